"""Learns a view's memory τ: how many rounds are worth one independent round.

The habits' own estimate of copying looks 32 events back, and inertia may last for hundreds of
rounds. If each round repeats the last with chance c, then

    1 − c = Σ |x − the x before|² / (2 Σ |x − p|²),    τ = (1 + c) / (1 − c).

Learners also drift behind quick switches. That shows in Allan's variance, the square difference of
neighbouring blocks of L rounds over 2 L, which nears τ times a round's variance as L grows.
"""

import math
from typing import Any

from crowdshift.estimators.detection.joint_play.state import (
    BLOCK,
    JOINT,
    LEVELS,
    PLAYERS,
    SCALES,
    View,
    concentration,
    fade,
    scatter,
)
from crowdshift.jit.decorators import Floats, inline_kernel, inner_kernel

_ROUNDS_REMEMBERED = 16_384
_QUICK_SHIFT = 400
_STILL_TRIALS, _MOST_FORGIVEN = 2.5, 8.0
_MOST_UNUSUAL = 0.3
"""A round's variance when a fifth of the rounds differ from the rest."""
_FEWEST_BLOCKS = 1.5
_STANDARD_ERRORS = 2.5
_LONGEST_MEMORY = 8_192.0


@inline_kernel
def count_round(view: View, shares: Floats) -> None:
    """Add a round that has these shares of the view's levels."""
    squares = jumps = known = 0.0
    for level in range(view["levels"]):
        share = shares[level]
        squares += share * share
        jumps += 0.5 * (share - view["latest"][level]) ** 2
        known += view["latest"][level]
        view["latest"][level] = share
        view["open_blocks"][0, level] += share
    jumps = jumps if known and jumps > 1e-9 else 0.0
    view["age"] += 1
    view["still"] = 0 if jumps else view["still"] + 1
    _add(view["play"], shares, view["levels"], squares, jumps)
    if view["trial_left"]:
        _add(view["trial_play"], shares, view["levels"], squares, jumps)
    if view["age"] % BLOCK == 0:
        _end_block(view)


@inline_kernel
def _add(sums: Any, shares: Floats, levels: int, squares: float, jumps: float) -> None:
    sums["rounds"] += 1.0
    sums["squares"] += squares
    sums["jumps"] += jumps
    sums["switches"] += 1.0 if jumps else 0.0
    for level in range(levels):
        sums["shares"][level] += shares[level]


@inner_kernel
def _end_block(view: View) -> None:
    # A round weighs as its number, so that the players' first fumbling is soon forgotten.
    kept = 1.0 - BLOCK / (min(view["age"], _ROUNDS_REMEMBERED) + BLOCK)
    play, earlier = view["play"], view["earlier"]
    if view["still"] < BLOCK:
        scattered = earlier[0] + scatter(play)
        view["memory_at_switch"] = markov_memory(scattered, earlier[1] + play["jumps"])
    fade(play, kept)
    view["forgiven"] *= kept
    for part in range(3):
        view["earlier"][part] *= kept
        for scale in range(SCALES):
            view["allan"][scale, part] *= kept
    # Row 0 gathers the newest block. Row s + 1 holds the first of a pair at scale s.
    blocks, variance = view["open_blocks"], 1.0 - concentration(view["play"])
    scale = 0
    while scale < SCALES and view["blocks"] > 0 and (view["blocks"] >> scale) & 1:
        gap = 0.0
        for level in range(view["levels"]):
            gap += (1.0 * blocks[0, level] - blocks[scale + 1, level]) ** 2
            blocks[0, level] += blocks[scale + 1, level]
        view["pending_allan"][scale, 0] += gap / (2 * (BLOCK << scale))
        view["pending_allan"][scale, 1] += variance
        view["pending_allan"][scale, 2] += 1.0
        scale += 1
    for level in range(view["levels"]):
        if scale < SCALES:
            blocks[scale + 1, level] = blocks[0, level]
        blocks[0, level] = 0.0
    view["blocks"] += 1


@inner_kernel
def markov_memory(scattered: float, jumps: float) -> float:
    """τ for play whose only habit is inertia, from its scatter and its jumps."""
    return min(max(2.0 * scattered / jumps - 1.0, 1.0), _LONGEST_MEMORY) if jumps > 1e-9 else 1.0


@inner_kernel
def fit_memory(view: View, kind: int) -> None:
    """Take all play so far for habit, and set the view's `memory`."""
    play, fitted, allan = view["play"], view["fitted"], view["allan"]
    scattered = scatter(play)
    fitted[0] = view["earlier"][0] + scattered
    fitted[1] = view["earlier"][1] + play["jumps"]
    fitted[2] = view["earlier"][2] + play["switches"]
    view["fitted_switches"] = play["switches"]
    for scale in range(SCALES):
        for part in range(3):
            allan[scale, part] += view["pending_allan"][scale, part]
            view["pending_allan"][scale, part] = 0.0
    view["memory"] = view["copied_memory"] = 1.0
    if fitted[2] < 1.0:
        # Unanimity cannot be told from inertia, and the trial allows for both.
        return
    memory = markov_memory(fitted[0], fitted[1])
    # Few switches give a poor estimate, and one that is too short does the more harm.
    memory = 1.0 + (memory - 1.0) * (1.0 + 2.0 / math.sqrt(fitted[2]))
    # A crowd's mean varies less than the one move that is drawn from it. In the view of players,
    # half of the levels' freedom is only who was drawn.
    unit, spread = (2.0 if kind == PLAYERS else 1.0), play["rounds"] * (1.0 - concentration(play))
    shown = min(unit * scattered / spread, 1.0) if kind != JOINT and spread > 1e-6 else 1.0
    view["copied_memory"] = min(1.0 + (memory - 1.0) * shown * shown, _LONGEST_MEMORY)
    memory = 1.0 + (memory - 1.0) * shown
    for scale in range(SCALES):
        blocks = 1.0 * allan[scale, 2]
        if blocks >= _FEWEST_BLOCKS and allan[scale, 1] > 1e-6:
            found = unit * allan[scale, 0] / allan[scale, 1] + (0.0 if kind == JOINT else 0.5)
            # Where there is some dependence, more is likely.
            errors = 1.0 + (_STANDARD_ERRORS - 1.0) / memory
            if found > memory * (1.0 + errors / math.sqrt(blocks)):
                memory = found
    view["memory"] = min(memory, _LONGEST_MEMORY)


@inner_kernel
def note_shift(view: View) -> None:
    """Play has shifted. What was learnt before stays, and a lone shift teaches nothing."""
    # One that soon follows another may be a turn of a slow cycle.
    lone = not view["shifted_at"] or view["age"] - view["shifted_at"] > _QUICK_SHIFT
    view["shifted_at"] = view["age"]
    fade(view["play"], 0.0)
    view["trial_left"] = 0
    view["fitted_switches"] = view["evidence"] = 0.0
    for part in range(3):
        view["earlier"][part] = view["fitted"][part]
        for scale in range(SCALES if lone else 0):
            view["pending_allan"][scale, part] = 0.0
    if lone:
        # The open block is part old and part new, and is left out.
        view["blocks"] = -1


@inner_kernel
def forgive_lapses(view: View, length: int) -> bool:
    """Forget a few switches once play has long stood still, and say whether that was done.

    Otherwise one lapse would pass for inertia, and so would every shift after it. `length` is
    that of a trial.
    """
    play = view["play"]
    switches = view["earlier"][2] + play["switches"]
    long_still = view["still"] > max(_STILL_TRIALS * length, 2.0 * view["memory_at_switch"])
    if not long_still or switches < 0.1 or switches + view["forgiven"] > _MOST_FORGIVEN:
        return False
    # The long turns of a slow cycle are no return to usual play.
    if scatter(play) > _MOST_UNUSUAL * play["rounds"]:
        return False
    view["forgiven"] += switches
    play["jumps"] = play["switches"] = 0.0
    for level in range(LEVELS):
        play["shares"][level] = play["rounds"] * view["latest"][level]
    play["squares"] = play["rounds"] * concentration(play)
    for part in range(3):
        view["earlier"][part] = 0.0
        for scale in range(SCALES):
            view["allan"][scale, part] = view["pending_allan"][scale, part] = 0.0
    view["blocks"] = 0
    return True


def inertia(view: View) -> float:
    """The chance c that a round repeats the last, or 0 unless it is clearly more."""
    scattered, jumps, switches = view["fitted"].tolist()
    chance = 1.0 - jumps / scattered if switches >= 1.0 and scattered > 0.0 else 0.0
    return float(chance) if chance * math.sqrt(switches) > 3.0 * (1.0 - chance) else 0.0
