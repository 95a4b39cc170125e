"""Notices a shift in joint play, although one round says much about the next.

Players have inertia and learners go round in slow cycles, so rounds are not independent events.
Rounds are therefore cut into blocks, at several lengths. A block's gap is the square distance of
its play from all earlier play. A block is suspect if its gap is far beyond those of earlier blocks
of the same length, which already hold whatever dependence there is. It is a shift if the blocks
after it stay as far from the play before it.

The constants come from simulation; benchmarks/game_alarms.py measures the result.
"""

import math
from typing import Any

import numpy as np

from crowdshift.estimators.games.regret import KEPT_PROFILES
from crowdshift.jit.decorators import inner_kernel

SHORTEST_BLOCK = 32
LENGTHS = 9
"""Each is twice the one before."""

# Play is summed up by counts: of joint actions, of each action over all players, and of each
# player's first action. The last count of each group takes whatever has no count of its own.
BY_ACTION = KEPT_PROFILES + 1
BY_PLAYER = BY_ACTION + 16
COUNTS = BY_PLAYER + 32

_FEWEST_BLOCKS = 3
_REMEMBERED_BLOCKS = 1_024
_OVER_RECORD = 2.5
_SUSPECT = 0.5
"""The share of the threshold at which a block is suspect, as it may be only partly shifted."""
_CONFIRMING_ROUNDS = 16.0
"""Times the logarithm of the events between false alarms."""
_STRAY_ROUNDS = 8.0
"""However still play has been, this many odd rounds in a block count as usual."""
_QUICK_ALARM = 2_048
_LONGEST_BASELINE = 2**24

SHIFT_STATE = np.dtype(
    [
        ("rounds", np.int64),
        ("learning_until", np.int64),
        ("quick_alarms", np.int64),
        ("evidence", np.float64, (LENGTHS,)),
        ("mean_gap", np.float64, (LENGTHS,)),
        ("record_gap", np.float64, (LENGTHS,)),
        # The latest block may hold the start of a shift, so it is not yet part of the baseline.
        ("held_gap", np.float64, (LENGTHS,)),
        ("held_time", np.int64, (LENGTHS,)),
        ("block_time", np.int64, (LENGTHS,)),
        ("blocks_to_confirm", np.int64, (LENGTHS,)),
        ("suspect_threshold", np.float64, (LENGTHS,)),
        ("suspect_time", np.int64, (LENGTHS,)),
        ("suspect_round", np.int64, (LENGTHS,)),
        ("counts_before_suspect", np.int32, (LENGTHS, COUNTS)),
        ("counts_after_suspect", np.int32, (LENGTHS, COUNTS)),
        ("counts", np.int32, (COUNTS,)),
        ("counts_before_block", np.int32, (LENGTHS, COUNTS)),
        ("counts_before_held", np.int32, (LENGTHS, COUNTS)),
    ],
    align=True,
)
SHIFT_REPORT = np.dtype(
    [("change_time", np.int64), ("before", np.float64, (COUNTS,)), ("after", np.float64, (COUNTS,))]
)


@inner_kernel
def observe_round(
    state: Any,
    slot: int,
    moves: Any,
    players: int,
    time: int,
    false_alarm_every: float,
    least_effect: float,
    report: Any,
) -> bool:
    """Count a round of actions from 1. On a shift, fill in `report` and start a new baseline."""
    if state["rounds"] % SHORTEST_BLOCK == 0:
        for scale in range(LENGTHS):
            if state["rounds"] % (SHORTEST_BLOCK << scale) == 0:
                state["held_time"][scale] = state["block_time"][scale]
                state["block_time"][scale] = time
    state["rounds"] += 1
    state["counts"][min(slot, KEPT_PROFILES)] += 1
    for player in range(players):
        state["counts"][min(BY_ACTION + moves[player] - 1, BY_PLAYER - 1)] += 1
        if moves[player] == 1:
            state["counts"][min(BY_PLAYER + player, COUNTS - 1)] += 1
    for scale in range(LENGTHS):
        length = SHORTEST_BLOCK << scale
        if state["rounds"] % length:
            break
        if state["blocks_to_confirm"][scale] and _confirms(
            state, scale, players, least_effect, report
        ):
            _after_alarm(state)
            return True
        _end_block(state, scale, players, false_alarm_every)
    if state["rounds"] >= _LONGEST_BASELINE:
        forget_play(state)
    return False


@inner_kernel
def forget_play(state: Any) -> None:
    """Clear the baseline and all evidence."""
    state["rounds"] = state["learning_until"] = 0
    for scale in range(LENGTHS):
        state["evidence"][scale] = state["mean_gap"][scale] = state["record_gap"][scale] = 0.0
        state["blocks_to_confirm"][scale] = 0
        for count in range(COUNTS):
            state["counts"][count] = 0
            state["counts_before_block"][scale, count] = 0
            state["counts_before_held"][scale, count] = 0


@inner_kernel
def _end_block(state: Any, scale: int, players: int, false_alarm_every: float) -> None:
    length = SHORTEST_BLOCK << scale
    earlier = state["rounds"] // length - 2
    past, start = state["counts_before_held"][scale], state["counts_before_block"][scale]
    if earlier > 0:
        # A short baseline has an error of its own.
        gap = _gap(past, earlier * length, start, state["counts"], length, players)
        gap /= 1.0 + 1.0 / earlier
        known = min(earlier - 2, _REMEMBERED_BLOCKS)
        ready = known >= _FEWEST_BLOCKS and state["rounds"] > state["learning_until"]
        if ready and not state["blocks_to_confirm"][scale]:
            _weigh(state, scale, players, gap, known, false_alarm_every)
        if earlier > 1:
            # Later blocks weigh more, so that the players' first fumbling is soon forgotten.
            held, seen = state["held_gap"][scale], min(earlier - 1, _REMEMBERED_BLOCKS)
            state["mean_gap"][scale] += 3.0 / (seen + 2) * (held - state["mean_gap"][scale])
            faded = state["record_gap"][scale] * (1.0 - 1.0 / (seen + 3))
            state["record_gap"][scale] = max(faded, held)
        state["held_gap"][scale] = gap
    for count in range(COUNTS):
        past[count], start[count] = start[count], state["counts"][count]


@inner_kernel
def _weigh(
    state: Any, scale: int, players: int, gap: float, known: int, false_alarm_every: float
) -> None:
    """Set the threshold from the `known` earlier gaps, and note a block that is suspect."""
    length = SHORTEST_BLOCK << scale
    rarity = max(LENGTHS * false_alarm_every / (players * length), 20.0)
    # The square of Student's t passes this about once in √rarity blocks, and two must do so.
    factor = known * math.expm1(math.log(rarity) / known)
    usual = max(state["mean_gap"][scale], 2.0 * (_STRAY_ROUNDS / length) ** 2)
    threshold = max(factor * usual, _OVER_RECORD * state["record_gap"][scale])
    state["evidence"][scale] = min(gap / threshold, _SUSPECT)
    if gap >= _SUSPECT * threshold:
        begun = state["held_gap"][scale] > 0.25 * gap
        times = state["held_time"] if begun else state["block_time"]
        state["suspect_time"][scale] = times[scale]
        state["suspect_threshold"][scale], state["suspect_round"][scale] = (
            threshold,
            state["rounds"],
        )
        rounds = _CONFIRMING_ROUNDS * math.log(false_alarm_every)
        state["blocks_to_confirm"][scale] = math.ceil(rounds / length)
        for count in range(COUNTS):
            state["counts_before_suspect"][scale, count] = state["counts_before_held"][scale, count]
            state["counts_after_suspect"][scale, count] = state["counts"][count]


@inner_kernel
def _confirms(state: Any, scale: int, players: int, least_effect: float, report: Any) -> bool:
    """Whether this block is the last of those that had to stay shifted, and has."""
    length = SHORTEST_BLOCK << scale
    past, baseline = (
        state["counts_before_suspect"][scale],
        state["suspect_round"][scale] - 2 * length,
    )
    gap = _gap(
        past, baseline, state["counts_before_block"][scale], state["counts"], length, players
    )
    if gap < state["suspect_threshold"][scale]:
        state["blocks_to_confirm"][scale] = 0
        return False
    state["blocks_to_confirm"][scale] -= 1
    left = state["blocks_to_confirm"][scale]
    if left:
        state["evidence"][scale] += (1.0 - state["evidence"][scale]) / (left + 1)
        return False
    effect, since = 0.0, state["rounds"] - state["suspect_round"][scale]
    for count in range(COUNTS):
        later = state["counts"][count] - state["counts_after_suspect"][scale, count]
        report["before"][count] = _unit(count, players) * past[count] / baseline
        report["after"][count] = _unit(count, players) * later / since
        effect = max(effect, abs(report["after"][count] - report["before"][count]))
    report["change_time"] = state["suspect_time"][scale]
    return effect >= least_effect


@inner_kernel
def _gap(past: Any, baseline: int, start: Any, end: Any, length: int, players: int) -> float:
    """From the shares in the first `baseline` rounds to those in a block, given running counts."""
    gap = 0.0
    for count in range(COUNTS):
        change = (end[count] - start[count]) / length - past[count] / baseline
        gap += (_unit(count, players) * change) ** 2 / (players if count >= BY_PLAYER else 1)
    return gap


@inner_kernel
def _unit(count: int, players: int) -> float:
    """Makes a count a share: an action's is of moves, and the others are of rounds."""
    return 1.0 / players if BY_ACTION <= count < BY_PLAYER else 1.0


@inner_kernel
def _after_alarm(state: Any) -> None:
    """Alarms in quick succession may be the turns of a slow cycle, so take time to learn it."""
    age = state["rounds"]
    state["quick_alarms"] = state["quick_alarms"] + 1 if age < _QUICK_ALARM else 0
    forget_play(state)
    if state["quick_alarms"] > 2:
        state["learning_until"] = 2 * age
