"""Writes a sample of each stored format that has none yet. A sample is never written again."""

import gzip
import json
from pathlib import Path

import numpy as np

from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import SNAPSHOT, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.checkpoints import CHUNK_VERSION, chunks_of
from crowdshift.streams.kafka.packed import PACKED, Packed, pack
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.settings import EngineSettings
from tests.streams.cases import CASES, SPECIFICATIONS

FOLDER = Path(__file__).parent / "samples"
POSITION = {"offset": 1, "partitions": 8}
FOLLOWING = 60


def sample_folder(monitor, case):
    state = MONITORS[monitor].state_version
    versions = f"packed{PACKED.version}-snapshot{SNAPSHOT.version}-chunk{CHUNK_VERSION}"
    return FOLDER / f"{monitor}{state}-{case}-{versions}"


def write_sample(monitor, case):
    """A checkpoint from late in a simulation, and the packed record that follows it."""
    written = SPECIFICATIONS[monitor]["case"][case]
    settings = written.get("settings", {})
    events = Batch.concat(list(simulate_batches(monitor, **written.get("simulation", {}))))
    events = events.filter(events.codes("key")[0] < 2)
    numbers = np.arange(len(events))
    events = events.with_column(
        "id",
        [
            event.get("id", f"e{number}" if number > len(events) - 2 * FOLLOWING else None)
            for number, event in enumerate(events.events())
        ],
    )
    cut = len(events) - FOLLOWING
    engine = Engine(EngineSettings.of(settings))
    engine.sources.admit("sample", numbers[:cut], now=1e9)
    engine.apply(events.slice(0, cut), now=1e9)
    ((key, chunk),) = chunks_of(save_snapshot(engine, POSITION))
    # The record starts with an event that the checkpoint already holds.
    following = events.slice(cut - 1, len(events))
    (record,) = pack(Packed("sample", numbers[cut - 1 :], following))
    expected = {
        "settings": settings,
        "chunk_key": key.decode(),
        "states": list(engine.states()),
        "alarms": [alarm.to_dict() for alarm in engine.recent_alarms],
        "events": list(following.events()),
    }
    folder = sample_folder(monitor, case)
    folder.mkdir(parents=True)
    (folder / "checkpoint.bin").write_bytes(chunk)
    (folder / "record.bin").write_bytes(record)
    (folder / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))


if __name__ == "__main__":
    for monitor, case in CASES:
        if not sample_folder(monitor, case).exists():
            write_sample(monitor, case)
