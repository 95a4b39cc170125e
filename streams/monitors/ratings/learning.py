"""Turns a history of ratings into the options that `crowdshift fit` writes."""

import numpy as np

from crowdshift.estimators.social_learning import fit_rating_model, qualities
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors.base import Fitted, rounded
from crowdshift.streams.monitors.ratings.options import RatingsOptions
from crowdshift.streams.monitors.ratings.scales import WIDEST, nearest_level, usual_scale

FEWEST_RATINGS = 200
# More would add minutes, and little precision.
MOST_RATINGS = 200_000
_FEWEST_CHANGES = 10


def learn(history: Batch, scale: Scale | None, options: RatingsOptions) -> Fitted:
    """Fit a model of the raters to a history, and return it as options with notes for the user."""
    if len(history) < FEWEST_RATINGS:
        raise InputError(f"a model needs at least {FEWEST_RATINGS} ratings, not {len(history)}")
    values, places = np.unique(history.numbers("value"), return_inverse=True)
    scale = scale or _common_scale(history, values)
    ends = (float(scale.low), float(scale.high), scale.levels)
    levels = np.array([nearest_level(value, *ends) for value in values.tolist()])[places]
    if levels.min() == levels.max():
        raise InputError("every rating is the same, so there is no model to learn")
    keys, _ = history.codes("key")
    order = np.argsort(keys, kind="stable")
    histories = np.split(levels[order], np.flatnonzero(np.diff(keys[order])) + 1)
    if len(history) - len(histories) < FEWEST_RATINGS // 2:
        raise InputError("hardly any key has a second rating, so there is no model to learn")
    histories = _sample(histories)
    if options.alarm == "policy" and options.fit_states not in (None, 2):
        raise InputError('in [ratings], alarm = "policy" needs fit_states = 2')

    fit = fit_rating_model(
        histories, scale.levels, 2 if options.alarm == "policy" else options.fit_states
    )
    model = {
        "scale": str(scale),
        "independent": rounded(fit.model.independent),
        "change_every": rounded(fit.change_every),
        "prior": rounded(fit.model.prior),
        "signals": rounded(fit.model.signals),
    }
    used = sum(map(len, histories))
    source = f"{used:,}" if used == len(history) else f"{used:,} of {len(history):,}"
    means = ", ".join(f"{quality:.3g}" for quality in qualities(fit.model, scale.values))
    notes = [
        f"Learnt from {source} ratings on the scale {scale} (keys: {len(histories):,}).",
        f"{fit.model.states} qualities, with mean honest ratings of {means}.",
        "No sign that raters follow each other."
        if fit.model.independent == 1
        else f"About {1 - fit.model.independent:.0%} of raters seem to follow earlier ratings.",
    ]
    if used / fit.change_every < _FEWEST_CHANGES:
        notes.append("The history holds few changes of quality, so change_every is a rough guess.")
    return Fitted({**options.model_dump(exclude_defaults=True), "model": model}, notes)


def _sample(histories: list[Integers]) -> list[Integers]:
    """Keys in a fixed random order until there are enough, and the latest part of a long one."""
    if sum(map(len, histories)) <= MOST_RATINGS:
        return histories
    longest = MOST_RATINGS // min(len(histories), 20)
    order = np.random.default_rng(0).permutation(len(histories))
    shuffled = [histories[key][-longest:] for key in order]
    return shuffled[: np.searchsorted(np.cumsum([*map(len, shuffled)]), MOST_RATINGS, side="right")]


def _common_scale(history: Batch, values: Floats) -> Scale:
    """A model has one scale, so it must suit every key."""
    codes, texts = history.codes("scale")
    stated = [Scale.parse(texts[code]) for code in np.unique(codes[codes >= 0])]
    if spanning := [scale for scale in stated if scale.spans(values).all()]:
        return min(spanning, key=lambda scale: scale.step)
    if not WIDEST.spans(values).all():
        raise InputError("the ratings are on different scales; choose one with --scale")
    return usual_scale(values)
