"""The power law of the growing duplication-deletion graph (section 3.4)."""

import math


def power_law_exponent(p: float, q: float) -> float:
    """The exponent β for a chance `p` of copying each link and `q` of a deletion in each step.

    It is 1 where hubs grow too fast for any steeper law, and infinite where deletion so outweighs
    copying that the tail falls faster than every power.

    >>> round(power_law_exponent(0.5, 0.1), 5)
    2.68334
    """
    from scipy.optimize import brentq

    if not (0 <= p <= 1 and 0 <= q <= 1):
        raise ValueError(f"p and q must be probabilities, not {p!r} and {q!r}")

    # (1 + q)(p^(β−1) + pβ − p) = 1 + βq always has the root β = 1. Divided by t = β − 1, the
    # difference of its sides rises with t towards `ceiling`.
    ceiling = (1 + q) * p - q
    if ceiling <= 0:
        return math.inf

    def difference(t: float) -> float:
        return ceiling + (1 + q) * (math.expm1(t * math.log(p)) / t if t else math.log(p))

    if difference(0) >= 0:
        return 1.0
    return 1 + float(brentq(difference, 0, 2 * (1 + q) / ceiling))
