"""Gathers each key's moves into rounds, and applies the rounds that are complete."""

from typing import Any, NamedTuple

import numpy as np

from crowdshift.estimators.detection.categorical import Design
from crowdshift.estimators.detection.joint_play.state import is_large
from crowdshift.estimators.games.game import MOST_ACTIONS, MOST_PLAYERS
from crowdshift.estimators.games.regret import step_size, toward, update_behaviour, update_regrets
from crowdshift.jit.decorators import Floats, Hashes, Integers, Records, bare_kernel, inner_kernel
from crowdshift.streams.monitors.game.judging import Watches, judge_round, restart_watch

RECENT_ROUNDS = 32
"""A round is given up once this many later ones have begun."""
MOST_LATE_IN_A_ROW = 128
"""After this many, the numbering of rounds is taken to have started again."""

UNUSED, WAITING = -2, -1

KEY_STATE = np.dtype(
    [
        # Both are 0 for a key without a game.
        ("game_id", np.int64),
        ("moves_id", np.int64),
        ("players", np.int64),
        ("actions", np.int64),
        ("players_known", np.bool_),
        ("player_hashes", np.uint64, (MOST_PLAYERS,)),
        ("action_hashes", np.uint64, (MOST_ACTIONS,)),
        # A ring of recent rounds. A move is its action's number from 1, or 0 if it has not come.
        ("rounds_begun", np.int64),
        ("round_hashes", np.uint64, (RECENT_ROUNDS,)),
        ("round_numbers", np.float64, (RECENT_ROUNDS,)),
        ("round_applied", np.uint8, (RECENT_ROUNDS,)),
        ("round_moved", np.uint8, (RECENT_ROUNDS,)),
        ("round_moves", np.uint8, (RECENT_ROUNDS, MOST_PLAYERS)),
        ("late_in_a_row", np.int64),
        ("given_up_in_a_row", np.int64),
        # What became of the moves.
        ("rounds", np.int64),
        ("incomplete_rounds", np.int64),
        ("late_moves", np.int64),
        ("repeated_moves", np.int64),
        ("excess_moves", np.int64),
        ("restarts", np.int64),
        # The estimates. `steps` is k, the rounds since they started from zero.
        ("steps", np.int64),
        ("profiles_used", np.int64),
        ("error", np.float64),
        ("payoff_sums", np.float64, (MOST_PLAYERS,)),
        ("payoff_weights", np.float64, (MOST_PLAYERS,)),
    ],
    align=True,
)


class Moves(NamedTuple):
    """A batch's moves as arrays. Without a game, the kernel fills in `players` and `actions`."""

    rows: Integers
    times: Integers
    games: Integers
    players: Integers
    actions: Integers
    player_hashes: Hashes
    action_hashes: Hashes
    round_hashes: Hashes
    round_numbers: Floats
    """NaN for a round that is not a whole number."""
    payoffs: Floats
    introduces: Integers
    """Set to 1 where the event names a player or action for the first time."""
    slots: Integers
    """UNUSED, until set to WAITING or to the joint action of the round that the move completes."""


class Tables(NamedTuple):
    """The parts of the keys' state whose size depends on the games, a row a key."""

    weights: Floats
    profiles: Any
    regrets: Floats


class RoundSettings(NamedTuple):
    """What is the same for every key: the games' layouts and payoffs, the step and the limits."""

    layout: Records
    payoffs: Floats
    step: float
    design: Design


@bare_kernel
def next_alarm(
    settings: RoundSettings,
    keys: Records,
    tables: Tables,
    moves: Moves,
    start: int,
    watches: Watches,
) -> tuple[int, bool]:
    """Apply events from `start` up to one that raises an alarm; its index, or -1 at the end.

    With False, that event is not applied yet, as its key first needs the views of a large game.
    """
    for event in range(start, len(moves.rows)):
        row, game = moves.rows[event], moves.games[event]
        key = keys[row]
        if game >= 0:
            _adopt(key, settings.layout[game])
        else:
            if key["moves_id"] or key["given_up_in_a_row"] >= RECENT_ROUNDS:
                _start_afresh(key)
            if not _number_names(key, moves, event):
                key["excess_moves"] += 1
                continue
        if not watches.crowd_slots[row] and is_large(key["players"], key["profiles_used"]):
            return event, False
        player = moves.players[event]
        place = _find_round(key, moves.round_hashes[event], moves.round_numbers[event])
        if place < 0:
            key["late_moves"] += 1
            continue
        if key["round_moves"][place, player]:
            key["repeated_moves"] += 1
            continue
        key["round_moves"][place, player] = moves.actions[event] + 1
        key["round_moved"][place] += 1
        moves.slots[event] = WAITING
        if not np.isnan(moves.payoffs[event]):
            _note_payoff(key, player, moves.payoffs[event], settings.step)
        first, stop = place, place + 1
        if not key["players_known"]:
            if not _all_players_seen(key, player, place):
                continue
            key["players_known"] = True
            first, stop = 0, min(key["rounds_begun"], RECENT_ROUNDS)
        for due in range(first, stop):
            if key["round_moved"][due] == key["players"]:
                key["round_applied"][due] = 1
                played, time = key["round_moves"][due], moves.times[event]
                slot = moves.slots[event] = _apply(settings, key, tables, row, game, played)
                if key["steps"] == 1:
                    restart_watch(watches, row)
                if judge_round(settings, watches, row, game, slot, played, key["players"], time):
                    return event, True
    return -1, False


@inner_kernel
def _adopt(key: Any, layout: Any) -> None:
    if key["moves_id"] != layout["moves_id"]:
        _start_afresh(key)
        key["moves_id"], key["players"] = layout["moves_id"], layout["players"]
        key["players_known"] = True
    key["game_id"] = layout["id"]


@inner_kernel
def _number_names(key: Any, moves: Moves, event: int) -> bool:
    """Number the event's player and action in order of appearance. False if there is no room."""
    player = action = 0
    while player < key["players"] and key["player_hashes"][player] != moves.player_hashes[event]:
        player += 1
    while action < key["actions"] and key["action_hashes"][action] != moves.action_hashes[event]:
        action += 1
    if player == MOST_PLAYERS or action == MOST_ACTIONS:
        return False
    if player == key["players"]:
        key["player_hashes"][player] = moves.player_hashes[event]
        key["players"] += 1
        moves.introduces[event] = 1
        _zero_estimates(key)
        # Recent rounds only seemed complete, and the newcomer's moves in them may yet come.
        for place in range(min(key["rounds_begun"], RECENT_ROUNDS)):
            key["rounds"] -= key["round_applied"][place]
            key["round_applied"][place] = 0
    if action == key["actions"]:
        key["action_hashes"][action] = moves.action_hashes[event]
        key["actions"] += 1
        moves.introduces[event] = 1
    moves.players[event], moves.actions[event] = player, action
    return True


@inner_kernel
def _find_round(key: Any, name: np.uint64, number: float) -> int:
    """The round's place in the ring, where it is begun if need be; -1 if it is long past."""
    begun = key["rounds_begun"]
    past = begun >= RECENT_ROUNDS
    for age in range(min(begun, RECENT_ROUNDS)):
        place = (begun - 1 - age) % RECENT_ROUNDS
        if key["round_hashes"][place] == name:
            key["late_in_a_row"] = 0
            return int(place)
        past = past and number < key["round_numbers"][place]
    if past and key["late_in_a_row"] < MOST_LATE_IN_A_ROW:
        key["late_in_a_row"] += 1
        return -1
    key["late_in_a_row"] = 0
    place = begun % RECENT_ROUNDS
    if begun >= RECENT_ROUNDS and not key["round_applied"][place]:
        key["incomplete_rounds"] += 1
        key["given_up_in_a_row"] += 1
    key["rounds_begun"] += 1
    key["round_hashes"][place], key["round_numbers"][place] = name, number
    key["round_applied"][place], key["round_moved"][place] = 0, 0
    for player in range(MOST_PLAYERS):
        key["round_moves"][place, player] = 0
    return int(place)


@inner_kernel
def _all_players_seen(key: Any, player: int, place: int) -> bool:
    """The players are known once one moves again. A lone one is given longer to find company."""
    if key["players"] == 1:
        return bool(key["rounds_begun"] >= RECENT_ROUNDS)
    for other in range(min(key["rounds_begun"], RECENT_ROUNDS)):
        if other != place and key["round_moves"][other, player]:
            return True
    return False


@inner_kernel
def _apply(
    settings: RoundSettings, key: Any, tables: Tables, row: int, game: int, played: Any
) -> int:
    key["rounds"] += 1
    key["steps"] += 1
    key["given_up_in_a_row"] = 0
    step, players, used = (
        step_size(settings.step, key["steps"]),
        key["players"],
        key["profiles_used"],
    )
    slot, error = update_behaviour(
        tables.weights[row], tables.profiles[row], used, played, players, step
    )
    key["profiles_used"] = max(used, slot + 1)
    key["error"] = toward(key["error"], error, max(step, 1.0 / key["steps"]))
    if key["steps"] == 1:
        regrets = tables.regrets[row]
        for player in range(regrets.shape[0]):
            for action in range(regrets.shape[1]):
                for instead in range(regrets.shape[2]):
                    regrets[player, action, instead] = 0.0
    if game >= 0 and settings.layout[game]["profiles"]:
        layout = settings.layout[game]
        place = layout["first_payoff"]
        for player in range(players):
            place += (played[player] - 1) * layout["strides"][player]
        for player in range(players):
            stride, count = layout["strides"][player], layout["counts"][player]
            own, taken = tables.regrets[row, player], played[player] - 1
            update_regrets(own, settings.payoffs, place, stride, count, taken, step)
            place += layout["profiles"]
    return slot


@inner_kernel
def _note_payoff(key: Any, player: int, payoff: float, step: float) -> None:
    """A step of 0, which stands for 1/k, forgets nothing and so gives the plain mean."""
    key["payoff_sums"][player] = key["payoff_sums"][player] * (1.0 - step) + payoff
    key["payoff_weights"][player] = key["payoff_weights"][player] * (1.0 - step) + 1.0


@inner_kernel
def _zero_estimates(key: Any) -> None:
    if key["steps"]:
        key["restarts"] += 1
        key["steps"] = key["profiles_used"] = 0


@inner_kernel
def _start_afresh(key: Any) -> None:
    """Forget the game and the players, and give up the open rounds."""
    _zero_estimates(key)
    for place in range(min(key["rounds_begun"], RECENT_ROUNDS)):
        if not key["round_applied"][place]:
            key["incomplete_rounds"] += 1
    key["game_id"] = key["moves_id"] = key["players"] = key["actions"] = 0
    key["rounds_begun"] = key["given_up_in_a_row"] = 0
    key["players_known"] = False
    for player in range(MOST_PLAYERS):
        key["payoff_sums"][player] = key["payoff_weights"][player] = 0.0
