"""Event time, in whole microseconds since 1970 in UTC, and durations as people write them.

`parse_time` defines what a time means. The readers of whole columns (`events.decoding.times` for
JSON records, `producers.files.values.fields` for files) are shortcuts for its common forms, and
pass it all others. `producers.files.values.dates` adds the dates that only people write.
"""

import math
import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from crowdshift.streams.errors import quote

SECOND = 1_000_000
HOUR = 3_600 * SECOND
DAY = 24 * HOUR
MICROSECOND = timedelta(microseconds=1)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST = (datetime(1, 1, 2, tzinfo=UTC) - EPOCH) // MICROSECOND
LATEST = (datetime(9999, 12, 30, tzinfo=UTC) - EPOCH) // MICROSECOND
UNREAD = EARLIEST - 1
"""In a column of times, stands for one that has not been read."""

# Each bound is March 1973 in the next finer unit, and the year 5138 in its own.
# What lies beyond the last is in nanoseconds.
_UNIX_UNITS = ((10**11, SECOND), (10**14, 1_000), (10**17, 1))


def parse_time(value: object) -> int:
    """Read ISO 8601 (UTC unless it says otherwise), or Unix time in s, ms, µs or ns.

    >>> parse_time("2014-09-18T11:12:00+02:00") == parse_time(1411031520000)
    True
    """
    if isinstance(value, np.generic):
        value = (value.astype("M8[us]") if isinstance(value, np.datetime64) else value).item()
    if isinstance(value, str):
        time = _from_text(value.strip())
    elif isinstance(value, datetime):
        aware = value if value.tzinfo else value.replace(tzinfo=UTC)
        time = (aware - EPOCH) // MICROSECOND
    elif isinstance(value, date):
        time = (value - EPOCH.date()).days * DAY
    elif isinstance(value, int | float) and not isinstance(value, bool):
        time = _from_unix(value)
    else:
        time = None
    if time is None or not EARLIEST <= time <= LATEST:
        raise ValueError(f"{quote(value)} is not an ISO 8601 or Unix time")
    return time


def from_unix_column(numbers: NDArray[Any]) -> NDArray[np.int64]:
    """Read Unix times as `parse_time` does. Floats that count nanoseconds are left `UNREAD`.

    >>> from_unix_column(np.array([60, 1411031520000])).tolist()
    [60000000, 1411031520000000]
    """
    whole = numbers.dtype.kind != "f"
    if whole and len(numbers) and (low := int(numbers.min())) >= 0:
        # Most columns keep to one unit, and need only one multiplication.
        bound, unit = next((each for each in _UNIX_UNITS if low < each[0]), (0, 0))
        if numbers.max() < bound:
            return (numbers * unit).astype(np.int64, copy=False)
    sizes = np.abs(numbers)
    times = (numbers // 1_000).astype(np.int64) if whole else np.full(len(numbers), UNREAD)
    for bound, unit in reversed(_UNIX_UNITS):
        within = sizes < bound
        times[within] = numbers[within] * unit if whole else np.rint(numbers[within] * unit)
    return times


def out_of_range(times: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which times `parse_time` would refuse, or are `UNREAD`."""
    return (times < EARLIEST) | (times > LATEST)


def format_time(time: int) -> str:
    """Write ISO 8601 in UTC, with a fraction only where there is one.

    >>> format_time(1411031520 * SECOND)
    '2014-09-18T09:12:00Z'
    """
    return to_datetime(time).isoformat().replace("+00:00", "Z")


def to_datetime(time: int) -> datetime:
    return EPOCH + timedelta(microseconds=int(time))


def parse_zone(name: str) -> tzinfo:
    """Read a time zone: a place such as Asia/Tokyo, or an offset such as +09:00 or UTC-6.

    >>> str(parse_zone("UTC+5:30")), str(parse_zone("Asia/Tokyo"))
    ('UTC+05:30', 'Asia/Tokyo')
    """
    if found := re.fullmatch(r"(?i:utc|gmt)?([-+])([01]?\d)(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError(f"{quote(name)} is not a zone such as Asia/Tokyo or +09:00") from None


def _from_text(text: str) -> int | None:
    # Eight digits may be a compact ISO date, which as Unix time would fall in 1970.
    compact_date = len(text) == 8 and text.startswith(("19", "20"))
    readers = (datetime.fromisoformat, int) if compact_date else (int, float, _from_iso)
    for read in readers:
        try:
            return parse_time(read(text))
        except ValueError:
            continue
    return None


def _from_iso(text: str) -> datetime:
    return datetime.fromisoformat(text.upper().removesuffix(" UTC"))


def _from_unix(number: float) -> int | None:
    if isinstance(number, float) and not math.isfinite(number):
        return None
    for bound, unit in _UNIX_UNITS:
        if abs(number) < bound:
            return round(number * unit)
    return int(number) // 1_000


_UNITS = {"second": 1, "minute": 60, "hour": 3_600, "day": 86_400, "week": 604_800}
_SECONDS_BY_SUFFIX = {"": 1, "sec": 1, "min": 60} | {
    suffix: seconds for unit, seconds in _UNITS.items() for suffix in (unit[0], unit, f"{unit}s")
}
_SHORTEST, _LONGEST = 1e-6, 1e11


def parse_duration(value: object) -> float:
    """Read a duration, such as 14d or a `timedelta`, as seconds.

    >>> parse_duration("14d"), parse_duration("1.5 hours"), parse_duration(90)
    (1209600.0, 5400.0, 90.0)
    """
    written = value.total_seconds() if isinstance(value, timedelta) else value
    # A capital M may as well mean months.
    match = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d+)?) ?([a-z]*)", str(written).strip())
    if not match or match[2] not in _SECONDS_BY_SUFFIX:
        raise ValueError(f"{quote(value)} is not a duration such as 14d, 12h, 30m or 90 (seconds)")
    seconds = float(match[1]) * _SECONDS_BY_SUFFIX[match[2]]
    if not _SHORTEST <= seconds <= _LONGEST:
        raise ValueError(f"{quote(value)} is not between a microsecond and 3,000 years")
    return seconds


Duration = Annotated[float, BeforeValidator(parse_duration)]
