"""Wide tables: a row a round and a column a player, or a row a time and a column a term."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.estimators.games.game import MOST_ACTIONS
from crowdshift.jit.decorators import Integers
from crowdshift.producers.files.base.arrays import flags
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.producers.files.columns.fields import choose_field
from crowdshift.producers.files.columns.kinds import KINDS, count_known
from crowdshift.producers.files.columns.kinds.rating import is_running_total
from crowdshift.producers.files.columns.names import is_called, normalise_name
from crowdshift.producers.files.columns.roles import COMMON_ROLES, few_of, is_flag
from crowdshift.producers.files.columns.split_times import plan_split_time
from crowdshift.producers.files.values.evidence import readable_share
from crowdshift.producers.files.values.fields import Columns

MOVE_NAMES = re.compile(
    r".*(choice|action|move|decision)|(choice|action|move|decision|player)..?|p\d\d?"
)
TRENDS_TERM = re.compile(r"(.+): \(.+\)")


def plan_counted_terms(chooser: ColumnChooser, plan: Plan) -> Plan | None:
    """Complete `plan` if the table has a row a time and a column of counts for each term."""
    if chooser.export or chooser.layout.players or chooser.flagged.keys() - {"time"}:
        return None
    with suppress(PlanError):
        choose_field(chooser, plan, "time", COMMON_ROLES["time"])
        plan_split_time(chooser, plan)
    time, free = plan.columns.get("time"), chooser.free(plan)
    if not time or not (plan.date_parts or COMMON_ROLES["time"].fit(chooser.sample(time)) == 1):
        return None
    if free and all(TRENDS_TERM.fullmatch(each.name) for each in free):
        plan.export = "Google Trends"
    elif any(
        # Only among known counts is a word such as "video" a term like any other.
        KINDS["count"].roles["value"].cost(each) is not None
        if chooser.layout.kind
        else count_known([each.name], Layout())
        for each in free
    ):
        return None
    plan.counts = _counted_terms(free, chooser.sample)
    if plan.export and plan.counts:
        return plan
    # Small numbers may as well be a survey's answers, and a repeated time belongs to some key.
    small = all(len(text) < 2 or text == "10" for each in free for text in chooser.sample(each))
    times = list(zip(*map(chooser.sample, plan.date_parts.values() or [time]), strict=False))
    once = plan.clock or len(set(times)) >= 0.9 * len(times)
    return plan if len(plan.counts) > 1 and once and (chooser.layout.kind or not small) else None


def _counted_terms(
    free: Sequence[Column], sample: Callable[[Column], list[str]]
) -> dict[Column, str]:
    """The key of each column, if all of them hold counts but for flags and a row index."""
    columns = [
        each
        for each in free
        if TRENDS_TERM.fullmatch(each.name)
        or not (is_flag(sample(each)) or is_called(each, "index unnamed0") or not each.name)
    ]
    for column in columns:
        texts = sample(column)
        counted = readable_share("count", few_of(texts)) >= 0.9 and not is_running_total(texts)
        if not counted and not TRENDS_TERM.fullmatch(column.name):
            return {}
    terms = {each: TRENDS_TERM.sub(r"\1", each.name) for each in columns}
    # One term may be compared across regions.
    return terms if len(set(terms.values())) == len(terms) else {each: each.name for each in terms}


def counts_of_terms(shared: Columns, counts: dict[str, pa.Array]) -> tuple[Columns, Integers]:
    """The cells of an event for each count that is filled in, and the row of each event."""
    size, values = len(shared["time"]), pa.concat_arrays(list(counts.values()))
    rows, terms = np.divmod(np.arange(size * len(counts)), len(counts))
    filled = flags(values.is_valid())[terms * size + rows]
    rows, terms = rows[filled], terms[filled]
    texts = {name: cells.take(rows) for name, cells in shared.items()}
    texts |= {"key": pa.array(list(counts)).take(terms), "value": values.take(terms * size + rows)}
    return texts, rows


def named_after(player_lists: Sequence[Sequence[str]], free: Sequence[Column]) -> list[Column]:
    """A column for each player of the first game whose players all have one."""
    columns = {
        normalise_name(column.name): column for column in free if normalise_name(column.name)
    }
    for players in player_lists:
        if all(normalise_name(player) in columns for player in players):
            return [columns[normalise_name(player)] for player in players]
    return []


def guess_players(free: Sequence[Column], sample: Callable[[Column], list[str]]) -> list[Column]:
    """Columns named like moves or, failing that, the only ones that share a few words."""
    values = {column: set(sample(column)) for column in free}
    few = [column for column in free if 0 < len(values[column]) <= MOST_ACTIONS]
    named = [column for column in few if MOVE_NAMES.fullmatch(normalise_name(column.name))]
    if len(named) > 1:
        return named
    wordy = [column for column in few if all(text[0].isalpha() for text in values[column])]
    sharing = [
        column
        for column in wordy
        if any(values[column] & values[other] for other in wordy if other != column)
    ]
    return sharing if sharing and set.intersection(*(values[each] for each in sharing)) else []


def moves_of_rounds(
    shared: Columns, moves: dict[Column, pa.Array], numbers: Integers
) -> tuple[Columns, Integers]:
    """The cells of an event for each row and player, and the row of each event.

    A row is a round whatever a column may call it, as periods often start again in one table.
    """
    size, players = len(shared["key"]), len(moves)
    rows, seats = np.divmod(np.arange(size * players), players)
    texts = {name: cells.take(rows) for name, cells in shared.items()}
    names = [column.name or str(seat + 1) for seat, column in enumerate(moves)]
    texts["round"] = pa.array(numbers[rows]).cast(pa.string())
    texts["player"] = pa.array(names).take(seats)
    texts["player_number"] = pa.array(seats + 1).cast(pa.string())
    texts["action"] = pa.concat_arrays(list(moves.values())).take(seats * size + rows)
    if "id" in texts:
        texts["id"] = pc.binary_join_element_wise(texts["id"], texts["player_number"], "/")
    return texts, rows
