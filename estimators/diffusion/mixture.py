"""A belief about a share, as a mixture: an array with rows of weights, means and variances.

A component is kept by its two moments, as in any Gaussian-mixture filter. Where its shape matters
it is given the skew of a beta distribution, so that a share near 0 or 1 is handled well.
"""

import math

from crowdshift.jit.decorators import Floats, inline_kernel, kernel

WEIGHT, MEAN, VARIANCE = range(3)
EDGE = 1e-5


@inline_kernel
def clip_share(share: float) -> float:
    """A share, kept just clear of 0 and 1."""
    return min(max(share, EDGE), 1.0 - EDGE)


@inline_kernel
def clip_variance(variance: float, mean: float) -> float:
    """A variance, kept above 0 and below mean · (1 − mean), the most that a share can have."""
    return min(max(variance, 1e-12), 0.9 * mean * (1.0 - mean))


@kernel
def mixture_mean(parts: Floats) -> float:
    mean = 0.0
    for part in range(parts.shape[1]):
        mean += parts[WEIGHT, part] * parts[MEAN, part]
    return mean


@inline_kernel
def weighted_ratio(ratio: float, power: float) -> float:
    """What a post that counts `power` times makes of a likelihood ratio.

    Raised to the power, the ratio would average over 1, and two heavy posts would pass for a jump.
    A linear form averages 1. It could turn negative only where the power is used instead.
    """
    return ratio**power if power > 1.0 and ratio < 1.0 else 1.0 - power + power * ratio


@kernel
def weigh(
    parts: Floats, if_susceptible: float, if_infected: float, power: float, reweigh: bool
) -> float:
    """Bayes' rule for a post with these chances, counted `power` times. Returns its likelihood."""
    slope = if_infected - if_susceptible
    likelihood = if_susceptible + slope * mixture_mean(parts)
    if reweigh:
        total = 0.0
        for part in range(parts.shape[1]):
            ratio = (if_susceptible + slope * parts[MEAN, part]) / likelihood
            parts[WEIGHT, part] *= weighted_ratio(ratio, power)
            total += parts[WEIGHT, part]
        for part in range(parts.shape[1]):
            parts[WEIGHT, part] /= total
    while power > 0.0:
        portion = min(power, 1.0)
        power -= portion
        for part in range(parts.shape[1]):
            mean, variance = parts[MEAN, part], parts[VARIANCE, part]
            shift = slope * variance / (if_susceptible + slope * mean)
            skew = 2.0 * variance * (1.0 - 2.0 * mean) / (mean * (1.0 - mean) + variance)
            mean = clip_share(mean + portion * shift)
            parts[MEAN, part] = mean
            parts[VARIANCE, part] = clip_variance(variance + portion * shift * (skew - shift), mean)
    return likelihood


@kernel
def chance_below(parts: Floats, share: float) -> float:
    """The distribution function. On the arcsine scale a beta distribution is nearly Gaussian."""
    angle, total = math.asin(math.sqrt(share)), 0.0
    for part in range(parts.shape[1]):
        mean = parts[MEAN, part]
        width = math.sqrt(parts[VARIANCE, part] / (2.0 * mean * (1.0 - mean)))
        total += parts[WEIGHT, part] * math.erfc((math.asin(math.sqrt(mean)) - angle) / width)
    return 0.5 * total


@kernel
def quantile(parts: Floats, level: float) -> float:
    """The share below which the mixture has this much of its weight, by bisection."""
    low, high = 0.0, 1.0
    for _ in range(20):
        middle = 0.5 * (low + high)
        if chance_below(parts, middle) < level:
            low = middle
        else:
            high = middle
    return low if level < 0.5 else high
