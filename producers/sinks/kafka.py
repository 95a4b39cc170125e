"""Publishes a feed to Kafka, and saves its cursor once the broker has its events."""

import asyncio
import uuid
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from pathlib import Path
from typing import Any

from crowdshift.producers.delivery import Feed
from crowdshift.producers.sinks.publisher import Publisher
from crowdshift.producers.sinks.reporting import SourceReporter
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.storage.disk import read_versioned, write_versioned

CURSORS_VERSION = 1


async def relay(
    feed: Feed,
    prepare: Callable[[Batch], Batch],
    publisher: Publisher,
    folder: Path | None,
    feeds: dict[str, dict[str, Any]] | None = None,
    reporter: SourceReporter | None = None,
) -> AsyncIterator[None]:
    """Publish a feed's batches, each passed through `prepare` first, and yield after each.

    The cursor is saved in `folder`, which must be locked; with None it is not saved. Relays
    that run at once must share `feeds`, which is filled with the saved cursors while it is empty.
    A `reporter` is kept told of the feed's progress.
    """
    file = folder / "cursors.json" if folder else None
    feeds = {} if feeds is None else feeds
    if file and not feeds:
        feeds.update(load_cursors(file))
    progress = feeds.setdefault(feed.name, {"cursor": None})
    # Under its old name and numbers, what is sent again after a crash is dropped by the workers.
    # That is right only if it really is the same; other feeds rely on their events' ids.
    if not feed.repeatable or "source" not in progress:
        _number_anew(progress)

    def save() -> None:
        if file:
            write_versioned(file, CURSORS_VERSION, {"feeds": feeds})

    reporter = reporter or SourceReporter([], publisher)
    reported_as = feed.name if reporter.covers(feed.name) else ""
    reporter.note_published(feed.name, progress["cursor"])
    save()
    async with aclosing(feed.open(progress["cursor"])) as deliveries:
        async for delivery in deliveries:
            batch = prepare(delivery.batch)
            await reporter.announce_delivery(feed.name, delivery.cursor)
            try:
                await asyncio.to_thread(
                    publisher.send, batch, progress["source"], progress["published"], reported_as
                )
            except asyncio.CancelledError:
                publisher.give_up()
                raise
            progress["published"] += len(batch)
            if delivery.after_gap:
                _number_anew(progress)
            if delivery.cursor is not None:
                progress["cursor"] = delivery.cursor
                reporter.note_published(feed.name, delivery.cursor)
                save()
            yield
    await reporter.announce_end(feed.name)


def _number_anew(progress: dict[str, Any]) -> None:
    progress.update(source=uuid.uuid4().hex, published=0)


def load_cursors(file: Path) -> dict[str, dict[str, Any]]:
    """Read each feed's saved cursor and numbering, by its name. Empty if there is no file."""
    if not file.exists():
        return {}
    return read_versioned(
        file, CURSORS_VERSION, lambda saved: dict(saved["feeds"]), "start without a cursor"
    )
