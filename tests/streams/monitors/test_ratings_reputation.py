import csv
import json

import numpy as np
import pytest
import tomli_w

from crowdshift.cli import main
from crowdshift.estimators.reputation import HISTORY, FairReputation
from crowdshift.estimators.social_learning.ratings import usual_model
from crowdshift.producers.simulators import simulate
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from tests.streams.feeds import new_engine, ratings

MODEL = {
    "scale": "1:2",
    "signals": [[0.8, 0.2], [0.2, 0.8]],
    "costs": [[0, 1], [1, 0]],
    "prior": [0.7, 0.3],
    "independent": 0,
    "transition": [[1, 0], [0, 1]],
}
VALUES, SEEN = [1, 2, 2, 2, 2, 2], ["", "", "ab", "ab", "abcd", "bcd"]


def example(count):
    return [
        {"kind": "rating", "key": "k", "time": 1_700_000_000, "id": name, "value": value}
        | ({"seen": list(seen)} if seen else {})
        for name, value, seen in zip("abcdef"[:count], VALUES, SEEN, strict=False)
    ]


@pytest.fixture
def scan(tmp_path, capsys):
    def state_of(path):
        config = tmp_path / "model.toml"
        config.write_text(tomli_w.dumps({"ratings": {"model": MODEL}}))
        assert main(["scan", str(path), "--config", str(config), "--json", "--states"]) == 0
        *_, state, _volume, summary = map(json.loads, capsys.readouterr().out.splitlines())
        assert summary["rejected"] == 0
        return state

    return state_of


def state_after(*batches, **settings):
    engine = new_engine(**settings)
    for batch in batches:
        engine.apply(batch)
    return engine.state("ratings", "k")


@pytest.mark.parametrize("uncited", [{}, {"seen": []}, {"seen": None}])
@pytest.mark.parametrize("count", [5, 6])
def test_the_monographs_example_through_scan(scan, tmp_path, uncited, count):
    path = tmp_path / "flow.jsonl"
    path.write_text("".join(json.dumps(uncited | event) + "\n" for event in example(count)))
    state = scan(path)
    assert state["fair_belief"][0] == pytest.approx(0.127273, abs=1e-6)
    assert (state["achievable"], state["unachievable_ratings"]) == (count == 5, count - 5)
    assert state["ratings_with_seen"] == count - 2
    if count == 5:
        assert state["naive_belief"][0] == pytest.approx(0.649446, abs=1e-6)


@pytest.mark.parametrize("spell", [json.dumps, " ".join, ";".join, ", ".join, "|".join])
def test_seen_as_a_column_of_a_table(scan, tmp_path, spell):
    with (path := tmp_path / "flow.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, ["key", "time", "id", "value", "seen"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(event | {"seen": spell(event.get("seen", []))} for event in example(5))
    assert scan(path)["fair_belief"][0] == pytest.approx(0.127273, abs=1e-6)


def test_odd_ids_are_counted_and_change_nothing():
    ids, odd = list("abcd"), [None, ["a", "b", "c"], ["a", "a", "nobody", "b", "a"], []]
    clean = state_after(ratings("k", [5, 4, 2, 1], id=ids, seen=[[], ["a"], ["a", "b"], []]))
    ignored = {"unknown": 2, "repeated": 2, "self": 1}
    state = state_after(ratings("k", [5, 4, 2, 1], id=ids, seen=odd))
    assert state == clean | {"ignored_seen_ids": ignored}


@pytest.mark.parametrize(("age", "forgotten"), [(HISTORY - 1, 0), (HISTORY, 1)])
def test_the_history_is_as_long_as_stated(age, forgotten):
    ids, seen = [str(n) for n in range(701)], [None] * 700 + [[str(700 - age)]]
    state = state_after(*ratings("k", [5] * 701, id=ids, seen=seen).pieces(50))
    assert state["ignored_seen_ids"]["unknown"] == forgotten
    assert (state["fair_belief"] == pytest.approx([0.2] * 5)) == bool(forgotten)


def test_a_key_that_cites_nothing_has_no_flow():
    plain = state_after(ratings("k", [5, 4]))
    assert state_after(ratings("k", [5, 4], id=["a", "b"], seen=[[], None])) == plain
    assert "fair_belief" not in plain


def test_a_flow_moves_with_its_keys_scale():
    values, ids, seen = [1, 1, 1, 0, 1], list("abcde"), [[], ["a"], ["a"], ["b"], ["c", "d"]]
    batch = ratings("k", values, id=ids, seen=seen)
    moved, fixed = state_after(batch), state_after(batch, scale="0:1")
    for name in ("scale", "fair_belief", "naive_belief", "pooled_belief"):
        assert moved[name] == fixed[name]


def test_late_flows_survive_cuts_restarts_and_expiry():
    random, size = np.random.default_rng(0), 6_000
    keys = random.integers(8, size=size)
    cites = (random.random(size) < 0.3) & (np.arange(size) > keys * 800)
    events = Batch.of(
        kind="rating",
        key=keys.astype(str),
        time=np.arange(size),
        value=np.where(random.random(size) < 0.002, 2.5, random.integers(1, 6, size)),
        id=[str(n) if n % 7 else None for n in range(size)],
        seen=[
            (n - random.integers(1, 3_000, 20)).astype(str) if cites[n] else None
            for n in range(size)
        ],
    )
    whole, engine = new_engine(), new_engine()
    whole.apply(events)
    engine.apply(events.slice(0, 3_000), now=1)
    assert engine.expire(touched_before=2) == 8
    for number, piece in enumerate(events.pieces(97)):
        engine.apply(piece)
        if number % 5 == 0:
            engine, _ = load_snapshot(save_snapshot(engine, {}), EngineSettings.of({}))
    assert list(engine.states()) == list(whole.states())
    assert all("fair_belief" in state for state in whole.states("ratings"))


def test_simulated_flows_give_the_librarys_beliefs_and_gauges():
    events = list(simulate("ratings", events=600, keys=2, reads=2, reads_among=4))[::2]
    flow = FairReputation(usual_model(5))
    for number, event in enumerate(events):
        read = [int(name) - 1 for name in event["seen"]]
        assert len(set(read)) == min(number, 2)
        assert all(number - 4 <= earlier < number for earlier in read)
        flow.update(event["value"] - 1, read)
    columns = {name: [event[name] for event in events] for name in ("id", "seen")}
    engine = new_engine()
    engine.apply(ratings("k", [event["value"] for event in events], **columns))
    readings = engine.monitors["ratings"].monitor.readings(0)
    fair = [value for gauge, value, _ in readings if gauge.name == "crowdshift_fair_belief"]
    assert fair == engine.state("ratings", "k")["fair_belief"] == flow.fair_belief.tolist()


def test_simulated_readers_herd_on_what_they_read():
    def late_variance(**options):
        events = simulate("ratings", events=200, keys=1, changing=0, reads=3, **options)
        return np.var([event["value"] for event in events][100:])

    assert late_variance(independent=0) < 0.2 * late_variance(independent=1)


def test_simulated_raters_who_delay_herding_end_nearer_the_truth():
    def late_error(**options):
        crowd = {"independent": 0, "changing": 0}
        events = list(simulate("ratings", events=20_000, keys=400, **crowd, **options))
        return np.mean([(event["value"] - event["truth"]) ** 2 for event in events[-400:]])

    assert late_error(discount=0.99) < 0.8 * late_error()
    with pytest.raises(InputError, match="reads or discount"):
        simulate("ratings", reads=1, discount=0.9)
