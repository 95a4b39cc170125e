import asyncio
import time
from collections import Counter

import numpy as np
import pytest

from crowdshift.producers.simulators import Simulation, real_time, simulate_batches
from crowdshift.producers.simulators.base import START
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import split_segments
from crowdshift.streams.times import DAY
from tests.streams.feeds import new_engine


def reviews(**options):
    return Batch.concat(list(simulate_batches("ratings", reviews=True, **options)))


@pytest.mark.parametrize(("events", "keys"), [(0, 3), (2, 5), (1_001, 7)])
def test_a_run_has_its_size_in_time_order_and_follows_from_its_seed(events, keys):
    first, again = (reviews(seed=4, events=events, keys=keys) for _ in range(2))
    assert len(first) == events
    assert (np.diff(first.times) >= 0).all()
    assert first.table == again.table


def test_the_truth_is_the_mean_rating_of_each_app_on_each_day():
    run = reviews(events=60_000, keys=6)
    cells = run.codes("key")[0] * 100 + (run.times - START) // DAY
    errors = np.bincount(cells, run.numbers("value") - run.numbers("truth"))
    assert (abs(errors) <= 4 * 1.6 * np.sqrt(np.bincount(cells))).all()
    assert run.numbers("truth").min() < 2.2


def test_people_write_of_a_fault_only_where_it_is():
    run = reviews(events=12_000, keys=6)
    rows = list(zip(*(run.column(n).to_pylist() for n in ("key", "text", "segments")), strict=True))

    def places(words, field):
        return {(key, split_segments(where)[field]) for key, text, where in rows if words in text}

    assert len(places("dark mode", "version")) == 1 < len(places("dark mode", "country"))
    assert places("declined", "country") == {("trail-maps", "NZ")}


def test_reviews_refuse_an_option_that_they_would_ignore():
    with pytest.raises(InputError, match="no other option than changing"):
        reviews(scale="1:10")


def test_the_first_reviews_outlast_their_cycle_and_none_is_lost(monkeypatch):
    for name, seconds in {"FIRST_CYCLE": 0.2, "REVIEW": 0.4, "CYCLE": 0.4}.items():
        monkeypatch.setattr(real_time, f"{name}_SECONDS", seconds)

    async def played():
        ticks = [tick async for tick in real_time.play(Simulation(), 0.6)]
        return [Counter(Batch.concat(tick.batches).column("key").to_pylist()) for tick in ticks]

    ticks = asyncio.run(played())
    assert [bool(keys["recipe-box"]) for keys in ticks] == [True] * 4 + [False] * 2
    whole = sum(ticks, Counter())
    assert whole["recipe-box"] == whole["recipe-box-2"] == 4_000


@pytest.mark.parametrize("seed", [0, 11])
def test_the_demos_fault_is_explained_within_half_a_minute_and_recovers_soon_after(seed):
    stats, seconds = ProcessStatistics(), round(real_time.REVIEW_SECONDS)
    stats.engines[0] = new_engine()
    run = Batch.concat(list(Simulation(seed=seed, **real_time.REVIEWS).batches("ratings")))
    story = {}
    for second, batch in enumerate(run.pieces(len(run) // seconds), start=1):
        stats.engines[0].apply(batch, time.time())
        if second in (25, 40):
            major = [each for each in stats.incidents(explained=True) if each.severity == "major"]
            (story[second],) = (each for each in major if each.key == "night-reader")
    assert (story[25].status, story[40].status) == ("ongoing", "recovered")
    assert "dark mode" in [term.term for term in story[25].terms[:3]]
    assert story[25].examples
    assert story[25].segments[0].field == "version"
