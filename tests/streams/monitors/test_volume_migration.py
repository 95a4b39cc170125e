"""Volume states 1 and 2 go on with what they had learnt."""

import gzip
import json

import numpy as np
import pytest

from crowdshift.streams.engine.snapshot import load_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.checkpoints import SnapshotAssembler
from crowdshift.streams.kafka.packed import unpack
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY, SECOND
from tests.formats.samples import FOLDER

SAMPLES = sorted(FOLDER.glob("volume[12]-default-*"))


def opened(folder):
    """The engine, and the time of its last event. Its two keys have surged and fallen fivefold."""
    expected = json.loads(gzip.decompress((folder / "expected.json.gz").read_bytes()))
    assembler = SnapshotAssembler()
    assembler.add(expected["chunk_key"].encode(), (folder / "checkpoint.bin").read_bytes())
    engine, _ = load_snapshot(assembler.snapshot, EngineSettings.of({}))
    return engine, unpack((folder / "record.bin").read_bytes()).batch.times[0]


def simulated(key, start, days, factor):
    times = start + 900 * SECOND * np.arange(1, 96 * days)
    cycle = (1 - 0.6 * np.cos(2 * np.pi * times / DAY)) * np.where(
        (times / DAY + 3) % 7 >= 5, 0.7, 1
    )
    values = np.random.default_rng(0).poisson(40 * factor * cycle) * 1.0
    return Batch.of(kind="count", key=key, time=times, value=values)


@pytest.mark.parametrize("folder", SAMPLES, ids=lambda folder: folder.name)
@pytest.mark.parametrize(("key", "factor"), [("mentions", 5), ("sign-ups", 0.2)])
def test_a_change_that_was_reported_may_go_on_or_end_with_no_alarm(folder, key, factor):
    for level in (factor, 1):
        engine, time = opened(folder)
        assert not engine.apply(simulated(key, time, 40, level)).alarms


@pytest.mark.parametrize("folder", SAMPLES, ids=lambda folder: folder.name)
def test_the_usual_level_and_the_gaps_are_kept(folder):
    engine, time = opened(folder)
    assert engine.state("volume", "mentions")["silence_limit_seconds"] == pytest.approx(2_700, 0.1)
    (alarm,) = engine.apply(simulated("sign-ups", time, 4, 6)).alarms
    assert alarm.after > 2 * alarm.before == pytest.approx(2 * 3_500, rel=0.2)
