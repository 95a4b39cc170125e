"""A time that is split over columns: a date and a time of day, or a year, a month and so on."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import filterfalse

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import map_distinct
from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.columns.roles import TIME, few_of
from crowdshift.producers.files.values.dates import looks_like_clock
from crowdshift.producers.files.values.months import month_number
from crowdshift.producers.files.values.zones import HOURS, UNCLEAR

_IN_PHRASE = (
    r"(?:^|[\s(\[|])(?P<time>(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})"
    r"(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?"
    rf"(?: ?(?:Z|{'|'.join([*HOURS, *UNCLEAR]).upper()}))?(?: ?[-+]\d\d:?\d\d)?)?)"
    r"(?:$|[\s|,;.)\]])"
)


def _two_digits(text: str) -> str:
    """A month's name or a number, as ISO 8601 has it. Anything else is left to be reported."""
    number = month_number(text)
    return (str(number) if number else re.sub(r"[.,]0+$", "", text)).zfill(2)


def _within(low: int, high: int, texts: Sequence[str]) -> bool:
    numbers = [
        int(each) for each in map(_two_digits, few_of(texts)) if each.isdecimal() and len(each) < 5
    ]
    return 2 * sum(low <= number <= high for number in numbers) > len(few_of(texts))


_PARTS = {
    name: Role(
        f"{name} {others} > *{name}", "name number num of", TIME.against, partial(_within, *span)
    )
    for name, others, span in (
        ("year", "yr yyyy jahr", (1900, 2100)),
        ("month", "mo mon mm monat", (1, 12)),
        ("day", "dayofmonth dateofmonth date dd tag", (1, 31)),
        ("hour", "hourofday hr hh", (0, 23)),
        ("minute", "min", (0, 59)),
        ("second", "sec", (0, 59)),
    )
}
_CLOCK = Role(
    "time timeofday hour",
    fit=lambda texts: 2 * sum(map(looks_like_clock, few_of(texts))) > len(few_of(texts)),
)


def plan_split_time(chooser: ColumnChooser, plan: Plan) -> None:
    """Add to `plan` the columns that complete its time, or that make one where it has no dates."""
    flagged, time = chooser.flagged.get("time"), plan.columns.get("time")
    if flagged == []:
        return
    others = [time] if time else filterfalse(TIME.excludes, chooser.free(plan))
    if len(phrases := [each for each in others if _has_dates_inside(chooser, each)]) == 1:
        plan.date_parts, plan.columns["time"] = {"phrase": phrases[0]}, phrases[0]
        return
    texts = chooser.sample(time) if time else []
    if any(":" in text for text in few_of(texts)):
        return
    listed = flagged if flagged and flagged[1:] else []
    free = listed or [*chooser.free(plan), *filter(None, [time])]
    dated = TIME.fit(texts) == 1 and not _PARTS["year"].fit(texts)
    parts = {"date": time} if time and dated else {}
    for name, role in list(_PARTS.items())[3 if parts else 0 :]:
        left = [each for each in free if each not in parts.values()]
        # Beside a whole date, only a plain `hour` is its hour.
        found = [each for each in chooser.best(role, left) if not (dated and role.cost(each))]
        # Columns that the user lists may have any names, if they come in order.
        if not (found := found or (left if listed and not dated else [])):
            break
        parts[name] = found[0]
    if len(parts) > 1 and (not flagged or flagged[0] in parts.values()):
        plan.date_parts, plan.columns["time"] = parts, next(iter(parts.values()))
    if "time" in plan.columns and "hour" not in plan.date_parts:
        plan.clock = next(iter(chooser.best(_CLOCK, [each for each in free if each != time])), None)
    if len(listed) > max(len(plan.date_parts), 1) + bool(plan.clock):
        raise PlanError("--time takes a date and its time of day, or year,month,day,hour in order")


def _has_dates_inside(chooser: ColumnChooser, column: Column) -> bool:
    """Whether nearly all cells hold a date among other words."""
    some = few_of(chooser.sample(column))
    hits = [hit for text in some if (hit := re.search(_IN_PHRASE, text[:500]))]
    filled = 2 * len(chooser.sample(column)) > chooser.sample_size
    # A date that fails by itself has a fault, such as its zone, that is to be reported.
    worded = any(len(hit.string) > len(hit[0]) + 8 for hit in hits)
    return filled and worded and len(hits) > 0.9 * len(some) and TIME.fit(some) < 1


def times_of(rows: Rows, plan: Plan) -> pa.Array:
    """Each row's time as one text, from however many columns `plan` has it in."""
    parts = plan.date_parts or {"date": plan.columns["time"]}
    times = _assembled({name: rows.texts(column) for name, column in parts.items()})
    if plan.clock:
        return pc.coalesce(pc.binary_join_element_wise(times, rows.texts(plan.clock), " "), times)
    return times


def _assembled(parts: Mapping[str, pa.Array]) -> pa.Array:
    if "phrase" in parts:
        dates = pc.struct_field(pc.extract_regex(parts["phrase"], _IN_PHRASE), "time")
        return pc.coalesce(dates, parts["phrase"])
    cells = {
        name: texts if name == "date" else map_distinct(texts, _two_digits, pa.string())
        for name, texts in parts.items()
    }
    join = pc.binary_join_element_wise
    date = (
        cells["date"]
        if "date" in cells
        else join(cells["year"], cells["month"], cells.get("day", "01"), "-")
    )
    if "hour" not in cells:
        return date
    clock = join(cells["hour"], cells.get("minute", "00"), cells.get("second", "00"), ":")
    return pc.coalesce(join(date, clock, " "), date)
