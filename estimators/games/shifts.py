"""Notices a shift in joint play, although one round says much about the next.

Players have inertia and learners go round in slow cycles, so rounds are not independent events.
Rounds are therefore cut into blocks, at several lengths. A block's gap is the square distance of
its play from all earlier play. It is a shift if it is far beyond the gaps that earlier blocks of
the same length had, which already hold whatever dependence there is.
"""

import math
from typing import Any

import numpy as np

from estimators.compiled import inner_kernel
from estimators.games.regret import KEPT_PROFILES

SHORTEST_BLOCK = 32
LENGTHS = 9
"""Each is twice the one before."""

# Play is summed up by counts: of joint actions, of each action over all players, and of each
# player's first action. The last count of each group takes whatever has no count of its own.
BY_ACTION = KEPT_PROFILES + 1
BY_PLAYER = BY_ACTION + 16
COUNTS = BY_PLAYER + 32

_FEWEST_BLOCKS = 4
_REMEMBERED_BLOCKS = 1_024
_OVER_RECORD = 2.0
_STRAY_ROUNDS = 3.0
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
        blocks_a_false_alarm = LENGTHS * false_alarm_every / (players * length)
        if _end_block(state, scale, players, blocks_a_false_alarm, least_effect, report):
            _after_alarm(state)
            return True
    if state["rounds"] >= _LONGEST_BASELINE:
        forget_play(state)
    return False


@inner_kernel
def forget_play(state: Any) -> None:
    state["rounds"] = state["learning_until"] = 0
    for scale in range(LENGTHS):
        state["evidence"][scale] = state["mean_gap"][scale] = state["record_gap"][scale] = 0.0
        for count in range(COUNTS):
            state["counts"][count] = 0
            state["counts_before_block"][scale, count] = 0
            state["counts_before_held"][scale, count] = 0


@inner_kernel
def _end_block(
    state: Any, scale: int, players: int, rarity: float, least_effect: float, report: Any
) -> bool:
    length = SHORTEST_BLOCK << scale
    earlier = state["rounds"] // length - 2
    if earlier > 0:
        gap, effect, held_progress = _compare(state, scale, players, earlier * length, report)
        known = min(earlier - 2, _REMEMBERED_BLOCKS)
        if known >= _FEWEST_BLOCKS and state["rounds"] > state["learning_until"]:
            # The square of Student's t is over this about once in `rarity` blocks, or less.
            factor = known * math.expm1(2.0 * math.log(max(rarity, 20.0)) / known)
            usual = max(state["mean_gap"][scale], 2.0 * (_STRAY_ROUNDS / length) ** 2)
            threshold = max(factor * usual, _OVER_RECORD * state["record_gap"][scale])
            state["evidence"][scale] = min(gap / threshold, 1.0)
            if gap >= threshold and effect >= least_effect:
                times = state["held_time"] if held_progress > 0.5 else state["block_time"]
                report["change_time"] = times[scale]
                return True
        if earlier > 1:
            held, weight = state["held_gap"][scale], 1.0 / min(earlier - 1, _REMEMBERED_BLOCKS)
            state["mean_gap"][scale] += weight * (held - state["mean_gap"][scale])
            faded = state["record_gap"][scale] * (1.0 - 1.0 / _REMEMBERED_BLOCKS)
            state["record_gap"][scale] = max(faded, held)
        state["held_gap"][scale] = gap
    for count in range(COUNTS):
        state["counts_before_held"][scale, count] = state["counts_before_block"][scale, count]
        state["counts_before_block"][scale, count] = state["counts"][count]
    return False


@inner_kernel
def _compare(
    state: Any, scale: int, players: int, baseline: int, report: Any
) -> tuple[float, float, float]:
    """The block's gap, its largest change of a share, and how far the held block went that way."""
    length = SHORTEST_BLOCK << scale
    gap = effect = overlap = 0.0
    for count in range(COUNTS):
        unit = 1.0 / players if BY_ACTION <= count < BY_PLAYER else 1.0
        weight = 1.0 / players if count >= BY_PLAYER else 1.0
        old = state["counts_before_held"][scale, count]
        recent = state["counts_before_block"][scale, count]
        before = unit * old / baseline
        after = unit * (state["counts"][count] - recent) / length
        report["before"][count], report["after"][count] = before, after
        gap += weight * (after - before) ** 2
        overlap += weight * (after - before) * (unit * (recent - old) / length - before)
        effect = max(effect, abs(after - before))
    return gap, effect, overlap / gap if gap else 0.0


@inner_kernel
def _after_alarm(state: Any) -> None:
    """Alarms in quick succession may be the turns of a slow cycle, so take time to learn it."""
    age = state["rounds"]
    state["quick_alarms"] = state["quick_alarms"] + 1 if age < _QUICK_ALARM else 0
    forget_play(state)
    if state["quick_alarms"] > 2:
        state["learning_until"] = 2 * age
