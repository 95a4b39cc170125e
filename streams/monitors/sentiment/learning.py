"""Turns a history of posts into the options that `crowdshift fit` writes."""

from typing import Any

import numpy as np

from crowdshift.estimators.diffusion.fitting import BLOCK, fit_diffusion, signal_chances
from crowdshift.estimators.diffusion.model import HIGHEST_DEGREE
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.base import Fitted, rounded
from crowdshift.streams.monitors.sentiment.options import SentimentOptions
from crowdshift.streams.monitors.sentiment.posts import (
    are_signals,
    are_unscored,
    posts_of,
    scorers_of,
)

FEWEST_POSTS = 500
FEWEST_SIGNALS = 20
# More would add minutes, and little precision.
MOST_EVENTS = 100_000
_MOST_READINGS = 8
_FEWEST_CHANGES = 10
_NAMES = {1: ["steady"], 2: ["low", "high"], 3: ["low", "middle", "high"]}


def learn(history: Batch, options: SentimentOptions) -> Fitted:
    """Fit a model of the diffusion to a history, and return it as options with notes."""
    history = history.filter(~are_unscored(history))
    if (count := int(np.sum(~are_signals(history)))) < FEWEST_POSTS:
        raise InputError(f"a model needs at least {FEWEST_POSTS} posts, not {count}")
    history, rows = _sample(history)
    signals = are_signals(history)
    if np.sum(~signals) < FEWEST_POSTS:
        raise InputError(
            f"a model needs {FEWEST_POSTS} posts from keys that have at least {2 * BLOCK} events"
        )
    readings = _readings(history.numbers("value")[signals])
    posts = posts_of(history, rows, readings.tolist())
    degrees = _degrees(history.filter(~signals))
    regime_counts = [2, 3] if options.alarm == "regime" else [1, 2, 3]
    fit = fit_diffusion(
        posts,
        degrees or {1: 1.0},
        [options.fit_regimes] if options.fit_regimes else regime_counts,
        rule=options.model.rule if options.model else "count",
        messages=options.messages,
        confusion=options.confusion,
        scorers=scorers_of(history),
    )
    regimes, used = fit.model.regimes, int(np.sum(~signals))
    model: dict[str, Any] = {
        **({"regimes": _NAMES[regimes]} if regimes in _NAMES else {}),
        "costs": rounded(fit.model.costs),
        "rule": fit.model.rule,
        "recovery": rounded(fit.model.recovery),
        "spontaneous": rounded(fit.model.spontaneous),
        "nodes": fit.model.nodes,
        "switching": rounded(fit.model.switching),
        "posts_per_sweep": fit.posts_per_sweep,
        "degrees": {str(degree): rounded(share) for degree, share in fit.model.degrees.items()},
    }
    levels = ", ".join(f"{level:.2f}" for level in fit.levels)
    notes = [
        f"Learnt from {used:,} of {count:,} posts (keys: {rows[-1] + 1:,}).",
        f"The infected link probability settles at {levels}"
        + (f", and changes regime every {fit.change_every:,.0f} posts." if regimes > 1 else "."),
        "Posts show only the levels and their pace: costs and recovery are one choice of many.",
    ]
    if not degrees:
        notes.append("Few posts give a degree, so everyone is taken to have one link.")
    if regimes > 1 and used / fit.change_every < _FEWEST_CHANGES:
        notes.append("The history holds few changes of regime, so switching is a rough guess.")
    if len(readings) > 1:
        chances = signal_chances(fit.regimes[signals], -1 - posts.labels[signals], len(readings))
        model |= {"signals": rounded(chances), "signal_values": readings.tolist()}
    elif signals.any():
        notes.append("The signals are too few or too alike to learn from, and will be passed over.")
    return Fitted({**options.model_dump(exclude_defaults=True), "model": model}, notes)


def _sample(history: Batch) -> tuple[Batch, Integers]:
    """The latest events of the busiest keys, sorted by key, and the keys' numbers from 0."""
    keys, _ = history.codes("key")
    sizes = np.bincount(keys)
    busiest = np.argsort(-sizes, kind="stable")[: np.sum(sizes >= 2 * BLOCK)]
    kept = np.minimum(sizes[busiest], MOST_EVENTS // np.clip(len(busiest), 1, 20))
    kept = kept[kept.cumsum() <= MOST_EVENTS]
    rows = np.repeat(np.arange(len(kept)), kept)
    places = np.arange(len(rows)) + (sizes.cumsum()[busiest[: len(kept)]] - kept.cumsum())[rows]
    return history.take(np.argsort(keys, kind="stable")[places]), rows


def _readings(values: Floats) -> Floats:
    """The values that signals take or, if they are many, evenly spaced quantiles."""
    if len(values) < FEWEST_SIGNALS:
        return np.ones(1)
    if len(distinct := np.unique(values)) <= _MOST_READINGS:
        return distinct
    levels = (np.arange(_MOST_READINGS) + 0.5) / _MOST_READINGS
    return np.unique(np.quantile(values, levels, method="nearest"))


def _degrees(posts: Batch) -> dict[int, float]:
    """The share of people by degree, in classes that widen by half. Empty if most are unknown."""
    degrees = np.minimum(posts.integers("degree", 0), HIGHEST_DEGREE)
    people = np.nan_to_num(posts.numbers("weight"), nan=1.0)
    known = (degrees > 0) & (people > 0)
    if known.mean() < 0.5:
        return {}
    degrees, people = degrees[known], people[known]
    classes = (np.log(degrees) / np.log(1.5)).astype(np.int64)
    sizes, links = np.bincount(classes, people), np.bincount(classes, people * degrees)
    return {
        round(total / size): size / sizes.sum()
        for size, total in zip(sizes.tolist(), links.tolist(), strict=True)
        if size
    }
