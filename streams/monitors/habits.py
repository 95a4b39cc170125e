"""The habits of each key's crowd, for the monitors that use the categorical detector."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.habits import (
    HABITS,
    LEARNING_FROM,
    RECENT_USERS,
    first_opinions,
    learnt_habits,
)
from crowdshift.jit.decorators import Flags, Floats, Hashes, Integers, Records, bare_kernel
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.hashing import hash_texts
from crowdshift.streams.keys.sparse_records import SparseRecords
from crowdshift.streams.monitors.base import Gauge, Reading

HABIT = Gauge(
    "crowdshift_habit",
    "A habit learnt from the key's events, or 0: the share of copies, or a swing of the mean.",
    ("habit",),
)
_GAUGED = ("copying", "daily_swing", "weekly_swing", "wander")

# Other names of this kind are found by their behaviour, which takes up to a day.
SHARED_NAMES = (
    "A Google user",
    "amazon customer",
    "anonymous",
    "deleted",
    "[deleted]",
    "guest",
    "kindle customer",
    "unknown",
)


class CrowdHabits:
    """What each key has learnt of its crowd, from its event number `LEARNING_FROM` on."""

    def __init__(self) -> None:
        self._habits, self._users = SparseRecords(HABITS), SparseRecords(RECENT_USERS)
        self._stores = {"habits": self._habits, "recent_users": self._users}

    @property
    def records(self) -> Records:
        """The detector's records of habits, by slot. Read this after calling `slots`."""
        return self._habits.array

    def reserve(self, rows: int) -> None:
        for store in self._stores.values():
            store.reserve(rows)

    def slots(self, rows: Integers, counts: Integers) -> Integers:
        """The slot for each event, which is number `counts[i]` of its key: 0 if that is early."""
        return self._habits.slots(rows, "learning", counts >= LEARNING_FROM)

    def first_opinions(self, batch: Batch, rows: Integers, values: Floats | Integers) -> Flags:
        """Flag the events whose `user` has not given the same value lately."""
        if not batch.has("user"):
            return np.ones(len(rows), np.bool_)
        users = hash_texts(batch.column("user"))
        _blank_out(users, _shared_names())
        slots = self._users.slots(rows, chosen=users != 0)
        values, times = np.array(values, np.float64), batch.times
        return first_opinions(self._users.array, slots, users, values, times)

    def describe(self, row: int, counts: Floats, step: float) -> dict[str, Any]:
        """For a state line. The key's baseline has these `counts`, of levels `step` apart."""
        learnt = learnt_habits(self._habits.of(row), counts, step)
        return {**learnt._asdict(), "repeats": int(self._users.of(row)["repeats"])}

    def save(self, rows: Integers) -> dict[str, pa.Array]:
        return {name: store.save(rows) for name, store in self._stores.items()}

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        """Keys that were saved with no habits start to learn them."""
        for name, store in self._stores.items():
            if name in saved.column_names:
                store.restore(rows, saved[name])

    def drop(self, rows: Integers) -> None:
        for store in self._stores.values():
            store.drop(rows)


def habit_readings(habits: Mapping[str, Any]) -> Iterator[Reading]:
    """The metrics for what `CrowdHabits.describe` gave."""
    for name in _GAUGED:
        yield Reading(HABIT, habits[name], (name,))


@bare_kernel
def _blank_out(users: Hashes, shared: Hashes) -> None:
    """Set to 0 the users that are among `shared`."""
    for name in shared:
        for event in range(len(users)):
            users[event] = np.uint64(0) if users[event] == name else users[event]


@cache
def _shared_names() -> Hashes:
    cases = (str, str.lower, str.capitalize, str.title, str.upper)
    return hash_texts(pa.array(sorted({case(name) for name in SHARED_NAMES for case in cases})))
