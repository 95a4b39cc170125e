"""Regret matching: how near it comes to correlated equilibrium, and how it follows a switch."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from crowdshift.estimators.games import (
    BUILT_IN_GAMES,
    RegretMatchers,
    equilibrium_distance,
    global_behaviour,
    regret_matrices,
)
from crowdshift.estimators.games.matching import Algorithm
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.studies.base import Check, Study

_ROUNDS, _RUNS, _POINTS = 100_000, 16, 46
_PLAYERS: dict[Algorithm, str] = {"social": "C0", "groups": "C1", "fusion": "C2"}
# The largest regret and the distance, from a separate simulation.
_EXPECTED: dict[tuple[Algorithm, float], tuple[float, float]] = {
    ("social", 0.01): (0.18, 0.32),
    ("social", 0.001): (0.086, 0.17),
    ("groups", 0.01): (0.18, 0.22),
    ("groups", 0.001): (0.064, 0.075),
}
_MEASURES = ("largest regret", "distance to the polytope")


def _shapley_run(algorithm: Algorithm, step: float, seed: int, ends: Any) -> list[list[float]]:
    game = BUILT_IN_GAMES["shapley"]
    actions = RegretMatchers(game, algorithm, step=step, inertia=4, seed=seed).play(_ROUNDS)
    joint, start, measures = np.zeros(game.shape), 0, []
    for end in ends:
        joint *= (1 - step) ** (end - start)
        joint += global_behaviour(game, actions[start:end], step)
        start, largest = end, max(matrix.max() for matrix in regret_matrices(game, joint))
        measures.append([largest, equilibrium_distance(game, joint)])
    return measures


def _convergence(figure: Figure) -> list[Check]:
    ends = np.geomspace(100, _ROUNDS, _POINTS).astype(int)
    panels, checks, settled = figure.subplots(1, 2), [], {}
    for algorithm, colour in _PLAYERS.items():
        for step, dashes in ((0.01, "--"), (0.001, "-")):
            means = np.mean([_shapley_run(algorithm, step, seed, ends) for seed in range(_RUNS)], 0)
            settled[algorithm, step] = means[ends >= _ROUNDS // 10].mean(axis=0)
            for panel, curve in zip(panels, means.T, strict=True):
                panel.semilogx(ends, curve, dashes, color=colour, label=f"{algorithm}, ε = {step}")
    for (name, step), figures in _EXPECTED.items():
        for measure, found, expected in zip(_MEASURES, settled[name, step], figures, strict=True):
            title = f"{measure}: {name}, ε = {step}"
            checks.append(Check.near(title, found, expected, 0.15 * expected, "approximate"))
    shrunk = settled["fusion", 0.001][1] / settled["fusion", 0.01][1]
    checks.append(Check.at_most("fusion: distance at ε = 0.001 over that at 0.01", shrunk, 0.75))
    checks.append(check_fusion())
    for panel, measure in zip(panels, _MEASURES, strict=True):
        panel.set(xlabel="round", ylabel=measure, ylim=0)
        panel.set_title(f"Shapley's game, mean of {_RUNS} runs")
    panels[1].legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return checks


def check_fusion() -> Check:
    """The check of two players' fused regrets against their closed form.

    Fusion keeps the sum of the true regrets. It shrinks their difference by 1 − ε a round, which
    is as if that were averaged with the step ε′ = 1 − (1 − ε)², and scaled by (1 − ε) ε / ε′.
    """
    game, step = BUILT_IN_GAMES["shapley"], 0.01
    players = RegretMatchers(game, "fusion", step=step, inertia=4)
    actions, faster = players.play(1_000), 1 - (1 - step) ** 2
    total = np.sum(regret_matrices(game, global_behaviour(game, actions, step)), axis=0)
    one, other = regret_matrices(game, global_behaviour(game, actions, faster))
    gap = (one - other) * (1 - step) * step / faster
    error = np.abs(np.array(players.regrets()) - [(total + gap) / 2, (total - gap) / 2]).max()
    return Check.near("fusion: largest error of the fused regrets", error, 0, 1e-9)


def check_one_switch(crowds: int = 200) -> list[Check]:
    """The checks of many crowds whose dilemma turns, once, into a game that rewards cooperation.

    Defecting gained 1 and now loses 2, whatever the other player does. So t rounds on, a defector's
    regret is r(t) = 2 − 3 (1 − ε)^t, and it cooperates in the next round with chance r(t)⁺ / μ.
    """
    rounds, step, inertia = 2_000, 0.01, 15
    options: dict[str, Any] = {"changing": 1, "step": step, "inertia": inertia}
    run = simulate_batches("game", events=2 * rounds * crowds, keys=crowds, **options)
    events, engine = Batch.concat(list(run)), Engine(EngineSettings.of({}))
    alarms = engine.apply(events).alarms
    keys, names = events.codes("key")
    players, player_names = events.codes("player")
    # Both are (crowds, players, rounds).
    switched, defects = (
        column[np.lexsort((players, keys))].reshape(crowds, 2, rounds)
        for column in (events.numbers("truth") > 0, events.among("action", ["defect"]))
    )
    switches, waits = (~switched).sum(axis=2), (switched & defects).sum(axis=2)
    states = {state["key"]: state["regrets"] for state in engine.states("game")}
    final = np.array([[states[key][player][1][0] for player in player_names] for key in names])
    # Once a player cooperates, the monitor's regret for defecting only decays.
    peaks = final / (1 - step) ** (rounds - switches - waits)

    times = np.arange(1, rounds)
    regret = 2 - 3 * (1 - step) ** times
    hazard = np.maximum(regret, 0) / inertia
    chances = hazard * np.cumprod(np.append(1, 1 - hazard[:-1]))
    checks = []
    for name, found, values in (
        ("rounds to cooperate", waits, times),
        ("peak regret", peaks, regret),
    ):
        mean = chances @ values
        error = np.sqrt(chances @ (values - mean) ** 2 / found.size)
        checks.append(Check.sampled(f"{crowds} crowds: mean {name}", found.mean(), mean, error))

    delays = np.full(crowds, rounds)
    for alarm in alarms:
        crowd = names.index(alarm.key)
        if (delay := alarm.event // 2 - switches[crowd, 0]) > 0:
            delays[crowd] = min(delays[crowd], delay)
    others = len(alarms) - (delays < rounds).sum()
    return [
        *checks,
        Check.at_most(f"{crowds} crowds: most rounds to an alarm", delays.max(), 400),
        Check.at_most(f"{crowds} crowds: early or repeated alarms", others, 0),
    ]


def _switching(figure: Figure) -> list[Check]:
    rounds, stride = 16_000, 20
    run = simulate_batches("game", seed=3, events=2 * rounds, keys=1, switch_every=3_000)
    events, engine = Batch.concat(list(run)), Engine(EngineSettings.of({}))
    switches = np.flatnonzero(np.diff(events.numbers("truth")[::2])) + 1
    alarms: list[int] = []
    states: list[dict[str, Any]] = []
    for piece in events.pieces(2 * stride):
        alarms += [alarm.event // 2 for alarm in engine.apply(piece).alarms]
        states += engine.states("game")
    times = stride * np.arange(1, len(states) + 1)
    regret = np.array([state["max_regret"] for state in states])
    distance = np.array([state["equilibrium_distance"] for state in states])
    for panel, curve, name in zip(
        figure.subplots(2, 1), (regret, distance), _MEASURES, strict=True
    ):
        panel.plot(times, curve)
        panel.vlines(switches, 0, curve.max(), "grey", "dashed", label="the payoffs switch")
        panel.plot(alarms, np.zeros(len(alarms)), "^", color="C3", label="alarm")
        panel.set(ylabel=name.replace(" to ", " to\n"))
    panel.set(xlabel="round")
    figure.axes[0].set_title("Between the prisoner's dilemma and a game that rewards cooperation")
    figure.axes[0].legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    spans = list(zip(switches, [*switches[1:], rounds], strict=True))
    during = [regret[(times > start) & (times <= stop)] for start, stop in spans]
    settled = np.concatenate([curve[600 // stride :] for curve in during])
    # A game that gives way within a few hundred rounds is too brief to be told from a lapse.
    lasting = np.diff([0, *switches, rounds]) >= 600
    clear = switches[lasting[:-1] & lasting[1:]]
    delays = [min((at - start for at in alarms if at > start), default=rounds) for start in clear]
    false = sum(not ((switches < at) & (switches > at - 600)).any() for at in alarms)
    return [
        *check_one_switch(),
        Check.at_most("highest regret from 600 rounds after a switch", settled.max(), 0.02),
        Check.at_most("most rounds to an alarm, between lasting games", max(delays), 400),
        Check.at_most("alarms that follow no switch", false, 0),
    ]


CONVERGENCE = Study("regret-convergence", "Regret matching nears equilibrium", _convergence)
SWITCHING = Study("regret-switching", "Regret falls again after a switch", _switching)
