"""The kept graph, the estimate and the state line."""

from collections import Counter

import numpy as np
import pytest

from benchmarks.graph_feeds import batch_of
from crowdshift.api.watcher import Watcher
from crowdshift.estimators.degrees import track_degrees
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import SECOND
from tests.streams.feeds import new_engine


def state_after(*batches, **settings):
    engine = new_engine(**settings)
    for batch in batches:
        engine.apply(batch)
    [state] = engine.states("graph")
    return state


def samples(degrees, **columns):
    times = SECOND * np.arange(len(degrees))
    return Batch.of(kind="graph", key="a", op="sample", time=times, degrees=degrees, **columns)


class PlainGraph:
    def __init__(self, lifetime):
        self.joined, self.links, self.lifetime = {}, {}, lifetime

    def apply(self, time, op, node, others=None):
        for link, made in list(self.links.items()):
            if self.lifetime and time - made >= self.lifetime:
                del self.links[link]
                for end in link - set().union(*self.links):
                    if not self.joined[end]:
                        del self.joined[end]
        if op == "leave":
            self.joined.pop(node, None)
            self.links = {link: made for link, made in self.links.items() if node not in link}
        elif op == "unlink":
            self.links.pop(frozenset((node, others)), None)
        else:
            self.joined[node] = self.joined.get(node, False) or op == "join"
            for other in others if op == "join" else [others]:
                self.joined.setdefault(other, False)
                if other != node:
                    self.links[frozenset((node, other))] = time

    def distribution(self):
        degrees = Counter(end for link in self.links for end in link)
        return (np.bincount([degrees[node] for node in self.joined]) / len(self.joined)).tolist()


@pytest.mark.parametrize("lifetime", [None, 40])
@pytest.mark.parametrize("nodes", [12, 400])
def test_random_events_give_exactly_the_graph_that_sets_give(nodes, lifetime):
    random = np.random.default_rng(nodes)
    settings = EngineSettings.of({"link_lifetime": lifetime})
    engine, plain = new_engine(link_lifetime=lifetime), PlainGraph(lifetime)
    for start in range(0, 1_500, 50):
        events = []
        for time in range(start, start + 50):
            op = str(random.choice(["join", "leave", "link", "link", "unlink"]))
            node, *others = random.integers(nodes, size=random.integers(2, 9)).tolist()
            events.append((op, node, others[1:] if op == "join" else others[0]))
            plain.apply(time, *events[-1])
        for key in "ab":
            engine.apply(batch_of(events, SECOND * np.arange(start, start + 50), key))
        if start % 200 == 0:
            engine, _ = load_snapshot(save_snapshot(engine, {}), settings)
        for state in engine.states("graph"):
            assert (state["nodes"], state["edges"]) == (len(plain.joined), len(plain.links))
            assert state["degree_distribution"] == plain.distribution()


def test_irregular_events_are_counted():
    events = [("link", "a", "b"), ("link", "b", "a"), ("link", "a", "a"), ("join", "c", ["d"])]
    events += [("join", "c", ["a"]), ("leave", "x"), ("unlink", "b", "c"), ("unlink", "x", "y")]
    state = state_after(batch_of(events))
    expected = {"nodes": 4, "edges": 3, "repeated_links": 1, "self_loops": 1, "repeated_joins": 1}
    expected |= {"implied_nodes": 3, "unknown_leaves": 1, "unknown_unlinks": 2, "lapsed_links": 0}
    assert {name: state[name] for name in expected} == expected


def test_a_star_and_an_emptied_graph():
    star = batch_of([("join", "hub", list(range(20_000)))])
    state = state_after(star)
    assert len(state["degree_distribution"]) == 20_001
    assert state["giant_component"]
    assert sum(state["estimated_distribution"]) == pytest.approx(1)
    assert state_after(star, batch_of([("leave", "hub")]))["degree_distribution"] == [1]
    assert state_after(batch_of([("join", 1, []), ("leave", 1)]))["degree_distribution"] == []


def test_a_late_event_does_not_turn_the_clock_back():
    links = batch_of(
        [("link", 1, 2), ("link", 3, 4), ("link", 5, 6)], [100 * SECOND, 0, 105 * SECOND]
    )
    assert state_after(links, link_lifetime=10)["edges"] == 3


def test_samples_give_the_estimate_that_the_library_gives():
    degrees = np.random.default_rng(0).poisson(3, (300, 7))
    state = state_after(samples(degrees), step=0.05)
    expected = track_degrees(degrees, 0.05, degrees.max())[-1]
    assert state["degree_distribution"] == pytest.approx(expected)
    assert (state["nodes"], state["tracking_error_against"]) == (None, "prediction")


@pytest.mark.parametrize(("truth", "error"), [([3.0], 4), ([0.5, 0.25, 0.25], 0.875)])
def test_the_truth_is_a_mean_or_a_distribution(truth, error):
    state = state_after(samples([[1]] * 5, truth=[truth] * 5))
    assert (state["tracking_error"], state["tracking_error_against"]) == (error, "truth")


@pytest.mark.parametrize("options", [{}, {"sample_size": 10}])
@pytest.mark.parametrize(("p", "regime"), [(0.1, "quiet"), (0.45, "busy")])
def test_p_and_the_regime_are_recovered(p, regime, options):
    run = simulate_batches("graph", keys=1, events=4_000, nodes=1_000, p=p, **options)
    state = state_after(*run, graph={"regimes": {"quiet": 0.1, "busy": 0.45}})
    assert (state["p"], state["regime"]) == (pytest.approx(p, abs=0.06), regime)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"op": "link", "node": 1}, "other: missing"),
        ({"op": "leave"}, "node: missing"),
        ({"op": "sample", "degrees": []}, "degrees: missing"),
        ({"op": "sample", "degrees": [2, -1]}, "degrees.1"),
        ({"op": "merge", "node": 1}, "op"),
    ],
)
def test_an_incomplete_event_is_rejected_with_its_cause(fields, cause):
    rejections = []
    watcher = Watcher(on_rejection=rejections.append)
    watcher.update([{"kind": "graph", "key": "a", "time": 0, **fields}])
    assert [rejection.message[: len(cause)] for rejection in rejections] == [cause]


@pytest.mark.parametrize("lifetime", ["soon", "0", "-3d", "3M", "1e30", True])
def test_a_lifetime_that_is_no_duration_is_refused(lifetime):
    with pytest.raises(InputError, match="link_lifetime"):
        new_engine(link_lifetime=lifetime)
