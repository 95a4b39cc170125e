"""Wide tables: a row a round and a column a player, or a row a time and a column a term."""

import re
from collections.abc import Sequence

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
from crowdshift.producers.files.columns.kinds import KINDS, count_known
from crowdshift.producers.files.columns.kinds.count import are_counts
from crowdshift.producers.files.columns.names import normalise_name
from crowdshift.producers.files.columns.roles import TIME, is_flag, is_numbering
from crowdshift.producers.files.columns.split_times import times_of
from crowdshift.producers.files.values.fields import Columns

_MOVE = "(choice|action|move|decision)"
MOVE_NAMES = re.compile(rf".*{_MOVE}|({_MOVE}|player)..?|p\d\d?")
OTHERS_MOVE = re.compile(f"(other|partner|opponent)s?{_MOVE}")
TRENDS_TERM = re.compile(r"(.+): \(.+\)")


def plan_counted_terms(chooser: ColumnChooser, plan: Plan) -> bool:
    """If the table has a row a time and a column of counts for each term, put those in `plan`."""
    time, free, sample = plan.columns.get("time"), chooser.free(plan), chooser.sample
    if not time or not (plan.date_parts or TIME.fit(sample(time)) == 1):
        return False
    if free and all(TRENDS_TERM.fullmatch(each.name) for each in free):
        plan.export = "Google Trends"
    elif chooser.layout.kind:
        # Only among known counts is a word such as "video" a term like any other.
        if any(map(KINDS["count"].roles["value"].matches, free)):
            return False
    # Small numbers may as well be a survey's answers.
    elif any(count_known([each.name], Layout()) for each in free) or all(
        len(text) < 2 or text == "10" for each in free for text in sample(each)
    ):
        return False
    if not plan.export:
        free = [
            each
            for each in free
            if each.name and not is_numbering(each) and not is_flag(sample(each))
        ]
        if len(free) < 2 or not all(are_counts(sample(each)) for each in free):
            return False
        # A repeated time belongs to some key.
        if len(pc.unique(times := times_of(chooser.rows, plan).drop_null())) < 0.9 * len(times):
            return False
    terms = {each: TRENDS_TERM.sub(r"\1", each.name) for each in free}
    # One term may be compared across regions.
    alike = len(set(terms.values())) < len(terms)
    plan.counts = {each: each.name for each in free} if alike else terms
    return True


def player_columns(chooser: ColumnChooser, free: Sequence[Column]) -> list[Column]:
    """The columns named after a game's players, or like moves, or that share a few words."""
    by_name = {name: column for column in free if (name := normalise_name(column.name))}
    for players in chooser.layout.player_lists:
        if all(normalise_name(player) in by_name for player in players):
            return [by_name[normalise_name(player)] for player in players]
    values = {column: set(chooser.sample(column)) for column in free}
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
    if sharing and set.intersection(*(values[each] for each in sharing)):
        return sharing
    raise PlanError(
        "name each player's column with --players or, if a row is one move, the player "
        f"and the action with --user and --value; {chooser.describe_columns()}"
    )


def are_moves(players: Sequence[Column]) -> bool:
    """Whether a name is a sign of a game: one column is the move of someone else."""
    return any(OTHERS_MOVE.fullmatch(normalise_name(each.name)) for each in players)


def _stacked(
    shared: Columns, cells: Sequence[pa.Array], field: str
) -> tuple[Columns, Integers, Integers]:
    """An event for each of the columns' cells: its texts, its row and its column."""
    size = len(cells[0])
    rows, places = np.divmod(np.arange(size * len(cells)), len(cells))
    texts = {name: each.take(rows) for name, each in shared.items()}
    return texts | {field: pa.concat_arrays(cells).take(places * size + rows)}, rows, places


def counts_of_terms(shared: Columns, counts: dict[str, pa.Array]) -> tuple[Columns, Integers]:
    """The cells of an event for each count that is filled in, and the row of each event."""
    texts, rows, terms = _stacked(shared, list(counts.values()), "value")
    texts["key"] = pa.array(list(counts)).take(terms)
    filled = flags(texts["value"].is_valid())
    return {name: cells.filter(filled) for name, cells in texts.items()}, rows[filled]


def moves_of_rounds(
    shared: Columns, moves: dict[Column, pa.Array], numbers: Integers
) -> tuple[Columns, Integers]:
    """The cells of an event for each row and player, and the row of each event.

    A row is a round whatever a column may call it, as periods often start again in one table.
    """
    texts, rows, seats = _stacked(shared, list(moves.values()), "action")
    names = [column.name or str(seat + 1) for seat, column in enumerate(moves)]
    texts["round"] = pa.array(numbers[rows]).cast(pa.string())
    texts["player"] = pa.array(names).take(seats)
    texts["player_number"] = pa.array(seats + 1).cast(pa.string())
    if "id" in texts:
        texts["id"] = pc.binary_join_element_wise(texts["id"], texts["player_number"], "/")
    return texts, rows
