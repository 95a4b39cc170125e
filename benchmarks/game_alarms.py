"""False alarms on steady play, and the delay after a switch, at the default settings.

python -m benchmarks.game_alarms
"""

import numpy as np
import pyarrow as pa

from crowdshift.estimators.games import BUILT_IN_GAMES, RegretMatchers
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings

KEYS = 60
STEADY_ROUNDS = 20_000


def learners(*names, **options):
    def play(random, phases):
        games = [BUILT_IN_GAMES[name] for name in names]
        return RegretMatchers(games, seed=random, **options).play(len(phases), game=phases)

    return play


def habits(players, rethink, *shares):
    """Each round a player keeps its action or, with chance `rethink`, draws one anew."""

    def play(random, phases):
        drawn = random.random((len(phases), players)) < np.array(shares)[phases, None]
        rethought = random.random(drawn.shape) < rethink
        latest = np.maximum.accumulate(rethought * np.arange(len(phases))[:, None])
        return np.take_along_axis(drawn, latest, axis=0).astype(np.int64)

    return play


def joint_play(inertia, *shares, each_player=False, actions=3):
    """Two players' joint actions, drawn anew with chance 1 − `inertia`: both at once, or each."""

    def play(random, phases):
        bounds = np.cumsum(shares, axis=1) / np.sum(shares, axis=1, keepdims=True)
        joint = (random.random((len(phases), 1)) > bounds[phases, :-1]).sum(axis=1)
        rethought = random.random((len(phases), 2 if each_player else 1)) >= inertia
        latest = np.maximum.accumulate(rethought * np.arange(len(phases))[:, None])
        return np.take_along_axis(np.stack(np.divmod(joint, actions), axis=1), latest, axis=0)

    return play


LOPSIDED, SHIFTED = (5, 1, 1, 1, 1, 1), (1, 5, 1, 1, 1, 3)
STEADY = {
    **{
        f"{who} with chance {inertia}": joint_play(inertia, LOPSIDED, each_player=each)
        for who, each in (("the round repeats", False), ("each player repeats", True))
        for inertia in (0.6, 0.9, 0.97, 0.99)
    },
    "10 by 10 actions, each repeats with 0.9": joint_play(
        0.9, range(1, 101), each_player=True, actions=10
    ),
    "independent rounds": habits(2, 1, 0.3),
    "habits of 20 rounds": habits(2, 0.05, 0.5),
    "habits of 20 rounds, one action rare": habits(2, 0.05, 0.05),
    "habits of 100 rounds": habits(2, 0.01, 0.5),
    "habits of 100 rounds, one action rare": habits(2, 0.01, 0.1),
    "habits of 500 rounds": habits(2, 0.002, 0.5),
    "20 players, habits of 50 rounds": habits(20, 0.02, 0.5),
    "chicken": learners("chicken"),
    "chicken, groups": learners("chicken", algorithm="groups"),
    "prisoner's dilemma, groups": learners("prisoners-dilemma", algorithm="groups"),
    "matching pennies": learners("matching-pennies"),
    "Shapley": learners("shapley"),
    "Shapley, step 0.001": learners("shapley", step=0.001),
    "Shapley, step 1/k": learners("shapley", step=None),
    "Shapley, groups": learners("shapley", algorithm="groups"),
    "public goods, groups": learners("public-goods", algorithm="groups"),
    "Shapley, fusion": learners("shapley", algorithm="fusion"),
}
SWITCHING = {
    "six joint actions": joint_play(0, LOPSIDED, SHIFTED),
    "the same, repeated with chance 0.7": joint_play(0.7, LOPSIDED, SHIFTED),
    "10 by 10 actions": joint_play(0, range(1, 101), range(100, 0, -1), actions=10),
    "dilemma to harmony": learners("prisoners-dilemma", "harmony"),
    "the same, groups": learners("prisoners-dilemma", "harmony", algorithm="groups"),
    "independent rounds, 10% to 90%": habits(2, 1, 0.1, 0.9),
    "independent rounds, 50% to 70%": habits(2, 1, 0.5, 0.7),
    "habits of 20 rounds, 20% to 80%": habits(2, 0.05, 0.2, 0.8),
    "20 players, 50% to 70%": habits(20, 0.2, 0.5, 0.7),
}


def alarm_rounds(actions, games=None, **settings):
    """The rounds, from 0, in which a key alarms. `games` names each round's built-in game."""
    rounds, players = np.divmod(np.arange(actions.size), actions.shape[1])
    columns = {"round": rounds, "player": players, "action": actions.ravel()}
    if games is not None:
        columns |= {"player": players + 1, "action": actions.ravel() + 1}
        columns["builtin_game"] = np.asarray(games)[rounds]
    arrays = {name: pa.array(values) for name, values in columns.items()}
    batch = Batch.of(kind="action", key="crowd", time=rounds, **arrays)
    alarms = Engine(EngineSettings.of(settings)).apply(batch).alarms
    return np.array([rounds[alarm.event - 1] for alarm in alarms], np.int64)


def main():
    random = np.random.default_rng(44)
    print("| steady play | false alarms in 100,000 events | in a key's first 2,000 rounds |")
    for name, play in STEADY.items():
        alarms = early = events = 0
        for _ in range(KEYS):
            actions = play(random, np.zeros(STEADY_ROUNDS, np.int64))
            found, events = alarm_rounds(actions), events + actions.size
            alarms, early = alarms + len(found), early + (found < STEADY_ROUNDS / 10).sum()
        print(f"| {name} | {1e5 * alarms / events:.2f} | {1e6 * early / events:.1f} |")
    print("| switch | caught, median delay: after 200 rounds | 300 | 1,000 | 5,000 |")
    for name, play in SWITCHING.items():
        cells = []
        for history in (200, 300, 1_000, 5_000):
            delays = []
            for switch in history + random.integers(64, size=KEYS):
                found = alarm_rounds(play(random, (np.arange(switch + 3_000) >= switch) * 1))
                delays += (found[found >= switch][:1] - switch).tolist()
            cells.append(f"{len(delays) / KEYS:.0%}, {np.median(delays):.0f}" if delays else "0%")
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
