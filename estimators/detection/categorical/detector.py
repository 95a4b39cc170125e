"""The detector for one stream, for use from plain Python."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.detection.categorical.many import detect
from crowdshift.estimators.detection.categorical.state import (
    DEFAULT_FALSE_ALARM_EVERY,
    DEFAULT_LEAST_EFFECT,
    MAX_LEVELS,
    baseline,
    check_levels,
    evidence_share,
    make_design,
    state_dtype,
)
from crowdshift.estimators.detection.habits.state import HABITS, LEARNING_FROM
from crowdshift.jit.decorators import Floats, Integers

# Kernels are compiled anew for each capacity, so all streams share one of two.
_USUAL_CAPACITY = 21


@dataclass(frozen=True)
class Change:
    """A change that `ChangeDetector` found. Events count from 0, over the detector's whole life.

    Attributes:
        detected_at: the event that raised the alarm.
        began_at: the event estimated to be the first changed one.
        before: (levels,), the share of each level before the change.
        after: (levels,), the share of each level from `began_at` to `detected_at`.
        effect: the share of events that moved, the total variation distance of the two.
    """

    detected_at: int
    began_at: int
    before: tuple[float, ...]
    after: tuple[float, ...]
    effect: float


class ChangeDetector:
    """Watches one stream of levels, numbered from 0, for a change in their distribution.

    Args:
        levels: how many levels there are, from 2 to 256.
        ordered: whether the levels are a scale or mere categories.
        false_alarm_every: the least mean number of events between false alarms, while events are
            independent or copy one of the last few. With no times, it knows of no cycles.
        least_effect: a change that moves a smaller share of the events to other levels is not
            reported.

    >>> detector = ChangeDetector(levels=5)
    >>> detector.update_many([4, 3, 4, 2, 4] * 40)
    []
    >>> [change] = detector.update_many([0] * 30)
    >>> change.began_at, change.after
    (200, (1.0, 0.0, 0.0, 0.0, 0.0))
    """

    def __init__(
        self,
        levels: int,
        *,
        ordered: bool = True,
        false_alarm_every: float = DEFAULT_FALSE_ALARM_EVERY,
        least_effect: float = DEFAULT_LEAST_EFFECT,
    ) -> None:
        self._design = make_design(false_alarm_every, least_effect)
        check_levels(levels)
        capacity = _USUAL_CAPACITY if levels <= _USUAL_CAPACITY else MAX_LEVELS
        self._states = np.zeros(1, state_dtype(capacity, bool(ordered)))
        self._habits = np.zeros(2, HABITS)
        self._habits["learning"][1] = True
        self._levels = int(levels)
        self._events = 0

    @property
    def baseline(self) -> Floats:
        """The share of each level since the last change."""
        shares = np.empty(self._levels)
        baseline(self._states, 0, self._levels, shares)
        return shares

    @property
    def evidence(self) -> float:
        """The evidence of a change, as a share of the threshold from 0 to 1."""
        return evidence_share(self._design, self._states, 0)

    def update(self, level: int) -> Change | None:
        """Take one event, and return the change if it raises an alarm."""
        if isinstance(level, Integral) and 0 <= level < self._levels:
            changes = self._run(np.array([level], np.int64))
        elif np.ndim(level):
            raise ValueError("update takes one level; give a sequence to update_many")
        else:
            changes = self.update_many([level])
        return changes[0] if changes else None

    def update_many(self, levels: ArrayLike) -> list[Change]:
        """Take events in order, and return their alarms. If any is invalid, none is taken."""
        values = np.asarray(levels)
        if values.ndim != 1:
            raise ValueError(f"levels must be a flat sequence, not of shape {values.shape}")
        rule = f"a level must be a whole number from 0 to {self._levels - 1}"
        if values.dtype.kind not in "biuf":
            raise ValueError(f"{rule}, but these are of type {values.dtype}")
        valid = (values >= 0) & (values < self._levels)
        if values.dtype.kind == "f":
            valid &= values == np.floor(values)
        if not valid.all():
            place = int(np.argmin(valid))
            raise ValueError(f"{rule}, but event {self._events + place} is {values[place]}")
        return self._run(values.astype(np.int64))

    def _run(self, values: Integers) -> list[Change]:
        first, self._events = self._events, self._events + len(values)
        rows, numbers = np.zeros(len(values), np.int64), np.arange(first, self._events)
        slots = (numbers + 1 >= LEARNING_FROM).astype(np.int64)
        events = rows, values, self._levels, numbers
        return [
            Change(
                detected_at=first + found.event,
                began_at=found.change_time,
                before=tuple(found.before.tolist()),
                after=tuple(found.after.tolist()),
                effect=found.effect,
            )
            for found in detect(self._design, self._states, *events, self._habits, slots)
        ]
