"""`crowdshift produce` publishes a source to Kafka."""

from contextlib import closing, nullcontext

from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import counted, open_console
from crowdshift.producers.checking import SourceCheck
from crowdshift.producers.delivery import Feed
from crowdshift.producers.listener import Listener
from crowdshift.producers.sinks.kafka import relay
from crowdshift.producers.sinks.publisher import Publisher
from crowdshift.producers.sources import ENDLESS
from crowdshift.producers.text import make_labeller
from crowdshift.service import run_service, start_logging
from crowdshift.streams.engine.doubts import LiveCheck, find_doubts
from crowdshift.streams.errors import logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.storage.disk import locked_folder


def run(names: list[str], configuration: Configuration) -> None:
    kafka, command = configuration.kafka(), configuration.group(CommandSettings)
    label = make_labeller(configuration.values)
    start_logging()
    patient = command.follow or names[0] in ENDLESS
    with open_console(command) as console, closing(Publisher(kafka, patient)) as publisher:
        listener = Listener(
            console.note, console.rejection, console.reading, on_warning=console.warning
        )
        check, warn_once = SourceCheck(listener), LiveCheck(logger.warning)

        def prepare(batch: Batch) -> Batch:
            check.add(batch := label(batch))
            warn_once(check.counts)
            return batch

        async def follow(feed: Feed) -> None:
            with locked_folder(command.state) if command.state else nullcontext() as folder:
                async for _ in relay(feed, prepare, publisher, folder):
                    console.progress(f"published {publisher.published:,} events")

        sources = configuration.sources(check.listener)
        if finite := None if command.follow else sources.finite(names[0]):
            for batch in map(label, finite.batches):
                check.add(batch)
                publisher.send(batch, finite.name, publisher.published)
                console.progress(f"published {publisher.published:,} events")
            # The events are with the workers by now, so no doubt can be a refusal.
            for doubt in find_doubts(check.counts):
                console.warning(doubt.message)
            console.show_warnings()
        else:
            run_service(follow(sources.feed(names[0])))
        events, rejected = publisher.published, console.rejected.total()
        console.result(
            {"type": "summary", "events": events, "rejected": rejected},
            f"published {counted(events, 'event')} to {kafka.packed_topic}; {rejected:,} rejected",
        )
