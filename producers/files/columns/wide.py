"""A table of play with a row a round and a column a player."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.estimators.games.game import MOST_ACTIONS
from crowdshift.jit.decorators import Integers
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.names import match, normalise_name
from crowdshift.producers.files.values.fields import Columns

MOVE_NAMES = (
    "*choice choice? *action action? *move move? *decision decision? "
    "player? player?? p[0-9] p[0-9][0-9]"
)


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
    named = [column for column in few if match(column, "action", MOVE_NAMES)]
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
