import numpy as np
import pytest

from crowdshift.producers.simulators import simulate, simulate_batches
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.game_files import load_game


def test_a_run_has_its_size_and_pays_by_the_game_in_force():
    events = list(simulate("game", events=2_001, keys=3))
    assert len(events) == 2_001
    assert {event["builtin_game"] for event in events} == {"prisoners-dilemma", "harmony"}
    for pair in zip(events[::2], events[1::2], strict=False):
        game, ordered = load_game(pair[0]["builtin_game"]), sorted(pair, key=lambda e: e["player"])
        profile = tuple(game.actions[0].index(event["action"]) for event in ordered[::-1])
        assert [event["payoff"] for event in ordered[::-1]] == game.payoffs[:, *profile].tolist()


def test_a_markov_game_switches_at_its_rate():
    events = Batch.concat(list(simulate_batches("game", events=160_000, keys=2, switch_every=100)))
    in_force = events.numbers("truth")[::2].reshape(-1, 2)
    assert np.count_nonzero(np.diff(in_force, axis=0)) == pytest.approx(800, rel=0.12)


def test_a_game_without_payoffs_cannot_be_simulated():
    with pytest.raises(InputError, match="no payoffs"):
        list(simulate("game", game={"players": ["a"], "actions": [["x"]]}))
