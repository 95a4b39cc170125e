import numpy as np

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.silences import KeySilences
from crowdshift.streams.runtime.silence_check import SilenceCheck
from crowdshift.streams.settings import EngineSettings, ServerSettings
from tests.streams.silent import DAY, ratings_at, steady

START = 1_800_000_000


def test_a_check_of_many_sources_pauses_between_them_and_passes_once_over_idle_keys(monkeypatch):
    engine, names = Engine(EngineSettings.of({})), [f"steam:{n}" for n in range(50)]
    dead = {"steam:7", "steam:31"}
    for name in names:
        events = steady(name, START) if name in dead else ratings_at(name, [START])
        engine.apply(events, START, source=name)
    check = SilenceCheck(ServerSettings(), dict.fromkeys(names))

    def steps_at(now):
        for name in names:
            for until in now - np.arange(0, 600, 10)[::-1]:
                check.hear(name, float(until), keeps_events=True)
        return list(check.silence_entries(engine))

    steps = steps_at(START + DAY)
    assert len(steps) >= len(names)
    alarms = [alarm for entry in filter(None, steps) for alarm in engine.apply_clock(entry).alarms]
    assert {alarm.key for alarm in alarms} == dead
    assert not any(steps_at(START + 2 * DAY))

    reads, records = [], KeySilences.records.fget
    monkeypatch.setattr(KeySilences, "records", property(lambda s: reads.append(s) or records(s)))
    assert not any(steps_at(START + 3 * DAY))
    assert len(reads) == 1
