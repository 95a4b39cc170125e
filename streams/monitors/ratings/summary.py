"""An alarm in plain words."""

import math

import numpy as np

from crowdshift.jit.decorators import Floats
from crowdshift.streams.events.scale import YES_NO, Scale


def summarise(before: Floats, after: Floats, scale: Scale) -> str:
    """Describe a change in the share of each level.

    >>> film = np.array([0.04, 0.09, 0.25, 0.40, 0.22])
    >>> summarise(film, np.array([0.61, 0.04, 0.10, 0.15, 0.10]), Scale(1, 5, 5))
    'Mean rating fell from 3.7 to 2.1; 1-star share 4% to 61%'
    """
    values, gain = scale.values, after - before
    old, new = float(before @ values), float(after @ values)
    verb = "fell" if new < old else "rose"
    if scale == YES_NO:
        return f"Share of positive ratings {verb} from {_from_to(100 * old, 100 * new, 0, '%')}"

    def share(level: int) -> str:
        value = _written(values[level])
        name = f"{value}-star share" if _is_stars(scale) else f"share rated {value} went from"
        return f"{name} {_from_to(100 * before[level], 100 * after[level], 0, '%')}"

    means = _from_to(old, new, _decimals(scale))
    mean = f"the mean near {new:z.{_decimals(scale)}f}"
    if abs(new - old) > (scale.high - scale.low) / 25:
        mean = f"the mean going from {means}"

    # How far ratings moved in all (the earth mover's distance), of which the mean shows only part.
    travel = np.abs(np.cumsum(gain)).sum() * scale.step
    if abs(new - old) >= 0.6 * travel:
        return f"Mean rating {verb} from {means}; {share(_most_telling(gain, new < old))}"
    widening = after @ (values - new) ** 2 - before @ (values - old) ** 2
    middle = min(max(int(np.searchsorted(values, old)), 1), scale.levels - 1)
    lower, upper = int(np.argmax(gain[:middle])), middle + int(np.argmax(gain[middle:]))
    if widening > 0 and gain[lower] > 0 and gain[upper] > 0:
        return f"Ratings split, with {mean}; {share(lower)}, {share(upper)}"
    verb = "drew together" if widening < 0 else "shifted"
    return f"Ratings {verb}, with {mean}; {share(int(np.argmax(gain)))}"


def summarise_belief(old: float, new: float, probability: float, scale: Scale) -> str:
    """Describe a change that the model infers but the ratings do not show."""
    verb = "fallen" if new < old else "risen"
    change = _from_to(old, new, _decimals(scale))
    return f"Quality may have {verb} from {change} ({probability:.0%} likely, by the model)"


def is_only_finer(before: Floats, after: Floats, scale: Scale) -> bool:
    """Whether half points came into use, and little else happened.

    A site that starts to offer them changes every key's ratings, but nobody's opinion.
    """
    gain, halves = after - before, scale.values % 1 == 0.5
    if scale.step != 0.5 or before[halves].sum() >= 0.1:
        return False
    # A flood of an extreme, such as half a star, is an opinion.
    inner_gain = gain[1:-1][halves[1:-1]].sum()
    return bool(inner_gain >= 0.3 * np.abs(gain).sum() and abs(gain @ scale.values) <= scale.step)


def level_names(scale: Scale) -> list[str]:
    """The label of each level, for a chart.

    >>> level_names(Scale(1, 5, 5))[:2], level_names(Scale(-1, 1, 3))
    (['1★', '2★'], ['-1', '0', '1'])
    """
    if scale == YES_NO:
        return ["negative", "positive"]
    return [_written(value) + "★" * _is_stars(scale) for value in scale.values]


def _written(value: float) -> str:
    return f"{round(value, 10) + 0.0:.6g}"


def _most_telling(gain: Floats, fell: bool) -> int:
    """The level that gained most among those that ratings moved towards."""
    towards = np.cumsum(gain) > 0 if fell else np.cumsum(gain[::-1])[::-1] > 0
    return int(np.argmax(np.where(towards, gain, -np.inf)))


def _is_stars(scale: Scale) -> bool:
    return scale.high == 5 and 0 <= scale.low <= 1


def _decimals(scale: Scale) -> int:
    """Enough to show a fortieth of the scale."""
    return max(math.ceil(-math.log10((scale.high - scale.low) / 40) - 1e-9), 0)


def _from_to(old: float, new: float, decimals: int, unit: str = "") -> str:
    """Adds up to two decimals if the numbers would otherwise look the same."""
    for places in range(decimals, decimals + 3):
        if (start := f"{old:z.{places}f}") != (end := f"{new:z.{places}f}"):
            break
    return f"{start}{unit} to {end}{unit}"
