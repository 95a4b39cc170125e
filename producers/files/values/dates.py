"""Times as people write them, beyond the ISO 8601 and Unix time that events may carry."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import matches
from crowdshift.producers.files.base.layout import DateOrder
from crowdshift.producers.files.values.months import ENGLISH, in_english
from crowdshift.producers.files.values.numbers import plain_number
from crowdshift.producers.files.values.zones import HOURS, UNCLEAR, unclear_zone
from crowdshift.streams.errors import quote
from crowdshift.streams.times import DAY, MICROSECOND, SECOND, parse_time, parse_zone, to_datetime

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
LONGEST_TIME = 100
COMPACT_DATE = r"^(19|20)\d{6}(\d{4}(\d\d)?)?$"
SERIAL_DAY = r"^(2[6-9]|[3-6]\d)\d{3}([.,]\d+)?$"

_YEAR, _MONTH, _DAY = r"(19|20)\d\d", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
# A year, a month, an hour or a millisecond. Each may as well be a Unix time.
RUN_TOGETHER = rf"^{_YEAR}({_MONTH}({_DAY}([01]\d|2[0-3])([0-5]\d[0-5]\d{{4}})?)?)?$"

_MONTHS = {
    name[:length]: number for number, name in enumerate(ENGLISH.split(), 1) for length in (3, 4, 9)
}
_CLOCK = re.compile(
    r"(?:t|\b)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"
    rf" ?(?:(?P<zone>{'|'.join([*HOURS, *UNCLEAR])})\b)?"
    r" ?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?\b(?: [a-z]{3,4}$| \(.*\))?)?"
)
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(?:st|nd|rd|th)")
_NUMERIC_DATE = r"^(?:\D* )?(?P<date>\d\d?[-/. ] ?\d\d?[-/.,] ?\d\d(?:\d\d)?)(?:\D|$)"
_PLACE = re.compile(r"[ \[(]+([A-Z][a-z]+(?:/[A-Z][-\w]+){1,2})[\])]?$")
_DATE_START = re.compile(rf"\b(?:(?:{'|'.join(_MONTHS)})\b[-.,/ ]+)?\d")
_WORDS_AFTER = re.compile(r"(?<=\d\d)[ ,.)]\D*$")
_QUARTER = re.compile(
    r"(?P<year>\d{4})[- ]?q(?P<part>[1-4])|q(?P<part2>[1-4])[- /](?P<year2>\d{4})"
)
# Spreadsheets count days from 30 December 1899. These are 1970 and 2100.
_FIRST_SERIAL, _LAST_SERIAL = 25_569, 73_051


def read_time(
    text: str, order: DateOrder | None = None, *, serial: bool = False, zone: str | None = None
) -> int:
    """Read a cell as microseconds since 1970: by `parse_time`, or else as people write dates.

    `order` settles dates such as 01/02/2024. `serial` says that a number counts a spreadsheet's
    days. `zone` is that of a time of day that names none, or an unclear one.

    >>> read_time("Thu Sep 18 09:12:00 +0000 2014") == read_time("18/9/2014 11:12 am CEST", "dmy")
    True
    >>> read_time("Stayed in March 2024") == read_time("2024-03-01")
    True
    """
    if serial and (time := _from_serial(text)) is not None:
        return _from_local(time, zone) if zone and time % DAY else time
    if re.match(COMPACT_DATE, text) and len(text) > 8:
        text = f"{text[:8]}T{text[8:]}"
    if "/" in text and len(text) <= LONGEST_TIME and (place := _PLACE.search(text)):
        text, zone = text[: place.start()], place[1]
    try:
        time = parse_time(text)
        return _from_local(time, zone) if zone and _is_local_iso(text) else time
    except ValueError:
        if len(text) > LONGEST_TIME:
            raise
    with suppress(ValueError):
        # A number may be grouped, but 2024/10 is a month and not a rating out of ten.
        if (number := plain_number(text)) != text and not re.search(r"(?i)[/%★⭐]|of|star", text):
            return parse_time(number)
    for rewrite in (str, _date_in_phrase, in_english):
        with suppress(ValueError):
            return _read(rewrite(text), order, zone)
    if (clock := _CLOCK.search(text.lower())) and clock["zone"] in UNCLEAR and not zone:
        raise unclear_zone(clock["zone"])
    if order is None and re.match(_NUMERIC_DATE, text):
        for guess in ("dmy", "mdy"):
            if _read_or_none(text, guess) is not None:
                raise ValueError(f"{quote(text)} needs --date-order dmy or mdy")
    how = f", read {ORDER_NAMES[order]}" if order and re.match(_NUMERIC_DATE, text) else ""
    raise ValueError(f"{quote(text)} is not a date or Unix time{how}")


def spelled_out(text: str) -> str:
    """A time that is `RUN_TOGETHER`, as ISO 8601. Other text comes back as it is.

    >>> spelled_out("2024031209"), spelled_out("202403")
    ('20240312T09', '20240301')
    """
    if not re.match(RUN_TOGETHER, text):
        return text
    if len(text) < 8:
        return (text + "0101")[:8]
    return f"{text[:8]}T{text[8:14]}.{text[14:]}".removesuffix(".")


def runs_together(columns: Iterable[pa.Array]) -> bool:
    """Whether nearly every time is `RUN_TOGETHER`, as few Unix times would be by chance."""
    found = total = 0
    for column in columns:
        # The first cells save a pass over an ordinary column.
        if not found and not matches(column[:20], RUN_TOGETHER).any():
            return False
        found += int(matches(column, RUN_TOGETHER).sum())
        total += len(column) - column.null_count
    return found > 0 and total - found <= max(total // 20, total >= 10)


@lru_cache(maxsize=512)
def _reads_as_time(text: str) -> bool:
    """Remembered, since a file's first lines are tried with every separator."""
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            time = read_time(text, order, zone="+00")
            is_number = re.fullmatch(r"[-+]?\d*\.?\d*([eE][-+]?\d+)?", text)
            return not is_number or 8 * 10**8 * SECOND <= time < 22 * 10**8 * SECOND
    return False


def looks_like_time(text: str) -> bool:
    """Whether this is a date, or a Unix time from 1995 to 2039."""
    return len(text) <= LONGEST_TIME and bool(re.search(r"\d\d", text)) and _reads_as_time(text)


def looks_like_clock(text: str) -> bool:
    """Whether this is a time of day alone, such as 9:12 pm."""
    return _CLOCK.fullmatch(text.lower()) is not None


def read_clock(text: str) -> int:
    """Microseconds from midnight in UTC to a time of day, which may name its zone."""
    if (clock := _CLOCK.fullmatch(text.lower())) and clock["zone"] not in UNCLEAR:
        return (_since_midnight(clock) - (_offset(clock) or timedelta())) // MICROSECOND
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


def _date_in_phrase(text: str) -> str:
    """Without the words around a date. Those after a time of day stay, as they may be a zone."""
    text = text.lower()
    if start := _DATE_START.search(text):
        text = text[start.start() :]
    return text if _CLOCK.search(text) else _WORDS_AFTER.sub("", text)


def _is_local_iso(text: str) -> bool:
    """Whether this is ISO 8601 with a time of day and no zone."""
    with suppress(ValueError):
        local = datetime.fromisoformat(text.upper()).tzinfo is None
        return local and len(text) > 10 and not re.fullmatch(r"[\d.]+", text)
    return False


def _from_local(time: int, zone: str, name: str | None = None) -> int:
    """From a zone's clock time. Its short `name` settles an hour that comes twice."""
    first = to_datetime(time).replace(tzinfo=parse_zone(zone))
    second = first.replace(fold=1)
    return parse_time(second if name and second.tzname() == name.upper() else first)


def _read(text: str, order: DateOrder | None, zone: str | None = None) -> int:
    text = " ".join(text.lower().removeprefix("'").split())
    if clock := _CLOCK.search(text):
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    parts = re.findall(r"[^-/.,\s年月日]+", _FILLER.sub(" ", text))
    if not clock:
        return parse_time(_date(parts, order) if len(parts) == 3 else _month(text, parts))
    time = parse_time(_date(parts, order)) + _since_midnight(clock) // MICROSECOND
    if (offset := _offset(clock)) is not None:
        return time - offset // MICROSECOND
    if clock["zone"] and not zone:
        raise unclear_zone(clock["zone"])
    return _from_local(time, zone, clock["zone"]) if zone else time


def _month(text: str, parts: list[str]) -> date:
    """The first day of a month or a quarter."""
    if found := _QUARTER.fullmatch(text):
        quarter = int(found["part"] or found["part2"])
        return date(int(found["year"] or found["year2"]), 3 * quarter - 2, 1)
    if found := re.fullmatch(r"(\d{4})m(\d\d)", text):
        parts = list(found.groups())
    month, year = reversed(parts) if parts and re.fullmatch(_YEAR, parts[0]) else parts
    # A spreadsheet shows March 2024 as Mar-24. With a space, that would be a day.
    short = re.fullmatch(r"[a-z]{3}-\d\d", text)
    if not short and not (re.fullmatch(_YEAR, year) and (month in _MONTHS or " " not in text)):
        raise ValueError("no such month")
    return _date(["1", month, year], "dmy")


def _offset(clock: re.Match[str]) -> timedelta | None:
    """How far a time of day says that it is ahead of UTC."""
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return -offset if clock["sign"] == "-" else offset
    return timedelta(hours=HOURS[clock["zone"]]) if clock["zone"] in HOURS else None


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if clock["half"] else 23) or minute > 59 or second > 59:
        raise ValueError("no such time of day")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    micro = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return timedelta(hours=hour, minutes=minute, seconds=second, microseconds=micro)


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
