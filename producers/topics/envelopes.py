"""Finds the row in a JSON record: the object itself, or what Kafka Connect or Debezium wrapped."""

import base64
import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from typing import Any, TypedDict

import msgspec

from crowdshift.streams.errors import Rejection
from crowdshift.streams.events.decoding.json_fields import Path
from crowdshift.streams.times import DAY, format_time

Row = dict[str, Any]

ROW_OPERATIONS = ("c", "r", "u")
"""Debezium's create, snapshot read and update."""
OTHER_OPERATIONS = ("d", "t", "m")
"""Its delete, truncate and message."""
MOST_DAYS = 100_000
"""A wrapped time below this counts days, as a DATE column does. In seconds it would be in 1970."""
LARGEST_DECIMAL_SCALE = 1_000

_MARKS = ("payload", "__deleted", "op")
_ENVELOPE = ("after", "source")
_DECIMAL = "org.apache.kafka.connect.data.Decimal"


@dataclass
class Unwrapped:
    """The rows of some records. A record with neither a row nor a rejection is skipped."""

    rows: list[Row]
    indices: Sequence[int]
    """The record that each row came from."""
    rejections: dict[int, Rejection] = field(default_factory=dict)


class RowReader:
    """Reads records as rows with the outermost fields of `paths`, or with all if there are none.

    A name that a wrapped row lacks is looked for in its envelopes, from the inside out.
    `time` names the field in which a wrapped row may count days.
    """

    def __init__(self, paths: Collection[Path] = (), time: str | None = None) -> None:
        self._names = names = {path[0] for path in paths}
        fields: dict[str, Any] = dict.fromkeys([*names, *_ENVELOPE, *_MARKS], Any)
        # Connect repeats a schema of kilobytes in every record, so it is left unparsed.
        fields.setdefault("schema", msgspec.Raw)
        wanted = TypedDict("wanted", fields, total=False)  # type: ignore[misc]
        self._decode = msgspec.json.Decoder(wanted if names else dict).decode
        self._parents = names - {path[0] for path in paths if len(path) == 1}
        self._columns = frozenset(name for path in paths for name in path)
        self._time = time

    def read(self, values: Sequence[bytes | None]) -> Unwrapped:
        """The rows in records' values. A tombstone, which is None, is skipped."""
        objects: list[Any] = []
        rejections = {}
        decoded = map(self._decode, values)  # type: ignore[arg-type]
        while len(objects) < len(values):
            try:
                # What was read before an error stays in the list, and `decoded` goes on after it.
                objects.extend(decoded)
            except (msgspec.DecodeError, ValueError, TypeError, RecursionError) as error:
                if values[len(objects)] not in (None, b"null"):
                    rejections[len(objects)] = Rejection("malformed", f"not a JSON object: {error}")
                objects.append(None)
        if None not in objects and not any(_any_has(objects, mark) for mark in _MARKS):
            return Unwrapped(objects, range(len(objects)))
        rows = [None if each is None else self._unwrap(each) for each in objects]
        indices = [index for index, row in enumerate(rows) if row is not None]
        return Unwrapped([row for row in rows if row is not None], indices, rejections)

    def _unwrap(self, outer: Row) -> Row | None:
        change: Any = outer
        if "payload" in outer and ("schema" in outer or _is_change(outer["payload"])):
            change = outer["payload"]
            if not isinstance(change, dict):
                is_tombstone = change is None and outer.keys() <= {"schema", "payload"}
                return None if is_tombstone else outer
        row: Row = change
        if _is_change(change):
            if change["op"] in OTHER_OPERATIONS:
                return None
            after = change["after"]
            if isinstance(after, str):
                # MongoDB's connector sends the document as text.
                with suppress(msgspec.DecodeError, ValueError, RecursionError):
                    after = msgspec.json.decode(after)
            if not isinstance(after, dict):
                return outer
            row = after
        if row.get("__deleted") in (True, "true"):
            return None
        if row is outer:
            return row
        self._decode_columns(row, outer.get("schema"))
        if not self._names:
            return row
        around = outer | change
        merged: Row = around | row
        for name in self._parents:
            # A table's own column `source` must not hide the envelope's `source.ts_ms`.
            if isinstance(around.get(name), dict) and not isinstance(merged[name], dict | list):
                merged[name] = around[name]
        return merged

    def _decode_columns(self, row: Row, schema: object) -> None:
        if self._time and type(days := row.get(self._time)) is int and abs(days) < MOST_DAYS:
            row[self._time] = format_time(days * DAY)
        if isinstance(schema, msgspec.Raw):
            for name, scale in decimal_scales(bytes(schema)).items():
                if name in row and name in self._columns:
                    row[name] = _decimal(row[name], scale)


def _any_has(objects: list[Row], name: str) -> bool:
    return any(map(dict.__contains__, objects, repeat(name)))


def _is_change(value: object) -> bool:
    if not isinstance(value, dict) or not isinstance(value.get("source"), dict):
        return False
    operation = value.get("op")
    return operation in OTHER_OPERATIONS or (operation in ROW_OPERATIONS and "after" in value)


@lru_cache(maxsize=16)
def decimal_scales(schema: bytes) -> dict[str, int | None]:
    """The columns that Connect writes as bytes, with their scale, or None if each has its own."""
    scales: dict[str, int | None] = {}
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        fields = json.loads(schema)["fields"]
        after = [each["fields"] for each in fields if each["field"] == "after" and "fields" in each]
        for each in after[0] if after else fields:
            if each.get("name") == _DECIMAL:
                scales[each["field"]] = int(each["parameters"]["scale"])
            elif each.get("name") == "io.debezium.data.VariableScaleDecimal":
                scales[each["field"]] = None
    return scales


def _decimal(value: Any, scale: int | None) -> object:
    """Base64 of a signed big-endian integer, as a number's text. Anything else stays as it is.

    >>> _decimal("LQ==", 1), _decimal({"scale": 2, "value": "/2o="}, None), _decimal(4.5, 1)
    ('4.5', '-1.50', 4.5)
    """
    with suppress(ValueError, LookupError, TypeError, ArithmeticError):
        digits, places = (value["value"], value["scale"]) if scale is None else (value, scale)
        whole = int.from_bytes(base64.b64decode(digits, validate=True), signed=True)
        if abs(places) <= LARGEST_DECIMAL_SCALE:
            return format(Decimal(f"{whole}e{-places}"), "f")
    return value
