import gzip
import json

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.game_alarms import (
    LOPSIDED,
    SHIFTED,
    STEADY,
    SWITCHING,
    alarm_rounds,
    habits,
    joint_play,
)
from benchmarks.game_equilibrium import MOVES, run
from crowdshift import Game, InputError, Watcher, simulate
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.checkpoints import SnapshotAssembler
from crowdshift.streams.settings import EngineSettings
from tests.formats.samples import FOLDER

EQUILIBRIUM = {"game": {"alarm": "equilibrium"}}


def batch_of(actions, key="k", first=0):
    rounds, players = np.divmod(np.arange(actions.size), actions.shape[1])
    columns = {"round": first + rounds, "player": players + 1, "action": actions.ravel() + 1}
    arrays = {name: pa.array(values) for name, values in columns.items()}
    return Batch.of(kind="action", key=key, time=rounds, **arrays)


def switch_at(history, rounds):
    return (np.arange(history + rounds) >= history) * 1


@pytest.mark.parametrize("history", [200, 5_000])
@pytest.mark.parametrize("game", [None, Game("12", ["12", "123"], np.zeros((2, 2, 3)))])
def test_a_shift_in_independent_rounds_is_noticed_soon_and_described(history, game):
    random, delays, shares = np.random.default_rng(history), [], []
    for _ in range(15):
        actions = joint_play(0, LOPSIDED, SHIFTED)(random, switch_at(history, 200))
        alarm = Engine(EngineSettings.of({"game": game})).apply(batch_of(actions)).alarms[-1]
        delays.append(alarm.event // 2 - history)
        shares.append(alarm.details["shares_before"][0])
    assert 0 < np.median(delays) < 45
    assert np.median(shares) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", [name for name in STEADY if "repeats" in name])
def test_inertia_keeps_a_low_promise(name):
    random = np.random.default_rng(7)
    runs = (STEADY[name](random, np.zeros(5_000, np.int64)) for _ in range(10))
    assert sum(len(alarm_rounds(actions, false_alarm_every=5_000)) for actions in runs) <= 20


@pytest.mark.parametrize(
    ("play", "inertia"),
    [*((joint_play(c, LOPSIDED), c) for c in (0, 0.5, 0.95)), (habits(20, 0.2, 0.5), 0.8)],
)
def test_the_learnt_inertia_is_exported(play, inertia):
    engine = Engine(EngineSettings.of({}))
    engine.apply(batch_of(play(np.random.default_rng(0), np.zeros(8_000, np.int64))))
    [state] = engine.states("game")
    assert 1 - state["habits"]["copying"] == pytest.approx(1 - inertia, rel=0.2)
    readings = engine.monitors["game"].monitor.readings(0)
    [found] = (value for _, value, labels in readings if labels == ("copying",))
    assert found == state["habits"]["copying"]


def test_a_lapse_from_unanimous_play_is_no_shift_and_a_lasting_one_is():
    def alarms(rounds):
        played = np.repeat([0, 1, 0], [1_000, rounds, 600 - rounds])
        return alarm_rounds(np.column_stack([played, played])).tolist()

    assert alarms(20) == alarms(150) == []
    [found] = alarms(600)
    assert 1_200 < found < 1_250


def test_one_lapse_does_not_hide_later_shifts():
    played = np.repeat([0, 1, 0, 1, 0], [1_500, 120, 1_000, 1_000, 600])
    found = alarm_rounds(np.column_stack([played, played]))
    assert found == pytest.approx([2_840, 3_840], abs=50)


def test_a_player_who_follows_late_makes_no_second_alarm_and_hides_no_first():
    actions = np.column_stack([switch_at(2_000, 900), switch_at(2_150, 750)])
    [found] = alarm_rounds(actions)
    assert 2_150 < found < 2_350


def test_one_player_of_twenty_is_named():
    actions = np.random.default_rng(0).integers(2, size=(5_000, 20))
    actions[:, 6] = switch_at(3_000, 2_000)
    alarms = Engine(EngineSettings.of({})).apply(batch_of(actions)).alarms
    assert "player 7 plays" in next(each for each in alarms if each.event > 60_000).summary


def test_a_large_game_goes_on_over_cuts_and_restarts():
    events = batch_of(SWITCHING["10 by 10 actions"](np.random.default_rng(0), switch_at(900, 600)))
    settings = EngineSettings.of({})
    whole, cut, alarms = Engine(settings), Engine(settings), []
    for piece in events.pieces(317):
        alarms += cut.apply(piece).alarms
        cut, _ = load_snapshot(save_snapshot(cut, {}), settings)
    [alarm] = whole.apply(events).alarms
    assert alarms == [alarm]
    assert list(cut.states()) == list(whole.states())


def test_the_released_state_keeps_its_baseline():
    folder = FOLDER / "game1-configured-packed1-snapshot1-chunk1"
    expected = json.loads(gzip.decompress((folder / "expected.json.gz").read_bytes()))
    assembler = SnapshotAssembler()
    assembler.add(expected["chunk_key"].encode(), (folder / "checkpoint.bin").read_bytes())
    for state in (state for state in expected["states"] if state["monitor"] == "game"):
        usual = ["cooperate", "defect"].index(state["global_behaviour"][0]["actions"][0])
        counts = []
        for action in (usual, 1 - usual):
            engine, _ = load_snapshot(assembler.snapshot, EngineSettings.of(expected["settings"]))
            events = batch_of(np.full((700, 2), action), state["key"], first=10_000)
            counts.append(sum(each.monitor == "game" for each in engine.apply(events).alarms))
        assert sorted(counts) == [0, 1]


@pytest.mark.parametrize(("name", "moves"), [*zip(MOVES, [1, 1, 1, 0, 1, 2], strict=True)])
def test_each_move_over_the_border_of_the_equilibria_alarms_once(name, moves):
    random = np.random.default_rng(11)
    runs = [run(MOVES[name], random, switch_at(1_500, 4_000), "equilibrium") for _ in range(8)]
    assert sum(len(found) == moves and (found >= 1_500).all() for found in runs) >= 7


def test_the_equilibrium_alarm_says_who_regrets_what():
    watcher = Watcher(**EQUILIBRIUM)
    left, back = watcher.update(simulate("game", keys=1, changing=1, events=6_000))
    assert left.summary.endswith("would gain by playing cooperate in place of defect")
    assert (left.details["in_equilibrium"], back.details["in_equilibrium"]) == (False, True)
    assert left.before < 0.05 < left.after
    assert back.summary.startswith("Play reached a correlated equilibrium")
    assert [state["in_equilibrium"] for state in watcher.states("game")] == [True]


def test_the_equilibrium_alarm_needs_payoffs():
    with pytest.raises(InputError, match="needs the payoffs"):
        Watcher(game={"alarm": "equilibrium", "default": Game("ab", ["xy"] * 2)})
    outcome = Engine(EngineSettings.of(EQUILIBRIUM)).apply(batch_of(np.zeros((3, 2), int)))
    assert ["needs the payoffs" in str(each) for each in outcome.rejections] == [True] * 6


@pytest.mark.parametrize("alarms", [("detector", "equilibrium"), ("equilibrium", "detector")])
def test_the_alarm_may_change_over_saved_state(alarms):
    first, second = (
        EngineSettings.of({"game": {"alarm": alarm, "default": "prisoners-dilemma"}})
        for alarm in alarms
    )
    events, engine = batch_of(np.column_stack([1 - switch_at(1_500, 600)] * 2)), Engine(first)
    engine.apply(events.slice(0, 1_600))
    engine, _ = load_snapshot(save_snapshot(engine, {}), second)
    [alarm] = engine.apply(events.slice(1_600, len(events))).alarms
    assert alarm.event > 3_000
    assert ("in_equilibrium" in alarm.details) == (alarms[1] == "equilibrium")
