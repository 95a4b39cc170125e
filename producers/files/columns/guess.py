"""Guess a table's kind: by the user's flags, by a known export, by names, and last by cells."""

from contextlib import suppress
from operator import itemgetter

import pyarrow.compute as pc

from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.producers.files.columns.fields import choose_field, plan_kind
from crowdshift.producers.files.columns.kinds import KINDS
from crowdshift.producers.files.columns.kinds.count import COUNTED, are_counts
from crowdshift.producers.files.columns.kinds.rating import SCORE, is_running_total, suits_ratings
from crowdshift.producers.files.columns.kinds.sentiment import suits_posts
from crowdshift.producers.files.columns.roles import (
    TEXT,
    TITLE,
    are_answers,
    are_regular,
    is_numbering,
    is_prose,
    mostly_read_as,
)
from crowdshift.producers.files.columns.split_times import plan_split_time, times_of
from crowdshift.producers.files.columns.wide import are_moves, plan_counted_terms
from crowdshift.streams.events import EVENT_MODELS

Reading = dict[str, str]
"""The flags that would read a table in one way."""


def guess_plan(chooser: ColumnChooser) -> Plan:
    """The plan for the table's kind. Raises `PlanError`, with the likely readings, if unsure."""
    layout, given = chooser.layout, chooser.given.keys()
    if layout.kind in (None, "count") and (plan := _counted_terms(chooser)):
        return plan
    if layout.kind or layout.players:
        return plan_kind(chooser, layout.kind or "action")
    if "node" in given or ("other" in given and "value" not in given):
        return plan_kind(chooser, "graph")
    if chooser.export and given.isdisjoint({"value", "text"}):
        return plan_kind(chooser, chooser.export.kind)
    # A configured game suggests moves, and `--terms` posts, unless a name says otherwise.
    signs = [sign for kind in KINDS.values() for sign in kind.signs]
    unnamed = not any(sign.matches(each) for sign in signs for each in chooser.columns)
    game = unnamed and layout.player_lists
    with suppress(PlanError):
        if game:
            return plan_kind(chooser, "action")
    with suppress(PlanError):
        if unnamed and layout.terms and (plan := plan_kind(chooser, "sentiment")).terms:
            return plan
    try:
        return _by_names(chooser) or _by_cells(chooser)
    except PlanError:
        if game:
            plan_kind(chooser, "action")  # Its error is the one that helps.
        raise


def _counted_terms(chooser: ColumnChooser) -> Plan | None:
    if chooser.export or chooser.layout.players or chooser.flagged.keys() - {"time"}:
        return None
    plan = Plan("count")
    with suppress(PlanError):
        choose_field(chooser, plan, "time")
        plan_split_time(chooser, plan)
    return plan if plan_counted_terms(chooser, plan) else None


def _by_names(chooser: ColumnChooser) -> Plan | None:
    """The first kind that a name is a sign of, or else whose values suit, or else posts."""
    suited = written = None
    for name, kind in KINDS.items():
        signs = {
            column
            for sign in kind.signs
            for column in filter(sign.matches, chooser.columns)
            if chooser.layout.has_scale or sign.fit(chooser.sample(column)) == 1
        }
        try:
            plan = plan_kind(chooser, name)
        except PlanError:
            if signs and not suited:
                raise
            continue
        if are_moves(plan.players):
            return plan
        if not chooser.given.keys() <= {*plan.columns, "text"}:
            continue
        if signs.intersection(plan.columns.values()):
            return plan
        value = plan.columns.get("value")
        if value and kind.suits and kind.suits(chooser.sample(value)):
            suited = suited or plan
        if "text" in plan.columns and (not value or "text" in chooser.given):
            written = plan
    return suited or written


def _by_cells(chooser: ColumnChooser) -> Plan:
    """The plan of the one reading that the cells allow."""
    plan, sample = plan_kind(chooser, "count", check=False), chooser.sample
    value = plan.columns.get("value")
    free = [*filter(None, [value]), *([] if "value" in chooser.given else chooser.free(plan))]
    free = [each for each in free if sample(each) and not is_numbering(each)]
    answers = [each for each in free if chooser.is_mapped(each) or are_answers(sample(each))]
    whole = [each for each in free if are_counts(sample(each))]
    readings = [
        _reading(chooser, "sentiment" if suits_posts(sample(each)) else "rating", each)
        for each in answers
    ] or _numbers_or_prose(chooser, plan, free, whole)
    # With no header to name it, the one column that could be a key is the key.
    keys = [each for each in chooser.possible_keys(plan) if each not in (*whole, *answers)]
    if len(keys) == 1 and not keys[0].path and "key" not in chooser.flagged:
        readings = [{"key": chooser.spelling(keys[0])} | each for each in readings]
    # Small numbers under an unknown name may as well be a party's size, so they are only offered.
    if len(readings) != 1 or (readings[0]["kind"] == "rating" and not answers):
        raise _unclear(chooser, plan, free, readings)
    layout = chooser.layout.model_copy(update=readings[0])
    return plan_kind(ColumnChooser(chooser.rows, layout), readings[0]["kind"])


def _numbers_or_prose(
    chooser: ColumnChooser, plan: Plan, free: list[Column], whole: list[Column]
) -> list[Reading]:
    """Whole numbers are counts beside regular times, and ratings if small. Prose is posts."""
    sample, series = chooser.sample, _series_key(chooser, plan)
    prose = [each for each in free if not TEXT.excludes(each) or TITLE.matches(each)]
    prose = [each for each in prose if is_prose(sample(each))]
    counted = list(filter(COUNTED.matches, whole))
    varied = [each for each in whole if len(set(sample(each))) > 1 or each in plan.columns.values()]
    stars = [
        each
        for each in varied
        if each not in counted
        and (suits_ratings(sample(each)) or (SCORE.matches(each) and not prose and not counted))
    ]
    return [
        *(
            _reading(chooser, "count", each) | series
            for each in counted or varied
            if series is not None
        ),
        *(_reading(chooser, "sentiment", each, "text") for each in prose),
        *(_reading(chooser, "rating", each) for each in stars),
    ]


def _reading(chooser: ColumnChooser, kind: str, column: Column, flag: str = "value") -> Reading:
    return {"kind": kind, flag: chooser.spelling(column)}


def _unclear(
    chooser: ColumnChooser, plan: Plan, free: list[Column], readings: list[Reading]
) -> PlanError:
    """The error for a table whose `free` columns allow several `readings`, or no safe one."""
    time = plan.columns.get("time")
    value = plan.columns.get("value") or next(filter(SCORE.matches, free), None)
    if value and COUNTED.matches(value) and time and chooser.distinct(time) == 1:
        return PlanError(f"{value} holds counts of one time only, and a change needs a series")
    totals = [each for each in free if is_running_total(chooser.sample(each))]
    if totals and not readings and value in (None, *totals):
        advice = "subtract each row from the next to get counts"
        return PlanError(f"{value or totals[0]} looks like a running total; {advice}")
    unclear, advice = "the kind of event is not clear", f"give --kind ({', '.join(EVENT_MODELS)})"
    if value and value not in totals and mostly_read_as("rating", chooser.sample(value)):
        both = [_reading(chooser, kind, value) for kind in ("count", "rating")]
        readings += [one for one in both if not any(one | each == each for each in readings)]
        if len(readings) == 2:
            why = f"{value} may hold counts or ratings"
            return PlanError(
                f"{unclear}: {why}; {advice}", sorted(readings, key=itemgetter("kind"))
            )
    labelled = any(map(KINDS["sentiment"].roles["value"].matches, free))
    if (readings or value or labelled) and any(each.path for each in chooser.columns):
        return PlanError(f"{unclear}; {advice}; {chooser.describe_columns()}", readings[:6])
    return PlanError(str(chooser.missing("value")), readings[:6])


def _series_key(chooser: ColumnChooser, plan: Plan) -> Reading | None:
    """If the times are regular and a key has each once, any flag that names that key."""
    if "time" not in plan.columns:
        return None
    times = times_of(chooser.rows, plan)
    if not are_regular(pc.unique(times).drop_null()[:200].to_pylist()):
        return None

    def once(*keys: Column) -> bool:
        texts = map(chooser.rows.texts, keys)
        pairs = pc.binary_join_element_wise(times, *texts, "|", null_handling="replace")
        return len(pc.unique(pairs)) >= 0.9 * chooser.size

    key = plan.columns.get("key")
    if once(*plan.parts.get("key", filter(None, [key]))):
        return {}
    others = [] if key or "key" in chooser.flagged else chooser.possible_keys(plan)
    most = 2 * chooser.size / len(pc.unique(times))
    keys = [each for each in others if chooser.distinct(each) <= most and once(each)]
    return {"key": chooser.spelling(keys[0])} if len(keys) == 1 else None
