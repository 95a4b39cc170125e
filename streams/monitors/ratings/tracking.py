"""What every key keeps, whichever rule raises its alarms, and one rating's effect on it."""

import math
from typing import Any, NamedTuple

import numpy as np

from crowdshift.estimators.social_learning.kernels import ModelArrays, Workspace, update_belief
from crowdshift.jit.decorators import Floats, Hashes, Integers, inline_kernel
from crowdshift.streams.monitors.ratings.options import MOST_STATES

Key = Any
"""One record of `key_dtype`. Kernels take it by reference."""

# Keeps the average finite when a producer sends an absurd truth.
_LARGEST_ERROR = 1e100


def key_dtype(rule: str, rule_state: np.dtype[np.void] | None) -> np.dtype[np.void]:
    """A key's record, with the alarm rule's own state under its name."""
    fields = [
        ("belief", np.float64, (MOST_STATES,)),
        ("low", np.float64),
        ("high", np.float64),
        ("seen_values", np.int64),
        ("mean", np.float64),
        ("mean_events", np.int64),
        ("estimate", np.float64),
        ("truth", np.float64),
        ("error", np.float64),
        ("error_events", np.int64),
        ("surprises", np.int64),
        # 0 in a fresh key.
        ("levels", np.int64),
        ("scale_is_stated", np.bool_),
        ("has_truth", np.bool_),
        ("carried", np.float32),
        *([] if rule_state is None else [(rule, rule_state)]),
    ]
    return np.dtype(fields, align=True)


class Ratings(NamedTuple):
    """A batch as the kernels read it."""

    rows: Integers
    counts: Integers
    key_hashes: Hashes
    """Empty with no configured model, since nothing is then drawn at random."""
    times: Integers
    values: Floats
    truths: Floats
    """NaN where there is none."""
    scales: Floats
    """Empty, or a row for each event, in which a rule that moves scales writes the key's."""
    tracked: bool
    """False if a rule that needs no belief may leave out `apply_rating`."""


class Tracker(NamedTuple):
    """What tracking needs beside the model, the same on every scale."""

    prior: Floats
    relative_qualities: Floats
    """Each state's quality, as a share of the way up the scale."""
    step: float


@inline_kernel
def start_key(key: Key, tracker: Tracker, low: float, high: float, levels: int) -> None:
    """Put a fresh key on a scale, with the prior as its belief."""
    key["low"], key["high"], key["levels"] = low, high, levels
    for state in range(len(tracker.prior)):
        key["belief"][state] = tracker.prior[state]
    key["estimate"] = expected_quality(key, tracker.relative_qualities)


@inline_kernel
def expected_quality(key: Key, relative_qualities: Floats) -> float:
    """The mean of the states' qualities under the key's belief, on the key's scale."""
    relative = 0.0
    for state in range(len(relative_qualities)):
        relative += key["belief"][state] * relative_qualities[state]
    return float(key["low"] + (key["high"] - key["low"]) * relative)


@inline_kernel
def apply_rating(
    key: Key,
    tracker: Tracker,
    model: ModelArrays,
    work: Workspace,
    level: int,
    value: float,
    truth: float,
) -> None:
    """Update the public belief, the mean and the tracking error with one rating."""
    forecast = key["estimate"]
    if update_belief(model, key["belief"], level, work) == 0.0:
        key["surprises"] += 1
    key["estimate"] = expected_quality(key, tracker.relative_qualities)
    key["mean_events"] += 1
    key["mean"] += (value - key["mean"]) / key["mean_events"]

    has_truth = not math.isnan(truth)
    if has_truth != key["has_truth"]:
        # The two kinds of error differ by the raters' noise, so an average of both means nothing.
        key["has_truth"], key["error"], key["error_events"] = has_truth, 0.0, 0
    key["truth"] = truth if has_truth else 0.0
    miss = key["estimate"] - truth if has_truth else forecast - value
    key["error_events"] += 1
    weight = max(tracker.step, 1.0 / key["error_events"])
    key["error"] += weight * (min(miss * miss, _LARGEST_ERROR) - key["error"])


@inline_kernel
def restart_mean(key: Key, shares: Floats, events: int) -> None:
    """Set the mean to that of the ratings since a change, which have these shares."""
    level = 0.0
    for index in range(key["levels"]):
        level += index * shares[index]
    key["mean"] = key["low"] + (key["high"] - key["low"]) * level / (key["levels"] - 1)
    key["mean_events"] = events
