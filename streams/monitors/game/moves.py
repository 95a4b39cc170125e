"""Turns a batch into moves for the kernel, and keeps the names that the kernel has numbered."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.hashing import hash_texts
from crowdshift.streams.monitors.game.catalogue import Catalogue
from crowdshift.streams.monitors.game.rounds import UNUSED, Moves
from crowdshift.streams.monitors.game.summary import PlayerNames


def moves_of(batch: Batch, rows: Integers, catalogue: Catalogue) -> Moves:
    """The batch's events, of the keys in `rows`."""
    return Moves(
        rows,
        batch.times,
        *catalogue.interpret(batch),
        hash_texts(batch.column("player")),
        hash_texts(batch.column("action")),
        hash_texts(batch.column("round")),
        _whole_numbers(batch.column("round")),
        batch.numbers("payoff"),
        np.zeros(len(batch), np.int64),
        np.full(len(batch), UNUSED),
    )


class KeyNames:
    """Of keys without a game: the names of players and actions, by their numbers."""

    def __init__(self) -> None:
        self._names: dict[str, dict[int, list[str]]] = {"player": {}, "action": {}}

    def learn(self, batch: Batch, moves: Moves, start: int, stop: int) -> None:
        """Note the names that events `start` to `stop` have introduced."""
        events = start + np.flatnonzero(moves.introduces[start:stop])
        for field, numbers in (("player", moves.players), ("action", moves.actions)):
            texts = batch.column(field).take(events).to_pylist()
            places = zip(moves.rows[events].tolist(), numbers[events].tolist(), strict=True)
            for (row, number), text in zip(places, texts, strict=True):
                self._names[field].setdefault(row, [])[number : number + 1] = [text]

    def of(self, row: int, players: int, actions: int) -> PlayerNames:
        """The names of a key that now has this many players and actions."""
        named = self._names["player"].get(row, [])[:players]
        return PlayerNames(named, [self._names["action"].get(row, [])[:actions]] * len(named))

    def save(self, rows: Integers) -> dict[str, pa.Array]:
        columns = {}
        for field, names in self._names.items():
            lists = [names.get(row, []) for row in rows.tolist()]
            columns[f"{field}_names"] = pa.array(lists, pa.list_(pa.string()))
        return columns

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        for field, names in self._names.items():
            names.update(zip(rows.tolist(), saved[f"{field}_names"].to_pylist(), strict=True))

    def drop(self, rows: Integers) -> None:
        for names in self._names.values():
            for row in rows.tolist():
                names.pop(row, None)


def _whole_numbers(texts: pa.Array) -> Floats:
    whole = pc.and_(pc.ascii_is_decimal(texts), pc.less_equal(pc.binary_length(texts), 15))
    numbers = pc.if_else(whole, texts, None).cast(pa.float64())
    return np.array(numbers.to_numpy(zero_copy_only=False), np.float64)
