"""JSON Lines: an object a line."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic_core import from_json

from estimators.compiled import Flags, Integers
from producers.files.arrays import flags, only
from producers.files.report import Report
from producers.files.rows import Column
from producers.files.text import Block
from streams.errors import quote

DEEPEST_JSON = 200
"""The limit of pydantic's parser."""
DEEPEST_COLUMN = 6
MOST_COLUMNS = 2_000

_COMMENTS = (b"#", b"//")
_OBJECT = re.compile(rb'\{\s*("|\}|$)')
_ARRAY = re.compile(rb"\[\s*(\{|\]|$)")


@dataclass(frozen=True)
class JsonRows:
    objects: list[dict[str, Any]]
    lines: Integers

    def columns(self) -> Sequence[Column]:
        """The paths to values, in the order in which they first appear."""
        paths: dict[tuple[str, ...], None] = {}
        for item in self.objects:
            if len(paths) < MOST_COLUMNS:
                paths.update(dict.fromkeys(islice(_paths(item, ()), MOST_COLUMNS)))
        return [Column(number, path) for number, path in enumerate(paths, 1)]

    def values(self, column: Column) -> list[Any]:
        name, *deeper = column.path
        values = [item.get(name) for item in self.objects]
        for name in deeper:
            values = [_child(value, name) for value in values]
        return values

    def texts(self, column: Column) -> pa.Array:
        texts = pc.utf8_trim_whitespace(as_texts(self.values(column)))
        return only(texts, flags(pc.greater(pc.binary_length(texts), 0)))

    def nested(self, column: Column) -> Flags:
        return of_types(self.values(column), {list, dict})

    def take(self, indices: Integers) -> Self:
        return type(self)([self.objects[index] for index in indices], self.lines[indices])


def is_json_lines(block: Block, report: Report) -> bool:
    """Judge by the first lines. A JSON document that is not in lines is refused."""
    lines = [line.strip() for line in block.content.lstrip().split(b"\n", 50)[:50]]
    lines = [line for line in lines if line and not line.startswith(_COMMENTS)]
    if lines and (_ARRAY.match(lines[0]) or lines[0] == b"{"):
        whole = sum(line.startswith(b"{") and line.endswith(b"}") for line in lines)
        if whole <= len(lines) / 2:
            recipe = "." if lines[0] == b"{" else ".[]"
            raise report.unusable(
                f"this is JSON, but not an object a line; jq -c '{recipe}' converts it"
            )
    objects = [_OBJECT.match(line) is not None for line in lines]
    return bool(objects) and (objects[0] or sum(objects) >= len(objects) / 3)


def read_objects(block: Block, report: Report) -> JsonRows:
    objects, lines = [], []
    for number, line in enumerate(block.content.split(b"\n"), block.first_line):
        if not line:
            continue
        try:
            item = from_json(line)
        except ValueError as error:
            if not line.strip() or line.lstrip().startswith(_COMMENTS):
                continue
            item = _second_try(line, str(error))
        if type(item) is dict:
            objects.append(item)
            lines.append(number)
        elif isinstance(item, ValueError):
            report.reject(number, "malformed", str(item))
        else:
            report.reject(number, "malformed", f"an event is an object, not {quote(item)}")
    return JsonRows(objects, np.array(lines, np.int64))


def as_texts(values: list[Any]) -> pa.Array:
    """Each value as a table would hold it."""
    types = set(map(type, values)) - {type(None)}
    if types <= {str} or types in ({int}, {bool}):
        try:
            return pa.array(values).cast(pa.string())
        except (OverflowError, pa.ArrowInvalid):
            pass
    return pa.array([_as_text(value) for value in values], pa.string())


def of_types(values: list[Any], types: set[type]) -> Flags:
    if types.isdisjoint(map(type, values)):
        return np.zeros(len(values), np.bool_)
    return np.array([type(value) in types for value in values], np.bool_)


def _as_text(value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if type(value) is float:
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value) if type(value) is int else json.dumps(value)


def _second_try(line: bytes, cause: str) -> object:
    """Forgive what does no harm: a raw tab in a string, or an emoji that was cut in half."""
    if "recursion limit" in cause:
        return ValueError(f"JSON nested deeper than the limit of {DEEPEST_JSON}")
    try:
        rewritten = json.dumps(json.loads(line, strict=False), ensure_ascii=False)
        return from_json(rewritten.encode(errors="replace"))
    except (ValueError, RecursionError):
        return ValueError(f"not valid JSON: {cause.replace('line 1 ', '')}")


def _child(value: object, name: str) -> object:
    if isinstance(value, list) and name.isdecimal():
        return value[int(name)] if int(name) < len(value) else None
    return value.get(name) if isinstance(value, dict) else None


def _paths(item: dict[str, Any], above: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for name, value in item.items():
        if type(value) is dict and len(above) < DEEPEST_COLUMN:
            yield from _paths(value, (*above, name))
        else:
            yield (*above, name)
