"""The packed record: many events of one partition, a clock entry or a producer's report."""

import re
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.engine.reports import SourceReport
from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.errors import InputError, quote
from crowdshift.streams.events.batch import EVENT_COLUMNS, REQUIRED_COLUMNS, Batch
from crowdshift.streams.kafka.partitioners import crc32
from crowdshift.streams.kafka.record_limit import RecordLimit
from crowdshift.streams.storage.envelope import DamagedError, Format, NewerFormatError

PACKED = Format("packed record", b"CSPK", version=1, largest_part=2**26)
REPACKED = replace(PACKED, version=2)
"""Adds where in a plain topic each event was. Others stay at 1, which every worker can read."""
CLOCKED = replace(PACKED, version=3)
"""Holds what the clock decided in place of events. A worker that cannot apply that stops at it."""
RENUMBERED = replace(PACKED, version=4)
"""As 2, from a plain topic that was truncated. It adds the generations of its partitions."""
REPORT_VERSION = 1
EVENTS_A_RECORD = 8_192


@dataclass(frozen=True)
class Packed:
    """The content of a packed record: events, with their source and sequence numbers."""

    source: str
    """Names the input, so that the same input published again is recognised."""
    sequence: Integers
    """Each event's number in its source, rising; or its offset in a plain topic."""
    batch: Batch
    topic: str = ""
    partitions: Integers | None = None
    """Each event's partition in the plain `topic`. Each is numbered on its own."""
    generations: Mapping[int, int] = field(default_factory=dict)
    """For partitions that were truncated, how often. Each time, their numbers start afresh."""
    feed: str = ""
    """The store's product or live feed that they came from, if their producer reports on it."""

    def take(self, indices: Integers) -> Self:
        partitions = None if self.partitions is None else self.partitions[indices]
        taken = self.sequence[indices], self.batch.take(indices)
        return type(self)(self.source, *taken, self.topic, partitions, self.generations, self.feed)

    def filter(self, keep: Flags) -> Self:
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def admit(self, marks: SourceMarks, now: float) -> Flags:
        """Flag the events that have not come before, and mark them."""
        if self.partitions is None:
            return marks.admit(self.source, self.sequence, now)
        unseen = np.empty(len(self.sequence), np.bool_)
        for partition in np.unique(self.partitions).tolist():
            own = self.partitions == partition
            generation = self.generations.get(partition)
            name = f"{self.source}/{partition}" + (f"+{generation}" if generation else "")
            unseen[own] = marks.admit(name, self.sequence[own], now)
        return unseen


def plain_mark_parts(mark: str, topic: str) -> tuple[str, int, int] | None:
    """The topic id, partition and generation in a mark's name, if it is one of a plain `topic`."""
    found = re.fullmatch(rf"{re.escape(topic)}/(.*)/(\d+)(?:\+(\d+))?", mark)
    return (found[1], int(found[2]), int(found[3] or 0)) if found else None


def partitions_of(batch: Batch, partitions: int) -> Integers:
    """Each event's partition: the CRC-32 of its key, modulo `partitions`.

    Saved state depends on this rule.
    """
    return crc32(batch.column("key")) % partitions


def by_partition(events: Packed, partitions: int) -> Iterator[tuple[int, Packed]]:
    """The events of each partition, in order, a record's worth at a time."""
    destinations = partitions_of(events.batch, partitions)
    for partition in np.flatnonzero(np.bincount(destinations)).tolist():
        chosen = np.flatnonzero(destinations == partition)
        for start in range(0, len(chosen), EVENTS_A_RECORD):
            yield partition, events.take(chosen[start : start + EVENTS_A_RECORD])


def _refuse(_: Packed, error: InputError) -> None:
    raise error


def pack(
    events: Packed,
    on_oversized: Callable[[Packed, InputError], None] = _refuse,
    limit: RecordLimit | None = None,
) -> Iterator[bytes]:
    """Encode events as one record, or as many as it takes for each to fit `limit`.

    An event that is too large alone goes to `on_oversized`, which by default raises.
    """
    return (record for record, _ in pack_pieces(events, on_oversized, limit or RecordLimit()))


def pack_pieces(
    events: Packed, on_oversized: Callable[[Packed, InputError], None], limit: RecordLimit
) -> Iterator[tuple[bytes, Packed]]:
    """Each record of `pack`, with the events in it."""
    batch = events.batch
    largest = limit.target if len(batch) > 1 else limit.ceiling
    columns = {name: batch.column(name) for name in EVENT_COLUMNS if batch.has(name)}
    table = pa.table({**columns, "sequence": events.sequence})
    if events.partitions is None:
        feed = {"feed": events.feed} if events.feed else {}
        record = PACKED.seal({"source": events.source, **feed}, [table])
    else:
        table = table.append_column("partition", pa.array(events.partitions, pa.int64()))
        header = {"source": events.source, "topic": events.topic}
        if generations := sorted(events.generations.items()):
            record = RENUMBERED.seal({**header, "generations": generations}, [table])
        else:
            record = REPACKED.seal(header, [table])
    if len(record) <= largest and table.nbytes <= PACKED.largest_part // 2:
        yield record, events
    elif len(batch) == 1:
        event = batch.place(0) or f"an event of key {quote(batch.column('key')[0].as_py())}"
        fault = f"{event}: over {largest:,} bytes even when compressed"
        on_oversized(events, InputError(fault))
    else:
        for half in np.array_split(np.arange(len(batch)), 2):
            yield from pack_pieces(events.take(half), on_oversized, limit)


def pack_clock_entry(entry: ClockEntry) -> bytes:
    return CLOCKED.seal({"clock": entry.model_dump()}, [])


def pack_report(report: SourceReport, limit: RecordLimit) -> Iterator[bytes]:
    """Encode a report as one record, or as many as it takes for each to fit `limit`.

    A newer format would stop an earlier worker. So it is the header of a record of format 1, whose
    one event has the number -1, and such a worker drops that as a repeat.
    """
    content = {"version": REPORT_VERSION, **report.model_dump(exclude_defaults=True)}
    nothing = Batch.of(kind="count", key="-", time=[0], value=[0.0])
    columns = {name: nothing.column(name) for name in REQUIRED_COLUMNS}
    table = pa.table({**columns, "sequence": [-1]})
    record = PACKED.seal({"source": "report", "report": content}, [table])
    if len(record) <= limit.target:
        yield record
    elif halves := report.halves():
        for half in halves:
            yield from pack_report(half, limit)
    elif len(record) <= limit.ceiling:
        yield record
    else:
        raise InputError(f"the packed topic takes no record of {len(record):,} bytes")


def unpack(record: bytes) -> Packed | ClockEntry:
    """Decode a packed record. Raises `DamagedError` for anything else, or `NewerFormatError`."""
    try:
        header, tables = RENUMBERED.open(record)
        if "clock" in header:
            return ClockEntry.model_validate(header["clock"])
        if "report" in header:
            if header["report"]["version"] > REPORT_VERSION:
                raise NewerFormatError("a later release reported on a source; upgrade Crowdshift")
            return SourceReport.model_validate(header["report"])
        (table,) = next(tables).to_batches()
        table.validate(full=True)
        _check_columns(table)
        known = [name for name in table.schema.names if name in EVENT_COLUMNS]
        sequence = table["sequence"].to_numpy()
        events = Packed(str(header["source"]), sequence, Batch(table.select(known)))
        if "topic" not in header:
            return replace(events, feed=str(header["feed"])) if "feed" in header else events
        generations = {int(number): int(times) for number, times in header.get("generations", ())}
        topic, partitions = str(header["topic"]), table["partition"].to_numpy()
        return replace(events, topic=topic, partitions=partitions, generations=generations)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OSError, StopIteration, struct.error) as error:
        raise DamagedError(f"the packed record is malformed: {quote(str(error))}") from None


def _check_columns(table: pa.RecordBatch) -> None:
    types = {**EVENT_COLUMNS, "sequence": pa.int64(), "partition": pa.int64()}
    for column in table.schema:
        if column.type != types.get(column.name, column.type):
            raise DamagedError(f"the packed record's {column.name} column is of the wrong type")
    for name in (*REQUIRED_COLUMNS, "sequence"):
        if table[name].null_count:
            raise DamagedError(f"an event in the packed record has no {name}")
