"""How large a change is: the share of events that moved to other levels."""

import math

from estimators.compiled import kernel
from estimators.detection.state import State


@kernel
def measure_effect(
    state: State, onset: int, levels: int, events: int, scale: bool
) -> tuple[float, float]:
    """A cautious size of the change at an onset, and its standard error.

    Noise alone gives two samples over many levels a large total variation distance. So the size
    is that distance with each level's noise taken out or, on a scale, the share that entered or
    left one run of levels if that is more. Neither exceeds the plain distance.
    """
    before = float(state["onset_position"][onset])
    since = events - before
    denoised = gap = widest = narrowest = gainers_before = gainers_since = 0.0
    for level in range(levels):
        earlier = float(state["onset_counts"][onset, level])
        later = state["counts"][level] - earlier
        gain = later / since - earlier / before
        pooled = state["counts"][level] / events
        noise = pooled * (1.0 - pooled) * (1.0 / before + 1.0 / since)
        denoised += 0.5 * math.sqrt(max(gain * gain - noise, 0.0))
        gap += gain
        widest = max(widest, gap)
        narrowest = min(narrowest, gap)
        if gain > 0.0:
            gainers_before += earlier
            gainers_since += later
    error = math.sqrt(_variance(gainers_before, before) + _variance(gainers_since, since))
    return (max(denoised, widest - narrowest) if scale else denoised), error


@kernel
def _variance(hits: float, events: float) -> float:
    """Of a share, smoothed so that none or all does not look certain."""
    share = (hits + 0.5) / (events + 1.0)
    return share * (1.0 - share) / events
