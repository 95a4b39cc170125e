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
from crowdshift.producers.files.columns.roles import KEY, TIME, are_regular
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.producers.files.values.dates import looks_like_time
from crowdshift.producers.wire import FrameError
from crowdshift.producers.wire.frames import text_at

KeyPath = tuple[str, ...]

DEEPEST_LIST, DEEPEST_SERIES = 3, 8
PAIR = ("time", "amount")
"""The names given to the two items of a pair."""
MOST_FIELDS = 50
RECORDS_JUDGED = 3
# Apple names the app only in the page's own address.
_APP_IN_ADDRESS = re.compile(r"apple\.com/.*(?:/apps/|/id=)(\d+)")
_RSS_ENTRIES = ("feed", "entry")


def page_path(objects: Sequence[dict[str, Any]], layout: Layout) -> KeyPath | None:
    """The path to the list of records in these pages, or None if the objects are no pages.

    They are pages if the records look more like events than the objects around them do: by the
    names of their fields or, failing that, by their dates.
    """
    path = _best_named(objects, layout)
    if not objects or export_with(_columns(list(objects[:1]))):
        return path
    page = objects[0]
    records = _columns(
        records_of(page, path)[:RECORDS_JUDGED] if path and path[0] in page else [page]
    )
    if export_with(records) or _known(records, layout) >= 3:
        return path
    return _longest_dated(page, layout, regular=bool(path or objects[1:])) or path


def lists_left_out(page: dict[str, Any], path: KeyPath) -> list[KeyPath]:
    """The page's other lists that have the fields of the one at `path`, at the same depth."""
    fields = {each: records[0].keys() for each, records in islice(_lists(page, ()), MOST_FIELDS)}
    alike = (each for each in fields if len(each) == len(path) and fields[each] == fields.get(path))
    return [each for each in alike if each != path]


def _longest_dated(page: dict[str, Any], layout: Layout, *, regular: bool) -> KeyPath | None:
    """Only a `regular` series outweighs other rows, since a review may have many dated replies."""
    best, most = None, 1
    for path, records in islice(_lists(page, (), deep=True), MOST_FIELDS):
        prefix = ".".join(path) + "."
        if len(records) <= most or any(
            name.startswith(prefix) for name in column_flags(layout).values()
        ):
            continue
        some = [each for each in records[:40] if isinstance(each, dict)]
        rows = JsonRows(some, np.arange(len(some)))
        cells = (
            rows.texts(each).drop_null().to_pylist() for each in _columns(some[:RECORDS_JUDGED])
        )
        if any(are_regular(each) if regular else TIME.fit(each) == 1 for each in cells):
            best, most = path, len(records)
    return best


def _best_named(objects: Sequence[dict[str, Any]], layout: Layout) -> KeyPath | None:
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
    inner: list[Any] = []
    for depth, name in enumerate(path):
        if isinstance(found, list):
            holders = [each for each in found if isinstance(each, dict) and name in each]
            inner = [record for each in holders for record in records_of(each, path[depth:])]
            break
        found = found.get(name) if isinstance(found, dict) else None
    else:
        inner = _as_records(found, path)
    shared = {
        name: value
        for name, value in page.items()
        if type(value) in (str, int) and KEY.matches(Column(0, (name,)))
    }
    if app := _APP_IN_ADDRESS.search(text_at(page, "links.self", "feed.id.label")[:500]):
        shared["app_id"] = app[1]
    return [
        {**shared, **record} if isinstance(record, dict) else record
        for record in inner
        # Apple's feed may begin with an entry about the app itself.
        if not (path == _RSS_ENTRIES and text_at(record, "im:name.label"))
    ]


def _as_records(value: object, path: KeyPath) -> list[Any]:
    if isinstance(value, dict) and value:
        # A feed of one entry has no list, and Steam's downloaders file reviews under their ids.
        if path == _RSS_ENTRIES:
            return [value]
        return list(value.values()) if all(map(str.isdecimal, value)) else []
    if not isinstance(value, list):
        return []
    if value and _is_pair(value[0]) and looks_like_time(str(value[0][0])):
        return [dict(zip(PAIR, each, strict=True)) if _is_pair(each) else each for each in value]
    return value


def _is_pair(value: object) -> bool:
    return isinstance(value, list) and len(value) == len(PAIR)


def _lists(
    item: dict[str, Any], above: KeyPath, *, deep: bool = False
) -> Iterator[tuple[KeyPath, list[Any]]]:
    for name, value in islice(item.items(), MOST_FIELDS):
        path = (*above, name)
        if (records := _as_records(value, path)) and isinstance(records[0], dict):
            yield path, records
            if deep and isinstance(value, list) and len(path) < DEEPEST_SERIES:
                for inner, _ in _lists(records[0], path, deep=True):
                    yield inner, records_of(item, inner[len(above) :])
        elif isinstance(value, dict) and len(path) < (DEEPEST_SERIES if deep else DEEPEST_LIST):
            yield from _lists(value, path, deep=deep)


def _columns(objects: list[Any]) -> Sequence[Column]:
    objects = [item for item in objects if isinstance(item, dict)]
    return JsonRows(objects, np.arange(len(objects))).columns()[: 4 * MOST_FIELDS]


def _known(columns: Sequence[Column], layout: Layout) -> int:
    names = [name for column in columns for name in (column.name, column.path[-1])]
    return count_known(names, layout)
