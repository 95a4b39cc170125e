"""Times as people write them, beyond the ISO 8601 and Unix time that events may carry."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import matches
from crowdshift.producers.files.base.layout import DateOrder
from crowdshift.producers.files.values.numbers import plain_number
from crowdshift.streams.errors import quote
from crowdshift.streams.times import DAY, MICROSECOND, SECOND, parse_time

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
LONGEST_TIME = 80
COMPACT_DATE = r"^(19|20)\d{6}(\d{4}(\d\d)?)?$"
SERIAL_DAY = r"^(2[6-9]|[3-6]\d)\d{3}([.,]\d+)?$"

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?:t|\b)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"
    rf" ?(?:(?P<zone>{'|'.join(_ZONES)})\b)?"
    r" ?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?\b(?: [a-z]{3,4}$| \(.*\))?)?"
)
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(?:st|nd|rd|th)")
_NUMERIC_DATE = r"^(?:[A-Za-z]+,? )?(?P<date>\d\d?[-/. ] ?\d\d?[-/.,] ?\d\d(?:\d\d)?)(?:\D|$)"
# Spreadsheets count days from 30 December 1899. These are 1970 and 2100.
_FIRST_SERIAL, _LAST_SERIAL = 25_569, 73_051


def read_time(text: str, order: DateOrder | None = None, *, serial: bool = False) -> int:
    """Read a cell as microseconds since 1970: by `parse_time`, or else as people write dates.

    `order` settles dates such as 01/02/2024. `serial` says that a number counts a spreadsheet's
    days.

    >>> read_time("Thu Sep 18 09:12:00 +0000 2014") == read_time("18/9/2014 11:12 am CEST", "dmy")
    True
    """
    if serial and (time := _from_serial(text)) is not None:
        return time
    if re.match(COMPACT_DATE, text) and len(text) > 8:
        return parse_time(f"{text[:8]}T{text[8:]}")
    try:
        return parse_time(text)
    except ValueError:
        if len(text) > LONGEST_TIME:
            raise
    with suppress(ValueError):
        return parse_time(number) if (number := plain_number(text)) != text else _read(text, order)
    if order is None and re.match(_NUMERIC_DATE, text):
        for guess in ("dmy", "mdy"):
            if _read_or_none(text, guess) is not None:
                raise ValueError(f"{quote(text)} needs --date-order dmy or mdy")
    how = f", read {ORDER_NAMES[order]}" if order and re.match(_NUMERIC_DATE, text) else ""
    raise ValueError(f"{quote(text)} is not a date or Unix time{how}")


def looks_like_time(text: str) -> bool:
    """Whether this is a date, or a Unix time from 1995 to 2039."""
    if len(text) > LONGEST_TIME or not re.search(r"\d\d", text):
        return False
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            time = read_time(text, order)
            is_number = re.fullmatch(r"[-+]?\d*\.?\d*([eE][-+]?\d+)?", text)
            return not is_number or 8 * 10**8 * SECOND <= time < 22 * 10**8 * SECOND
    return False


def looks_like_clock(text: str) -> bool:
    """Whether this is a time of day alone, such as 9:12 pm."""
    return _CLOCK.fullmatch(text.lower()) is not None


def read_clock(text: str) -> int:
    """Microseconds from midnight in UTC to a time of day, which may name its zone."""
    if clock := _CLOCK.fullmatch(text.lower()):
        return _clock_in_utc(clock) // MICROSECOND
    raise ValueError(f"{quote(text)} is not a time of day")


def counts_days(columns: Sequence[pa.Array]) -> bool:
    """Whether nearly every time is a spreadsheet's serial day."""
    allowed = sum(len(column) - column.null_count for column in columns) // 20
    serials = 0
    for column in columns:
        found = int(matches(column, SERIAL_DAY).sum())
        if not found and column.null_count < len(column):
            return False
        serials += found
        allowed -= len(column) - column.null_count - found
    return serials > 0 and allowed >= 0


def date_order(columns: Sequence[pa.Array]) -> DateOrder | None:
    """How a whole column writes dates such as 01/02/2024; None if it has none."""
    counts: Counter[str] = Counter()
    for column in columns:
        # Unix and ISO times begin with digits alone, which is quicker to see than the pattern.
        if pc.all(pc.ascii_is_decimal(pc.utf8_slice_codeunits(column, 0, 3))).as_py():
            continue
        dated = column.filter(matches(column, _NUMERIC_DATE))
        counts.update(pc.extract_regex(dated, _NUMERIC_DATE).field("date").to_pylist())
    dmy, mdy, ymd = (
        {text: time for text in counts if (time := _read_or_none(text, order)) is not None}
        for order in ("dmy", "mdy", "ymd")
    )
    if not dmy and not mdy and not ymd:
        return None
    only_dmy = sum(counts[text] for text in dmy if text not in mdy)
    only_mdy = sum(counts[text] for text in mdy if text not in dmy)
    chosen = dmy if only_dmy >= only_mdy else mdy
    # A wrong reading scatters a run of days over many years.
    if len(ymd) > len(chosen) or (len(ymd) == len(chosen) and _span(ymd) < _span(chosen)):
        raise ValueError(f"{quote(min(ymd))} may begin or end with the year")
    if min(only_dmy, only_mdy) * 10 > max(only_dmy, only_mdy):
        first, second = min(dmy.keys() - mdy.keys()), min(mdy.keys() - dmy.keys())
        raise ValueError(f"{quote(first)} has the day first and {quote(second)} the month")
    # No country writes the month first with full stops.
    if only_dmy == only_mdy == 0 and dmy != mdy and not all("." in text for text in dmy):
        example = min(text for text in dmy if dmy[text] != mdy[text])
        raise ValueError(f"{quote(example)} may have the day or the month first")
    return "dmy" if chosen is dmy else "mdy"


def _span(times: dict[str, int]) -> int:
    return max(times.values()) - min(times.values())


def _from_serial(text: str) -> int | None:
    with suppress(ValueError):
        days = float(text.replace(",", "."))
        if _FIRST_SERIAL <= days < _LAST_SERIAL:
            return round((days - _FIRST_SERIAL) * DAY / SECOND) * SECOND
    return None


def _read_or_none(text: str, order: DateOrder) -> int | None:
    try:
        return _read(text, order)
    except ValueError:
        return None


def _read(text: str, order: DateOrder | None) -> int:
    text = " ".join(text.lower().removeprefix("'").split())
    since_midnight = timedelta()
    if clock := _CLOCK.search(text):
        since_midnight = _clock_in_utc(clock)
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    day = _date(re.findall(r"[^-/.,\s年月日]+", _FILLER.sub(" ", text)), order)
    return parse_time(day) + since_midnight // MICROSECOND


def _clock_in_utc(clock: re.Match[str]) -> timedelta:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if clock["half"] else 23) or minute > 59 or second > 59:
        raise ValueError("no such time of day")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    offset = timedelta(hours=_ZONES.get(clock["zone"], 0))
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        offset *= -1 if clock["sign"] == "-" else 1
    micro = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return timedelta(hours=hour, minutes=minute, seconds=second, microseconds=micro) - offset


def _date(parts: list[str], order: DateOrder | None) -> date:
    first, second, _ = parts
    if len(first) == 4 and first.isdecimal():
        order = "ymd"
    elif first in _MONTHS:
        order = "mdy"
    elif second in _MONTHS and order != "ymd":
        order = "dmy"
    if order is None:
        raise ValueError("the order of day and month is not known")
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    if len(year) not in (2, 4) or len(day) > 2 or (len(month) > 2 and month not in _MONTHS):
        raise ValueError("no such date")
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    return date(century + int(year), _MONTHS.get(month) or int(month), int(day))
