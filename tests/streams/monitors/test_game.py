import csv

import numpy as np
import pytest

from benchmarks.game_alarms import STEADY, SWITCHING, alarm_rounds
from crowdshift import Game, Watcher, equilibrium_distance, regret_matrices, scan, simulate
from tests.shared_data import shared_file


def watch(moves, **settings):
    rejections = []
    watcher = Watcher(on_rejection=rejections.append, **settings)
    fields = ("round", "player", "action", "payoff")
    watcher.update(
        {"kind": "action", "key": "k", "time": time, **dict(zip(fields, move, strict=False))}
        for time, move in enumerate(moves)
    )
    return {**(watcher.state("game", "k") or {}), "rejections": list(map(str, rejections))}


def behaviour(state):
    return {tuple(entry["actions"]): entry["weight"] for entry in state["global_behaviour"]}


def rounds_of(numbers, players="ab"):
    return [(number, player, "x") for number in numbers for player in players]


@pytest.mark.parametrize("seed", range(12))
def test_regrets_are_those_of_the_global_behaviour_from_zero(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, 5, random.integers(2, 5)).tolist())
    game = Game(
        range(len(shape)), list(map(range, shape)), random.normal(size=(len(shape), *shape))
    )
    step = None if seed % 3 == 0 else random.uniform(0.001, 0.3)
    played, joint, moves = random.integers(shape, size=(200, len(shape))), np.zeros(shape), []
    for count, profile in enumerate(played.tolist(), 1):
        name = f"r{count}" if seed % 2 else 7 * count - 50
        moves += [(name, player, profile[player]) for player in random.permutation(len(shape))]
        joint *= 1 - (step or 1 / count)
        joint[tuple(profile)] += step or 1 / count
    state = watch(moves, step=step, game={"default": game, "decreasing_step": step is None})
    expected = {tuple(map(str, at)): z for at, z in np.ndenumerate(joint) if z}
    assert behaviour(state) == pytest.approx(expected)
    matrices = regret_matrices(game, joint)
    for found, matrix in zip(state["regrets"].values(), matrices, strict=True):
        assert np.allclose(found, matrix, rtol=0, atol=1e-12)
    assert state["max_regret"] == pytest.approx(max(matrix.max() for matrix in matrices))
    assert state["equilibrium_distance"] == pytest.approx(equilibrium_distance(game, joint), 1e-4)
    assert state["average_payoffs"]["1"] == pytest.approx(
        (game.payoffs[1] * joint).sum() / joint.sum()
    )
    blind = watch(moves, step=step, game={"decreasing_step": step is None})
    order = np.argsort(blind["players"])
    assert {tuple(np.array(at)[order]): z for at, z in behaviour(blind).items()} == pytest.approx(
        expected
    )
    assert (blind["rounds"], blind["max_regret"], blind["equilibrium_distance"]) == (
        200,
        None,
        None,
    )


def test_the_first_of_repeated_moves_counts():
    moves = [(1, "row", "dare"), (1, "row", "swerve"), (1, "column", "dare"), (1, "column", "dare")]
    state = watch(moves, game="chicken", step=0.5)
    assert (behaviour(state), state["repeated_moves"]) == ({("dare", "dare"): 0.5}, 2)


def test_a_round_waits_for_31_later_ones_and_no_more():
    def finished_after(later):
        state = watch(
            [*rounds_of([0]), (1, "a", "x"), *rounds_of(range(2, 2 + later)), (1, "b", "x")]
        )
        return state["rounds"] - later, state["incomplete_rounds"], state["late_moves"]

    assert (finished_after(31), finished_after(32)) == ((2, 0, 0), (1, 1, 1))


def test_numbering_may_start_again():
    state = watch(rounds_of([*range(1_000, 1_100), *range(200)]))
    assert (state["late_moves"], state["rounds"]) == (128, 236)


def test_a_player_missing_from_the_first_round_is_found_later():
    state = watch([*rounds_of([1]), *rounds_of(range(2, 5), "abc")], step=0.5)
    assert (state["rounds"], behaviour(state)) == (3, {("x", "x", "x"): 0.875})


def test_a_player_who_has_left_is_not_waited_for_for_ever():
    state = watch([*rounds_of(range(5), "abc"), *rounds_of(range(5, 200))])
    assert (sorted(state["players"]), state["restarts"]) == (["a", "b"], 1)
    assert state["rounds"] + state["incomplete_rounds"] + state["open_rounds"] >= 200
    assert state["rounds"] > 130


def test_names_numbers_and_initials():
    moves = [(1, "ROW", "d"), ("1", 2, 1), (2, 0, 1), (2, "row", "fly")]
    state = watch(moves, game="chicken", step=1)
    assert behaviour(state) == {("dare", "swerve"): 1}
    assert "numbers count from 1" in state["rejections"][0]
    assert "'fly' is not one of swerve, dare" in state["rejections"][1]
    state = watch([(1, 0, 1), (1, 1, 0)], game={"default": "chicken", "count_from": 0}, step=1)
    assert behaviour(state) == {("dare", "swerve"): 1}


def test_without_tables_reported_payoffs_are_averaged():
    state = watch([(1, "a", "x", 3), (1, "b", "x"), (2, "a", "x", 6)], step=0.5)
    assert state["average_payoffs"] == {"a": 5}


def test_many_players_take_bounded_room():
    played = np.random.default_rng(0).integers(2, size=(400, 70)).tolist()
    state = watch((n, player, a) for n, row in enumerate(played) for player, a in enumerate(row))
    assert (state["rounds"], state["excess_moves"]) == (400, 6 * 400)
    assert len(state["global_behaviour"]) == 128
    assert state["global_behaviour"][0] == {
        "actions": list(map(str, played[-1][:64])),
        "weight": 0.01,
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_alarm_follows_the_switch_and_regret_falls_again(seed):
    events, watcher = list(simulate("game", seed=seed)), Watcher()
    switched = {event["key"]: event["round"] for event in events[::-1] if event["truth"]}
    alarms = watcher.update(events)
    assert sorted(alarm.key for alarm in alarms) == sorted(switched)
    for alarm in alarms:
        assert 0 < alarm.event / 2 - int(switched[alarm.key]) < 500
        assert alarm.summary.startswith("The share of rounds in which both players choose")
    assert all(state["max_regret"] < 0.01 for state in watcher.states("game"))


@pytest.mark.parametrize(
    "name", ["habits of 20 rounds", "habits of 100 rounds", "Shapley", "chicken, groups"]
)
def test_steady_play_with_inertia_keeps_the_promise(name):
    random = np.random.default_rng(5)
    runs = (STEADY[name](random, np.zeros(10_000, np.int64)) for _ in range(15))
    assert sum(len(alarm_rounds(actions)) for actions in runs) <= 3


def test_twenty_players_alarm_without_payoffs():
    actions = SWITCHING["20 players, 50% to 70%"](
        np.random.default_rng(0), np.arange(16_000) // 8_000
    )
    [found] = alarm_rounds(actions)
    assert 8_000 < found < 10_000


def test_the_laboratory_dilemma_with_a_game_for_each_treatment():
    path = shared_file("games/prisoners-dilemma-2011.csv")
    with path.open() as file:
        rows = list(csv.DictReader(file))
    rewards = {row["treatment"]: int(row["treatment"][-2:]) for row in rows}
    games = {
        key: Game("ab", ["cd"] * 2, [[[reward, 12], [50, 25]], [[reward, 50], [12, 25]]])
        for key, reward in rewards.items()
    }
    result = scan(path, game={"by_key": games, "decreasing_step": True})
    for key, reward in rewards.items():
        pairs = [row["choice"] + row["other.choice"] for row in rows if row["treatment"] == key]
        state = result.state("game", key)
        shares = {tuple(pair): pairs.count(pair) / len(pairs) for pair in set(pairs)}
        assert behaviour(state) == pytest.approx(shares)
        regret = shares["c", "c"] * (50 - reward) + shares["c", "d"] * (25 - 12)
        assert state["regrets"]["a"][0][1] == pytest.approx(regret)
