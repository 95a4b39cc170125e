import numpy as np

from streams.board import Board
from streams.metrics import BoardCollector, shown_keys
from streams.settings import ServerSettings
from tests.streams.feeds import new_engine, ratings


def test_the_busiest_keys_of_all_engines_are_shown(monkeypatch):
    monkeypatch.setattr("streams.metrics._ROWS_AT_ONCE", 7)
    counts, shards = np.random.default_rng(0).permutation(90) + 1, []
    for own in counts.reshape(3, -1):
        engine = new_engine()
        engine.apply(ratings(own.repeat(own).astype(str), [4] * own.sum()))
        shards.append(engine.monitors["ratings"])
    shown = shown_keys(shards, ServerSettings(metric_keys=10), now=1e9)
    assert [int(keyed.keys.name(row)) for keyed, row in shown] == list(range(90, 80, -1))


def test_each_scrape_shows_the_events_since_the_last():
    board = Board()
    engine = board.engines[0] = new_engine()
    collector = BoardCollector(board, ServerSettings())
    for value, mean, late in ((5, 5, 0), (1, 3, 1)):
        board.record(engine.apply(ratings("a", [value] * 2)))
        values = {s.name: s.value for family in collector.collect() for s in family.samples}
        assert values["crowdshift_mean_rating"] == mean
        assert values["crowdshift_late_events_total"] == late
