"""What the detector is told, what it remembers of a key, and what it reports."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from crowdshift.jit.decorators import Floats, Integers, Records, kernel

DEFAULT_FALSE_ALARM_EVERY = 100_000
DEFAULT_LEAST_EFFECT = 0.05
MAX_LEVELS = 256

ONSETS = 7
"""How many possible starts of a change a key remembers."""

SHAPES = 12
"""How many changes of an ordered distribution's shape are watched."""

State = Any
"""One record of an array of `state_dtype`. Kernels take it by reference."""


class Design(NamedTuple):
    """The settings that all keys share, as kernels take them. Build it with `make_design`."""

    threshold: float
    least_effect: float
    faintest_tilt: float
    calm: float
    """Evidence below this is no sign of a change, so habits may be learnt."""


def make_design(
    false_alarm_every: float = DEFAULT_FALSE_ALARM_EVERY,
    least_effect: float = DEFAULT_LEAST_EFFECT,
) -> Design:
    """Check the settings and prepare them for `observe`.

    `false_alarm_every` is the least mean number of a steady key's events between false alarms.
    `least_effect` is the share of events that must have moved to other levels for an alarm: the
    total variation distance between the distributions before and after.
    """
    if not _is_number(false_alarm_every) or not 2 <= false_alarm_every <= 1e18:
        raise ValueError(
            "false_alarm_every must be a number of events from 2 to 1e18, "
            f"not {false_alarm_every!r}"
        )
    if not _is_number(least_effect) or not 0 <= least_effect < 1:
        raise ValueError(
            f"least_effect must be a share, at least 0 and below 1, not {least_effect!r}"
        )
    # A tilt of θ gathers evidence from shifts over θ/2 standard deviations, which on an even
    # yes/no vote move θ/4 of the events.
    faintest_tilt = min(max(4.0 * float(least_effect), 0.05), 0.2)
    calm = max(float(false_alarm_every) ** 0.4, 30.0)
    return Design(float(false_alarm_every), float(least_effect), faintest_tilt, calm)


def state_dtype(capacity: int, ordered: bool = True) -> np.dtype[np.void]:
    """The record of one key with up to `capacity` levels. All zeros is a fresh key.

    `ordered` says whether the levels are a scale or mere categories.
    """
    check_levels(capacity)
    return np.dtype(
        [
            # Onsets are kept oldest first, and an unused one has a position of 0.
            ("onset_time_us", np.int64, (ONSETS,)),
            ("onset_evidence", np.float32, (ONSETS,)),
            ("shape_evidence", np.float32, (SHAPES,)),
            ("level_evidence", np.float32, (1 if ordered else 3, capacity)),
            ("onset_position", np.uint16, (ONSETS,)),
            ("onset_counts", np.uint16, (ONSETS, capacity)),
            ("counts", np.uint16, (capacity,)),
            ("last_level", np.uint8),
            ("dismissed", np.bool_),
        ],
        align=True,
    )


def new_report(capacity: int) -> Records:
    """An array of one record, which `observe` fills in on an alarm. Keys can share it.

    | field | meaning |
    | --- | --- |
    | `changed_at_us` | the time of the event estimated to be the first changed one |
    | `events_since` | the events from that one to the alarm, both included |
    | `events_before` | the events that `before` rests on |
    | `effect` | the total variation distance between `before` and `after` |
    | `before`, `after` | the share of each level; 0 past the key's levels |
    """
    check_levels(capacity)
    fields = [
        ("changed_at_us", np.int64),
        ("events_since", np.int64),
        ("events_before", np.int64),
        ("effect", np.float64),
        ("before", np.float64, (capacity,)),
        ("after", np.float64, (capacity,)),
        ("scratch", np.float64, (capacity,)),
    ]
    return np.zeros(1, np.dtype(fields, align=True))


@kernel
def baseline(states: Records, row: int, levels: int, shares: Floats) -> int:
    """Write a key's present distribution to `shares[:levels]`; return the events it rests on.

    A fresh key has none, and is given equal shares.
    """
    counts = states[row]["counts"]
    events = 0
    for level in range(levels):
        events += counts[level]
    for level in range(levels):
        shares[level] = counts[level] / events if events else 1.0 / levels
    return events


@kernel
def evidence_share(design: Design, states: Records, row: int) -> float:
    """A key's evidence of a change, as a share of the threshold from 0 to 1."""
    state = states[row]
    total = 0.0
    for onset in range(ONSETS):
        total += state["onset_evidence"][onset]
    for shape in range(SHAPES):
        total += state["shape_evidence"][shape]
    for kind in range(state["level_evidence"].shape[0]):
        for level in range(len(state["counts"])):
            total += state["level_evidence"][kind, level]
    return min(total / design.threshold, 1.0)


@kernel
def relevel(states: Records, row: int, mapping: Integers) -> None:
    """Move what a key has learnt to another scale, where level `k` becomes `mapping[k]`.

    `mapping` has an entry for each old level. Several may go to one new level.
    """
    state = states[row]
    capacity = len(state["counts"])
    if len(mapping) > capacity:
        raise ValueError("the mapping has more levels than the state's capacity")
    for target in mapping:
        if not 0 <= target < capacity:
            raise ValueError("the mapping leads to a level outside the state's capacity")
    if state["last_level"] < len(mapping):
        state["last_level"] = mapping[state["last_level"]]
    _move(state["counts"], mapping)
    for onset in range(ONSETS):
        _move(state["onset_counts"][onset], mapping)
    for kind in range(state["level_evidence"].shape[0]):
        _move(state["level_evidence"][kind], mapping)


@kernel
def _move(values: Any, mapping: Integers) -> None:
    moved = np.zeros(len(values))
    for level in range(len(mapping)):
        moved[mapping[level]] += values[level]
    for level in range(len(values)):
        values[level] = moved[level]


@kernel
def scale_evidence(state: State, factor: float) -> None:
    """Multiply the evidence for every alternative by `factor`."""
    for onset in range(ONSETS):
        state["onset_evidence"][onset] *= factor
    for shape in range(SHAPES):
        state["shape_evidence"][shape] *= factor
    for kind in range(state["level_evidence"].shape[0]):
        for level in range(len(state["counts"])):
            state["level_evidence"][kind, level] *= factor


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_levels(levels: object) -> None:
    """Refuse a number of levels, or a capacity, that the detector cannot take."""
    if not isinstance(levels, Integral) or not 2 <= int(levels) <= MAX_LEVELS:
        raise ValueError(
            f"the number of levels must be a whole number from 2 to {MAX_LEVELS}, not {levels!r}"
        )
