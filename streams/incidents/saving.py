"""A tracker's state as part of a snapshot. Keys are saved by name, since their numbers change."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import ConfigDict, TypeAdapter

from crowdshift.jit.decorators import Integers
from crowdshift.streams.incidents.samples import SAMPLES_VERSION
from crowdshift.streams.incidents.segment_watch import SEGMENTS_VERSION
from crowdshift.streams.incidents.timeline import Timeline
from crowdshift.streams.incidents.tracker import IncidentTracker, KeyIncidents
from crowdshift.streams.storage.envelope import NewerFormatError

VERSIONS = {"version": 1, "segments": SEGMENTS_VERSION, "samples": SAMPLES_VERSION}
"""The first covers the fields of a track, of a timeline and all within it, and the archive."""

_TIMELINES = TypeAdapter(tuple[Timeline], config=ConfigDict(ser_json_inf_nan="constants"))
_KEYS_A_TABLE = 8_192


def save_incidents(tracker: IncidentTracker) -> tuple[dict[str, Any], list[pa.Table]]:
    """A header, and a copy of the state as tables."""
    directory = tracker.directory
    tracks = [
        pa.table({"key": directory.names(numbers), "track": tracker.tracks.save(numbers)})
        for numbers in _pieces(tracker.tracks.holders())
    ]
    segments = [
        tracker.segments.save(numbers).append_column("key", directory.names(numbers))
        for numbers in _pieces(tracker.segments.keys_in_use())
    ]
    held = tracker.keys.values()
    for each in held:
        each.saved = each.saved or _TIMELINES.dump_json((each.timeline,))
    timelines = {
        "key": pa.array([each.key for each in held], pa.string()),
        "timeline": pa.array([each.saved for each in held], pa.large_binary()),
    }
    samples = tracker.samples.save(directory)
    tables = {"tracks": len(tracks), "segments": len(segments), "samples": len(samples)}
    parts = [*tracks, *segments, pa.table(timelines), tracker.archive.save(), *samples]
    return {**VERSIONS, "tables": tables}, parts


def restore_incidents(
    tracker: IncidentTracker, header: Mapping[str, Any], tables: Iterator[pa.Table]
) -> None:
    """Read what `save_incidents` gave. The keys must be in the directory already."""
    if any(header[name] > version for name, version in VERSIONS.items()):
        raise NewerFormatError("a later release saved the incidents; upgrade Crowdshift")
    directory, counts = tracker.directory, header["tables"]

    def numbers(table: pa.Table) -> Integers:
        return directory.assign(table["key"].combine_chunks()) if len(table) else np.zeros(0, int)

    tracker.tracks.reserve(len(directory.entries))
    for table in islice(tables, counts["tracks"]):
        tracker.tracks.restore(numbers(table), table["track"])
    for table in islice(tables, counts["segments"]):
        tracker.segments.restore(numbers(table), table, header["segments"])
    timelines = next(tables)
    for number, row in zip(numbers(timelines).tolist(), timelines.to_pylist(), strict=True):
        (timeline,) = _TIMELINES.validate_json(row["timeline"])
        tracker.keys[number] = KeyIncidents(row["key"], timeline)
        tracker.note_change(number)
    tracker.archive.restore(next(tables))
    tracker.samples.restore(directory, list(islice(tables, counts["samples"])), header["samples"])
    # The samples may have had no room to save some that are open.
    for number in tracker.keys:
        tracker.follow_samples(number)


def _pieces(numbers: Integers) -> list[Integers]:
    return [numbers[at : at + _KEYS_A_TABLE] for at in range(0, len(numbers), _KEYS_A_TABLE)]
