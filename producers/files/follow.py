"""Read a file, and then what is added to it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from producers.delivery import Delivery, counted_from
from producers.files.layout import Layout
from producers.files.reader import read_files
from producers.listener import Listener
from streams.scale import Scale


def follow_file(
    path: Path, layout: Layout, scale: Scale | None, listener: Listener, cursor: Any
) -> Iterator[Delivery]:
    """Blocks while it waits. From any cursor that it gave, it gives the same events again."""
    batches = read_files([path], layout, scale=scale, **vars(listener))
    for batch, count in counted_from(cursor["events"] if cursor else 0, batches):
        yield Delivery(batch, {"version": 1, "events": count})
