"""One event of one key: count it, weigh it, and decide whether to alarm."""

import math
from typing import Any

from crowdshift.estimators.detection.categorical.alternatives import (
    FREE_FORM_ON_CATEGORIES,
    FREE_FORM_ON_SCALES,
    weigh_categories,
    weigh_scale,
)
from crowdshift.estimators.detection.categorical.before import count_before, latest_stretch
from crowdshift.estimators.detection.categorical.effect import measure_effect
from crowdshift.estimators.detection.categorical.moments import VARIANCE_FLOOR, Moments, summarise
from crowdshift.estimators.detection.categorical.onsets import (
    add_onset,
    clear_onset,
    likeliest_onset,
    weigh_onsets,
)
from crowdshift.estimators.detection.categorical.state import ONSETS, Design, State, scale_evidence
from crowdshift.estimators.detection.habits.forecast import (
    Baseline,
    forecast_event,
    learn_event,
    no_forecast,
    note_change,
)
from crowdshift.estimators.detection.habits.state import BLOCK, Habits
from crowdshift.jit.decorators import kernel

MEMORY = 60_000
"""The most events in a baseline. Counts have 16 bits."""

# In standard errors. A dismissed shift is judged again until the baseline has caught up with it,
# and must not get through by luck.
_MARGIN, _MARGIN_AFTER_DISMISSAL = 1.75, 3.25

# In standard errors too. A small shift that waits to be judged has a chance with every event to
# look like a large, later one. So that must be sure to raise an alarm, but not to describe one.
_SURELY_LATER, _PROBABLY_LATER = 5.0, 3.5

_PAST_AFTER_DISMISSAL = 1000.0
_DISCOUNT = 2
_REACH = 4  # An onset is at most this many times as old as the last calm.
_FEWEST_CHANGED_EVENTS = 3
_MOST_EVIDENCE = 1000.0  # In thresholds, while an alarm waits for its size to be clear.


@kernel
def observe(
    design: Design, state: State, habits: Habits, level: int, levels: int, time_us: int, report: Any
) -> bool:
    """Give a key an event. On an alarm, fill in `report` and return True.

    `state`, `habits` and `report` are single records. Habits are learnt only if their record's
    `learning` is set, and the cycles among them only if `time_us` is a real time.

    The caller sees to it that `0 <= level < levels <= capacity`, for the capacity of both `state`
    and `report`; nothing is checked here. A key's `levels` may grow from one call to the next. If
    its levels change their meaning, call `relevel` first, and give it fresh habits.
    """
    state["counts"][level] += 1
    moments = summarise(state, levels)
    scale, learning = state["level_evidence"].shape[0] == 1, habits["learning"]
    variance = moments.variance + VARIANCE_FLOOR
    baseline = Baseline(state["counts"], levels, moments.events, moments.mean, variance, scale)
    if learning:
        forecast = forecast_event(habits, baseline, level, time_us, report["scratch"])
    else:
        forecast = no_forecast(baseline, level, report["scratch"])
    if scale:
        prior = FREE_FORM_ON_SCALES
        evidence = weigh_scale(state, forecast, level, moments, design.faintest_tilt)
    else:
        prior = FREE_FORM_ON_CATEGORIES
        evidence = weigh_categories(state, forecast, level, moments)
    evidence += weigh_onsets(state, forecast, level, moments, prior)
    add_onset(state, level, levels, time_us, moments, prior, scale)
    if learning:
        learn_event(habits, baseline, level, evidence < design.calm)
    if evidence >= design.threshold:
        if _judge(design, state, habits, levels, moments, report):
            return True
        scale_evidence(state, min(1.0, _MOST_EVIDENCE * design.threshold / evidence))
    if moments.events >= MEMORY:
        state["dismissed"] = False
        _forget(state, levels)
    return False


@kernel
def _judge(
    design: Design, state: State, habits: Habits, levels: int, moments: Moments, report: Any
) -> bool:
    """With enough evidence: alarm, dismiss the change as small, or wait to see its size."""
    scale, learning = state["level_evidence"].shape[0] == 1, habits["learning"]
    # The evidence has mostly come since all was last calm, so the change is not much older.
    oldest = _REACH * (habits["seen"] - habits["calm_at"] + BLOCK) if habits["calm_at"] else MEMORY
    supported = likeliest_onset(state, moments, scale, oldest)
    onset = _latest_change(state, habits, moments, supported, _SURELY_LATER)
    since = moments.events - state["onset_position"][onset]
    if since == moments.events or since < _FEWEST_CHANGED_EVENTS:
        return False
    _describe(state, habits, moments, onset, report)
    least = design.least_effect
    effect, error = measure_effect(report, levels, scale, least)
    margin = _MARGIN_AFTER_DISMISSAL if state["dismissed"] else _MARGIN
    latest = _latest_change(state, habits, moments, supported, _PROBABLY_LATER)
    if effect - margin * error >= least:
        _describe(state, habits, moments, latest, report)
        if report["effect"] < least:
            latest = onset
            _describe(state, habits, moments, onset, report)
        _rebase(state, latest, levels)
        _start_over(state, False)
        if learning:
            note_change(habits, report["events_since"], report["events_since"] // _DISCOUNT)
        return True
    if latest == onset and (effect + _MARGIN * error < least or error < 0.05 * least):
        _absorb(state, onset, levels)
        _start_over(state, True)
    return False


@kernel
def _latest_change(
    state: State, habits: Habits, moments: Moments, onset: int, errors: float
) -> int:
    """The onset, or a later one if the latest events differ by this many standard errors.

    An old onset has much support even where the evidence is about something that came after it.
    """
    since = moments.events - state["onset_position"][onset]
    if state["level_evidence"].shape[0] != 1:
        return onset
    stretch = latest_stretch(state, habits, onset, since, errors * math.sqrt(moments.variance))
    if not stretch:
        return onset
    later = likeliest_onset(state, moments, True, min(2 * stretch, since - 1))
    enough = moments.events - state["onset_position"][later] >= _FEWEST_CHANGED_EVENTS
    return later if enough else onset


@kernel
def _describe(state: State, habits: Habits, moments: Moments, onset: int, report: Any) -> None:
    since = moments.events - state["onset_position"][onset]
    variance = moments.variance if state["level_evidence"].shape[0] == 1 else 0.0
    before = count_before(state, habits, onset, since, variance, report["before"])
    moved = 0.0
    for level in range(len(report["before"])):
        later = 0.0
        if level < len(state["counts"]):
            later = state["counts"][level] - float(state["onset_counts"][onset, level])
        report["before"][level] /= before
        report["after"][level] = later / since
        moved += abs(later / since - report["before"][level])
    report["changed_at_us"] = state["onset_time_us"][onset]
    report["events_since"] = since
    report["events_before"] = before
    report["effect"] = 0.5 * moved


@kernel
def _rebase(state: State, onset: int, levels: int) -> None:
    """Start the new baseline from the events since the onset, at a fraction of their weight.

    They were picked for being extreme. At full weight, the return to their true mean would often
    raise a second alarm. At less than half, the baseline would swallow a change that follows soon.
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
