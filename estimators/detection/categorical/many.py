"""The detector over a run of events of many keys. All callers share its one compilation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.detection.categorical.state import Design, new_report
from crowdshift.estimators.detection.categorical.step import observe
from crowdshift.estimators.detection.habits.state import NO_HABITS
from crowdshift.jit.decorators import Floats, Integers, Records, kernel


class Detection(NamedTuple):
    """An alarm from `detect`, with the share of each level before and after the change."""

    event: int
    """The index of the event that raised the alarm."""
    change_time: int
    events_since: int
    before: Floats
    after: Floats
    effect: float


def detect(
    design: Design,
    states: Records,
    rows: Integers,
    values: Integers,
    levels: int,
    times: Integers,
    habits: Records = NO_HABITS,
    slots: Integers | None = None,
) -> Iterator[Detection]:
    """Give event i, a level from 0 to `levels` - 1, to the key in `states[rows[i]]`.

    With `slots`, that key's habits are learnt in `habits[slots[i]]`, unless the slot is 0.
    At each alarm the states are as that event left them, until the iteration goes on.
    """
    capacity = states.dtype["counts"].shape[0]
    if levels > capacity or (len(values) and not 0 <= values.min() <= values.max() < levels):
        raise ValueError(f"values must be from 0 to {min(levels, capacity) - 1}")
    slots = np.zeros(len(rows), np.int64) if slots is None else slots
    rows, slots, values, times = (
        np.require(array, np.int64, ["C", "W"]) for array in (rows, slots, values, times)
    )
    report = new_report(capacity)
    event = -1
    while (
        event := _next_alarm(
            design, states, habits, rows, slots, values, levels, times, event + 1, report
        )
    ) >= 0:
        found = report[0]
        yield Detection(
            event,
            int(found["changed_at_us"]),
            int(found["events_since"]),
            found["before"][:levels].copy(),
            found["after"][:levels].copy(),
            float(found["effect"]),
        )


@kernel
def _next_alarm(
    design: Design,
    states: Records,
    habits: Records,
    rows: Integers,
    slots: Integers,
    values: Integers,
    levels: int,
    times: Integers,
    start: int,
    report: Records,
) -> int:
    for event in range(start, len(rows)):
        state, learnt = states[rows[event]], habits[slots[event]]
        if observe(design, state, learnt, values[event], levels, times[event], report[0]):
            return event
    return -1
