"""Follows feeds and `POST /events` into a live runtime, until cancelled."""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import aclosing

from producers.delivery import Feed
from streams.batch import Batch
from streams.errors import logger
from streams.live import LiveRuntime
from streams.settings import WatchSettings
from streams.snapshot import CHECKPOINT_SHARE
from streams.web.intake import intake_route
from streams.web.server import serving


async def watch(
    runtime: LiveRuntime,
    feeds: Iterable[Feed],
    prepare: Callable[[Batch], Batch],
    settings: WatchSettings,
) -> None:
    async def follow(feed: Feed) -> None:
        async with aclosing(feed.open(runtime.cursors.get(feed.name))) as deliveries:
            async for delivery in deliveries:
                runtime.accept(prepare(delivery.batch), feed.name, delivery.cursor)
                await asyncio.sleep(0)
        logger.info("%s has ended; still serving", feed.name)

    def checkpoint() -> None:
        runtime.checkpoint(time.time() - settings.expire_after_days * 86_400)

    async def keep_saving() -> None:
        took = 0.0
        while True:
            await asyncio.sleep(max(settings.checkpoint_seconds, took / CHECKPOINT_SHARE))
            started = time.monotonic()
            checkpoint()
            took = time.monotonic() - started

    route = intake_route(runtime, settings.token, prepare)
    async with serving(runtime.board, settings, routes=[route]) as address:
        logger.info("serving %s, with metrics at /metrics and POST /events", address)
        if not runtime.durable:
            logger.info("nothing will survive a restart; --state DIR changes that")
        tasks = [asyncio.create_task(work) for work in (keep_saving(), *map(follow, feeds))]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            checkpoint()
