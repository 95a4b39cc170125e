"""Puts a shift in joint play into words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from crowdshift.estimators.detection.joint_play.state import BY_ACTION, BY_PLAYER, COUNTS
from crowdshift.estimators.games.regret import KEPT_PROFILES
from crowdshift.streams.monitors.base import Finding

MOST_NAMED_PLAYERS = 4
MOST_PLAYS = 9
LONGEST_NAME = 40


class PlayerNames(NamedTuple):
    """A key's players, and the actions of each."""

    players: Sequence[str]
    actions: Sequence[Sequence[str]]

    def named(self, profile: Any) -> list[str]:
        """The name of each player's action in a joint action, whose moves count from 1."""
        return [
            names[move - 1] for names, move in zip(self.actions, profile.tolist(), strict=False)
        ]


def finding(index: int, report: Any, named_players: PlayerNames, profiles: Any) -> Finding:
    """The alarm for a shift in joint play.

    The headline is the share that moved most; of nearly equal ones, a joint action's rise.
    """
    subjects = subjects_of(named_players, profiles)
    if report["joint_only"]:
        for shares in (report["before"], report["after"]):
            _follow_joint_shares(shares, profiles[:KEPT_PROFILES, : len(named_players.players)])
    counts = np.array(list(subjects))
    change = (report["after"] - report["before"])[counts]
    standing = np.abs(change) * np.where(change > 0, 1.1, 1) * np.where(counts < BY_ACTION, 1.2, 1)
    count = int(counts[standing.argmax()])
    before, after = float(report["before"][count]), float(report["after"][count])
    verb = "rose" if after > before else "fell"
    summary = f"The share of {subjects[count]} {verb} from {before:.0%} to {after:.0%}"
    details = _shares(report, named_players, profiles, count)
    return Finding(index, int(report["change_time"]), before, after, summary, details)


def move_finding(index: int, report: Any, named_players: PlayerNames, outside: bool) -> Finding:
    """The alarm for play that has left the correlated equilibria, or has reached them."""
    before, after = float(report["before"]), float(report["after"])
    details: dict[str, Any] = {"in_equilibrium": not outside}
    summary = f"Play reached a correlated equilibrium: the largest regret fell from {before:.0%}"
    summary += f" to {after:.0%} of the most possible"
    if outside:
        place = int(report["player"])
        player, actions = named_players.players[place], named_players.actions[place]
        taken, instead = actions[report["action"]], actions[report["instead"]]
        details["regret"] = {"player": player, "action": taken, "instead": instead}
        summary = (
            f"Play left the correlated equilibria: {_player(_short(player))} would gain by "
            f"playing {_short(instead)} in place of {_short(taken)}"
        )
    return Finding(index, int(report["change_time"]), before, after, summary, details)


def _follow_joint_shares(shares: Any, profiles: Any) -> None:
    """Work out the actions' and players' shares from the joint ones, if those cover all play."""
    if shares[KEPT_PROFILES]:
        return
    joint, players = shares[: len(profiles)], profiles.shape[1]
    shares[BY_ACTION:] = 0.0
    for player, moves in enumerate(profiles.T.astype(np.int64)):
        np.add.at(shares, np.minimum(BY_ACTION + moves - 1, BY_PLAYER - 1), joint / players)
        shares[min(BY_PLAYER + player, COUNTS - 1)] += joint[moves == 1].sum()


def _shares(report: Any, named_players: PlayerNames, profiles: Any, count: int) -> dict[str, Any]:
    """How play was divided before and after, in the way that the headline's count divides it."""
    if count < BY_ACTION and len(named_players.players) <= MOST_NAMED_PLAYERS:
        whole, first, stop = "rounds", 0, BY_ACTION
        plays = [
            " / ".join(map(_short, named_players.named(each))) for each in profiles[:KEPT_PROFILES]
        ]
    else:
        whole, first, stop = "moves", BY_ACTION, BY_PLAYER
        plays = _action_names(named_players)
    shares = np.array([report["before"][first:stop], report["after"][first:stop]])
    largest = np.argsort(-shares[:, : len(plays)].max(axis=0), kind="stable")[:MOST_PLAYS]
    shown = sorted(largest.tolist(), key=plays.__getitem__)
    plays, rest = [plays[place] for place in shown], np.delete(shares, shown, axis=1).sum(axis=1)
    shares = shares[:, shown]
    if rest.any():
        plays, shares = [*plays, "other"], np.column_stack([shares, rest])
    before, after = shares.round(4).tolist()
    return {"shares_of": whole, "plays": plays, "shares_before": before, "shares_after": after}


def subjects_of(named_players: PlayerNames, profiles: Any) -> dict[int, str]:
    """What each of the detector's counts is a count of."""
    players = [_short(name) for name in named_players.players]
    subjects = {KEPT_PROFILES: "rounds with a less usual combination of moves"}
    if len(players) <= MOST_NAMED_PLAYERS:
        for slot, profile in enumerate(profiles[:KEPT_PROFILES]):
            subjects[slot] = f"rounds in which {_joint(players, named_players.named(profile))}"
    for place, names in enumerate(_action_names(named_players)):
        subjects[BY_ACTION + place] = f"moves that are {names}"
    for place, player in enumerate(players[: COUNTS - BY_PLAYER - 1]):
        first = _short(named_players.actions[place][0])
        subjects[BY_PLAYER + place] = f"rounds in which {_player(player)} plays {first}"
    return subjects


def _action_names(named_players: PlayerNames) -> list[str]:
    """Of each action that has a count of its own. Players may call theirs differently."""
    names = (
        dict.fromkeys(_short(each[place]) for each in named_players.actions if place < len(each))
        for place in range(min(max(map(len, named_players.actions)), BY_PLAYER - BY_ACTION - 1))
    )
    return [" or ".join(list(each)[:3]) for each in names]


def _joint(players: Sequence[str], actions: Sequence[str]) -> str:
    if len(players) > 1 and len(set(actions)) == 1:
        return f"{'both' if len(players) == 2 else 'all'} players choose {_short(actions[0])}"
    parts = zip(players, actions, strict=True)
    return " and ".join(f"{_player(player)} plays {_short(action)}" for player, action in parts)


def _player(name: str) -> str:
    return f"player {name}" if name.isdecimal() else name


def _short(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[:LONGEST_NAME]}…"
