"""The test for a fall in one segment's mean that the rest of its key does not share.

A CUSUM against the segment's baseline only chooses where a *run* of low values begins. When a run
ends, its events join the baseline. While it lasts, its mean is compared with the baseline, lowered
by as much as the other segments fell at the same time. Values are bounded, so they are tested as
shares of their range, by the binomial deviance over the segment's dispersion.
"""

import math
from typing import Any

import numpy as np

from crowdshift.estimators.incidents.times import DAY, HOUR
from crowdshift.jit.decorators import inner_kernel

SEGMENT = np.dtype(
    [
        # The field's count and sum after this segment's last event, which give the others' since.
        ("field_events", np.int64),
        ("field_sum", np.float64),
        ("began", np.int64),
        # The baseline, the others' mean over the same times, and the events that it has taken in.
        ("mean", np.float32),
        ("variance", np.float32),
        ("weight", np.float32),
        ("rest_mean", np.float32),
        ("rest_weight", np.float32),
        ("seen", np.float32),
        # The run. Its sums are of residuals from `mean` and `rest_mean`.
        ("score", np.float32),
        ("events", np.float32),
        ("others", np.float32),
        ("sum", np.float32),
        ("squares", np.float32),
        ("products", np.float32),
        ("paired_weight", np.float32),
        ("paired_sum", np.float32),
        ("paired_variance", np.float32),
        # The others' mean in their latest turn and at its very end, own events since that turn,
        # and a fading sum of own residuals less the others'.
        ("rest_latest", np.float32),
        ("preceding", np.float32),
        ("unpaired", np.float32),
        ("echo", np.float32),
        ("state", np.int32),
    ]
)
ORDINARY, SUCCESSOR, UNORDERED, FALLEN = range(4)
"""A new version is a successor if its number is above the busiest one's, and else unordered."""

FEWEST_BASELINE, FULL_BASELINE, MEMORY = 20, 200, 7 * DAY
"""A baseline is used from 20 events on. Beyond 200 events, it forgets in about a week."""
SLACK = 0.14
"""The CUSUM's reference, as a part of the range: about half of the smallest fall of interest."""
WANDER, VERSION_WANDER = 0.025, 0.03
"""The deviation by which a sound segment strays, as a part of the range. Early adopters of any
version rate it lower, so a new version may stray further."""
LEAST_DISPERSION = 0.25
"""Keeps a few low values from convicting a segment that has hardly varied."""
SHORTEST_RUN, MANY_EVENTS = 6 * HOUR, 200
"""A run must last this long or hold this many events, so that one person's burst is diluted."""
LONGEST_RUN, SHORTEST_EPISODE, LONGEST_EPISODE = 14 * DAY, 3 * DAY, 21 * DAY
CLUMP = 8
"""So many events in a row suggest a feed that comes segment by segment."""


@inner_kernel
def observe(field: Any, segment: Any, time: int, value: float, threshold: float) -> bool:
    """Add an event to its segment, before it is added to its field. True if the segment fell."""
    others = field["events"] - segment["field_events"]
    if others > 0:
        _pair(segment, others, (field["sum"] - segment["field_sum"]) / others)
        segment["preceding"] = field["recent"]
    segment["field_events"], segment["field_sum"] = field["events"] + 1, field["sum"] + value
    if segment["state"] == FALLEN and _is_over(field, segment, time, value, threshold):
        segment["state"] = ORDINARY
        _clear_run(segment)
    if segment["state"] != FALLEN and (
        segment["score"] <= 0 or time - segment["began"] > LONGEST_RUN
    ):
        _end_run(field, segment, time)
    if segment["weight"] == 0:
        segment["mean"] = value
    residual, span = value - segment["mean"], field["high"] - field["low"]
    segment["events"] += 1.0
    segment["unpaired"] += 1.0
    segment["sum"] += residual
    if segment["state"] == FALLEN:
        return False
    segment["squares"] += residual * residual
    if segment["weight"] < FEWEST_BASELINE:
        return False
    segment["products"] += residual * segment["echo"]
    rest_residual = segment["rest_latest"] - segment["rest_mean"]
    segment["echo"] = 0.8 * segment["echo"] + residual - rest_residual
    segment["score"] += -residual - SLACK * span
    # Only just after the others have spoken is it known whether they fell too.
    if others == 0 or segment["score"] <= span:
        return False
    if time - segment["began"] < SHORTEST_RUN and segment["events"] < MANY_EVENTS:
        return False
    found = run_evidence(field, segment)
    if found < 0:
        segment["score"] = 0.0
    return found >= threshold


@inner_kernel
def _pair(segment: Any, others: int, rest: float) -> None:
    """Set the segment's latest events against the others' that followed them."""
    own, level = min(segment["unpaired"], segment["events"]) * 1.0, rest
    if own >= CLUMP and others >= CLUMP:
        # Whether the others' bad day comes before or after its own is an accident of sorting.
        level = min(rest, segment["preceding"])
    if segment["rest_weight"] == 0 and segment["paired_weight"] == 0:
        segment["rest_mean"] = level
    weight = own * others / (own + others)  # Mantel and Haenszel's.
    segment["others"] += others
    segment["paired_weight"] += weight
    segment["paired_sum"] += weight * (level - segment["rest_mean"])
    segment["paired_variance"] += weight * weight / others
    segment["rest_latest"], segment["unpaired"] = rest, 0.0


@inner_kernel
def _end_run(field: Any, segment: Any, time: int) -> None:
    """Move the run's events into the baseline, and begin the next run."""
    events, weight = segment["events"] * 1.0, segment["weight"] * 1.0
    if events > 0:
        kept = 1.0
        if weight > FULL_BASELINE:
            kept = max(1 - max(time - segment["began"], 0) / MEMORY, FULL_BASELINE / weight)
        total = kept * weight + events
        step = segment["sum"] / total
        squares = kept * weight * segment["variance"] + segment["squares"]
        segment["variance"] = max(squares / total - step * step, 0.0)
        segment["mean"] += step
        segment["weight"] = total
        segment["seen"] += events
        segment["rest_weight"] = kept * segment["rest_weight"] + segment["paired_weight"]
        if segment["rest_weight"] > 0:
            segment["rest_mean"] += segment["paired_sum"] / segment["rest_weight"]
        if weight >= FEWEST_BASELINE:
            field["products"] += segment["products"]
            field["squares"] += segment["squares"]
            field["residuals"] += events
    _clear_run(segment)
    segment["began"] = time


@inner_kernel
def _clear_run(segment: Any) -> None:
    segment["score"] = segment["events"] = segment["sum"] = segment["squares"] = 0.0
    segment["paired_weight"] = segment["paired_sum"] = segment["paired_variance"] = 0.0
    segment["products"] = segment["others"] = 0.0


@inner_kernel
def run_evidence(field: Any, segment: Any) -> float:
    """The evidence that a run is a fall of its segment alone, or −1 if it proves to be shared."""
    if segment["score"] <= field["high"] - field["low"] or segment["paired_weight"] == 0:
        return 0.0
    low, span, events = field["low"], field["high"] - field["low"], segment["events"] * 1.0
    usual, weight = (segment["mean"] - low) / span, segment["weight"] * 1.0
    fall = -segment["sum"] / events / span
    rest_fall = max(-segment["paired_sum"] / segment["paired_weight"] / span, 0.0)
    # A blow takes most from those who stood highest.
    rest_fall *= max(usual / max((segment["rest_mean"] - low) / span, 0.05), 1.0)
    rest_variance = segment["paired_variance"] / segment["paired_weight"] / segment["paired_weight"]
    if rest_fall > fall / 2:
        return -1.0 if rest_fall * rest_fall > 2 * rest_variance else 0.0
    # The variance over the most that this mean allows, drawn towards 1 by eight extreme values.
    spread, most = segment["variance"] / (span * span), max(usual * (1 - usual), 0.0)
    dispersion = min((weight * spread + 2) / (weight * most + 2), 1.0)
    dispersion = max(dispersion, LEAST_DISPERSION) * _inflation(field)
    wander = WANDER if segment["state"] == ORDINARY else VERSION_WANDER
    known = 1 / (1 / weight + rest_variance)
    return evidence(usual - fall, events, usual - rest_fall, known, dispersion, wander)


@inner_kernel
def evidence(
    mean: float, events: float, expected: float, known: float, dispersion: float, wander: float
) -> float:
    """The log-likelihood ratio that two means in [0, 1], of `events` and `known` values, differ.

    With m their pooled mean, K the Bernoulli divergence and 1/h = 1/events + 1/known, it is
    (events·K(mean, m) + known·K(expected, m)) / (dispersion + h·wander² / (m·(1 − m))).
    """
    pooled = (events * mean + known * expected) / (events + known)
    if pooled <= 0 or pooled >= 1:
        return 0.0
    deviance = events * _divergence(mean, pooled) + known * _divergence(expected, pooled)
    harmonic = events * known / (events + known)
    return deviance / (dispersion + harmonic * wander * wander / (pooled * (1 - pooled)))


@inner_kernel
def _divergence(share: float, reference: float) -> float:
    share = min(max(share, 1e-9), 1 - 1e-9)
    return share * math.log(share / reference) + (1 - share) * math.log(
        (1 - share) / (1 - reference)
    )


@inner_kernel
def _inflation(field: Any) -> float:
    """How much copying within segments widens the variance of a sum: 1 + 2·Σ autocorrelations.

    The echo fades, and so misses about a third of that sum. One standard error is taken off.
    """
    if field["squares"] <= 0:
        return 1.0
    correlations = field["products"] / field["squares"] - 1.8 / math.sqrt(field["residuals"])
    return 1 + 3 * max(float(correlations), 0.0)


@inner_kernel
def _is_over(field: Any, segment: Any, time: int, value: float, threshold: float) -> bool:
    """Whether a fallen segment has come back, by a CUSUM, or must learn its level afresh."""
    if time - segment["began"] > LONGEST_EPISODE:
        segment["weight"] = segment["rest_weight"] = 0.0
        return True
    span = field["high"] - field["low"]
    fall = max(-segment["sum"] / segment["events"] / span, SLACK)
    # The Gaussian log-likelihood ratio, at the greatest variance that the range allows: 1/4.
    gain = 4 * fall * ((value - segment["mean"]) / span + 0.4 * fall)
    segment["score"] = max(segment["score"] + gain, 0.0)
    return bool(segment["score"] >= threshold and time - segment["began"] >= SHORTEST_EPISODE)
