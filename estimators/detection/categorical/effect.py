"""How large a change is: the share of events that moved to other levels."""

import math

from crowdshift.estimators.detection.categorical.state import State
from crowdshift.jit.decorators import kernel


@kernel
def measure_effect(
    state: State, onset: int, levels: int, events: int, scale: bool, least_effect: float
) -> tuple[float, float]:
    """A cautious size of the change at an onset, and its standard error were it the least effect.

    Noise alone gives two samples over many levels a large total variation distance. So the size
    is that distance with each level's noise taken out or, on a scale, the share that entered or
    left one run of levels if that is more. Neither exceeds the plain distance.
    """
    before = float(state["onset_position"][onset])
    since = events - before
    denoised = gap = widest = narrowest = gainers = 0.0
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
            gainers += earlier
    share = (gainers + 0.5) / (before + 1.0)
    raised = min(share + least_effect, 1.0)
    error = math.sqrt(share * (1.0 - share) / before + raised * (1.0 - raised) / since)
    return (max(denoised, widest - narrowest) if scale else denoised), error
