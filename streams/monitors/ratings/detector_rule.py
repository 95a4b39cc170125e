"""Alarms from the default detector, on keys whose scale may move."""

from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import (
    Design,
    evidence_share,
    new_report,
)
from crowdshift.estimators.social_learning import SocialLearningModel
from crowdshift.jit.decorators import (
    Flags,
    Integers,
    Records,
)
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import MOST_LEVELS, Scale
from crowdshift.streams.keys.records import columns_of
from crowdshift.streams.monitors.habits import CrowdHabits
from crowdshift.streams.monitors.ratings.detector_loop import (
    BatchHabits,
    BatchScales,
    DetectorPool,
    LoopSettings,
    apply_until_alarm,
)
from crowdshift.streams.monitors.ratings.detector_pools import CAPACITIES, DetectorPools
from crowdshift.streams.monitors.ratings.rule import AlarmRule, RuleAlarm
from crowdshift.streams.monitors.ratings.scales import (
    ACCEPTED,
    CHOICES,
    scale_rows,
)
from crowdshift.streams.monitors.ratings.stacked_models import (
    stack_models,
)
from crowdshift.streams.monitors.ratings.tracking import (
    Ratings,
    Tracker,
)


class DetectorRule(AlarmRule):
    """Alarms when the categorical detector finds a change in the share of each level."""

    def __init__(
        self,
        design: Design,
        tracker: Tracker,
        models: Mapping[int, SocialLearningModel],
        discount_herds: bool,
    ) -> None:
        self._detectors, self._habits = DetectorPools(), CrowdHabits()
        work = models[max(models)].workspace()
        scratch = work, np.empty(len(work.leads_there)), new_report(MOST_LEVELS)
        self._settings = LoopSettings(
            design, tracker, stack_models(models), discount_herds, *scratch
        )
        self._choices = scale_rows(CHOICES)

    def retuned(self, design: Design) -> Self:
        """A view of the same detectors under another design."""
        view = copy(self)
        view._settings = self._settings._replace(design=design)
        return view

    def reserve(self, rows: int) -> None:
        self._detectors.pool_index.reserve(rows)
        self._habits.reserve(rows)

    def run(
        self, keys: Records, batch: Batch, ratings: Ratings, codes: Integers, scales: list[Scale]
    ) -> Iterator[RuleAlarm]:
        choices = np.vstack([self._choices, scale_rows(scales)]) if scales else self._choices
        table = BatchScales(codes, choices, ACCEPTED)
        detectors, rows = self._detectors, ratings.rows
        slots = self._habits.slots(rows, ratings.counts)
        first_opinions = self._habits.first_opinions(batch, rows, ratings.values)
        habits = BatchHabits(self._habits.records, slots, first_opinions)
        detectors.allocate(rows[ratings.counts == 1], 0)
        pool_index = detectors.pool_index.array
        # A key's events wait from the one that needs a larger record, and so keep their order.
        waiting = np.ones(len(rows), np.bool_)
        for pool in range(len(CAPACITIES)):
            if pool:
                if not waiting.any():
                    return
                wanting = rows[waiting][pool_index["wanted_pool"][rows[waiting]] == pool]
                if not len(wanting):
                    continue
                detectors.allocate(np.unique(wanting[pool_index["pool"][wanting] != pool]), pool)
            yield from self._run_pool(pool, keys, ratings, table, habits, waiting)

    def _run_pool(
        self,
        pool: int,
        keys: Records,
        ratings: Ratings,
        scales: BatchScales,
        habits: BatchHabits,
        waiting: Flags,
    ) -> Iterator[RuleAlarm]:
        pools, event = self._detectors, -1
        records = DetectorPool(pool, pools.pools[pool].array, pools.pool_index.array)
        while (
            event := apply_until_alarm(
                self._settings, records, keys, ratings, scales, habits, waiting, event + 1
            )
        ) >= 0:
            report, levels = self._settings.report[0], keys[ratings.rows[event]]["levels"]
            before, after = report["before"][:levels].copy(), report["after"][:levels].copy()
            yield RuleAlarm(event, int(report["changed_at_us"]), before, after)

    def evidence(self, keys: Records, row: int) -> float:
        place, pool, _ = self._detectors.pool_index.array[row].item()
        return evidence_share(self._settings.design, self._detectors.pools[pool].array, place)

    def habits(self, keys: Records, row: int) -> dict[str, Any]:
        key, (place, pool, _) = keys[row], self._detectors.pool_index.array[row].item()
        counts = self._detectors.pools[pool].array["counts"][place, : key["levels"]]
        step = float(key["high"] - key["low"]) / int(key["levels"] - 1)
        return self._habits.describe(row, counts.astype(np.float64), step)

    def save(self, rows: Integers) -> dict[str, pa.ChunkedArray]:
        return columns_of(self._detectors.save(rows)) | self._habits.save(rows)

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        self._detectors.restore(rows, saved)
        self._habits.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        self._detectors.drop(rows)
        self._habits.drop(rows)
