"""Everything that touches Faust. It shares partitions among workers and feeds the agent.

Faust's tables are not used: they count events twice after a crash, and a value over a megabyte
stops the worker. `partition.py` keeps the position with the state instead.
"""

import asyncio
import tempfile
from collections.abc import Awaitable, Callable
from typing import Any

import faust
from aiokafka.errors import KafkaConnectionError

from crowdshift.streams.kafka.applying import ReceivedRecord
from crowdshift.streams.kafka.health import GRACE_SECONDS
from crowdshift.streams.kafka.security import known_brokers, tls_context
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import KafkaSettings

_JOINING = "join the other workers"
MOST_WAITING = 64
"""Records are large, and Faust's default of 4,096 could hold gigabytes."""
Deliver = Callable[[int, list[ReceivedRecord]], Awaitable[None]]
"""Takes a partition and some of its records."""


async def run_faust(
    settings: KafkaSettings,
    on_assigned: Callable[[set[int]], None],
    on_revoked: Callable[[], Awaitable[None]],
    deliver: Deliver,
) -> None:
    """Run the Faust app until cancelled. Raises whatever stopped the agent or Faust.

    `on_assigned` is given the partitions after each rebalance, `on_revoked` is awaited before one,
    and `deliver` takes the records, several at once if they have had to wait.
    """
    while True:
        try:
            await _run_app(settings, on_assigned, on_revoked, deliver)
        except KafkaConnectionError as error:
            chores.note(_JOINING, error, log_after=GRACE_SECONDS)
            # Faust gives up if the broker is away just as it starts. Upkeep reports the outage.
            await on_revoked()
            await asyncio.sleep(1)


async def _run_app(
    settings: KafkaSettings,
    on_assigned: Callable[[set[int]], None],
    on_revoked: Callable[[], Awaitable[None]],
    deliver: Deliver,
) -> None:
    failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    # Faust makes a folder for tables even if it has none.
    with tempfile.TemporaryDirectory(prefix="crowdshift-") as folder:
        app = _app(settings, folder)

        @app.on_partitions_assigned.connect  # type: ignore[untyped-decorator]
        async def assigned(_: Any, places: set[Any], **__: Any) -> None:
            chores.note(_JOINING, None)
            on_assigned({place.partition for place in places})

        # A rebalance revokes every partition, and no worker gets any until all have returned.
        @app.on_partitions_revoked.connect  # type: ignore[untyped-decorator]
        async def revoked(*_: Any, **__: Any) -> None:
            await on_revoked()

        @app.agent(app.topic(settings.packed_topic, value_serializer="raw", allow_empty=True))  # type: ignore[untyped-decorator]
        async def update_monitors(stream: Any) -> None:
            waiting: list[Any] = []
            async for event in stream.events():
                waiting.append(event.message)
                if len(waiting) < MOST_WAITING and not stream.channel.empty():
                    continue
                try:
                    for partition, records in _by_partition(waiting).items():
                        await deliver(partition, records)
                except Exception as error:
                    # Faust would log it, skip the record and go on.
                    if not failure.done():
                        failure.set_exception(error)
                waiting.clear()

        running = asyncio.create_task(_until_stopped(app))
        try:
            done, _ = await asyncio.wait([running, failure], return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            running.cancel()
            await app.stop()


def _by_partition(messages: list[Any]) -> dict[int, list[ReceivedRecord]]:
    records: dict[int, list[ReceivedRecord]] = {}
    for each in messages:
        received = ReceivedRecord(each.offset, each.value or b"", each.timestamp)
        records.setdefault(each.partition, []).append(received)
    return records


async def _until_stopped(app: Any) -> None:
    await app.start()
    while not app.should_stop:  # noqa: ASYNC110 (a crash sets no event that is public)
        await asyncio.sleep(0.2)
    raise app.crash_reason or RuntimeError("Faust stopped")


def _app(settings: KafkaSettings, folder: str) -> Any:
    return faust.App(
        f"{settings.topic_prefix}.workers",
        broker=[f"kafka://{address}" for address in known_brokers(settings)],
        broker_credentials=_credentials(settings),
        loop=asyncio.get_running_loop(),
        datadir=folder,
        web_enabled=False,
        key_serializer="raw",
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        consumer_auto_offset_reset="earliest",
        stream_buffer_maxsize=MOST_WAITING,
        # A rebalance need not wait for the agent, since nothing depends on committed offsets.
        stream_wait_empty=False,
        # A dead worker's partitions move after this long; the default is a minute.
        broker_session_timeout=settings.session_seconds,
        broker_heartbeat_interval=1,
    )


def _credentials(settings: KafkaSettings) -> Any:
    context = tls_context(settings)
    if not settings.sasl_username:
        return context and faust.SSLCredentials(context)
    return faust.SASLCredentials(
        username=settings.sasl_username,
        password=settings.sasl_password,
        ssl_context=context,
        mechanism=settings.sasl_mechanism,
    )
