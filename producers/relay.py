"""Publishes a feed to Kafka, and saves its cursor once the broker has its events."""

import asyncio
import json
import uuid
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from pathlib import Path
from typing import Any

from producers.delivery import Feed
from producers.publisher import Publisher
from streams.batch import Batch
from streams.envelope import NewerFormatError
from streams.errors import InputError
from streams.state_folder import replace_file

CURSORS_VERSION = 1


async def relay(
    feed: Feed, prepare: Callable[[Batch], Batch], publisher: Publisher, folder: Path | None
) -> AsyncIterator[int]:
    """Yields the size of each batch that was published. `folder` must be locked."""
    file = folder / "cursors.json" if folder else None
    feeds = load_cursors(file) if file else {}
    place = feeds.setdefault(feed.name, {"cursor": None})
    # Under its old name and numbers, what is sent again after a crash is dropped by the workers.
    # That is right only if it really is the same; other feeds rely on their events' ids.
    if not feed.repeatable or "source" not in place:
        place.update(source=uuid.uuid4().hex, published=0)

    def save() -> None:
        if file:
            replace_file(file, json.dumps({"version": CURSORS_VERSION, "feeds": feeds}).encode())

    save()
    async with aclosing(feed.open(place["cursor"])) as deliveries:
        async for delivery in deliveries:
            batch = prepare(delivery.batch)
            try:
                await asyncio.to_thread(publisher.send, batch, place["source"], place["published"])
            except asyncio.CancelledError:
                publisher.give_up()
                raise
            place["published"] += len(batch)
            if delivery.cursor is not None:
                place["cursor"] = delivery.cursor
                save()
            yield len(batch)


def load_cursors(file: Path) -> dict[str, dict[str, Any]]:
    if not file.exists():
        return {}
    try:
        saved = json.loads(file.read_bytes())
        newer, feeds = saved["version"] > CURSORS_VERSION, dict(saved["feeds"])
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{file} is damaged; delete it to start without a cursor") from None
    if newer:
        raise NewerFormatError(f"a later release wrote {file}; upgrade Crowdshift")
    return feeds
