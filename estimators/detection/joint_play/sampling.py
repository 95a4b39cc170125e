"""Gives a view's rounds to its categorical detector, as far apart as their dependence asks."""

from typing import Any

from crowdshift.estimators.detection.categorical import Design, evidence_share, observe
from crowdshift.estimators.detection.categorical.onsets import clear_onset
from crowdshift.estimators.detection.categorical.state import ONSETS, scale_evidence
from crowdshift.estimators.detection.habits.state import LAGS
from crowdshift.estimators.detection.joint_play.inertia import fit_memory
from crowdshift.estimators.detection.joint_play.state import LEVELS, View
from crowdshift.estimators.detection.joint_play.trial import knows_inertia
from crowdshift.jit.decorators import inner_kernel

_STRIDE = 0.4
"""In memories. It loses little, and leaves a copying of about 0.45, which the habits can learn."""
_UNSEEN_DRIFT = 1.6
"""The longest blocks that have been compared are seldom long enough to show all of it."""
_MOST_DRIFT = 2.0
"""In strides: the most memory that is allowed for by raising the threshold."""
_CAUTION = 0.45
"""Added to the threshold's exponent at full inertia, of which copying is only a rough model."""
_MOST_SEEDED = 30_000.0


@inner_kernel
def detect_round(design: Design, view: View, level: int, time: int, found: Any) -> bool:
    """Give the detector a round. On a finding, fill in `found` and return True."""
    habits = view["habits"]
    habits["learning"] = knows_inertia(view) or view["copying"] > 0.0
    # From a few switches the habits would learn a shift itself as copying.
    if habits["copying"] < view["copying"] or not knows_inertia(view):
        habits["copying"], habits["copy_span"] = view["copying"], 1
    if not habits["learning"]:
        habits["calm_at"] = 0
    detected = observe(design, view["detector"], habits, level, view["levels"], time, found)
    # Summing the evidence takes as long as weighing a round.
    if not view["trial_left"] and (view["skipped"] or view["age"] % 4 == 0):
        alone: Any = (view["detector"],)
        view["evidence"] = evidence_share(design, alone, 0)
    return detected


@inner_kernel
def adapt(view: View, kind: int, lapse: bool) -> None:
    """Learn from the play so far, and set the detector's stride, copying and threshold."""
    fit_memory(view, kind)
    copied, stride = view["copied_memory"], view["skipped"] + 1
    drift = _UNSEEN_DRIFT * (view["memory"] - copied)
    wanted = max(_STRIDE * copied, drift / _MOST_DRIFT, 1.0)
    if lapse or not 0.6 * stride <= wanted <= 1.6 * stride:
        rounds = view["trial_rounds_before"] if lapse else 0.0
        for level in range(LEVELS):
            rounds += stride * float(view["detector"]["counts"][level])
        stride = int(wanted + 0.5)
        view["skipped"] = stride - 1
        rebase(view, view["play"]["shares"], rounds)
    inertia = (copied - 1.0) / (copied + 1.0)
    copying = view["copying"] = inertia**stride
    # If sums vary v times more than the detector expects, its threshold's logarithm must too.
    view["caution"] = _CAUTION * inertia + drift * (1.0 - copying) / ((1.0 + copying) * stride)


@inner_kernel
def rebase(view: View, shares: Any, rounds: float) -> None:
    """Give a detector a baseline that is worth this many rounds, and no evidence."""
    detector, habits = view["detector"], view["habits"]
    total = 1e-9
    for level in range(LEVELS):
        total += shares[level]
    events, carry = min(rounds / (view["skipped"] + 1), _MOST_SEEDED), 0.5
    for level in range(LEVELS):
        carry += events * shares[level] / total
        detector["counts"][level] = int(carry)
        carry -= int(carry)
    scale_evidence(detector, 0.0)
    for onset in range(ONSETS):
        clear_onset(detector, onset)
    detector["dismissed"], view["evidence"] = False, 0.0
    # Agreement was counted between rounds at another distance.
    habits["compared"] = habits["copying"] = 0.0
    habits["compared_to"], habits["calm_at"] = habits["seen"] + LAGS, habits["seen"]
    for lag in range(LAGS):
        habits["agreements"][lag] = 0.0
