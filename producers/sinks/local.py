"""Follows feeds and `POST /events` into a live service, until cancelled."""

import asyncio
import errno
from collections.abc import Collection, Sequence
from contextlib import aclosing

from crowdshift.producers.delivery import Feed
from crowdshift.producers.sinks.backlogs import Backlogs
from crowdshift.producers.sinks.source_metrics import SourceMetrics
from crowdshift.streams.errors import InputError, ServiceError, logger
from crowdshift.streams.local.live_service import LiveService
from crowdshift.streams.notifications.notifier import Notifier
from crowdshift.streams.notifications.webhook import Webhook
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import WatchSettings
from crowdshift.streams.web.posting import events_route
from crowdshift.streams.web.server import serving

REOPEN_SECONDS = 5.0
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


async def watch(
    service: LiveService,
    feeds: Collection[Feed],
    settings: WatchSettings,
    webhook: Webhook | None = None,
    files: Sequence[str] = (),
    notifier: Notifier | None = None,
) -> None:
    """Serve HTTP, recover the service and follow the feeds until cancelled; then save.

    `files` are those among the feeds, whose names stand for a keyless one's key.
    """
    runtime = service.runtime
    tasks: list[asyncio.Task[None]] = []
    backlogs = Backlogs(feeds, is_asked=bool(settings.silence_days))
    async with serving(
        runtime.stats,
        settings,
        health=service.liveness,
        readiness=service.readiness,
        collectors=[each for each in (service, webhook, notifier, SourceMetrics(feeds)) if each],
        routes=[events_route(service)],
        files=files,
    ) as address:
        try:
            await service.recover(backlogs.hearings())
            if keys := runtime.engine.distinct_keys():
                logger.info("restored the saved state; keys: %d", keys)
            if webhook:
                webhook.start(runtime.engine.recent_alarms)
            # Scripts take this line to mean that they can post.
            logger.info("serving %s, with metrics at /metrics and POST /events", address)
            if not runtime.durable:
                logger.info("nothing will survive a restart; --state DIR changes that")
            tasks.append(asyncio.create_task(service.keep_saving()))
            tasks.append(asyncio.create_task(service.keep_checking_silences()))
            tasks += (asyncio.create_task(follow(service, feed, backlogs)) for feed in feeds)
            if notifier:
                telling = notifier.run(lambda: backlogs.progress(runtime.cursors))
                tasks.append(asyncio.create_task(telling))
            await asyncio.gather(*tasks)
        finally:
            await service.stop(tasks)
            if webhook:
                await webhook.finish()


async def follow(service: LiveService, feed: Feed, backlogs: Backlogs | None = None) -> None:
    """Pass a feed's batches to the service, from its saved cursor until it ends."""
    told, backlogs = False, backlogs or Backlogs([feed], is_asked=False)
    while True:
        try:
            async with aclosing(feed.open(service.runtime.cursors.get(feed.name))) as deliveries:
                async for delivery in deliveries:
                    batch, cursor = delivery.batch, delivery.cursor
                    with backlogs.delivering(feed.name, len(batch)):
                        await service.accept_with_retries(batch, feed.name, cursor)
                    told = False
                    chores.note(f"read {feed.name}", None)
        except (InputError, ServiceError, OSError) as error:
            # A long file is put in time order through temporary files.
            if not (feed.repeatable and _lacks_room(error)):
                raise
            if not told:
                logger.warning("%s; the source waits until there is room", error)
            told = True
            chores.note(f"read {feed.name}", error, log_after=None)
            await asyncio.sleep(REOPEN_SECONDS)
        else:
            chores.note(f"read {feed.name}", None)
            logger.info("%s has ended; still serving", feed.name)
            return


def _lacks_room(error: BaseException | None) -> bool:
    while error and not (isinstance(error, OSError) and error.errno in NO_ROOM):
        error = error.__context__
    return error is not None
