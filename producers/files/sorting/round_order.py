"""Bring the moves of a round together, in a file that is sorted by player or not at all."""

from collections.abc import Callable, Collection, Iterable

import numpy as np

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.game.rounds import RECENT_ROUNDS

REORDERED = "moves are not in round order, so they are put in it where their times allow"
SCATTERED = (
    f"moves of one round are {RECENT_ROUNDS} or more rounds apart, and such rounds are lost; "
    "rows and their times must be in round order, with a --key for each separate match"
)


def in_round_order(batch: Batch, untimed: Collection[str], on_note: Callable[[str], None]) -> Batch:
    """Put moves in round order, in those keys that would otherwise lose rounds.

    `untimed` are the files that have no times.

    A key in which a player has a round twice is left alone, as its numbering may have restarted.
    """
    rows = _moves(batch)
    if not len(rows):
        return batch
    keys, players, names = (batch.codes(name)[0][rows] for name in ("key", "player", "round"))
    rounds = _ranks(keys, names)
    repeats = _earlier_equals(_ranks(rounds, players))
    restarted = np.isin(keys, keys[repeats > 0])
    places = _places(batch, rows, keys, rounds)
    chosen = np.isin(keys, keys[_left_behind(places) & ~restarted])
    if chosen.any():
        timeless = batch.among("file", untimed)[rows]
        timeless = ~np.isin(keys, keys[~timeless])
        times, order = batch.times, np.arange(len(rows))
        clock = np.where(timeless, 0, times[rows])
        order[chosen] = order[chosen][np.lexsort((places[chosen], clock[chosen], keys[chosen]))]
        if (order != np.arange(len(rows))).any():
            on_note(REORDERED)
            sources = np.arange(len(batch))
            sources[rows] = rows[order]
            # Each place keeps its time, which was tied or stood for the row's number.
            batch, places = batch.take(sources).with_column("time", times), places[order]
    lost = bool((_left_behind(places) & ~restarted).any())
    if restarted.any():
        # One missing move mismatches a few repeats, so a few prove nothing.
        behind = _left_behind(_first_seen(_ranks(rounds, repeats)[restarted]))
        lost |= bool(behind.mean() > 0.1)
    if lost:
        on_note(SCATTERED)
    return batch


def check_round_order(chunks: Iterable[Batch], on_note: Callable[[str], None]) -> None:
    """Warn if moves are out of round order, in input too large to reorder.

    A whole chunk by one player is a sign of sorting by player.
    """
    for chunk in chunks:
        notes: list[str] = []
        in_round_order(chunk, (), notes.append)
        if notes or (len(_moves(chunk)) > RECENT_ROUNDS and len(chunk.codes("player")[1]) == 1):
            on_note(SCATTERED)
            return


def _moves(batch: Batch) -> Integers:
    """The rows that are moves, by key and then as the monitor would get them."""
    if not batch.has("round"):
        return np.empty(0, np.int64)
    rows = np.flatnonzero(batch.codes("round")[0] >= 0)
    return rows[np.lexsort((batch.times[rows], batch.codes("key")[0][rows]))]


def _places(batch: Batch, rows: Integers, keys: Integers, rounds: Integers) -> Integers:
    """The rank of each move's round: by number, or by first appearance in a key with names."""
    codes, names = batch.codes("round")
    whole = (int(name) if name.isdecimal() and len(name) < 16 else -1 for name in names)
    numbers = np.fromiter(whole, np.int64)
    ranks = np.unique(numbers, return_inverse=True)[1][codes[rows]]
    named = np.isin(keys, keys[numbers[codes[rows]] < 0])
    return _ranks(keys, np.where(named, _first_seen(rounds), ranks) if named.any() else ranks)


def _ranks(major: Integers, minor: Integers) -> Integers:
    return np.unique(major * (minor.max() + 1) + minor, return_inverse=True)[1]


def _first_seen(values: Integers) -> Integers:
    _, firsts, codes = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[codes]


def _earlier_equals(values: Integers) -> Integers:
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), np.int64)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts


def _left_behind(places: Integers) -> Flags:
    behind: Flags = np.maximum.accumulate(places) - places >= RECENT_ROUNDS
    return behind
