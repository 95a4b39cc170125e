"""A move of the parameter vector, in plain words."""

import math

import numpy as np

from crowdshift.estimators.detection.sensors.reference import Fit
from crowdshift.jit.decorators import Floats
from crowdshift.streams.monitors.base import Finding


def describe_move(
    index: int, change_time: int, before: Floats, fit: Fit, regressors: Floats
) -> Finding:
    """The alarm for a move. Its before and after are the lengths of the two vectors."""
    after = fit.vector
    # Inputs may be in any units, so the one to name is the one that moves the readings most.
    entry = int(np.argmax(abs(after - before) * np.sqrt((regressors**2).mean(axis=0))))
    shift = math.sqrt(np.mean((regressors @ (after - before)) ** 2))
    old, new = _told_apart(before[entry], after[entry])
    change = f"{'rose' if after[entry] > before[entry] else 'fell'} from {old} to {new}"
    if len(before) == 1:
        summary = f"The quantity that the sensors measure {change}"
    else:
        summary = (
            f"What the sensors measure has changed: readings are about {shift:.2g} away from the "
            f"old pattern, and the effect of input {entry + 1} moved most: it {change}"
        )
    details = {
        "estimate_before": before.tolist(),
        "estimate_after": after.tolist(),
        "distance": math.dist(before, after),
        "reading_shift": shift,
        "input": entry + 1,
    }
    return Finding(index, change_time, math.hypot(*before), math.hypot(*after), summary, details)


def _told_apart(old: float, new: float) -> tuple[str, str]:
    """With enough digits to show two of their difference.

    >>> _told_apart(1000.04, 1000.31), _told_apart(0.503, -0.498)
    (('1000.04', '1000.31'), ('0.5', '-0.5'))
    """
    size, gap = max(abs(old), abs(new)), abs(new - old)
    digits = 2 + max(math.ceil(math.log10(size / gap)), 0) if gap else 2
    return f"{float(f'{old:.{digits}g}'):.15g}", f"{float(f'{new:.{digits}g}'):.15g}"
