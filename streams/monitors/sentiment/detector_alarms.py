"""The default alarms: a change in the share of each label, given the crowd's habits."""

from copy import copy
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import (
    Design,
    Detection,
    detect,
    evidence_share,
    state_dtype,
)
from crowdshift.jit.decorators import Integers
from crowdshift.streams.events.scale import MOST_LEVELS
from crowdshift.streams.keys.records import KeyRecords, columns_of
from crowdshift.streams.monitors.base import Arrivals, Finding
from crowdshift.streams.monitors.habits import CrowdHabits
from crowdshift.streams.monitors.sentiment.summary import mean_sentiment, summarise

LABELS = 3


class DetectorAlarms:
    """Every key's categorical detector, and the habits that it has learnt."""

    def __init__(self, design: Design) -> None:
        self._design, self._habits = design, CrowdHabits()
        # More levels than are needed, so that the compiled detector is shared with other monitors.
        self._detectors = KeyRecords([("detector", state_dtype(MOST_LEVELS))])

    def retuned(self, design: Design) -> Self:
        """A view of the same detectors under another design."""
        view = copy(self)
        view._design = design
        return view

    def reserve(self, rows: int) -> None:
        self._detectors.reserve(rows)
        self._habits.reserve(rows)

    def apply(self, arrivals: Arrivals, posts: Integers, labels: Integers) -> list[Finding]:
        """Apply the arrivals with the indices `posts`, whose `labels` count from 0."""
        first = self._habits.first_opinions(
            arrivals.batch.take(posts), arrivals.rows[posts], labels
        )
        posts, labels = posts[first], labels[first]
        rows, times = arrivals.rows[posts], arrivals.batch.times[posts]
        slots = self._habits.slots(rows, arrivals.counts[posts])
        states = self._detectors.array["detector"]
        changes = detect(
            self._design, states, rows, labels, LABELS, times, self._habits.records, slots
        )
        return [_finding(int(posts[change.event]), change) for change in changes]

    def describe(self, row: int) -> dict[str, Any]:
        states = self._detectors.array["detector"]
        counts = states[row]["counts"][:LABELS].astype(np.float64)
        return {
            "mean_sentiment": mean_sentiment(counts / max(counts.sum(), 1)),
            "evidence": float(evidence_share(self._design, states, int(row))),
            "habits": self._habits.describe(row, counts, 1.0),
        }

    def save(self, rows: Integers) -> dict[str, Any]:
        return columns_of(self._detectors.save(rows)) | self._habits.save(rows)

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        self._detectors.restore(rows, saved)
        self._habits.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        self._detectors.drop(rows)
        self._habits.drop(rows)


def _finding(index: int, change: Detection) -> Finding:
    return Finding(
        index=index,
        change_time=change.change_time,
        before=mean_sentiment(change.before),
        after=mean_sentiment(change.after),
        summary=summarise(change.before, change.after),
        details={
            "shares_before": change.before.round(4).tolist(),
            "shares_after": change.after.round(4).tolist(),
        },
    )
