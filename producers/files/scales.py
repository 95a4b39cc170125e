"""Infer the scale of a body of ratings, and tell stray values from rare levels."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from estimators.compiled import Flags, Floats, Integers
from streams.batch import Batch
from streams.errors import Rejection, quote
from streams.scale import HALF_STARS, MOST_LEVELS, USUAL_SCALES, YES_NO, Scale

SEVEN_POINTS = (1, 7)
# Narrowest first, but stars lead: a file of nothing but 1s is more likely stars than votes.
RANGES = ((1, 5), (0, 1), (-1, 1), (0, 5), SEVEN_POINTS, (0, 10), (-10, 10), (0, 100))
LARGEST = 1e14
# Values outside the scale are no strays if they make up half of this many ratings in a row.
RUN = 20


def infer_scale(ratings: Floats) -> Scale:
    """The narrowest usual scale that leaves out only stray values.

    >>> str(infer_scale(np.array([1, 2, 3, 4, 5] * 20 + [99])))
    '1:5'
    """
    values, counts = np.unique(ratings, return_counts=True)
    low, high = next((ends for ends in RANGES if _fits(values, counts, *ends)), None) or _own_range(
        ratings
    )
    if (low, high) == (1, 5) and HALF_STARS.low in values:
        low = HALF_STARS.low
    inside = (values >= low) & (values <= high)
    values, counts = values[inside], counts[inside]
    own = [Scale.parse(f"{low}:{high}:{step}") for step in (1, 0.5) if (high - low) % step == 0]
    usual = [scale for scale in USUAL_SCALES if scale.high == high and 0 <= low - scale.low < 1]
    candidates = sorted(usual + own, key=lambda scale: (-scale.step, scale not in usual))
    # A rare half star is a level. A few values between levels count as the nearer.
    for allowed in (0, counts.sum() / 100):
        for scale in candidates:
            if counts[~scale.holds(values)].sum() <= allowed:
                return scale
    return Scale(0 if low == HALF_STARS.low else low, high, MOST_LEVELS)


def _fits(values: Floats, counts: Integers, low: float, high: float) -> bool:
    total = counts.sum()
    beyond = np.maximum(low - values, values - high)
    if (low, high) == (1, 5):
        beyond[values == HALF_STARS.low] = 0
        if values[beyond <= 0].max(initial=0) <= 1 and HALF_STARS.low in values:
            return False
    inside = beyond <= 0
    wild = (beyond > high - low) & (np.abs(values) > 10)
    near = ~inside & ~wild
    if (low, high) == SEVEN_POINTS:
        # Only plenty of ratings can show that the top of a ten-point scale is never used.
        unused = not ((values[~inside] >= 0) & (values[~inside] <= 10)).any()
        if not (unused and total >= 50 and np.isin((6, 7), values).all()):
            return False
    if inside.all():
        return True
    if inside.sum() < 2 and near.any():
        return False
    if counts[wild].sum() > total * (0.25 if wild.sum() <= 3 else 0.02):
        return False
    strays = counts[near].sum()
    if near.sum() <= 4 and strays <= max(total / 100, total >= 20):
        return True
    # A code for "no answer", such as -1 or 9, can be common, but stands apart from the levels.
    apart = near.sum() <= 2 and inside.sum() >= 4 and (beyond[near] >= 2).all()
    return bool(apart and total >= 20 and strays <= total / 10)


def _own_range(ratings: Floats) -> tuple[float, float]:
    ratings = np.clip(ratings, -LARGEST, LARGEST)
    low = np.quantile(ratings, 0.02, method="higher")
    high = np.quantile(ratings, 0.98, method="lower")
    if low < high:
        reach = 2 * (high - low)
        ratings = ratings[(ratings >= low - reach) & (ratings <= high + reach)]
    bottom, top = math.floor(ratings.min()), math.ceil(ratings.max())
    return (bottom, top) if bottom < top else (min(bottom, 0), max(top, 0))


def stamp_scale(
    batch: Batch,
    scale: Scale | None,
    on_note: Callable[[str], None],
    on_rejection: Callable[[Rejection], None],
) -> Batch:
    """Give `scale`, or an inferred one, to ratings that have none, and reject those outside it."""
    kinds, kind_names = batch.codes("kind")
    if "rating" not in kind_names:
        return batch
    codes, names = batch.codes("scale")
    bare = (kinds == kind_names.index("rating")) & (codes < 0)
    if not bare.any():
        return batch
    values = batch.numbers("value")
    keep = np.ones(len(batch), np.bool_)

    def reject(rows: Flags, cause: str) -> None:
        keep[rows] = False
        for row in np.flatnonzero(rows).tolist():
            message = f"value: {cause.format(value=values[row])}"
            on_rejection(Rejection("bad_value", message, batch.place(row)))

    if scale is None and str(YES_NO) in names:
        votes = codes == names.index(str(YES_NO))
        voting = _among_votes(batch, votes, bare, YES_NO.holds(values))
        reject(votes & ~voting, "a vote among ratings that are numbers")
        reject(bare & voting & ~YES_NO.holds(values), "{value:g} among ratings that are votes")
        codes[bare & voting] = names.index(str(YES_NO))
        bare &= ~voting
    if bare.any():
        advice = ""
        if scale is None:
            scale, advice = infer_scale(values[bare]), "; if it belongs, give --scale"
            on_note(f"ratings look like the scale {scale} (--scale sets another)")
            for key, rows, own in _keys_beyond(scale, batch, bare):
                on_note(f"the ratings of {quote(key)} look like the scale {own}")
                names = list(dict.fromkeys([*names, str(own)]))
                codes[rows], bare[rows] = names.index(str(own)), False
        reject(bare & ~scale.spans(values), f"{{value:g}} is outside the scale {scale}{advice}")
        names = list(dict.fromkeys([*names, str(scale)]))
        codes[bare] = names.index(str(scale))
    column = pa.DictionaryArray.from_arrays(pa.array(codes, pa.int32(), mask=codes < 0), names)
    return batch.with_column("scale", column).filter(keep)


def on_scale_up_to(batch: Batch, top: int) -> Batch:
    """For ratings that say what they are out of."""
    halves = top == 10 and (batch.numbers("value") % 1 > 0).any()
    return batch.with_column("scale", f"0:{top}:0.5" if halves else str(Scale.parse(f"0:{top}")))


def _keys_beyond(scale: Scale, batch: Batch, bare: Flags) -> Iterator[tuple[str, Integers, Scale]]:
    """Keys with a run of ratings outside the scale, each with its rows and a scale that fits.

    A bomb of zeros, or one product rated out of ten, is rare in a large file but no typing error.
    """
    values = batch.numbers("value")
    usable = bare & ((values >= 0) & (values <= 10) | scale.spans(values))
    outside = usable & ~scale.spans(values)
    if outside.sum() < RUN / 2:
        return
    keys, names = batch.codes("key")
    suspects = np.bincount(keys[outside], minlength=len(names)) >= RUN / 2
    rows = np.flatnonzero(usable & suspects[keys])
    # Ties are spread by a fixed shuffle, since a day's ratings may be sorted by value.
    shuffle = np.random.default_rng(0).permutation(len(rows))
    rows = rows[np.lexsort((values[rows], batch.times[rows], keys[rows]))][shuffle]
    rows = rows[np.lexsort((batch.times[rows], keys[rows]))]
    for own in np.split(rows, np.flatnonzero(np.diff(keys[rows])) + 1) if len(rows) else ():
        if np.convolve(outside[own], np.ones(RUN)).max() >= RUN / 2:
            seen = np.append(values[own], (scale.low, scale.high))
            fitting = [usual for usual in USUAL_SCALES if usual.holds(seen).all()]
            fitting += [usual for usual in USUAL_SCALES if usual.spans(seen).all()]
            if fitting:
                yield names[keys[own[0]]], own, fitting[0]


def _among_votes(batch: Batch, votes: Flags, bare: Flags, binary: Flags) -> Flags:
    """Which rows belong to a key whose ratings are mostly votes, spelled as words or as 0 and 1."""
    keys, names = batch.codes("key")
    words, others = (
        np.bincount(keys[rows], minlength=len(names)) for rows in (votes, bare & ~binary)
    )
    digits = np.bincount(keys[bare & binary], minlength=len(names))
    voting: Flags = (words > 0) & (words >= others) | (words > 0) & (digits > 10 * others)
    return voting[keys]
