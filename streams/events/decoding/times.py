"""`parse_time` for a column. Whatever is not written in a usual way is passed to it."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers, kernel
from crowdshift.streams.events.texts import spans_of
from crowdshift.streams.times import SECOND, UNREAD, from_unix_column, out_of_range, parse_time

_SHAPE = np.frombuffer(b"0000-00-00T00:00:00", np.uint8)
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_ZERO, _POINT, _COLON, _PLUS, _MINUS, _SPACE, _T, _Z = b"0.:+- TZ"


def parse_times(values: list[Any], fallback_rows: set[int]) -> Integers:
    """Read texts, floats and 64-bit integers as times. Adds the other rows to `fallback_rows`."""
    types = set(map(type, values))
    times = np.empty(len(values), np.int64)
    for written in types:
        if len(types) == 1:
            times = _read_alike(values)
        else:
            rows = [row for row, value in enumerate(values) if type(value) is written]
            times[rows] = _read_alike([values[row] for row in rows])
    for row in np.flatnonzero(out_of_range(times)).tolist():
        try:
            times[row] = parse_time(values[row])
        except ValueError:
            fallback_rows.add(row)
    return times


def _read_alike(values: list[Any]) -> Integers:
    if isinstance(values[0], str):
        return read_iso_column(pa.array(values, pa.string()))
    return from_unix_column(np.array(values))


def read_iso_column(texts: pa.StringArray) -> Integers:
    """The times that are written in the usual ISO way, and `UNREAD` for the others."""
    times = np.full(len(texts), UNREAD)
    _read_iso(*spans_of(texts), times)
    return times


@kernel
def _read_iso(ends: NDArray[np.int32], text: NDArray[np.uint8], times: Integers) -> None:
    """Read 2014-09-18T09:12:00, with any fraction, and Z, an offset such as +02:00, or neither.

    Text i is text[ends[i]:ends[i + 1]]; one of another form leaves times[i] as it is. With y whole
    years since the year 1, the Gregorian calendar gives
    days since 1970 = 365y + ⌊y/4⌋ − ⌊y/100⌋ + ⌊y/400⌋ − 719,162 + days into the year.
    """
    for row in range(len(times)):
        at, end = int(np.int64(ends[row])), ends[row + 1]
        fits, digits = end - at >= len(_SHAPE), 0
        for place in range(len(_SHAPE) if fits else 0):
            found, wanted = int(np.int64(text[at + place])), _SHAPE[place]
            if wanted == _ZERO:
                fits &= _ZERO <= found <= _ZERO + 9
                digits = 10 * digits + found - _ZERO
            else:
                fits &= found == wanted or (wanted == _T and found == _SPACE)
        year, month, day = digits // 10**10, digits // 10**8 % 100, digits // 10**6 % 100
        hour, minute, second = digits // 10**4 % 100, digits // 100 % 100, digits % 100
        if not (fits and year > 0 and 1 <= month <= 12 and hour < 24 and max(minute, second) < 60):
            continue
        leap = 1 if year % 4 == 0 and (year % 100 != 0 or year % 400 == 0) else 0
        if not 1 <= day <= _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + leap * (month == 2):
            continue
        past = year - 1
        days = 365 * past + past // 4 - past // 100 + past // 400 - 719_162  # from 1970
        days += _DAYS_BEFORE[month - 1] + leap * (month > 2) + day - 1
        time = (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND
        at += len(_SHAPE)
        if at + 1 < end and text[at] == _POINT and _ZERO <= text[at + 1] <= _ZERO + 9:
            at, worth = at + 1, SECOND
            while at < end and _ZERO <= text[at] <= _ZERO + 9:
                worth //= 10
                time += worth * (int(np.int64(text[at])) - _ZERO)
                at += 1
        if at == end or (at + 1 == end and text[at] == _Z):
            times[row] = time
        elif at + 6 == end and text[at + 3] == _COLON and text[at] in (_PLUS, _MINUS):
            offset = 0
            for place in (1, 2, 4, 5):
                fits &= _ZERO <= text[at + place] <= _ZERO + 9
                offset = 10 * offset + int(np.int64(text[at + place])) - _ZERO
            if fits and offset < 2400 and offset % 100 < 60:
                ahead = (offset // 100 * 60 + offset % 100) * 60 * SECOND
                times[row] = time - ahead if text[at] == _PLUS else time + ahead
