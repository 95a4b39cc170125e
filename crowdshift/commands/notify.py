"""`crowdshift notify` sends a test message to every address."""

import asyncio
from collections.abc import Collection

from crowdshift.configuration import Configuration
from crowdshift.streams.errors import InputError, ServiceError
from crowdshift.streams.notifications.address import Address
from crowdshift.streams.notifications.message import Message
from crowdshift.streams.notifications.notifier import Recipients
from crowdshift.streams.settings import MessageSettings

TEST_ALERT = "crowdshift-test"
LONGEST_WAIT_SECONDS = 60.0


def run(_: list[str], configuration: Configuration) -> None:
    settings = configuration.group(MessageSettings)
    addresses = Recipients.of(settings, configuration.engine().rules).addresses.values()
    if not addresses:
        raise InputError("give an address with --notify URL or CROWDSHIFT_NOTIFY")
    lines = ("Incidents will be sent here. This is only a test.",)
    message = Message("A test of Crowdshift", lines, link=settings.public_url or "")
    if failed := asyncio.run(_try_all(addresses, message)):
        raise ServiceError(f"the test message did not reach {failed} of {len(addresses)}")


async def _try_all(addresses: Collection[Address], message: Message) -> int:
    """Print each address's result, and return how many failed."""

    async def try_one(address: Address) -> bool:
        try:
            async with asyncio.timeout(LONGEST_WAIT_SECONDS):
                fault = await address.send(message, TEST_ALERT)
                if address.is_pager and not fault:
                    fault = await address.send(message, TEST_ALERT, resolves=True)
        except TimeoutError:
            fault = "no answer"
        print(f"{address.name}: {f'failed: {fault}' if fault else 'sent'}", flush=True)
        return bool(fault)

    return sum(await asyncio.gather(*map(try_one, addresses)))
