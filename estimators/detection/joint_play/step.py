"""One round of one key: count it, show it to each view's detector, and decide whether to alarm."""

from typing import Any

from crowdshift.estimators.detection.categorical import Design
from crowdshift.estimators.detection.joint_play.inertia import (
    count_round,
    forgive_lapses,
    note_shift,
)
from crowdshift.estimators.detection.joint_play.sampling import adapt, detect_round, rebase
from crowdshift.estimators.detection.joint_play.state import (
    BLOCK,
    BY_ACTION,
    BY_PLAYER,
    COUNTS,
    JOINT,
    LEVELS,
    PLAYERS,
    View,
    Watch,
    fade,
    level_of,
)
from crowdshift.estimators.detection.joint_play.trial import (
    full_trial,
    has_lasted,
    knows_inertia,
    note_brief_play,
    open_trial,
    trial_rounds,
)
from crowdshift.estimators.games.regret import KEPT_PROFILES
from crowdshift.jit.decorators import inline_kernel, inner_kernel

LATEST_ROUNDS = 32
_LONGEST_BASELINE = 2**22
_HIGHEST_THRESHOLD = 1e30  # Evidence has 32 bits.


@inner_kernel
def observe_round(
    design: Design,
    watch: Watch,
    slot: int,
    moves: Any,
    players: int,
    time: int,
    found: Any,
    report: Any,
) -> bool:
    """Count a round of actions from 1. On a shift, fill in `report` and start a new baseline.

    The `design` counts moves, not rounds. `found` is scratch: a report of the detector's.
    """
    state = watch.play
    _count(state, slot, moves, players)
    if state["rounds"] % _LONGEST_BASELINE == 0:
        _halve(watch)
    for kind in range(watch.used):
        view, shares = watch.views[kind], found["scratch"]
        for level in range(BY_ACTION if kind == JOINT else LEVELS):
            shares[level] = 0.0
        drawn = 1 if kind == JOINT else players
        for player in range(drawn):
            level = level_of(kind, slot, moves, player)
            shares[level] += 1.0 / drawn
            view["levels"] = max(view["levels"], level + 1, 2)
        count_round(view, shares)
        player = 0 if kind == JOINT else _drawn_player(view["age"], players)
        level = level_of(kind, slot, moves, player)
        if _shifted(design, watch, kind, level, players, time, found):
            _report(state, view, players, report)
            report["joint_only"] = kind == JOINT
            if kind == JOINT:
                _report_joint(view, found, report)
            _after_alarm(watch, kind)
            return True
    return False


@inner_kernel
def forget_play(watch: Watch) -> None:
    """Clear the baseline, the evidence and all that was learnt."""
    for kind in range(watch.used):
        view = watch.views[kind]
        view["age"] = view["still"] = view["shifted_at"] = view["levels"] = view["skipped"] = 0
        view["forgiven"] = view["memory"] = view["copying"] = view["caution"] = 0.0
        for part in range(3):
            view["fitted"][part] = 0.0
            for scale in range(len(view["allan"])):
                view["allan"][scale, part] = 0.0
        for level in range(LEVELS):
            view["latest"][level] = 0.0
    _after_alarm(watch, -1)
    state = watch.play
    state["rounds"] = 0
    for slot in range(BY_ACTION):
        state["latest"][0, slot] = state["latest"][1, slot] = 0


@inner_kernel
def _count(state: Any, slot: int, moves: Any, players: int) -> None:
    slot, half = min(slot, KEPT_PROFILES), state["rounds"] // LATEST_ROUNDS % 2
    state["rounds"] += 1
    state["counts"][slot] += 1
    state["latest"][half, slot] += 1
    if state["rounds"] % LATEST_ROUNDS == 0:
        for each in range(BY_ACTION):
            state["latest"][1 - half, each] = 0
    for player in range(players):
        state["counts"][min(BY_ACTION + moves[player] - 1, BY_PLAYER - 1)] += 1
        if moves[player] == 1:
            state["counts"][min(BY_PLAYER + player, COUNTS - 1)] += 1


@inner_kernel
def _drawn_player(age: int, players: int) -> int:
    """A hash of the round's number. Taking players in turn would fall in step with a cycle."""
    mixed = (age & 0xFFFFFFF) * 0x9E3779B1 & 0x7FFFFFFF
    mixed = (mixed ^ mixed >> 15) * 0x2C1B3C6D & 0x7FFFFFFF
    return (mixed ^ mixed >> 13) * 0x297A2D39 % 0x7FFFFFFF % players


@inline_kernel
def _shifted(
    design: Design,
    watch: Watch,
    kind: int,
    level: int,
    players: int,
    time: int,
    found: Any,
) -> bool:
    """Take a round that `count_round` has seen, and say whether this view shows a shift."""
    state, view = watch.play, watch.views[kind]
    stride = view["skipped"] + 1
    threshold = max(design.threshold / (players * stride) * watch.used, 20.0)
    if view["caution"]:
        threshold = min(threshold ** (1.0 + view["caution"]), _HIGHEST_THRESHOLD)
    # One player among many moves few of the events in the view of players.
    least = design.least_effect / (min(players, LEVELS // 2) if kind == PLAYERS else 1)
    own = Design(threshold, least, design.faintest_tilt, min(design.calm, 0.25 * threshold))
    detected = (stride == 1 or view["age"] % stride == 0) and detect_round(
        own, view, level, time, found
    )
    if view["trial_left"]:
        return _try_round(design, state, view, kind, least)
    if detected:
        view["change_time"], length = found["changed_at_us"], trial_rounds(view, design.threshold)
        if not length:
            _copy(view["calm_counts"], state["window_counts"])
            return True
        if not open_trial(view, found, length) and found["effect"] < 0.5:
            # Play has only settled down, and the baseline keeps its weight.
            rebase(view, found["after"], view["trial_rounds_before"])
        return False
    if view["age"] % BLOCK == 0 and forgive_lapses(view, full_trial(design.threshold)):
        adapt(view, kind, False)
        rebase(view, view["latest"], float(view["still"]))
    if view["age"] % 4 == 0 and view["evidence"] * threshold < own.calm:
        if view["age"] % stride < 4:
            _copy(state["counts"], view["calm_counts"])
        if view["age"] % BLOCK == 0:
            adapt(view, kind, False)
    return False


@inner_kernel
def _try_round(design: Design, state: Any, view: View, kind: int, least_effect: float) -> bool:
    left = view["trial_left"] - 1
    if left < view["trial_window"] and view["trial_play"]["switches"] and view["trial_stragglers"]:
        left, view["trial_stragglers"] = view["trial_window"], view["trial_stragglers"] - 1
    view["trial_left"] = left
    view["evidence"] = 1.0 - 0.5 * min(left / view["trial_window"], 1.0)
    if left >= view["trial_window"]:
        fade(view["trial_play"], 0.0)
        _copy(state["counts"], state["window_counts"])
    if left:
        return False
    if has_lasted(view, least_effect):
        note_brief_play(view, full_trial(design.threshold))
        return True
    adapt(view, kind, True)
    return False


@inner_kernel
def _report(state: Any, view: View, players: int, report: Any) -> None:
    before = after = 0
    for count in range(BY_ACTION):
        before += view["calm_counts"][count]
        after += state["counts"][count] - state["window_counts"][count]
    for count in range(COUNTS):
        # An action's share is of moves, and the others are of rounds.
        unit = 1.0 / players if BY_ACTION <= count < BY_PLAYER else 1.0
        later = state["counts"][count] - state["window_counts"][count]
        report["before"][count] = unit * view["calm_counts"][count] / max(before, 1)
        report["after"][count] = unit * later / max(after, 1)
    report["change_time"] = view["change_time"]


@inner_kernel
def _report_joint(view: View, found: Any, report: Any) -> None:
    """The shares that the alarm rests on, which are divided where the shift began."""
    tried = view["trial_play"]
    for level in range(BY_ACTION):
        if knows_inertia(view):
            report["before"][level] = found["before"][level]
            report["after"][level] = found["after"][level]
        else:
            report["before"][level] = view["trial_before"][level]
            report["after"][level] = tried["shares"][level] / tried["rounds"]


@inner_kernel
def _after_alarm(watch: Watch, alarming: int) -> None:
    """Start every view's baseline anew, which the alarming view's detector has done itself."""
    state = watch.play
    for count in range(COUNTS):
        later = state["counts"][count] - state["window_counts"][count]
        state["counts"][count] = later if alarming >= 0 else 0
    for kind in range(watch.used):
        view = watch.views[kind]
        note_shift(view)
        _copy(state["counts"], view["calm_counts"])
        if kind != alarming:
            rebase(view, view["play"]["shares"], 0.0)


@inner_kernel
def _halve(watch: Watch) -> None:
    """Keep the counts within 32 bits, and what has come since each copy of them as it is."""
    state = watch.play
    for count in range(COUNTS):
        past = state["counts"][count]
        for kind in range(watch.used):
            past = min(past, watch.views[kind]["calm_counts"][count])
        state["counts"][count] -= past // 2
        state["window_counts"][count] -= past // 2
        for kind in range(watch.used):
            watch.views[kind]["calm_counts"][count] -= past // 2


@inner_kernel
def _copy(source: Any, target: Any) -> None:
    for count in range(COUNTS):
        target[count] = source[count]
