"""A game's past. Its sums are the detector's counts, so any alarm's share can be drawn."""

import numpy as np

from crowdshift.estimators.detection.joint_play.state import BY_ACTION, BY_PLAYER, COUNTS
from crowdshift.estimators.games.regret import KEPT_PROFILES
from crowdshift.jit.decorators import Floats
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.monitors.charts import Curve, Distributions, Featured, Mean, Tally
from crowdshift.streams.monitors.game.rounds import UNUSED, Moves

HEADLINE = "Share of the commonest joint move"


def tally(moves: Moves) -> Tally:
    """What each move adds to the counts of joint actions, of actions and of players."""
    used = moves.slots != UNUSED
    amounts = np.array([moves.slots >= 0, used, used & (moves.actions == 0)], np.float64)
    columns = np.array(
        [
            moves.slots.clip(0, KEPT_PROFILES),
            (BY_ACTION + moves.actions).clip(BY_ACTION, BY_PLAYER - 1),
            (BY_PLAYER + moves.players).clip(BY_PLAYER, COUNTS - 1),
        ]
    )
    return Tally(amounts, columns)


def curve(sums: Floats, subjects: dict[int, str], players: int, alarm: Alarm | None) -> Curve:
    """The line of the share that the alarm is about or, failing that, of the commonest play."""
    if not subjects:
        return Curve(HEADLINE, Mean(sums[0], sums[:BY_ACTION].sum(axis=0)))
    named = [
        count
        for count, subject in subjects.items()
        if alarm and alarm.summary.startswith(f"The share of {subject} ")
    ]
    joint = [count for count in subjects if count < KEPT_PROFILES]
    others = joint or [count for count in subjects if BY_ACTION <= count < BY_PLAYER] or subjects
    count = (
        max(named, key=lambda count: len(subjects[count]))
        if named
        else max(others, key=lambda count: sums[count].sum())
    )
    if count < BY_ACTION:
        share = Mean(sums[count], sums[:BY_ACTION].sum(axis=0))
    else:
        rounds = sums[BY_ACTION:BY_PLAYER].sum(axis=0) / players
        share = Mean(sums[count] / (players if count < BY_PLAYER else 1), rounds)
    return Curve(f"Share of {subjects[count]}", share)


def featured(alarm: Alarm) -> Featured | None:
    """An equilibrium alarm's regrets, which are not in the units of the chart."""
    if "in_equilibrium" not in alarm.details:
        return None
    return Featured("Share of the largest possible regret", alarm.before, alarm.after)


def distributions(alarm: Alarm) -> Distributions | None:
    """An alarm's shares of play before and after, if it has them."""
    if "shares_of" not in (details := alarm.details):
        return None
    shares = details["plays"], details["shares_before"], details["shares_after"]
    return Distributions(f"Share of {details['shares_of']}", *shares)
