"""Recognises an opinion that the same person has already given today.

A key remembers its latest few users. Some names, such as "A Google user", stand for many people,
whose opinions must all count. Such a name is known by how often its opinion switches.
"""

import math
from typing import Any

import numpy as np

from crowdshift.estimators.detection.habits.state import DAY_US
from crowdshift.jit.decorators import (
    Flags,
    Floats,
    Hashes,
    Integers,
    Records,
    inline_kernel,
    kernel,
)
from crowdshift.jit.prefetch import AHEAD, prefetch

USERS = 16
RECENT_USERS = np.dtype(
    [
        ("repeats", np.int64),
        ("names", np.uint16, (USERS,)),  # part of a hash; 0 is a free place
        ("days", np.uint16, (USERS,)),
        ("given", np.uint8, (USERS,)),  # a bit for each value given on that day
        ("last_given", np.uint8, (USERS,)),
        ("switches", np.uint8, (USERS,)),
        ("reprieves", np.uint8, (USERS,)),
        ("next_place", np.uint8),
    ],
    align=True,
)

# A name is shared after this many switches, or after the fewer if it is back on another day.
_SHARED, _SHARED_OVER_DAYS = 50, 8
_REPRIEVES = 3
"""Someone who has come back outlasts this many rounds of newcomers."""


@kernel
def first_opinions(
    records: Records, slots: Integers, users: Hashes, values: Floats, times_us: Integers
) -> Flags:
    """Flag the events that are no repeats. Event i is of the key in `records[slots[i]]`.

    A user's hash of 0 means that the author is not known.
    """
    first = np.empty(len(slots), np.bool_)
    for event in range(len(slots)):
        prefetch(records, slots[min(event + AHEAD, len(slots) - 1)])
        first[event] = True
        if users[event]:
            name = max(int(np.int64(users[event] >> np.uint64(48))), 1)
            given = 1 << (math.floor(values[event]) & 7)
            record = records[slots[event]]
            if _is_repeat(record, name, given, (times_us[event] // DAY_US) & 0xFFFF):
                first[event] = False
                record["repeats"] += 1
    return first


@inline_kernel
def _is_repeat(record: Any, name: int, given: int, day: int) -> bool:
    names, place = record["names"], 0
    while place < USERS and names[place] != name:
        place += 1
    if place == USERS:
        place = _free_place(record)
        names[place], record["days"][place], record["switches"][place] = name, day, 0
        record["given"][place] = record["last_given"][place] = given
        return False
    switches = min(record["switches"][place] + (given != record["last_given"][place]), _SHARED)
    if record["days"][place] != day:
        record["days"][place], record["given"][place] = day, 0
        switches = _SHARED if switches >= _SHARED_OVER_DAYS else switches
    repeat = switches < _SHARED and (record["given"][place] & given) != 0
    record["given"][place] |= given
    record["last_given"][place], record["switches"][place] = given, switches
    record["reprieves"][place] = _REPRIEVES
    return bool(repeat)


@inline_kernel
def _free_place(record: Any) -> int:
    """The clock algorithm of page replacement."""
    place = int(np.int64(record["next_place"]))
    while record["reprieves"][place]:
        record["reprieves"][place] -= 1
        place = (place + 1) % USERS
    record["next_place"] = (place + 1) % USERS
    return place
