"""Shows a complete round to the alarm that is in use."""

from typing import Any, NamedTuple

from crowdshift.estimators.detection.joint_play.equilibrium import (
    forget_side,
    has_moved,
    regret_step,
    update_moments,
)
from crowdshift.estimators.detection.joint_play.state import Watch
from crowdshift.estimators.detection.joint_play.step import forget_play, observe_round
from crowdshift.jit.decorators import Floats, Records, inline_kernel, inner_kernel


class Watches(NamedTuple):
    """The arrays behind all keys' alarms, and the reports that an alarm fills in."""

    plays: Records
    crowd_slots: Any
    """A key's place in `crowds`, or 0 while its game is small."""
    crowds: Records
    by_regrets: bool
    """Whether the alarm is the equilibrium's. If not, the next two have no rows."""
    sides: Records
    moments: Floats
    found: Records
    shift: Records
    move: Records


@inner_kernel
def restart_watch(watches: Watches, row: int) -> None:
    """Forget a key's play."""
    if watches.plays[row]["rounds"]:
        forget_play(_watch(watches, row))
    if watches.by_regrets:
        forget_side(watches.sides[row])


@inline_kernel
def judge_round(
    settings: Any,
    watches: Watches,
    row: int,
    game: int,
    slot: int,
    played: Any,
    players: int,
    time: int,
) -> bool:
    """Whether this round raises an alarm. `settings` are the `RoundSettings`."""
    watch, design = _watch(watches, row), settings.design
    # The equilibrium alarm needs the inertia that is learnt here, too.
    found, shift = watches.found[0], watches.shift[0]
    shifted = observe_round(design, watch, slot, played, players, time, found, shift)
    if watches.by_regrets:
        shifted = _crossed(settings, watches, watch, row, game, played, players, time)
    return shifted


@inner_kernel
def _crossed(
    settings: Any,
    watches: Watches,
    watch: Watch,
    row: int,
    game: int,
    played: Any,
    players: int,
    time: int,
) -> bool:
    side, layout, moments = watches.sides[row], settings.layout[game], watches.moments[row]
    if side["rounds"] and side["game_id"] != layout["id"]:
        side["new_payoffs"], side["change_time"] = 1.0, time
    side["game_id"] = layout["id"]
    step, place = regret_step(side, watch), layout["first_payoff"]
    for player in range(players):
        place += (played[player] - 1) * layout["strides"][player]
    for player in range(players):
        stride, count = layout["strides"][player], layout["counts"][player]
        taken, unit = played[player] - 1, layout["largest_gains"][player]
        update_moments(moments[player], settings.payoffs, place, stride, count, taken, unit, step)
        place += layout["profiles"]
    counts, move = layout["counts"], watches.move[0]
    return has_moved(settings.design, side, watch, moments, counts, players, step, time, move)


@inline_kernel
def _watch(watches: Watches, row: int) -> Watch:
    slot, play = watches.crowd_slots[row], watches.plays[row]
    crowd = watches.crowds[slot]
    return Watch(play, (play["joint"], crowd["actions"], crowd["players"]), 3 if slot else 1)
