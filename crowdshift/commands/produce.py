"""`crowdshift produce` publishes sources to Kafka."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import closing, nullcontext
from typing import Any

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.producers.checking import SourceCheck
from crowdshift.producers.delivery import Feed
from crowdshift.producers.listener import Listener
from crowdshift.producers.sinks.kafka import relay
from crowdshift.producers.sinks.publisher import Publisher
from crowdshift.producers.sinks.reporting import SourceReporter
from crowdshift.producers.sinks.source_metrics import SourceMetrics
from crowdshift.producers.sources import is_endless
from crowdshift.producers.text import make_labeller
from crowdshift.service import run_service, start_logging
from crowdshift.streams.engine.doubts import LiveCheck, find_doubts
from crowdshift.streams.errors import counted, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.storage.disk import locked_folder


def run(names: list[str], configuration: Configuration) -> None:
    kafka, command = configuration.kafka(), configuration.group(CommandSettings)
    # A port in a shared file or environment is the worker's.
    server = configuration.group(ServerSettings) if "port" in configuration.flagged else None
    label = make_labeller(configuration.values)
    start_logging()
    patient = command.follow or any(map(is_endless, names))
    with open_console(command) as console, closing(Publisher(kafka, patient)) as publisher:
        listener = Listener(
            console.note, console.rejection, console.reading, on_warning=console.warning
        )
        check, warn_once = SourceCheck(listener), LiveCheck(logger.warning)

        def prepare(batch: Batch) -> Batch:
            check.add(batch := label(batch))
            warn_once(check.counts)
            return batch

        async def show_progress(steps: AsyncIterator[None]) -> None:
            async for _ in steps:
                console.progress(f"published {publisher.published:,} events")

        async def follow(feeds: Collection[Feed]) -> None:
            saved: dict[str, dict[str, Any]] = {}
            reporter = SourceReporter(feeds, publisher)
            with locked_folder(command.state) if command.state else nullcontext() as folder:
                relays = (
                    relay(feed, prepare, publisher, folder, saved, reporter) for feed in feeds
                )
                await reporter.during(asyncio.gather(*map(show_progress, relays)))

        async def serve_and_follow(feeds: Collection[Feed], server: ServerSettings) -> None:
            # Imported late, since publishing a file needs none of the web service.
            from crowdshift.streams.web.server import serving_metrics

            async with serving_metrics(server, [SourceMetrics(feeds)]) as address:
                logger.info("serving %s, with metrics at /metrics", address)
                await follow(feeds)

        sources = configuration.sources(check.listener)
        opened = {name: None if command.follow else sources.finite(name) for name in names}
        feeds = [sources.feed(name) for name, finite in opened.items() if not finite]
        for finite in filter(None, opened.values()):
            before = publisher.published
            for batch in map(label, finite.batches):
                check.add(batch)
                publisher.send(batch, finite.name, publisher.published - before)
                console.progress(f"published {publisher.published:,} events")
        if any(opened.values()):
            # The events are with the workers by now, so no doubt can be a refusal.
            for doubt in find_doubts(check.counts):
                console.warning(doubt.message)
            console.show_warnings()
        if feeds:
            distinct = {feed.name: feed for feed in feeds}.values()
            run_service(serve_and_follow(distinct, server) if server else follow(distinct))
        events, rejected = publisher.published, console.rejected.total()
        console.result(
            {"type": "summary", "events": events, "rejected": rejected},
            f"published {counted(events, 'event')} to {kafka.packed_topic}; {rejected:,} rejected",
        )
