"""Compiles the kernels ahead of their first use, in a process for each core."""

import asyncio
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from numba.core import event

from crowdshift.api.scanning import FileScan, split_settings
from crowdshift.producers.listener import Listener
from crowdshift.producers.simulators import SIMULATORS, simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.errors import ServiceError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.decoding.decoder import decode_events
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.incidents.samples import Samples
from crowdshift.streams.incidents.segment_watch import SegmentWatch
from crowdshift.streams.kafka.partitioners import crc32, murmur2
from crowdshift.streams.kafka.record_batches import read_batches
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.settings import EngineSettings

# The slowest come first, and the detector that others share is the graph's too.
SLOWEST = ("graph", "ratings", "volume")
MONITOR_JOBS = (*SLOWEST, *(name for name in SIMULATORS if name not in SLOWEST))


def _rehearse_monitor(name: str, **simulation: str) -> None:
    # Or each job would compile the volume monitor too.
    settings = EngineSettings.of({"volume": {"other_kinds": False}})
    engine = Engine(settings)
    engine.apply(Batch.concat(list(simulate_batches(name, **simulation))))  # type: ignore[arg-type]
    list(load_snapshot(save_snapshot(engine, {}), settings)[0].states())


def _rehearse_readers() -> None:
    events = [
        {
            "kind": "rating",
            "key": "kettle",
            "time": f"2026-01-0{day}T09:00:00Z",
            "value": 4,
            "id": id_,
        }
        for id_, day in enumerate((2, 1, 2, 3))
    ]
    lines = [json.dumps(each) for each in events]
    decode_events([line.encode() for line in lines * 100])
    read_batches([], 0)
    for partitioner in (crc32, murmur2):
        partitioner(pa.array(["kettle"]))
    # Enough keys for their index to grow.
    Directory().assign(pa.array([f"key-{number}" for number in range(1_000)]))
    rows = [",".join(map(str, row)) for row in (events[0], *(each.values() for each in events))]
    with tempfile.TemporaryDirectory() as folder:
        for content in (lines, rows):
            (file := Path(folder) / "ratings").write_text("\n".join(content))
            list(FileScan([file], *split_settings({}), lambda batch: batch, Listener()).run())


def _rehearse_incidents() -> None:
    """Enough events for the key to count as busy, and for its texts to be trimmed and explained."""
    events, tuning = np.zeros(20_000, np.int64), Tuning(sample_megabytes=1)
    times, values = np.arange(len(events)), np.ones(len(events))
    segments = join_segments({"version": "1.0"})
    batch = Batch.of(kind="rating", key="kettle", time=times, text="too slow", segments=segments)
    SegmentWatch(tuning).apply(events, times, values, batch.column("segments"))
    samples = Samples(tuning)
    samples.follow("incident", 0, began=19_000, noticed=19_100, sign=-1)
    samples.add(events, batch, values, 0.0)
    samples.explain("incident")


JOBS: dict[str, Callable[[], None]] = {
    **{name: partial(_rehearse_monitor, name) for name in MONITOR_JOBS},
    "readers": _rehearse_readers,
    "incidents": _rehearse_incidents,
    "half stars": partial(_rehearse_monitor, "ratings", scale="0.5:5:0.5"),
    "fine scales": partial(_rehearse_monitor, "ratings", scale="0:20"),
}


class _NotCachedError(BaseException):
    """Not an `Exception`, which numba or a monitor might handle."""


class _Tripwire(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        raise _NotCachedError

    def on_end(self, _: object) -> None:
        pass


def uncached(jobs: Iterable[str]) -> list[str]:
    """Load what is cached, and name the jobs that are not. No other thread may be compiling."""
    missing = []
    with event.install_listener("numba:compile", _Tripwire()):
        for job in jobs:
            try:
                JOBS[job]()
            except _NotCachedError:
                missing.append(job)
    return missing


async def compile_ahead(jobs: Iterable[str], on_progress: Callable[[str], None]) -> list[str]:
    """Returns the jobs that it compiled. Only the others are then loaded in this process."""
    missing, done = await asyncio.to_thread(uncached, jobs), 0
    cores = asyncio.Semaphore(min(os.cpu_count() or 1, 4))

    async def run(job: str) -> None:
        nonlocal done
        async with cores:
            child = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", __name__, job), stderr=asyncio.subprocess.PIPE
            )
            try:
                _, errors = await child.communicate()
            finally:
                if child.returncode is None:
                    child.kill()
                    await child.wait()
        if child.returncode:
            raise ServiceError(f"cannot compile {job}: {errors.decode(errors='replace')[-500:]}")
        done += 1
        on_progress(f"compiled {job} ({done} of {len(missing)})")

    if missing:
        on_progress("compiling for this machine, which takes about a minute, once …")
    await asyncio.gather(*map(run, missing))
    return missing


if __name__ == "__main__":
    JOBS[sys.argv[1]]()
