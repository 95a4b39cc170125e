"""The packed record: many events of one partition in one Kafka record."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from estimators.compiled import Integers
from streams.batch import EVENT_COLUMNS, REQUIRED_COLUMNS, Batch
from streams.envelope import DamagedError, Format
from streams.errors import InputError, quote

PACKED = Format("packed record", b"CSPK", version=1, largest_part=2**26)
LARGEST_RECORD = 900_000
"""Under the megabyte that a broker accepts by default."""


@dataclass(frozen=True)
class Packed:
    source: str
    """Names the input, so that the same input published again is recognised."""
    sequence: Integers
    """Each event's number in its source, rising."""
    batch: Batch


def partitions_of(batch: Batch, partitions: int) -> Integers:
    """CRC-32 of the key, modulo the partitions. Saved state depends on this rule."""
    codes, keys = batch.codes("key")
    return np.array([zlib.crc32(key.encode()) % partitions for key in keys], np.int64).take(codes)


def pack(events: Packed) -> Iterator[bytes]:
    """One record, or as many as it takes for each to fit."""
    batch, sequence = events.batch, events.sequence
    columns = {name: batch.column(name) for name in EVENT_COLUMNS if batch.has(name)}
    table = pa.table({**columns, "sequence": sequence})
    record = PACKED.seal({"source": events.source}, [table])
    if len(record) <= LARGEST_RECORD and table.nbytes <= PACKED.largest_part // 2:
        yield record
    elif len(batch) == 1:
        event = batch.place(0) or f"an event of key {quote(batch.column('key')[0].as_py())}"
        raise InputError(f"{event}: over {LARGEST_RECORD:,} bytes even when compressed")
    else:
        for start, stop in ((0, len(batch) // 2), (len(batch) // 2, len(batch))):
            yield from pack(Packed(events.source, sequence[start:stop], batch.slice(start, stop)))


def unpack(record: bytes) -> Packed:
    """Raises `DamagedError` for anything but a packed record, or `NewerFormatError`."""
    try:
        header, tables = PACKED.open(record)
        (table,) = next(tables).to_batches()
        table.validate(full=True)
        _check_columns(table)
        known = [name for name in table.schema.names if name in EVENT_COLUMNS]
        sequence = table["sequence"].to_numpy()
        return Packed(str(header["source"]), sequence, Batch(table.select(known)))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OSError, StopIteration, struct.error) as error:
        raise DamagedError(f"the packed record is malformed: {quote(str(error))}") from None


def _check_columns(table: pa.RecordBatch) -> None:
    types = {**EVENT_COLUMNS, "sequence": pa.int64()}
    for column in table.schema:
        if column.type != types.get(column.name, column.type):
            raise DamagedError(f"the packed record's {column.name} column is of the wrong type")
    for name in (*REQUIRED_COLUMNS, "sequence"):
        if table[name].null_count:
            raise DamagedError(f"an event in the packed record has no {name}")
