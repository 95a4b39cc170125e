"""Learns from sampled degrees how far a steady graph wanders by chance.

Samples are independent draws from the graph of the moment, but that graph strays from its long-run
distribution by about 1 / √nodes standard deviations of a degree, and samples do not say how many
nodes there are. So the means of blocks of samples are compared with their average: what they vary
beyond the noise of sampling is the wander. An excursion is learnt only once it has come back, or
has lasted half as long as all before it, so that a change is not taken for wander as it unfolds.
"""

import math
from typing import Any

import numpy as np

from crowdshift.jit.decorators import inner_kernel

_BLOCK_DEGREES = 256
# Until it is known better, the wander is that of a graph of 100 nodes. This counts as one look.
_PRIOR_VARIANCE = 0.015
_MEMORY, _SHORTEST_EXCURSION = 2_000.0, 4.0  # In blocks.
# The variance is taken this many standard errors above its estimate.
_CAUTION = 1.0
# The smaller a graph, the further from Gaussian is its wander. This adds a quarter at 100 nodes.
_HEAVY_TAILS = 17.0

# Sums over blocks, in units of a degree's variance: of 1, of a block mean's square gap from the
# average, of the part of that which sampling explains, and of its square step from the last block.
_BLOCKS, _GAPS, _SAMPLING, _STEPS = range(4)

WANDER = np.dtype(
    [
        # The block that is being filled: Σ1, Σd and Σd².
        ("degrees", np.float64),
        ("sum", np.float64),
        ("squares", np.float64),
        # The blocks since the last change.
        ("blocks", np.float64),
        ("mean", np.float64),
        ("variance", np.float64),
        ("last_mean", np.float64),
        ("learnt", np.float64, (4,)),
        ("excursion", np.float64, (4,)),
    ],
    align=True,
)
Wander = Any
"""One record of `WANDER`."""


@inner_kernel
def learn_wander(wander: Wander, degrees: float, total: float, squares: float) -> None:
    """Take a sample, as its size, Σd and Σd²."""
    wander["degrees"] += degrees
    wander["sum"] += total
    wander["squares"] += squares
    size = wander["degrees"]
    if size < _BLOCK_DEGREES:
        return
    mean = wander["sum"] / size
    variance = max(wander["squares"] / size - mean * mean, 0.0)
    wander["degrees"] = wander["sum"] = wander["squares"] = 0.0
    blocks = wander["blocks"] = min(wander["blocks"] + 1.0, _MEMORY)
    wander["variance"] += (variance - wander["variance"]) / blocks
    gap = mean - wander["mean"]
    if blocks > 1.0:
        # The floor is for a graph in which nearly all have one degree.
        scale, sums = max(wander["variance"], 0.1), wander["excursion"]
        sums[_BLOCKS] += 1.0
        sums[_GAPS] += gap * gap * (blocks - 1.0) / blocks / scale
        sums[_SAMPLING] += variance / size / scale
        sums[_STEPS] += (mean - wander["last_mean"]) ** 2 / scale
        returned = gap * (wander["last_mean"] - wander["mean"]) <= 0.0
        if returned or sums[_BLOCKS] >= max(0.5 * wander["learnt"][_BLOCKS], _SHORTEST_EXCURSION):
            kept = min(_MEMORY / (wander["learnt"][_BLOCKS] + sums[_BLOCKS]), 1.0)
            for part in range(len(sums)):
                wander["learnt"][part] = kept * (wander["learnt"][part] + sums[part])
                sums[part] = 0.0
    wander["mean"] += gap / blocks
    wander["last_mean"] = mean


@inner_kernel
def forget_level(wander: Wander) -> None:
    """The graph has changed: keep what was learnt, but not its level or the present excursion."""
    wander["blocks"] = wander["degrees"] = wander["sum"] = wander["squares"] = 0.0
    for part in range(len(wander["excursion"])):
        wander["excursion"][part] = 0.0


@inner_kernel
def wander_of(wander: Wander) -> float:
    """A cautious standard deviation of the graph's mean degree, over that of one node's degree."""
    sums = wander["learnt"]
    # Neighbouring blocks have the correlation ρ, so n of them count as n (1 − ρ) / (1 + ρ).
    correlation = max(1.0 - 0.5 * sums[_STEPS] / max(sums[_GAPS], 1e-12), 0.0)
    independent = max(sums[_BLOCKS] * (1.0 - correlation) / (1.0 + correlation), 1.0)
    gaps = sums[_GAPS] * (1.0 + _CAUTION * math.sqrt(2.0 / independent))
    excess = max(gaps - sums[_SAMPLING], 0.0) / max(sums[_BLOCKS], 1.0)
    looks = min(independent, sums[_BLOCKS])
    variance = (looks * excess + _PRIOR_VARIANCE) / (looks + 1.0)
    return float(math.sqrt(variance) * (1.0 + min(_HEAVY_TAILS * variance, 1.0)))
