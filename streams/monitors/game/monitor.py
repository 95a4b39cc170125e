"""Follows how each crowd plays a repeated game, and says when its joint play shifts."""

from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import make_design
from crowdshift.estimators.detection.joint_play.state import COUNTS
from crowdshift.estimators.games import Game, equilibrium_distance
from crowdshift.estimators.games.equilibria import SMALL_GAME
from crowdshift.estimators.games.game import LARGEST_PAYOFF, MOST_PLAYERS
from crowdshift.estimators.games.regret import DECREASING, DEFAULT_STEP, KEPT_PROFILES
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.records import KeyRecords, columns_of
from crowdshift.streams.monitors.base import (
    ESTIMATE,
    EVIDENCE,
    TRACKING_ERROR,
    Arrivals,
    Finding,
    Gauge,
    Monitor,
    Reading,
    Refusal,
    refuse,
)
from crowdshift.streams.monitors.charts import Curve, Distributions, Featured
from crowdshift.streams.monitors.game import chart
from crowdshift.streams.monitors.game.catalogue import NO_GAME, Catalogue, game_id
from crowdshift.streams.monitors.game.moves import KeyNames, moves_of
from crowdshift.streams.monitors.game.options import GameOptions
from crowdshift.streams.monitors.game.rounds import (
    KEY_STATE,
    RoundSettings,
    Tables,
    next_alarm,
)
from crowdshift.streams.monitors.game.summary import PlayerNames, finding, move_finding, subjects_of
from crowdshift.streams.monitors.game.watches import KeyWatches
from crowdshift.streams.monitors.habits import habit_readings
from crowdshift.streams.monitors.tuning import Tuning

FEWEST_SLOTS = 128
"""Joint actions that a key remembers, unless a configured game with payoffs has more."""
MOST_LISTED = 256
MOST_PLAYERS_WITH_SERIES = 16
OUTCOMES = ("incomplete_rounds", "late_moves", "repeated_moves", "excess_moves", "restarts")
NEEDS_PAYOFFS = 'game.alarm = "equilibrium" needs the payoffs'

OBSERVED = Gauge(
    "crowdshift_observed_share", "The commonest joint action's share of up to 63 latest rounds."
)
MAX_REGRET = Gauge("crowdshift_max_regret", "The largest regret of any player.")
DISTANCE = Gauge(
    "crowdshift_equilibrium_distance", "From joint play to the nearest correlated equilibrium."
)
PAYOFF = Gauge("crowdshift_average_payoff", "A player's recent payoff a round.", ("player",))
TALLY = Gauge(
    "crowdshift_game_tally", "Complete rounds so far, and what could not be used.", ("outcome",)
)


class GameMonitor(Monitor):
    """Monitors the moves of a repeated game, and alarms when joint play shifts.

    The monograph's recursions follow each key's regrets and joint play. Alarms come from
    `estimators.detection.joint_play`.
    """

    name = "game"
    kinds = ("action",)
    options_model = GameOptions
    state_version = 2
    headline = chart.HEADLINE
    sums = COUNTS

    def __init__(self, tuning: Tuning, options: GameOptions) -> None:
        if options.decreasing_step and tuning.step:
            raise InputError("give either --step or game.decreasing_step, not both")
        self._step = DECREASING if options.decreasing_step else tuning.step or DEFAULT_STEP
        self._options = options
        self._design = make_design(tuning.false_alarm_every, options.least_effect)
        self._catalogue = Catalogue(options)
        tables = [game.payoffs for game in self._catalogue.games if game.payoffs is not None]
        slots = max(FEWEST_SLOTS, *(table[0].size for table in tables))
        players, actions = max(map(len, tables)), max(max(table.shape[1:]) for table in tables)
        self._keys = KeyRecords(KEY_STATE)
        self._weights = KeyRecords([("weights", np.float64, (slots,))])
        self._profiles = KeyRecords([("profiles", np.uint8, (slots, MOST_PLAYERS))])
        self._regrets = KeyRecords([("regrets", np.float64, (players, actions, actions))])
        self._stores = (self._keys, self._weights, self._profiles, self._regrets)
        self._by_regrets = options.alarm == "equilibrium"
        self._watches = KeyWatches((players, actions, actions) if self._by_regrets else None)
        if self._by_regrets and any(game.payoffs is None for game in self._catalogue.games):
            raise InputError(f"{NEEDS_PAYOFFS}, and a configured game has none")
        self._names = KeyNames()

    @property
    def _tables(self) -> Tables:
        weights, profiles = self._weights.array["weights"], self._profiles.array["profiles"]
        return Tables(weights, profiles, self._regrets.array["regrets"])

    def retuned(self, tuning: Tuning, options: GameOptions) -> Self:
        view = copy(self)
        view._design = make_design(tuning.false_alarm_every, options.least_effect)
        return view

    def screen(self, batch: Batch) -> list[Refusal]:
        whole = ~(np.abs(batch.numbers("payoff")) > LARGEST_PAYOFF)
        refusals = refuse(~whole, "bad_value", f"payoff: beyond ±{LARGEST_PAYOFF:g}")
        for field in ("round", "player", "action"):
            missing = whole & np.array(batch.column(field).is_null(), np.bool_)
            refusals += refuse(missing, "bad_value", f"{field}: missing")
            whole &= ~missing
        if self._by_regrets:
            unknown = whole & (self._catalogue.games_of(batch) == NO_GAME)
            refusals += refuse(unknown, "bad_value", f"{NEEDS_PAYOFFS}; give them with --game")
        return refusals + self._catalogue.refusals(batch, whole)

    def reserve(self, rows: int) -> None:
        for store in self._stores:
            store.reserve(rows)
        self._watches.reserve(rows)

    def apply(self, arrivals: Arrivals) -> list[Finding]:
        batch, rows = arrivals.batch, np.require(arrivals.rows, np.int64, ["C", "W"])
        moves = moves_of(batch, rows, self._catalogue)
        settings = RoundSettings(*self._catalogue.packed, self._step, self._design)
        keys, tables, findings, start = self._keys.array, self._tables, [], 0
        while True:
            watches = self._watches.arrays()
            event, alarmed = next_alarm(settings, keys, tables, moves, start, watches)
            if event < 0:
                break
            self._names.learn(batch, moves, start, event + alarmed)
            row, start = int(rows[event]), event + alarmed
            if not alarmed:
                self._watches.widen(row)
            elif self._by_regrets:
                outside = not self._watches.in_equilibrium(row)
                names = self._player_names(row)
                findings.append(move_finding(event, watches.move[0], names, outside))
            else:
                names, profiles = self._player_names(row), self._behaviour(row)[1]
                findings.append(finding(event, watches.shift[0], names, profiles))
        self._names.learn(batch, moves, start, len(batch))
        if arrivals.tallies is not None:
            arrivals.tallies.append(chart.tally(moves))
        return findings

    def describe(self, row: int) -> dict[str, Any]:
        key, named_players, game = (
            self._keys.array[row],
            self._player_names(row),
            self._paying_game(row),
        )
        weights, profiles = self._behaviour(row)
        heaviest = np.argsort(-weights, kind="stable")[:MOST_LISTED].tolist()
        regrets = self._regrets_of(row, game) if game else None
        open_rounds = key["round_applied"][: key["rounds_begun"]] == 0
        return {
            "rounds": int(key["rounds"]),
            "players": list(named_players.players),
            "actions": [list(names) for names in named_players.actions],
            "max_regret": _largest(regrets) if regrets else None,
            "equilibrium_distance": self._distance(row, game) if game else None,
            "average_payoffs": self._average_payoffs(row),
            "regrets": {name: matrix.tolist() for name, matrix in regrets.items()}
            if regrets
            else None,
            "global_behaviour": [
                {"actions": named_players.named(profiles[slot]), "weight": float(weights[slot])}
                for slot in heaviest
            ],
            "open_rounds": int(open_rounds.sum()),
            **{outcome: int(key[outcome]) for outcome in OUTCOMES},
            "tracking_error": float(key["error"]),
            "tracking_error_against": "prediction",
            "evidence": self._watches.evidence(row) if key["steps"] else 0.0,
            "habits": self._watches.habits(row),
            **({"in_equilibrium": self._watches.in_equilibrium(row)} if self._by_regrets else {}),
        }

    def readings(self, row: int) -> Iterator[Reading]:
        key = self._keys.array[row]
        yield Reading(TRACKING_ERROR, float(key["error"]), ("prediction",))
        yield Reading(EVIDENCE, self._watches.evidence(row) if key["steps"] else 0.0)
        yield from habit_readings(self._watches.habits(row))
        weights, _ = self._behaviour(row)
        if (estimate := _largest_share(weights)) is not None:
            yield Reading(ESTIMATE, estimate)
            commonest = weights.argmax()
            latest = self._watches.latest_play(row)
            if latest.any() and commonest < KEPT_PROFILES:
                yield Reading(OBSERVED, float(latest[commonest] / latest.sum()))
        for outcome in ("rounds", *OUTCOMES):
            yield Reading(TALLY, float(key[outcome]), (outcome,))
        for player, payoff in list(self._average_payoffs(row).items())[:MOST_PLAYERS_WITH_SERIES]:
            yield Reading(PAYOFF, payoff, (player,))
        if game := self._paying_game(row):
            yield Reading(MAX_REGRET, _largest(self._regrets_of(row, game)))
            if game.tables()[0].size <= SMALL_GAME:
                yield Reading(DISTANCE, self._distance(row, game))

    def estimate(self, row: int) -> float | None:
        return _largest_share(self._behaviour(row)[0])

    def curve(self, row: int, events: Floats, sums: Floats, alarm: Alarm | None) -> Curve:
        named_players = self._player_names(row)
        subjects = (
            subjects_of(named_players, self._behaviour(row)[1]) if named_players.players else {}
        )
        curve = chart.curve(sums, subjects, len(named_players.players), alarm)
        note = "The players or the game have changed, and the line is right only since then."
        return curve._replace(note=note) if self._keys.array[row]["restarts"] else curve

    def featured(self, alarm: Alarm) -> Featured | None:
        return chart.featured(alarm)

    def distributions(self, alarm: Alarm) -> Distributions | None:
        return chart.distributions(alarm)

    def save(self, rows: Integers) -> pa.Table:
        columns = columns_of(*(store.save(rows) for store in self._stores))
        columns |= self._watches.save(rows) | self._names.save(rows)
        return pa.table(columns)

    def restore(self, rows: Integers, saved: pa.Table, version: int) -> None:
        for store in self._stores:
            store.restore(rows, saved)
        self._watches.restore(rows, saved, version)
        self._names.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        for store in self._stores:
            store.drop(rows)
        self._watches.drop(rows)
        self._names.drop(rows)

    def state_settings(self) -> dict[str, Any]:
        default, by_key = self._options.default, self._options.by_key
        return {
            "game": f"{game_id(default):x}" if default else None,
            "game.by_key": {key: f"{game_id(game):x}" for key, game in sorted(by_key.items())},
        }

    def _player_names(self, row: int) -> PlayerNames:
        key = self._keys.array[row]
        if game := self._catalogue.by_id.get(int(key["game_id"])):
            return PlayerNames(game.players, game.actions)
        return self._names.of(row, key["players"], key["actions"])

    def _paying_game(self, row: int) -> Game | None:
        """The key's game, if it has payoffs and a round has been played."""
        key = self._keys.array[row]
        game = self._catalogue.by_id.get(int(key["game_id"]))
        return game if game and game.payoffs is not None and key["steps"] else None

    def _behaviour(self, row: int) -> tuple[Floats, Any]:
        key, tables = self._keys.array[row], self._tables
        used = key["profiles_used"]
        return tables.weights[row, :used], tables.profiles[row, :used, : key["players"]]

    def _joint(self, row: int, game: Game) -> Floats:
        weights, profiles = self._behaviour(row)
        joint = np.zeros(game.shape)
        joint[tuple(profiles.T - 1)] = weights
        return joint

    def _distance(self, row: int, game: Game) -> float:
        return equilibrium_distance(game, self._joint(row, game))

    def _regrets_of(self, row: int, game: Game) -> dict[str, Floats]:
        matrices = zip(game.players, self._tables.regrets[row], game.shape, strict=False)
        return {player: matrix[:count, :count] for player, matrix, count in matrices}

    def _average_payoffs(self, row: int) -> dict[str, float]:
        """From the game's tables or, without them, from the payoffs that events report."""
        if game := self._paying_game(row):
            joint = self._joint(row, game).ravel()
            means = game.tables().reshape(-1, len(joint)) @ joint / (joint.sum() or 1.0)
            return dict(zip(game.players, means.tolist(), strict=True))
        key = self._keys.array[row]
        sums = zip(
            self._player_names(row).players, key["payoff_sums"], key["payoff_weights"], strict=False
        )
        return {player: float(total / weight) for player, total, weight in sums if weight}


def _largest(regrets: dict[str, Floats]) -> float:
    return max(float(matrix.max()) for matrix in regrets.values())


def _largest_share(weights: Floats) -> float | None:
    return float(weights.max() / weights.sum()) if weights.any() else None
