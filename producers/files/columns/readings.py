"""What a table may be, by its cells alone, where no column's name settles its kind."""

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.producers.files.columns.fields import possible_keys
from crowdshift.producers.files.columns.kinds.count import COUNTED
from crowdshift.producers.files.columns.kinds.rating import RATING, is_running_total, suits_ratings
from crowdshift.producers.files.columns.kinds.sentiment import suits_posts
from crowdshift.producers.files.columns.names import is_called
from crowdshift.producers.files.columns.roles import TEXT, are_regular, are_sentences, few_of
from crowdshift.producers.files.columns.split_times import assemble_times
from crowdshift.producers.files.values.evidence import readable_share
from crowdshift.producers.files.values.words import strength
from crowdshift.streams.events import EVENT_MODELS

Reading = dict[str, str]
"""The flags that would read a table in one way."""


def reading_of_cells(chooser: ColumnChooser, plan: Plan) -> Reading | None:
    """The one safe reading, or None if there is no reading at all. Otherwise raises `PlanError`.

    `plan` is of counts, with whatever key, time and value the names have given.
    """
    sample, named = chooser.sample, plan.columns.get("value")
    free = [named] if named and "value" in chooser.given else [*filter(None, [named]), *plan.unused]
    free = [each for each in free if sample(each) and not is_called(each, "*id index unnamed0")]

    def reading(kind: str, column: Column, flag: str = "value") -> Reading:
        return {"kind": kind, flag: chooser.spelling(column)}

    whole = [each for each in free if readable_share("count", few_of(sample(each))) >= 0.9]
    totals = [each for each in whole if is_running_total(sample(each))]
    whole = [each for each in whole if each not in totals and not chooser.is_mapped(each)]
    counted = [each for each in whole if is_called(each, COUNTED)]
    answers = [each for each in free if chooser.is_mapped(each) or _are_answers(chooser, each)]
    varied = [each for each in whole if len(set(sample(each))) > 1 or each == named]
    stars = [each for each in varied if suits_ratings(sample(each)) and each not in counted]
    prose = [
        each
        for each in free
        if _is_prose(sample(each)) and (not TEXT.excludes(each) or is_called(each, "title"))
    ]
    series = _series_key(chooser, plan)
    if answers:
        kinds = {each: "sentiment" if suits_posts(sample(each)) else "rating" for each in answers}
        readings = [reading(kind, each) for each, kind in kinds.items()]
    elif counted and series is not None and not prose:
        readings = [reading("count", each) | series for each in counted]
    else:
        counts = varied if series is not None else []
        readings = [reading("count", each) | (series or {}) for each in counts]
        readings += [reading("sentiment", each, "text") for each in prose]
        readings += [reading("rating", each) for each in stars]
    keys = [each for each in possible_keys(chooser, plan) if each not in (*whole, *answers)]
    if len(keys) == 1 and not keys[0].path and "key" not in chooser.flagged:
        readings = [{"key": chooser.spelling(keys[0])} | each for each in readings]
    scored = any(is_called(each, f"{RATING.likely_names} *score") for each in varied)
    if scored and not answers and not counted and not prose:
        return None
    # Small numbers under an unknown name may as well be a party's size or a price band.
    if len(readings) == 1 and (answers or not stars):
        return readings[0]
    if totals and not whole and not readings:
        raise running_total(totals[0])
    time = plan.columns.get("time")
    if named in counted and time and chooser.distinct(time) == 1:
        raise PlanError(f"{named} holds counts of one time only, and a change needs a series")
    if readings and not (named and len(readings) == 1):
        unclear = f"{unclear_kind(chooser, None)}; {chooser.describe_columns()}"
        raise PlanError(unclear if free[0].path else str(chooser.missing("value")), readings[:6])
    return None


def running_total(column: Column) -> PlanError:
    """The error for a column that only grows. No flag reads it rightly, so none is offered."""
    return PlanError(
        f"{column} looks like a running total; subtract each row from the next to get counts"
    )


def unclear_kind(chooser: ColumnChooser, value: Column | None) -> PlanError:
    """The error for a table whose `value`, if it has one, may be of several kinds."""
    advice = f"give --kind ({', '.join(EVENT_MODELS)})"
    texts = chooser.sample(value) if value else []
    if value is None or readable_share("rating", few_of(texts)) < 0.5:
        return PlanError(f"the kind of event is not clear; {advice}")
    if is_running_total(texts):
        return running_total(value)
    readings = [{"kind": kind, "value": chooser.spelling(value)} for kind in ("count", "rating")]
    why = f"{value} may hold counts or ratings"
    return PlanError(f"the kind of event is not clear: {why}; {advice}", readings)


def _is_prose(texts: list[str]) -> bool:
    """Short comments count too, if a good part of them run to several words."""
    several = 4 * sum(len(text.split()) >= 6 for text in texts) >= len(texts)
    return are_sentences(texts) or (
        several and 2 * len(set(texts)) > len(texts) and TEXT.fit(texts) == 1
    )


def _are_answers(chooser: ColumnChooser, column: Column) -> bool:
    """Whether nearly all cells are words of a scale, such as "Agree" or "Very good"."""
    some = few_of(chooser.sample(column))
    return len(set(some)) > 2 and sum(strength(each) is not None for each in some) > 0.8 * len(some)


def _series_key(chooser: ColumnChooser, plan: Plan) -> Reading | None:
    """If the times are regular and a key has each once, any flag that names that key."""
    if not (time := plan.columns.get("time")):
        return None
    cells = chooser.rows.texts
    parts = {name: cells(each) for name, each in plan.date_parts.items()}
    times = assemble_times(parts) if parts else cells(time)
    if plan.clock:
        times = pc.binary_join_element_wise(times, cells(plan.clock), " ")
    if not are_regular(pc.unique(times).drop_null()[:200].to_pylist()):
        return None

    def once(keys: list[Column]) -> bool:
        texts: list[pa.Array] = [times, *map(cells, keys)]
        pairs = pc.binary_join_element_wise(*texts, "|", null_handling="replace")
        return len(pc.unique(pairs)) >= 0.9 * chooser.size

    key = plan.columns.get("key")
    if once(plan.parts.get("key", [key] if key else [])):
        return {}
    others = [] if key or "key" in chooser.flagged else possible_keys(chooser, plan)
    keys = [
        each
        for each in others
        if chooser.distinct(each) * len(pc.unique(times)) <= 2 * chooser.size
    ]
    keys = [each for each in keys if once([each])]
    return {"key": chooser.spelling(keys[0])} if len(keys) == 1 else None
