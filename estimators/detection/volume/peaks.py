"""How far a window strays from its forecast on an ordinary day, and so how far is an alarm.

Real counts have tails that no one distribution fits, so the bar is set from the key's own daily
peaks: log bar = mean + deviations · mean deviation + margin, over the logs of those peaks.
"""

import math
from typing import Any

from crowdshift.jit.decorators import inner_kernel

FIRST_BAR = 20.0
"""Until a whole day is known, the bar is this many times the peak so far, perhaps a night's."""
_MEMORY_DAYS = 28
"""Four of each weekday."""
_UNCERTAINTY = 1.0
"""Added to the log of the bar, over the number of days seen."""


@inner_kernel
def learn_peak(peaks: Any, days: int, deviations: float, margin: float) -> None:
    """Take in the peak of the day that makes `days` in all, and set the next day's bar."""
    peak = math.log(max(1.0 * peaks["today"], 1.0))
    if days > 2:
        # An incident must not pass for a habit, but if it keeps coming the bar rises.
        peak = min(peak, math.log(1.0 * peaks["bar"]))
    weight, error = 1.0 / min(days, _MEMORY_DAYS), peak - peaks["mean"]
    peaks["mean"] += weight * error
    if days > 1:
        peaks["deviation"] += weight * (abs(error) - peaks["deviation"])
    bar = peaks["mean"] + deviations * peaks["deviation"] + margin
    peaks["bar"] = math.exp(min(bar + _UNCERTAINTY / days, 50.0))
