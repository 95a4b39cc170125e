"""How large a change is: the share of events that moved to other levels."""

import math
from typing import Any

from crowdshift.jit.decorators import kernel


@kernel
def measure_effect(
    report: Any, levels: int, scale: bool, least_effect: float
) -> tuple[float, float]:
    """A cautious size of the change in a report, and its standard error were it the least effect.

    Noise alone gives two samples over many levels a large total variation distance. So the size
    is that distance with each level's noise taken out or, on a scale, the share that entered or
    left one run of levels if that is more. Neither exceeds the plain distance.
    """
    before, since = float(report["events_before"]), float(report["events_since"])
    denoised = gap = widest = narrowest = gainers = 0.0
    for level in range(levels):
        earlier = report["before"][level] * before
        gain = report["after"][level] - report["before"][level]
        pooled = (earlier + report["after"][level] * since) / (before + since)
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
