"""Estimates p, the chance that a newcomer copies each link of its parent, from a key's joins."""

import math
from typing import Any

from crowdshift.jit.decorators import inline_kernel

# From no misfit, two joins in close succession that have no possible parent rule out copying.
_MISFIT_STEP, _MOST_MISFIT = 1 / 32, 0.06
# The estimate of p covers about 300 joins.
_P_MEMORY = 1 - 1 / 300


@inline_kernel
def copies(key: Any) -> bool:
    """Whether recent newcomers have each linked to one node and to some of its neighbours."""
    return bool(key["misfit"] < _MOST_MISFIT and key["links_offered"] > 0)


@inline_kernel
def smoothed_p(key: Any) -> float:
    """The share of offered links that were copied, under a Beta(1, 2) prior."""
    return float((key["links_copied"] + 1.0) / (key["links_offered"] + 3.0))


@inline_kernel
def count_join(key: Any, offered: int, copied: int) -> bool:
    """Take in a join, with -1 `offered` if it has no parent. False if copying is now ruled out."""
    key["misfit"] += _MISFIT_STEP * ((offered < 0) - key["misfit"])
    if key["misfit"] >= _MOST_MISFIT:
        return False
    if offered > 0:
        key["links_offered"] = _P_MEMORY * key["links_offered"] + offered
        key["links_copied"] = _P_MEMORY * key["links_copied"] + copied
    return True


@inline_kernel
def parent_score(degree: int, p: float, uniform: float) -> float:
    """log (1 − p)^degree plus Gumbel noise. The highest score is a draw by those weights."""
    return degree * math.log1p(-p) - math.log(-math.log(uniform))
