"""Chunks of events that move to the disk once they are many, and are written there only once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.producers.files.base import spool
from crowdshift.producers.files.base.spool import ScratchFile
from crowdshift.streams.events.batch import CATEGORY, COLUMNS, Batch

# A mapping takes a file descriptor, so the small pieces, of which many are held, are copied.
SMALLEST_MAPPED = 4 * 2**20


def constants_of(batch: Batch) -> dict[str, str]:
    """The categories that are the same in every row. They need not be stored, joined or sorted."""
    return {
        name: column.dictionary[0].as_py()
        for name, column in zip(batch.table.schema.names, batch.table.columns, strict=True)
        if column.type == CATEGORY and len(column.dictionary) == 1 and not column.null_count
    }


def with_constants(table: pa.RecordBatch, constants: Mapping[str, str]) -> pa.RecordBatch:
    """Put back the columns that `constants_of` found."""
    columns = dict(zip(table.schema.names, table.columns, strict=True))
    zeros = pa.array(np.zeros(len(table), np.int32))
    for name, text in constants.items():
        columns[name] = pa.DictionaryArray.from_arrays(zeros, [text], safe=False)
    return pa.RecordBatch.from_pydict(columns)


@dataclass(frozen=True)
class _DiskLocation:
    scratch: ScratchFile
    start: int
    stop: int
    constants: Mapping[str, str]

    @classmethod
    def write(cls, batch: Batch, scratch: ScratchFile) -> Self:
        constants = constants_of(batch)
        varying = batch.table.drop_columns(list(constants))
        with scratch.appending() as file:
            start = file.tell()
            with pa.ipc.new_stream(file, varying.schema) as stream:
                stream.write_batch(varying)
            return cls(scratch, start, file.tell(), constants)

    def read(self) -> "StoredBatch":
        """Of a mapped chunk, only the columns that are used are fetched."""
        fetch = self.scratch.read if self.stop - self.start < SMALLEST_MAPPED else self.scratch.map
        content = pa.py_buffer(fetch(self.start, self.stop))
        varying = pa.ipc.open_stream(content).read_next_batch()
        return StoredBatch(with_constants(varying, self.constants), self)


@dataclass(frozen=True)
class StoredBatch(Batch):
    """A batch that knows where it is on the disk. One that is made from it has no `source`."""

    source: _DiskLocation | None = None

    def with_column(self, name: str, values: Any) -> Self:
        if self.source is None or not isinstance(values, str) or COLUMNS[name] != CATEGORY:
            return super().with_column(name, values)
        source = replace(self.source, constants={**self.source.constants, name: values})
        return type(self)(with_constants(self.table, {name: values}), source)


def _location_of(batch: Batch) -> _DiskLocation | None:
    return batch.source if isinstance(batch, StoredBatch) else None


class BatchSpool(Sequence[Batch]):
    """A list of batches that moves to the disk once it is large, or at once if `on_disk`."""

    def __init__(self, *, on_disk: bool = False) -> None:
        self._bytes_left = -1 if on_disk else spool.HELD_BYTES
        self._held: list[Batch] = []
        self._places: list[_DiskLocation] = []
        self._scratch = ScratchFile()

    @classmethod
    def of(cls, batches: Iterable[Batch], *, on_disk: bool = False) -> Self:
        chunks = cls(on_disk=on_disk)
        for batch in batches:
            chunks.append(batch)
        return chunks

    def append(self, batch: Batch) -> None:
        self._held.append(batch)
        if self._bytes_left >= 0:
            self._bytes_left -= batch.table.nbytes
        if self._bytes_left < 0:
            held, self._held = self._held, []
            self._places += [
                _location_of(each) or _DiskLocation.write(each, self._scratch) for each in held
            ]

    def __len__(self) -> int:
        return len(self._held) + len(self._places)

    def __getitem__(self, index: Any) -> Any:
        return self._places[index].read() if self._places else self._held[index]

    def __iter__(self) -> Iterator[Batch]:
        return (self[index] for index in range(len(self)))


class Coalescer:
    """Joins batches into chunks of a size that can be sorted in memory."""

    def __init__(self) -> None:
        self._held: list[Batch] = []
        self._size = 0

    def add(self, batch: Batch) -> list[Batch]:
        """Take a batch, and return the chunks now complete. One on the disk is left as it is."""
        if _location_of(batch):
            return [*self.flush(), batch]
        if len(batch):
            self._held.append(batch)
            self._size += batch.table.nbytes
        return self.flush() if self._size >= spool.HELD_BYTES // 4 else []

    def flush(self) -> list[Batch]:
        """Return what is still held as one chunk, or none."""
        held, self._held, self._size = self._held, [], 0
        return held if len(held) < 2 else [Batch.concat(held)]


def coalesced(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The same rows, joined into chunks of a size that can be sorted in memory."""
    coalescer = Coalescer()
    for batch in batches:
        yield from coalescer.add(batch)
    yield from coalescer.flush()
