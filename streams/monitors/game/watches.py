"""The records behind every key's alarms, and their form in a snapshot."""

from typing import Any

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import new_report
from crowdshift.estimators.detection.habits import LearntHabits
from crowdshift.estimators.detection.joint_play.equilibrium import MOVE_REPORT, SIDE
from crowdshift.estimators.detection.joint_play.inertia import inertia
from crowdshift.estimators.detection.joint_play.state import (
    CROWD_STATE,
    LEVELS,
    PLAY_STATE,
    SHIFT_REPORT,
)
from crowdshift.jit.decorators import Integers
from crowdshift.streams.keys.records import KeyRecords, columns_of
from crowdshift.streams.keys.sparse_records import SparseRecords
from crowdshift.streams.monitors.game import migration
from crowdshift.streams.monitors.game.judging import Watches


class KeyWatches:
    """Each key's views of play and, for the equilibrium alarm, its regrets and its side."""

    def __init__(self, regrets: tuple[int, int, int] | None) -> None:
        """`regrets` is the shape of all players' regrets, if the alarm is the equilibrium's."""
        self._plays = KeyRecords([("play", PLAY_STATE)])
        self._crowds, self._crowd_slots = SparseRecords(CROWD_STATE), KeyRecords(np.int32)
        self._sides = KeyRecords([("side", SIDE)])
        self._moments = KeyRecords([("regret_moments", np.float64, (*(regrets or (2, 2, 2)), 2))])
        self._by_regrets = [self._sides, self._moments] if regrets else []
        self._reports = new_report(LEVELS), np.zeros(1, SHIFT_REPORT), np.zeros(1, MOVE_REPORT)

    def arrays(self) -> Watches:
        """What the kernel takes. `reserve` and `widen` outdate it."""
        return Watches(
            self._plays.array["play"],
            self._crowd_slots.array,
            self._crowds.array,
            bool(self._by_regrets),
            self._sides.array["side"],
            self._moments.array["regret_moments"],
            *self._reports,
        )

    def reserve(self, rows: int) -> None:
        for store in (self._plays, self._crowd_slots, *self._by_regrets):
            store.reserve(rows)
        self._crowds.reserve(rows)

    def widen(self, row: int) -> None:
        """Give a key the views of a large game."""
        self._crowd_slots.array[row] = self._crowds.slots(np.array([row]))[0]

    def evidence(self, row: int) -> float:
        if self._by_regrets:
            return float(self._sides.array[row]["side"]["evidence"])
        return max(float(view["evidence"]) for view in self._views(row))

    def in_equilibrium(self, row: int) -> bool:
        return not self._sides.array[row]["side"]["outside"]

    def habits(self, row: int) -> dict[str, Any]:
        """For a state line. Inertia is copying with a span of 1, and no other habit is learnt."""
        joint, _, players = self._views(row)
        copying = inertia(players if players["age"] else joint)
        return LearntHabits(copying, int(copying > 0), 0.0, 0.0, 0.0)._asdict()

    def latest_play(self, row: int) -> Integers:
        """The counts of joint actions in up to 63 latest rounds."""
        counts: Integers = self._plays.array[row]["play"]["latest"].sum(axis=0, dtype=np.int64)
        return counts

    def save(self, rows: Integers) -> dict[str, Any]:
        tables = (store.save(rows) for store in (self._plays, *self._by_regrets))
        return {**columns_of(*tables), "crowd": self._crowds.save(rows)}

    def restore(self, rows: Integers, saved: pa.Table, version: int) -> None:
        """Keys that were saved under the other alarm start the equilibrium's from nothing."""
        if version == 1:
            for row, old in zip(rows.tolist(), migration.old_keys(saved), strict=True):
                if old.large:
                    self.widen(row)
                play = self._plays.array[row]["play"]
                migration.carry_over(old, play, self._views(row)[: 3 if old.large else 1])
            return
        self._plays.restore(rows, saved)
        self._crowds.restore(rows, saved["crowd"])
        large = rows[np.diff(saved["crowd"].combine_chunks().offsets.to_numpy()) > 0]
        self._crowd_slots.array[large] = self._crowds.slots(large)
        if "regret_moments" in saved.column_names:
            for store in self._by_regrets:
                store.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        for store in (self._plays, self._crowd_slots, *self._by_regrets):
            store.drop(rows)
        self._crowds.drop(rows)

    def _views(self, row: int) -> list[Any]:
        crowd = self._crowds.of(row)
        return [self._plays.array[row]["play"]["joint"], crowd["actions"], crowd["players"]]
