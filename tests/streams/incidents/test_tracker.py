import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import crowdshift
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot, save_snapshot
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.incidents.archive import Archive
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.incidents.timeline import Sequel
from crowdshift.streams.times import DAY
from tests.streams.incidents.stories import SETTINGS, START, held, incidents, merged, ratings, run


def restless_keys(seed):
    """Keys with random spells of any level and pace, late events, and a segment that moves."""
    random, parts = np.random.default_rng(seed), []
    for key in range(6):
        for country in ("DE", "FR")[: 1 + key % 2]:
            spells = [
                (
                    random.exponential(6),
                    random.choice([0, 0, -1, -2.5, 0.6]),
                    random.choice([1, 1, 0, 6]),
                )
                for _ in range(8)
            ]
            part = ratings((15, 0), *spells, seed=random.integers(2**30), per_day=30, key=f"k{key}")
            if key == 4:
                part = part.with_column("time", part.times // DAY * DAY)
            parts.append(part.with_column("segments", join_segments({"country": country})))
    whole = merged(*parts)
    late = random.random(len(whole)) < 0.01
    return whole.with_column("time", whole.times - 2 * DAY * late)


def simulated(kind):
    events = crowdshift.simulate(kind, seed=1, events=30_000, keys=2)
    return Batch.from_events([parse_event(event) for event in events])


def check_cuts_and_restarts(batch, seed):
    whole, alarms = run(batch)
    expected = held(whole)
    assert sorted(name for each in expected for name in each.alarms) == sorted(a.id for a in alarms)
    random, engine, seen = np.random.default_rng(seed), Engine(SETTINGS, 0), {}
    cuts = [0, *np.sort(random.choice(len(batch), 60)).tolist(), len(batch)]
    for turn, (start, stop) in enumerate(pairwise(cuts)):
        engine.apply(batch.slice(start, stop), time.time())
        if turn % 5 == 0:
            content = save_snapshot(engine, {}) if turn % 2 else freeze_snapshot(engine, {})()
            engine, _ = load_snapshot(content, SETTINGS, 0)
        now = {each.id: each for each in engine.incidents.incidents(time.time())}
        for name, earlier in seen.items():
            assert now[name].score >= earlier.score
            if earlier.ended:
                assert replace(now[name], alarms=(), monitors=()) == replace(
                    earlier, alarms=(), monitors=()
                )
        seen = now
    plain = [replace(each, segments=()) for each in expected]
    assert [replace(each, segments=()) for each in held(engine)] == plain
    for each in expected:
        assert each.began <= each.noticed <= (each.ended or each.noticed)
        assert (each.ended is None) == (each.status == "ongoing")
        assert Incident.from_dict(each.to_dict()) == replace(each, course=())
    return expected


@pytest.mark.parametrize("seed", range(3))
def test_incidents_follow_from_the_log_never_vanish_and_never_lessen(seed):
    found = check_cuts_and_restarts(restless_keys(seed), seed)
    assert {each.status for each in found} >= {"recovered", "settled"}


@pytest.mark.parametrize("kind", ["graph", "sentiment", "game", "sensors", "volume"])
def test_so_do_those_of_every_monitor(kind):
    found = check_cuts_and_restarts(simulated(kind), 0)
    assert kind in {each.monitors[0] for each in found}


def test_a_key_has_the_same_incidents_alone_as_among_others():
    batch = restless_keys(7)
    alone = incidents(batch.filter(batch.among("key", ["k1"])))
    assert alone
    assert alone == [each for each in incidents(batch) if each.key == "k1"]


def test_an_open_incident_of_a_key_that_is_not_heard_for_three_weeks_shows_as_settled():
    batch = ratings((30, 0), (3, -2))
    engine = Engine(SETTINGS, 0)
    engine.apply(batch, 1e9)
    (soon,), (later,) = (engine.incidents.incidents(1e9 + days * 86_400) for days in (20, 22))
    assert (soon.status, later.status) == ("ongoing", "settled")
    engine.apply(Batch.of(kind="rating", key="kettle", time=[START + 60 * DAY], value=[5]), 1e9)
    assert next(engine.incidents.incidents(1e9)) == later


def test_ended_incidents_outlive_their_key_and_go_after_90_days():
    engine = Engine(SETTINGS, 0)
    engine.apply(ratings((30, 0), (3, -2)), 1e9)
    assert engine.expire(2e9, now=2e9) == 1
    engine, _ = load_snapshot(save_snapshot(engine, {}), SETTINGS, 0)
    assert not engine.incidents.expire(2e9 + 89 * 86_400)
    assert [each.status for each in engine.incidents.incidents(2e9)] == ["settled"]
    engine.apply(ratings((5, 0), key="heir"), 2e9)
    assert engine.incidents.expire(2e9 + 91 * 86_400)
    assert not list(engine.incidents.incidents(2e9))


def test_a_silence_by_the_clock_opens_an_incident_that_the_next_events_end():
    before, after = ratings((30, 0)), ratings((33, 0, 0), (4, 0))
    watcher = crowdshift.Watcher()
    watcher.update(before.events())
    (alarm,) = watcher.check_silences((START + 32 * DAY) / 1e6)
    (incident,) = watcher.incidents()
    assert (incident.alarms, incident.severity, incident.status) == (
        (alarm.id,),
        "major",
        "ongoing",
    )
    watcher = crowdshift.Watcher(snapshot=watcher.snapshot())
    watcher.update(after.events())
    assert [(each.id, each.status) for each in watcher.incidents()] == [(incident.id, "recovered")]


def test_a_burst_pushes_out_no_incident_that_matters_more():
    (worst,) = incidents(ratings((30, 0), (3, -2), (9, 0)))
    archive = Archive(share=0.001)
    archive.add(replace(worst, course=()), worst.course, 0)
    for number in range(100):
        archive.add(replace(worst, id=f"a{number}", severity="minor", score=0.5), (), 1)
        archive.add(replace(worst, id=f"b{number}", direction="neutral"), (), 1)
    archive.amend(Sequel(worst.id, ["late"], ["ratings"]))
    assert len(archive) <= 25
    assert archive.find(worst.id) == replace(worst, alarms=(*worst.alarms, "late"))


def unruly_events(seed):
    """One key of several kinds, with wild values, long gaps, and events that are late."""
    random, now, events = np.random.default_rng(seed), 1.7e9, []
    kinds = random.permutation(["rating", "rating", "sentiment", "count", "graph", "measurement"])
    kinds, lateness = kinds[: random.integers(1, 4)], random.choice([0, 0.05, 0.4])
    for _ in range(6):
        liking, gap = random.choice([0, 0.1, 0.9, 1]), random.choice([0, 1, 600, 20_000])
        size, now = random.choice([0, 10, 1e9]), now + random.choice([0, 0, 1e5, 3e7])
        for _ in range(random.choice([5, 40, 250])):
            now += gap * random.exponential()
            stars, kind = random.binomial(4, liking), random.choice(kinds)
            value = {"rating": 1 + stars, "sentiment": np.sign(stars - 2)}.get(kind, size * liking)
            events.append(
                {
                    "kind": str(kind),
                    "key": "k",
                    "time": now - (random.random() < lateness) * random.exponential(4e5),
                    "value": float(value),
                    "segments": {"country": "ab"[int(random.random() < 0.3)]},
                    "op": "sample",
                    "degrees": random.poisson(10 * liking, 10).tolist(),
                    "sensor": "s",
                    "regressor": [1.0, random.normal()],
                }
            )
    return events


@pytest.mark.parametrize("seed", range(40))
def test_no_log_breaks_the_tracker(seed):
    events, watcher, alarms = unruly_events(seed), crowdshift.Watcher(scale="1:5"), []
    for start in range(0, len(events), 100):
        alarms += watcher.update(events[start : start + 100])
        alarms += watcher.check_silences(events[start]["time"] + 1e6)
    found = crowdshift.Watcher(snapshot=watcher.snapshot(), scale="1:5").incidents()
    assert sorted(name for each in found for name in each.alarms) == sorted(a.id for a in alarms)
    assert np.isfinite([(each.before, each.peak, each.now, each.score) for each in found]).all()
