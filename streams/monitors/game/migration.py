"""Opens version 1 of a key's state, which a detector of blocks of rounds wrote.

Its counts of play become the baseline, and its gaps between blocks tell the inertia.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.joint_play.state import (
    BY_ACTION,
    BY_PLAYER,
    COUNTS,
    JOINT,
    LEVELS,
    MOST_JOINT_PLAYERS,
    SCALES,
)
from crowdshift.estimators.games.regret import KEPT_PROFILES
from crowdshift.jit.decorators import Floats, Integers

_LENGTHS = 32 << np.arange(9)
_MOST_ROUNDS = 16_384
_SETTLED = 0.25
"""In variances of a round. Play with inertia has larger gaps between its shortest blocks."""
_REMEMBERED = 0.5
"""The mean weight of a round, as the views count them."""


class OldKey(NamedTuple):
    """What version 1 knew of a key's play since its last alarm."""

    players: int
    large: bool
    rounds: int
    counts: Integers
    latest: Integers
    """The counts of joint actions in the open block of 32 rounds, and in the one before."""
    gaps: Floats
    """The mean square distance of a block's play from earlier play, for each length of block."""
    evidence: float


def old_keys(saved: pa.Table) -> Iterator[OldKey]:
    """Read each saved key."""

    def column(name: str, *shape: int) -> Any:
        values = saved[name].combine_chunks()
        return (values.flatten() if shape else values).to_numpy().reshape(len(saved), *shape)

    players, rounds, counts = column("players"), column("shift.rounds"), column("shift.counts", 64)
    large = (players > MOST_JOINT_PLAYERS) | (column("profiles_used") >= KEPT_PROFILES)
    held, block = (column(f"shift.counts_before_{name}", 9, 64)[:, 0] for name in ("held", "block"))
    latest = np.stack([counts - block, block - held], axis=1)[:, :, :BY_ACTION]
    gaps = column("shift.mean_gap", 9)
    evidence = column("shift.evidence", 9).max(axis=1)
    for parts in zip(players, large, rounds, counts, latest, gaps, evidence, strict=True):
        yield OldKey(*parts)


def carry_over(old: OldKey, play: Any, views: Sequence[Any]) -> None:
    """Fill a fresh record of `PLAY_STATE`, and the views that the key has."""
    if not old.rounds:
        return
    play["rounds"], play["counts"] = old.rounds, old.counts
    play["latest"] = np.roll(old.latest, old.rounds // 32 % 2, axis=0)
    for kind, (view, shares) in enumerate(zip(views, _shares(old), strict=False)):
        rounds, variance = min(old.rounds, _MOST_ROUNDS), 1.0 - shares @ shares
        # The gaps were summed over all kinds of count, and so overstate one view's.
        gaps = 0.5 * old.gaps / variance if variance > 1e-9 else np.zeros(1)
        memory = max(np.max(gaps * _LENGTHS), 1.0)
        latest = old.latest.sum(axis=0)
        if kind == JOINT and np.count_nonzero(latest) == 1 and 0 < gaps[0] < _SETTLED:
            # Other play was only the first fumbling, which must not pass for inertia.
            shares, variance, memory = np.eye(LEVELS)[latest.argmax()], 0.0, 1.0
        weight, stride = _REMEMBERED * rounds, max(round(0.4 * memory), 1)
        view["age"], view["blocks"] = old.rounds, -1
        view["levels"] = max(np.flatnonzero(shares).max() + 1, 2)
        view["calm_counts"], view["evidence"] = old.counts, old.evidence
        view["memory"], view["skipped"] = memory, stride - 1
        view["copying"] = ((memory - 1.0) / (memory + 1.0)) ** stride
        view["detector"]["counts"] = np.round(shares * rounds / stride)
        view["play"]["rounds"], view["play"]["shares"] = weight, weight * shares
        if kind == JOINT:
            # As many switches as would give this memory. A key too young for gaps has none.
            jumps = 2.0 * weight * variance / (memory + 1.0) if old.gaps.any() else 0.0
            view["play"]["squares"] = weight
            view["play"]["jumps"] = view["play"]["switches"] = view["fitted_switches"] = jumps
            view["fitted"] = weight * variance, jumps, jumps
        else:
            view["play"]["squares"] = weight * (1.0 - variance)
            view["allan"][np.argmax(gaps * _LENGTHS).clip(max=SCALES - 1)] = 4.0 * memory, 4.0, 4.0


def _shares(old: OldKey) -> Floats:
    """The share of each level in each view."""
    shares = np.zeros((3, LEVELS))
    shares[0, :BY_ACTION] = old.counts[:BY_ACTION]
    shares[1, : BY_PLAYER - BY_ACTION] = old.counts[BY_ACTION:BY_PLAYER]
    # Players beyond the counts' reach share the last one.
    places = np.minimum(BY_PLAYER + np.arange(old.players), COUNTS - 1)
    first = old.counts[places] / np.bincount(places)[places]
    levels = 2 * (np.arange(old.players) % (LEVELS // 2))
    np.add.at(shares[2], levels, first)
    np.add.at(shares[2], levels + 1, old.rounds - first)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))
