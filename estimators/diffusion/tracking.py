"""Many keys' filters at once: the loops that both the service and `DiffusionFilter` run."""

from typing import NamedTuple

import numpy as np

from crowdshift.estimators.diffusion.free_share import STRIDE, age_free
from crowdshift.estimators.diffusion.mixture import WEIGHT, mixture_mean, weigh, weighted_ratio
from crowdshift.estimators.diffusion.regimes import Dynamics, advance
from crowdshift.jit.decorators import Floats, Integers, Records, inline_kernel, kernel

NEGATIVE, NEUTRAL, POSITIVE = range(3)
_WEIGHT_MEMORY = 500
_LEAST_CHANCE = 1e-9
# The chances, at each post, that a model stops describing a key and that it starts again.
_MODEL_FAILS, _MODEL_RECOVERS = 2e-5, 5e-4

KEY_DTYPE = np.dtype(
    [
        ("posts", np.int64),
        ("signals", np.int64),
        ("unscored", np.int64),
        ("last_signal", np.float64),
        ("label_shares", np.float64, (3,)),
        ("susceptible_shares", np.float64, (2,)),
        ("mean_weight", np.float64),
        ("mean_square_weight", np.float64),
        ("model_doubt", np.float64),
        ("steps_due", np.float64),
        ("truth", np.float64),
        ("error", np.float64),
        ("errors_counted", np.int64),
        ("has_truth", np.bool_),
    ],
    align=True,
)


class Observer(NamedTuple):
    """How labels come about. Each matrix is one of a stack, with a layer for each labeller."""

    chances: Floats
    """Of each label: from a susceptible author who is negative, one who is not, and an adopter."""
    unmix: Floats
    """From shares of labels to the shares of those three authors."""
    step: float


class Posts(NamedTuple):
    """Posts and signals as the filters take them.

    An entry for each event. A signal has the label −1 − its column in the signal matrix.
    """

    rows: Integers
    labels: Integers
    weights: Floats
    truths: Floats


class Trace(NamedTuple):
    """What the filter made of each event. Each stage reads it, and writes its own part."""

    if_susceptible: Floats
    if_infected: Floats
    power: Floats
    likelihood: Floats
    predicted: Floats
    estimate: Floats


@kernel
def follow_freely(
    observer: Observer,
    labellers: Integers,
    keys: Records,
    mixtures: Floats,
    posts: Posts,
    trace: Trace,
) -> None:
    """Run the filter that needs no model, and write each post's chances and weight to `trace`."""
    for event in range(len(posts.rows)):
        key, parts = keys[posts.rows[event]], mixtures[posts.rows[event]]
        label, weight = posts.labels[event], posts.weights[event]
        trace.predicted[event] = trace.estimate[event] = mixture_mean(parts)
        if label < 0:
            continue
        key["posts"] += 1
        chances, unmix = observer.chances[labellers[event]], observer.unmix[labellers[event]]
        step, shares = max(observer.step, 1.0 / key["posts"]), key["susceptible_shares"]
        negative, neutral = 0.01 + shares[NEGATIVE], 0.01 + shares[NEUTRAL]
        # Each label is unmixed as it comes, since the next may be another labeller's.
        for author in range(2):
            shares[author] += step * (unmix[label, author] - shares[author])
        for seen in range(3):
            key["label_shares"][seen] += step * ((seen == label) - key["label_shares"][seen])
        split = max(negative, 0.01) / (max(negative, 0.01) + max(neutral, 0.01))
        if_susceptible = split * chances[NEGATIVE, label] + (1.0 - split) * chances[NEUTRAL, label]
        if_susceptible = max(if_susceptible, _LEAST_CHANCE)
        if_infected = max(chances[POSITIVE, label], _LEAST_CHANCE)

        # Uneven weights are scaled to sum to the effective sample size, (Σw)² / Σw².
        gain = 1.0 / min(key["posts"], _WEIGHT_MEMORY)
        key["mean_weight"] += gain * (weight - key["mean_weight"])
        key["mean_square_weight"] += gain * (weight * weight - key["mean_square_weight"])
        power = weight * key["mean_weight"] / max(key["mean_square_weight"], 1e-200)

        trace.if_susceptible[event], trace.if_infected[event] = if_susceptible, if_infected
        trace.power[event] = power
        trace.likelihood[event] = weigh(parts, if_susceptible, if_infected, power, label >= 0)
        trace.estimate[event] = mixture_mean(parts)
        if key["posts"] % STRIDE == 0:
            age_free(parts, key["posts"])


@kernel
def follow_model(
    dynamics: Dynamics,
    signals: Floats,
    steps_a_post: float,
    matched: bool,
    keys: Records,
    mixtures: Floats,
    hidden: Floats,
    posts: Posts,
    trace: Trace,
    regimes: Floats,
) -> None:
    """Run the mean-field filter, and blend it with the free one by how well each has predicted.

    Unless the time scales are `matched`, only signals weigh the regimes: the filter is decoupled.
    `regimes`, unless empty, gets their probabilities before and after each event's evidence.
    """
    work = np.empty((hidden.shape[1], hidden.shape[2] + 1))
    for event in range(len(posts.rows)):
        row, label = posts.rows[event], posts.labels[event]
        key, parts = keys[row], mixtures[row]
        doubt = key["model_doubt"]
        if label < 0:
            _note_regimes(regimes, event, 0, parts)
            total = 0.0
            for regime in range(len(signals)):
                parts[WEIGHT, regime] *= max(signals[regime, -1 - label], _LEAST_CHANCE)
                total += parts[WEIGHT, regime]
            for regime in range(len(signals)):
                parts[WEIGHT, regime] /= total
        else:
            key["steps_due"] += steps_a_post
            while key["steps_due"] >= 1.0:
                key["steps_due"] -= 1.0
                advance(dynamics, parts, hidden[row], work)
            _note_regimes(regimes, event, 0, parts)
            doubt += (1.0 - doubt) * _MODEL_FAILS - doubt * _MODEL_RECOVERS
            trace.predicted[event] += (1.0 - doubt) * (mixture_mean(parts) - trace.predicted[event])
            power, freely = trace.power[event], trace.likelihood[event]
            by_model = weigh(
                parts, trace.if_susceptible[event], trace.if_infected[event], power, matched
            )
            trace.likelihood[event] = by_model
            blended = doubt * freely + (1.0 - doubt) * by_model
            trust = (1.0 - doubt) * weighted_ratio(by_model / blended, power)
            doubt *= weighted_ratio(freely / blended, power)
            key["model_doubt"] = doubt = doubt / (doubt + trust)
        trace.estimate[event] += (1.0 - doubt) * (mixture_mean(parts) - trace.estimate[event])
        _note_regimes(regimes, event, 1, parts)


@inline_kernel
def _note_regimes(regimes: Floats, event: int, moment: int, parts: Floats) -> None:
    for regime in range(regimes.shape[2]):
        regimes[event, moment, regime] = parts[WEIGHT, regime]


@kernel
def score(step: float, keys: Records, posts: Posts, trace: Trace) -> None:
    """The running square error: of θ against the truth, or else of the forecast of each post."""
    for event in range(len(posts.rows)):
        key, truth = keys[posts.rows[event]], posts.truths[event]
        if posts.labels[event] < 0:
            continue
        if 0.0 <= truth <= 1.0:
            if not key["has_truth"]:
                key["has_truth"], key["errors_counted"] = True, 0
            key["truth"] = truth
            miss = trace.estimate[event] - truth
        elif key["has_truth"]:
            continue
        else:
            # The chance that the author is infected, after the label and before it.
            before = trace.predicted[event]
            infected = before * trace.if_infected[event]
            miss = infected / (infected + (1.0 - before) * trace.if_susceptible[event]) - before
        key["errors_counted"] += 1
        key["error"] += max(step, 1.0 / key["errors_counted"]) * (miss * miss - key["error"])
