import numpy as np

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.settings import EngineSettings


def test_a_source_that_starts_again_is_counted_once_also_after_a_restart():
    settings, sequence = EngineSettings.of({}), np.arange(250)
    engine = Engine(settings)
    assert engine.sources.admit("file", sequence[:100], now=0).all()
    marks = load_snapshot(save_snapshot(engine, {}), settings)[0].sources
    assert sequence[marks.admit("file", sequence, now=0)].tolist() == list(range(100, 250))
    assert not marks.admit("file", sequence[:50], now=0).any()
    assert not marks.admit("file", sequence[200:], now=0).any(), "an old record lowers no mark"
    assert marks.admit("another file", sequence, now=0).all()


def test_only_the_sources_heard_from_last_are_remembered(monkeypatch):
    monkeypatch.setattr("crowdshift.streams.engine.source_marks.RECENT_SOURCES", 2)
    marks = SourceMarks()
    for second, source in enumerate("abac"):
        marks.admit(source, np.arange(1), now=second)
    assert list(marks) == ["a", "c"]
    marks.expire(touched_before=3)
    assert list(marks) == ["c"]
