"""A graph's alarms, in words for someone who looks after a community."""

import numpy as np

from crowdshift.estimators.detection.categorical import Detection
from crowdshift.jit.decorators import Floats, Integers, Records
from crowdshift.streams.monitors.base import Finding
from crowdshift.streams.monitors.graph.signals import LEVEL_FLOORS
from crowdshift.streams.monitors.graph.state import COPYING, NEWCOMERS, SAMPLES

LEVEL_DEGREES = np.sqrt(LEVEL_FLOORS * (np.append(LEVEL_FLOORS[1:], 2 * LEVEL_FLOORS[-1]) - 1))
_NOTABLE_RATIO = 1.1
_COARSE_DEGREE = 25


def mean_of_levels(shares: Floats) -> float:
    """Exact up to degree 10. A wider level counts as its geometric middle."""
    return float(shares @ LEVEL_DEGREES[: len(shares)])


def describe_drift(event: int, moment: Records, time: int) -> Finding:
    before, after = float(moment["before"]), float(moment["mean"])
    summary = (
        f"The network has {'grown denser' if after > before else 'thinned out'}: "
        f"links per member {_moved(before, after)}"
    )
    began = min(int(moment["change_time"]), time)
    return Finding(event, began, round(before, 6), round(after, 6), summary, {"signal": "drift"})


def describe_detection(
    event: int, moment: Records, time: int, found: Detection, sample: Integers
) -> Finding:
    """`sample` has the degrees of the event that raised the alarm, if it is a sample."""
    before, after = mean_of_levels(found.before), mean_of_levels(found.after)
    if moment["signal"] == SAMPLES and max(before, after) > _COARSE_DEGREE:
        # Levels are so wide up here that a step across a boundary would read as a doubling.
        before, after = float(moment["mean"]), float(sample.mean())
    details: dict[str, object]
    if moment["signal"] == COPYING:
        details = {"signal": "copying", "p_before": round(before, 4), "p_after": round(after, 4)}
        shares = f"{after:.0%} of their first contact's connections, against {before:.0%} before"
        before, after = (1 + p * float(moment["mean"]) for p in (before, after))
        summary = f"Links per new member {_moved(before, after)}: they link to {shares}"
    else:
        newcomers = moment["signal"] == NEWCOMERS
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
