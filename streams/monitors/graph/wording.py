"""A graph's alarms, in words for someone who looks after a community."""

import numpy as np

from crowdshift.estimators.detection.categorical import Detection
from crowdshift.estimators.detection.graph.levels import LEVEL_FLOORS, mean_of_levels
from crowdshift.estimators.detection.graph.state import COPYING, NEWCOMERS, SAMPLES
from crowdshift.jit.decorators import Integers, Records
from crowdshift.streams.monitors.base import Finding

_NOTABLE_RATIO = 1.1
_COARSE_DEGREE = 25


def describe_drift(event: int, traced: Records, time: int) -> Finding:
    """The alarm for a drift of the mean degree."""
    before, after = float(traced["before"]), float(traced["mean"])
    summary = (
        f"The network has {'grown denser' if after > before else 'thinned out'}: "
        f"links per member {_moved(before, after)}"
    )
    began = min(int(traced["change_time"]), time)
    return Finding(event, began, round(before, 6), round(after, 6), summary, {"signal": "drift"})


def describe_switch(event: int, traced: Records, time: int, names: list[str]) -> Finding:
    """The alarm for a switch between the regimes of these names."""
    before, after = float(traced["before"]), float(traced["estimate"])
    old, new = names[traced["old_regime"]], names[traced["new_regime"]]
    summary = f"Regime switched from {old} to {new}: links per member {_moved(before, after)}"
    details = {"signal": "regime", "regime_before": old, "regime_after": new}
    began = min(int(traced["change_time"]), time)
    return Finding(event, began, round(before, 6), round(after, 6), summary, details)


def describe_detection(
    event: int, traced: Records, time: int, found: Detection, sample: Integers
) -> Finding:
    """The alarm for a change that a signal's detector found.

    `sample` has the degrees of the event that raised the alarm, if it is a sample.
    """
    before, after = mean_of_levels(found.before), mean_of_levels(found.after)
    if traced["signal"] == SAMPLES and max(before, after) > _COARSE_DEGREE:
        # Levels are so wide up here that a step across a boundary would read as a doubling.
        before, after = float(traced["mean"]), float(sample.mean())
    details: dict[str, object]
    if traced["signal"] == COPYING:
        details = {"signal": "copying", "p_before": round(before, 4), "p_after": round(after, 4)}
        shares = f"{after:.0%} of their first contact's connections, against {before:.0%} before"
        before, after = (1 + p * float(traced["mean"]) for p in (before, after))
        summary = f"Links per new member {_moved(before, after)}: they link to {shares}"
    else:
        newcomers = traced["signal"] == NEWCOMERS
        details = {
            "signal": "newcomers" if newcomers else "samples",
            "shares_before": found.before.round(4).tolist(),
            "shares_after": found.after.round(4).tolist(),
        }
        who = "new member" if newcomers else "member"
        summary = f"Links per {who} {_moved(before, after)}"
        if max(before, after) < _NOTABLE_RATIO * min(before, after):
            summary = f"Links are spread differently among {who}s: {_largest_move(found)}"
    began = min(found.change_time, time)
    return Finding(event, began, round(before, 6), round(after, 6), summary, details)


def _moved(before: float, after: float) -> str:
    digits = 0 if min(before, after) >= 20 else 1 if min(before, after) >= 2 else 2
    return f"{'rose' if after > before else 'fell'} from {before:.{digits}f} to {after:.{digits}f}"


def _largest_move(found: Detection) -> str:
    before, after = found.before.cumsum()[:-1], found.after.cumsum()[:-1]
    level = int(np.abs(after - before).argmax())
    return (
        f"the share with {LEVEL_FLOORS[level + 1]} or more went "
        f"from {1 - before[level]:.0%} to {1 - after[level]:.0%}"
    )
