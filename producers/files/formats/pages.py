"""Find the records in an API's page, or in any document that wraps a list of them."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from crowdshift.producers.files.base.layout import Layout, column_flags
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.exports import export_with
from crowdshift.producers.files.columns.kinds import count_known
from crowdshift.producers.files.columns.roles import KEY
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.producers.wire import FrameError
from crowdshift.producers.wire.frames import text_at

KeyPath = tuple[str, ...]

DEEPEST_LIST = 3
MOST_FIELDS = 50
RECORDS_JUDGED = 3
# Apple names the app only in the page's own address.
_APP_IN_ADDRESS = re.compile(r"apple\.com/.*(?:/apps/|/id=)(\d+)")
_RSS_ENTRIES = ("feed", "entry")


def page_path(objects: Sequence[dict[str, Any]], layout: Layout) -> KeyPath | None:
    """The path to the list of records in these pages, or None if the objects are no pages.

    They are pages if the records look more like events than the objects around them do.
    """
    flagged = column_flags(layout).values()
    for page in objects:
        best, most = None, None
        for path, records in islice(_lists(page, ()), MOST_FIELDS):
            if any(name.startswith(".".join(path) + ".") for name in flagged):
                continue
            inner = _columns(records[:RECORDS_JUDGED])
            if export_with(inner):
                return path
            if most is None:
                outer = [each for each in _columns([page]) if each.path[: len(path)] != path]
                if export_with(outer):
                    return None
                most = _known(outer, layout)
            # With a key, a time and a value of its own, an object is an event, whatever it holds.
            if most < (known := _known(inner, layout)) and (best or most < 3):
                best, most = path, known
        if best:
            return best
    return None


def records_of(page: dict[str, Any], path: KeyPath) -> list[Any]:
    """The records at `path`, each with the fields by which its page names the product."""
    if path[0] not in page:
        raise FrameError("this page lacks the list of records that the others have")
    found: Any = page
    for name in path:
        found = found.get(name) if isinstance(found, dict) else None
    shared = {
        name: value
        for name, value in page.items()
        if type(value) in (str, int) and KEY.cost(Column(0, (name,))) is not None
    }
    if app := _APP_IN_ADDRESS.search(text_at(page, "links.self", "feed.id.label")[:500]):
        shared["app_id"] = app[1]
    return [
        {**shared, **record} if isinstance(record, dict) else record
        for record in _as_records(found, path)
        # Apple's feed may begin with an entry about the app itself.
        if not (path == _RSS_ENTRIES and text_at(record, "im:name.label"))
    ]


def _as_records(value: object, path: KeyPath) -> list[Any]:
    if isinstance(value, dict) and value:
        # A feed of one entry has no list, and Steam's downloaders file reviews under their ids.
        if path == _RSS_ENTRIES:
            return [value]
        return list(value.values()) if all(map(str.isdecimal, value)) else []
    return value if isinstance(value, list) else []


def _lists(item: dict[str, Any], above: KeyPath) -> Iterator[tuple[KeyPath, list[Any]]]:
    for name, value in islice(item.items(), MOST_FIELDS):
        path = (*above, name)
        if (records := _as_records(value, path)) and isinstance(records[0], dict):
            yield path, records
        elif isinstance(value, dict) and len(path) < DEEPEST_LIST:
            yield from _lists(value, path)


def _columns(objects: list[Any]) -> Sequence[Column]:
    objects = [item for item in objects if isinstance(item, dict)]
    return JsonRows(objects, np.arange(len(objects))).columns()[: 4 * MOST_FIELDS]


def _known(columns: Sequence[Column], layout: Layout) -> int:
    names = [name for column in columns for name in (column.name, column.path[-1])]
    return count_known(names, layout)
