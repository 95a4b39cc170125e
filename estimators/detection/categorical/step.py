"""One event of one key: count it, weigh it, and decide whether to alarm."""

from typing import Any

from crowdshift.estimators.detection.categorical.alternatives import (
    FREE_FORM_ON_CATEGORIES,
    FREE_FORM_ON_SCALES,
    weigh_categories,
    weigh_scale,
)
from crowdshift.estimators.detection.categorical.effect import measure_effect
from crowdshift.estimators.detection.categorical.moments import Moments, summarise
from crowdshift.estimators.detection.categorical.onsets import (
    add_onset,
    clear_onset,
    likeliest_onset,
    weigh_onsets,
)
from crowdshift.estimators.detection.categorical.state import ONSETS, Design, State, scale_evidence
from crowdshift.jit.decorators import Records, inline_kernel, kernel

MEMORY = 60_000
"""The most events in a baseline. Counts have 16 bits."""

# In standard errors. A dismissed shift is judged again until the baseline has caught up with it,
# and must not get through by luck.
_MARGIN, _MARGIN_AFTER_DISMISSAL = 1.75, 3.25

_PAST_AFTER_DISMISSAL = 1000.0
_DISCOUNT = 4
_FEWEST_CHANGED_EVENTS = 3
_MOST_EVIDENCE = 1000.0  # In thresholds, while an alarm waits for its size to be clear.


@inline_kernel
def observe(
    design: Design,
    states: Records,
    row: int,
    level: int,
    levels: int,
    time_us: int,
    report: Records,
) -> bool:
    """Give the key at `states[row]` an event. On an alarm, fill in `report[0]` and return True.

    The caller sees to it that `0 <= level < levels <= capacity`, for the capacity of both `states`
    and `report`; nothing is checked here. A key's `levels` may grow from one call to the next. If
    its levels change their meaning, call `relevel` first. `time_us` is only handed back in a
    report, so any clock or counter will do.
    """
    return _observe(design, states[row], level, levels, time_us, report[0])


@kernel
def _observe(
    design: Design, state: State, level: int, levels: int, time_us: int, report: Any
) -> bool:
    state["counts"][level] += 1
    moments = summarise(state, levels)
    scale = state["level_evidence"].shape[0] == 1
    if scale:
        prior = FREE_FORM_ON_SCALES
        evidence = weigh_scale(state, level, moments, design.faintest_tilt)
    else:
        prior = FREE_FORM_ON_CATEGORIES
        evidence = weigh_categories(state, level, moments)
    evidence += weigh_onsets(state, level, moments, prior)
    add_onset(state, level, levels, time_us, moments, prior, scale)
    if evidence >= design.threshold and _judge(design, state, levels, moments, evidence, report):
        return True
    if moments.events >= MEMORY:
        state["dismissed"] = False
        _forget(state, levels)
    return False


@kernel
def _judge(
    design: Design, state: State, levels: int, moments: Moments, evidence: float, report: Any
) -> bool:
    """With enough evidence: alarm, dismiss the change as small, or wait to see its size."""
    scale = state["level_evidence"].shape[0] == 1
    onset = likeliest_onset(state, moments, scale)
    before = state["onset_position"][onset]
    if before and moments.events - before >= _FEWEST_CHANGED_EVENTS:
        least = design.least_effect
        effect, error = measure_effect(state, onset, levels, moments.events, scale, least)
        margin = _MARGIN_AFTER_DISMISSAL if state["dismissed"] else _MARGIN
        if effect - margin * error >= least:
            _describe(state, onset, levels, moments.events, report)
            _rebase(state, onset, levels)
            _start_over(state, False)
            return True
        if effect + _MARGIN * error < least or error < 0.05 * least:
            _absorb(state, onset, levels)
            _start_over(state, True)
            return False
    scale_evidence(state, min(1.0, _MOST_EVIDENCE * design.threshold / evidence))
    return False


@kernel
def _describe(state: State, onset: int, levels: int, events: int, report: Any) -> None:
    before = int(state["onset_position"][onset])
    since = events - before
    moved = 0.0
    for level in range(len(report["before"])):
        earlier = later = 0.0
        if level < levels:
            earlier = float(state["onset_counts"][onset, level])
            later = state["counts"][level] - earlier
        report["before"][level] = earlier / before
        report["after"][level] = later / since
        moved += abs(later / since - earlier / before)
    report["changed_at_us"] = state["onset_time_us"][onset]
    report["events_since"] = since
    report["events_before"] = before
    report["effect"] = 0.5 * moved


@kernel
def _rebase(state: State, onset: int, levels: int) -> None:
    """Start the new baseline from the events since the onset, at a fraction of their weight.

    They were picked for being extreme. At full weight, the return to their true mean would often
    raise a second alarm.
    """
    carry = _DISCOUNT // 2
    for level in range(levels):
        since = carry + state["counts"][level] - state["onset_counts"][onset, level]
        state["counts"][level] = since // _DISCOUNT
        carry = since % _DISCOUNT


@kernel
def _absorb(state: State, onset: int, levels: int) -> None:
    """Cut the weight of a long past, so that the baseline soon catches up with a small shift."""
    surplus = 1.0 - _PAST_AFTER_DISMISSAL / state["onset_position"][onset]
    if surplus > 0.0:
        for level in range(levels):
            state["counts"][level] -= round(surplus * state["onset_counts"][onset, level])


@kernel
def _start_over(state: State, dismissed: bool) -> None:
    state["dismissed"] = dismissed
    scale_evidence(state, 0.0)
    for onset in range(ONSETS):
        clear_onset(state, onset)


@kernel
def _forget(state: State, levels: int) -> None:
    """Halve the weight of the distant past, and leave the counts since each onset as they are."""
    # An onset in the older half would leave too little to forget.
    oldest = 0
    while oldest < ONSETS and state["onset_position"][oldest] < MEMORY // 2:
        clear_onset(state, oldest)
        oldest += 1
    for level in range(levels):
        past = state["onset_counts"][oldest, level] if oldest < ONSETS else state["counts"][level]
        state["counts"][level] -= past // 2
        for onset in range(oldest, ONSETS):
            state["onset_counts"][onset, level] -= past // 2
            state["onset_position"][onset] -= past // 2
