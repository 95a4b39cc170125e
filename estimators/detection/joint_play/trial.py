"""Tells a shift from a lapse, where play has switched too seldom to show its inertia.

Players who have always defected may never cooperate, or may do so now and then for a hundred
rounds. So the detector's finding is put on trial, and is an alarm only if the new play lasts. The
trial's first third is left out, as players seldom move all at once.
"""

import math
from typing import Any

from crowdshift.estimators.detection.joint_play.inertia import markov_memory
from crowdshift.estimators.detection.joint_play.state import LEVELS, View, scatter
from crowdshift.jit.decorators import inner_kernel

_FEWEST_SWITCHES = 12.0
_ROUNDS_PER_NAT = 19.0
_STANDARD_ERRORS = 2.5
_MEMORIES_IN_WINDOW = 12.0
_STRAGGLERS = 2
# In trials: the least of play before and after together, and the most that is a brief play.
_SHORTEST_SPAN, _BRIEF = 2.7, 3.0


@inner_kernel
def knows_inertia(view: View) -> bool:
    """Whether play has switched often enough, lately and since its last shift."""
    return bool(view["fitted_switches"] >= _FEWEST_SWITCHES)


@inner_kernel
def trial_rounds(view: View, false_alarm_every: float) -> int:
    """How long a finding must last: 0 once the view's inertia is known."""
    return 0 if knows_inertia(view) else full_trial(false_alarm_every)


@inner_kernel
def full_trial(false_alarm_every: float) -> int:
    """The rounds of a trial."""
    return int(_ROUNDS_PER_NAT * math.log(false_alarm_every))


@inner_kernel
def open_trial(view: View, found: Any, length: int) -> bool:
    """Put the detector's report on trial, unless too little is known of the play before it."""
    rounds = float(found["events_before"] * (view["skipped"] + 1))
    view["trial_rounds_before"], view["trial_effect"] = rounds, found["effect"]
    if 3 * rounds < 2 * length or found["effect"] < _STANDARD_ERRORS * math.sqrt(_doubt(view)):
        return False
    # The less play there was before, the longer the new play must last.
    view["trial_left"] = max(length, int(_SHORTEST_SPAN * length - rounds))
    view["trial_window"] = view["trial_left"] - length // 3
    view["trial_stragglers"] = _STRAGGLERS if rounds >= _BRIEF * length else 0
    for level in range(LEVELS):
        view["trial_before"][level] = found["before"][level]
    return True


@inner_kernel
def has_lasted(view: View, least_effect: float) -> bool:
    """Whether play in the trial's window has settled, and is still clearly other than before."""
    play, effect = view["trial_play"], 0.0
    for level in range(LEVELS):
        effect += 0.5 * abs(play["shares"][level] / play["rounds"] - view["trial_before"][level])
    scattered = scatter(play)
    memory = markov_memory(scattered, play["jumps"])
    if memory > max(play["rounds"] / _MEMORIES_IN_WINDOW, 2.0 * view["memory"]):
        return False
    error = math.sqrt(scattered * memory / play["rounds"] ** 2 + _doubt(view))
    return bool(effect >= max(least_effect, 0.5 * view["trial_effect"], _STANDARD_ERRORS * error))


@inner_kernel
def note_brief_play(view: View, length: int) -> None:
    """Shifts in quick succession may be the turns of a slow cycle, so each counts as a switch."""
    if view["trial_rounds_before"] < _BRIEF * length:
        view["fitted"][0] += view["trial_rounds_before"] * view["trial_effect"]
        view["fitted"][1] += view["trial_effect"]
        view["fitted"][2] += 1.0


@inner_kernel
def _doubt(view: View) -> float:
    """The variance of the mean play before the finding."""
    scattered, rounds = view["fitted"][0], view["trial_rounds_before"]
    # Rounds weigh a half on average.
    weight = 0.5 * min(view["age"], 32_768)
    return float(scattered / weight * markov_memory(scattered, view["fitted"][1]) / rounds)
