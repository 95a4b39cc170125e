"""Which rows of the sample log to keep when not all fit, in memory or in a snapshot."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Integers, Records, bare_kernel
from crowdshift.streams.incidents.sample_log import ROW_BYTES, SampleLog
from crowdshift.streams.incidents.sample_window import draws

_RECENT = 3_000
"""A key's latest events that an incident would need: a baseline, and those until it is noticed."""
_BUSY = 50_000
"""A key's claim on the room grows with its events, up to this many."""
_OLD_EVERY = 16
"""One event in this many counts as younger than it is, so that a thin history reaches far back."""
_INCIDENTS_SHARE = 0.75
_LEVELS = 4_096
_STEPS = 64
"""Levels to each factor of e."""


def rows_to_keep(
    log: SampleLog, room: int, needed: Iterable[Integers], followed: Integers
) -> Flags:
    """The rows that matter most and together take at most `room` bytes.

    Args:
        log: The rows.
        room: The bytes that they may take.
        needed: Sets of rows that incidents rest on. They come first, and are thinned to one size.
        followed: The keys with an unfinished incident, which then count as busy.
    """
    if log.nbytes <= room:
        return np.ones(len(log), np.bool_)
    kept = np.zeros(len(log), np.bool_)
    kept[_thin(log, list(needed), int(_INCIDENTS_SHARE * room))] = True
    room -= int(_sizes(log, np.flatnonzero(kept)).sum())

    claims = np.minimum(log.keys["events"], _BUSY)
    claims[followed[followed < len(claims)]] = _BUSY
    levels, sizes = np.zeros(len(log), np.int16), np.zeros(_LEVELS, np.int64)
    _rank(log.rows, log.bounds, log.keys, claims, kept, levels, sizes)
    filled = np.cumsum(sizes)
    last = int(np.searchsorted(filled, room, "right"))
    kept |= levels < last
    # Keys that are alike tie, and then the latest rows win.
    tied = np.flatnonzero(~kept & (levels == last))[::-1]
    kept[tied[np.cumsum(_sizes(log, tied)) <= room - (filled[last - 1] if last else 0)]] = True
    return kept


def _sizes(log: SampleLog, rows: Integers) -> Integers:
    return log.bounds[2 * rows + 2] - log.bounds[2 * rows] + ROW_BYTES


def _thin(log: SampleLog, sets: list[Integers], room: int) -> Integers:
    """The rows of these sets, the larger ones thinned at random until all fit."""
    rows = np.concatenate([np.zeros(0, np.int64), *sets])
    sizes = _sizes(log, rows)
    if sizes.sum() <= room:
        return rows
    lengths = np.array([len(each) for each in sets], np.int64)
    ranks = (draws(log.rows["ordinal"][rows]) * np.repeat(lengths, lengths)).astype(np.int64)
    thinned: Integers = rows[
        ranks < np.cumsum(np.bincount(ranks, sizes)).searchsorted(room, "right")
    ]
    return thinned


@bare_kernel
def _rank(
    rows: Records,
    bounds: Integers,
    keys: Records,
    claims: Integers,
    kept: Flags,
    levels: NDArray[np.int16],
    sizes: Integers,
) -> None:
    """Give each row a level, the lower the more it matters, and add up the bytes of each level."""
    for index in range(len(rows)):
        if kept[index]:
            continue
        number, ordinal = rows[index]["number"], rows[index]["ordinal"]
        age = float(keys[number]["events"] - ordinal + 1)
        if ordinal % _OLD_EVERY == 0:
            age /= min(ordinal & -ordinal, 2**20)
        # Every key's recent events come before any key's older ones.
        cost = age / claims[number] if age <= _RECENT else age
        level = min(max(int(_STEPS * math.log(cost)) + _LEVELS // 2, 0), _LEVELS - 1)
        levels[index] = level
        sizes[level] += bounds[2 * index + 2] - bounds[2 * index] + ROW_BYTES
