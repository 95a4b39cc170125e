"""What is kept of one key's play. All zeros is a key that has not played."""

from typing import Any, NamedTuple

import numpy as np

from crowdshift.estimators.detection.categorical import state_dtype
from crowdshift.estimators.detection.habits import HABITS
from crowdshift.estimators.games.regret import KEPT_PROFILES
from crowdshift.jit.decorators import inner_kernel

# Play is summed up by counts: of joint actions, of each action over all players, and of each
# player's first action. The last count of each group takes whatever has no count of its own.
BY_ACTION = KEPT_PROFILES + 1
BY_PLAYER = BY_ACTION + 16
COUNTS = BY_PLAYER + 32

# A view makes a category of a round: its joint action; the action of a player drawn at random; or
# who that player is, and whether it took its first action. The last two are for large games.
JOINT, ACTIONS, PLAYERS = 0, 1, 2
LEVELS = 32

BLOCK = 16
SCALES = 7
"""Blocks of rounds are compared at this many lengths, each twice the one before."""

View = Any
"""One record of `VIEW`. Kernels take it by reference."""

# Of the vectors x that hold each round's share of each category.
SUMS = np.dtype(
    [
        ("rounds", np.float64),
        ("squares", np.float64),  # Σ |x|²
        ("jumps", np.float64),  # Σ |x − the x before|² / 2
        ("switches", np.float64),  # rounds whose x differs from the one before
        ("shares", np.float32, (LEVELS,)),  # Σ x
    ],
    align=True,
)

VIEW = np.dtype(
    [
        ("age", np.int64),
        ("shifted_at", np.int64),  # the age at the last alarm, or 0
        ("levels", np.int64),
        ("latest", np.float32, (LEVELS,)),
        ("evidence", np.float64),
        # Play since the last shift, in which later rounds weigh more, and what came before it.
        ("play", SUMS),
        ("earlier", np.float64, (3,)),  # scatter, jumps and switches
        ("fitted", np.float64, (3,)),  # the same in all, when play was last calm
        ("fitted_switches", np.float64),  # of those, the ones since the last shift
        ("still", np.int64),  # rounds since the last switch
        ("memory_at_switch", np.float64),
        ("forgiven", np.float64),  # switches that were taken for no habit after all
        # Allan's variance at each scale: its sum, that of one round's variance, and their number.
        ("blocks", np.int64),
        ("open_blocks", np.float32, (SCALES + 1, LEVELS)),
        ("allan", np.float32, (SCALES, 3)),
        ("pending_allan", np.float32, (SCALES, 3)),
        # What has been learnt.
        ("memory", np.float64),  # rounds that are worth one independent one
        ("copied_memory", np.float64),  # the part of it that comes from repeating a category
        ("skipped", np.int64),  # rounds between two that the detector is given
        ("copying", np.float64),
        ("caution", np.float64),  # added to the exponent 1 of the threshold
        # The key's counts when this view was last calm.
        ("calm_counts", np.int32, (COUNTS,)),
        ("change_time", np.int64),
        ("trial_left", np.int64),
        ("trial_window", np.int64),  # the rounds at its end that decide it
        ("trial_stragglers", np.int64),  # switches that may yet open the window anew
        ("trial_before", np.float32, (LEVELS,)),
        ("trial_rounds_before", np.float64),
        ("trial_effect", np.float64),
        ("trial_play", SUMS),
        ("detector", state_dtype(LEVELS, ordered=False)),
        ("habits", HABITS),
    ],
    align=True,
)

PLAY_STATE = np.dtype(
    [
        ("rounds", np.int64),
        ("counts", np.int32, (COUNTS,)),
        ("window_counts", np.int32, (COUNTS,)),  # when the rounds of `after` began
        ("latest", np.uint8, (2, BY_ACTION)),  # joint actions in the last two runs of 32 rounds
        ("joint", VIEW),
    ],
    align=True,
)
CROWD_STATE = np.dtype([("actions", VIEW), ("players", VIEW)], align=True)
SHIFT_REPORT = np.dtype(
    [
        ("change_time", np.int64),
        ("before", np.float64, (COUNTS,)),
        ("after", np.float64, (COUNTS,)),
        ("joint_only", np.bool_),  # whether the shares of joint actions are the surer ones
    ]
)
MOST_JOINT_PLAYERS = 4


class Watch(NamedTuple):
    """One key's record of `PLAY_STATE`, its three views, and how many of them are in use."""

    play: Any
    views: tuple[View, View, View]
    used: int


@inner_kernel
def is_large(players: int, profiles: int) -> bool:
    """Whether a game that has shown this many joint actions needs all the views."""
    return players > MOST_JOINT_PLAYERS or profiles >= KEPT_PROFILES


@inner_kernel
def level_of(kind: int, slot: int, moves: Any, player: int) -> int:
    """The category of a round in a view, given its joint action's slot and a player."""
    if kind == JOINT:
        return min(slot, KEPT_PROFILES)
    if kind == ACTIONS:
        return int(min(moves[player], BY_PLAYER - BY_ACTION) - 1)
    return 2 * (player % (LEVELS // 2)) + (0 if moves[player] == 1 else 1)


@inner_kernel
def fade(sums: Any, factor: float) -> None:
    """Multiply a record of `SUMS` by `factor`."""
    sums["rounds"] *= factor
    sums["squares"] *= factor
    sums["jumps"] *= factor
    sums["switches"] *= factor
    for level in range(LEVELS):
        # A smaller share would decay into denormals, which are many times slower.
        sums["shares"][level] = factor * sums["shares"][level] * (sums["shares"][level] > 1e-9)


@inner_kernel
def concentration(sums: Any) -> float:
    """Σ p², for the mean p of the rounds in a record of `SUMS`."""
    total = squares = 0.0
    for level in range(LEVELS):
        share = 1.0 * sums["shares"][level]
        total += share
        squares += share * share
    return squares / (total * total) if total else 1.0


@inner_kernel
def scatter(sums: Any) -> float:
    """Σ |x − p|² over the rounds in a record of `SUMS`."""
    return float(max(sums["squares"] - sums["rounds"] * concentration(sums), 0.0))
