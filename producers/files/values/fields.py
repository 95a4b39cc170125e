"""Read whole columns of text at once.

A reader gives null wherever it is not sure, and such a row goes to the event's model. So a reader
may pass over what the model accepts, but must never accept more or read differently.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.producers.files.base.arrays import flags, map_distinct, matches, only
from crowdshift.producers.files.base.layout import DateOrder, DecimalMark
from crowdshift.producers.files.base.text_bytes import are_trimmed, whole_numbers
from crowdshift.producers.files.values.coding import Coding
from crowdshift.producers.files.values.dates import COMPACT_DATE, read_clock, read_time, spelled_out
from crowdshift.producers.files.values.numbers import PLAIN_NUMBER, plain_number
from crowdshift.streams.events.base import LONGEST_NAME
from crowdshift.streams.events.models import yes_or_no
from crowdshift.streams.events.scale import YES_NO, Scale
from crowdshift.streams.times import SECOND, UNREAD, from_unix_column, out_of_range, parse_time

_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"
_ISO_FORMS = (
    (_ISO + r"(Z|[-+]\d\d(:?\d\d)?)$", pa.timestamp("us", "UTC")),
    (_ISO + r"$|^\d{4}-\d\d-\d\d$", pa.timestamp("us")),
)
_DATE_AND_CLOCK = (
    r"^(?P<day>[\w, ]+[-/. ]\w+[-/., ]+\d+),? (?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d))?(?P<zone> [-+:\w ]+)?$"
)


@dataclass(frozen=True)
class CellFormat:
    """How a file that is not made of our own events writes its times and numbers."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    serial_days: bool = False
    run_together: bool = False
    """Whether times such as 2024031209 are dates."""
    zone: str | None = None
    coding: Coding | None = None

    def values(self, kind: str, texts: pa.Array) -> pa.Array:
        """The value column of one kind of event, with numbers for its words and scores."""
        return (self.coding or Coding()).recode(kind, texts, self.decimal)

    def time(self, text: str) -> int:
        """Read a cell as microseconds since 1970, or raise `ValueError`."""
        text = spelled_out(text) if self.run_together else text
        return read_time(text, self.date_order, serial=self.serial_days, zone=self.zone)

    def number(self, text: str) -> str:
        """Rewrite a cell's number for `float` to read. Other text comes back as it is."""
        return plain_number(text, self.decimal)


Columns = dict[str, pa.Array]
TimeShortcut = Callable[[pa.Array, Integers, Integers], None]
"""Given texts and their places, fills in the times of those that have one form."""
Reader = Callable[[str, pa.Array, CellFormat | None], Columns]
"""From a field's name and texts to its column, and to any other column that it settles."""


def read_names(field: str, texts: pa.Array, cell_format: CellFormat | None) -> Columns:
    """Read keys, ids and the like: trimmed, and neither empty nor too long."""
    if are_trimmed(texts, LONGEST_NAME):
        return {field: texts}
    names = pc.utf8_trim_whitespace(texts)
    lengths = pc.binary_length(names).fill_null(0).to_numpy()
    return {field: only(names, (lengths > 0) & (lengths <= LONGEST_NAME))}


def read_numbers(field: str, texts: pa.Array, cell_format: CellFormat | None) -> Columns:
    """Read floats, written as `cell_format` says or, with None, as in JSON."""
    # The first few cells save a pass over a column of fractions or words.
    if (whole_numbers(texts[:20]) >= 0).all() and ((numbers := whole_numbers(texts)) >= 0).all():
        return {field: pa.array(numbers.astype(np.float64))}
    return {field: map_distinct(texts, lambda text: _number(text, cell_format), pa.float64())}


def read_number_lists(field: str, texts: pa.Array, cell_format: CellFormat | None) -> Columns:
    """Read each lone number as a list of one. Longer lists are left to the model."""
    numbers = read_numbers(field, texts, cell_format)[field]
    offsets = np.arange(len(texts) + 1, dtype=np.int32)
    return {field: pa.ListArray.from_arrays(offsets, numbers, mask=numbers.is_null())}


def read_ratings(field: str, texts: pa.Array, cell_format: CellFormat | None) -> Columns:
    """Read numbers or votes. A vote also settles its row's `scale`."""
    numbers = read_numbers(field, texts, cell_format)[field]
    if numbers.null_count == texts.null_count:
        return {field: numbers}
    votes = map_distinct(texts, yes_or_no, pa.bool_())
    return {
        field: pc.coalesce(numbers, votes.cast(pa.float64())),
        "scale": pc.if_else(votes.is_valid(), str(YES_NO), pa.scalar(None, pa.string())),
    }


def read_scales(field: str, texts: pa.Array, cell_format: CellFormat | None) -> Columns:
    """Read `LOW:HIGH[:STEP]`, and write each scale in its one standard way."""
    return {field: map_distinct(texts, lambda text: str(Scale.parse(text)), pa.string())}


def read_times(field: str, texts: pa.Array, cell_format: CellFormat | None) -> Columns:
    """Read times: the common forms a column at once, and each other distinct text by itself."""
    days = cell_format is not None and (cell_format.serial_days or cell_format.run_together)
    if not days and (plain := _all_unix(texts)) is not None:
        return {field: pa.array(plain)}
    read_one = cell_format.time if cell_format else parse_time
    shortcuts: list[TimeShortcut] = [_whole_unix, _iso, _fractional_unix]
    if days or (cell_format and cell_format.zone):
        shortcuts = []
    elif cell_format:
        shortcuts.append(partial(_date_and_clock, read_one))
    times = np.full(len(texts), UNREAD)
    left = flags(texts.is_valid())
    for shortcut in shortcuts:
        if left.any():
            shortcut(_part(texts, left), np.flatnonzero(left), times)
            left &= times == UNREAD
    if left.any():
        times[left] = map_distinct(texts.filter(left), read_one, pa.int64()).fill_null(UNREAD)
    return {field: pa.array(times, mask=out_of_range(times))}


def _number(text: str, cell_format: CellFormat | None) -> float | None:
    text = cell_format.number(text) if cell_format else text
    return float(text) if PLAIN_NUMBER.fullmatch(text) else None


def _all_unix(texts: pa.Array) -> Integers | None:
    """The times of a column that holds nothing but Unix times."""
    if not len(texts) or whole_numbers(texts[:1])[0] < 0:
        return None
    numbers = whole_numbers(texts)
    low, high = int(numbers.min()), int(numbers.max())
    if low < 0 or any(low < 21 * 10**size and high >= 19 * 10**size for size in (6, 10, 12)):
        # Some may be dates, such as 20140918.
        return None
    return from_unix_column(numbers)


def _whole_unix(texts: pa.Array, places: Integers, times: Integers) -> None:
    lengths = pc.binary_length(texts).to_numpy()
    whole = flags(pc.ascii_is_decimal(texts)) & (lengths <= 19)
    if (whole & np.isin(lengths, (8, 12, 14))).any():
        whole &= ~matches(texts, COMPACT_DATE)
    numbers = _part(texts, whole).cast(pa.uint64()).to_numpy()
    times[places[whole]] = from_unix_column(numbers)


def _fractional_unix(texts: pa.Array, places: Integers, times: Integers) -> None:
    fractional = matches(texts, r"^\d{1,10}\.\d{1,9}$")
    seconds: Floats = _part(texts, fractional).cast(pa.float64()).to_numpy()
    times[places[fractional]] = from_unix_column(seconds)


def _iso(texts: pa.Array, places: Integers, times: Integers) -> None:
    # Most columns keep to one form, so the first cell saves matching all the others.
    for pattern, kind in _ISO_FORMS:
        if matches(texts[:1], pattern)[0]:
            with suppress(pa.ArrowInvalid):
                times[places] = texts.cast(kind).cast(pa.int64())
                return
    for pattern, kind in _ISO_FORMS:
        fitting = matches(texts, pattern)
        # A day that does not exist fails the cast, and leaves these rows to the slower reader.
        with suppress(pa.ArrowInvalid):
            times[places[fitting]] = _part(texts, fitting).cast(kind).cast(pa.int64())


def _date_and_clock(
    read_day: Callable[[str], int], texts: pa.Array, places: Integers, times: Integers
) -> None:
    """Few days and hours are distinct, however many rows there are."""
    parts = pc.extract_regex(texts, _DATE_AND_CLOCK)
    fitting = flags(parts.is_valid())
    day, hour, minute, second, zone = _part(parts, fitting).flatten()
    full_hour = pc.binary_join_element_wise(hour, zone, ":00")
    start = pc.add(
        map_distinct(day, read_day, pa.int64()), map_distinct(full_hour, read_clock, pa.int64())
    )
    minutes, seconds = (pc.utf8_lpad(part, 1, "0").cast(pa.int64()) for part in (minute, second))
    past = (60 * minutes.to_numpy() + seconds.to_numpy()) * SECOND
    times[places[fitting]] = pc.add(start, past).fill_null(UNREAD)


def _part(texts: pa.Array, keep: Flags) -> pa.Array:
    return texts if keep.all() else texts.filter(keep)
