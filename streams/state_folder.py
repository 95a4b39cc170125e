"""State on a local disk: a snapshot, and a journal of what has been accepted since.

    journal: entry ...        entry: size (u32) | CRC-32 of the size (u32) | envelope

An entry is on the disk before its events are applied or acknowledged, and it carries its source's
cursor, so events and cursor are never saved one without the other.
"""

import fcntl
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from streams.batch import Batch
from streams.envelope import DamagedError, Format
from streams.errors import InputError

ENTRY = Format("journal entry", b"CSJE", version=1, largest_part=2**32)
_FRAME = struct.Struct("<II")


@dataclass(frozen=True)
class Entry:
    number: int
    """Counts the entries ever written, from 1. A snapshot names the last that it holds."""
    batch: Batch
    source: str
    cursor: Any
    accepted_at: float

    def framed(self) -> bytes:
        header = {name: value for name, value in vars(self).items() if name != "batch"}
        sealed = ENTRY.seal(header, [pa.Table.from_batches([self.batch.table])])
        return _FRAME.pack(len(sealed), _checksum(len(sealed))) + sealed


def _checksum(size: int) -> int:
    return zlib.crc32(size.to_bytes(4, "little"))


def read_entries(journal: bytes) -> Iterator[tuple[Entry, int]]:
    """Each entry and where it ends. A crash can tear only the last, unacknowledged one."""
    start = 0
    while start + _FRAME.size <= len(journal):
        size, checksum = _FRAME.unpack_from(journal, start)
        framed = checksum == _checksum(size)
        end = start + _FRAME.size + (size if framed else 0)
        try:
            header, tables = ENTRY.open(journal[start + _FRAME.size : end])
        except DamagedError:
            if ENTRY.magic in journal[end + (0 if framed else len(ENTRY.magic)) :]:
                raise DamagedError(f"the journal is damaged at byte {start:,}") from None
            return
        batch = Batch.concat([Batch(part) for part in next(tables).to_batches()])
        yield Entry(batch=batch, **header), end
        start = end


@contextmanager
def locked_folder(path: Path) -> Iterator[Path]:
    """Make the folder if it is missing, and keep other processes out of it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / "lock").open("a")
    except OSError as error:
        raise InputError(f"cannot keep state in {path}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another process uses {path}; give each its own --state") from None
        yield path


def replace_file(path: Path, content: bytes) -> None:
    """After a crash, the file has its old content or the new."""
    draft = path.with_suffix(".new")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(path.parent)


def _sync_folder(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class StateFolder:
    """Give it a folder that is locked."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal_size = 0
        self._snapshot, self._journal = path / "snapshot", path / "journal"
        self._journal.touch()
        _sync_folder(path)

    def snapshot(self) -> bytes | None:
        return self._snapshot.read_bytes() if self._snapshot.exists() else None

    def entries(self) -> Iterator[Entry]:
        """Read to the end before appending."""
        for entry, end in read_entries(self._journal.read_bytes()):
            self.journal_size = end
            yield entry

    def append(self, entry: Entry) -> None:
        framed = entry.framed()
        try:
            with self._journal.open("r+b") as file:
                file.truncate(self.journal_size)
                file.seek(self.journal_size)
                file.write(framed)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            # What was refused must not turn up after a restart.
            with suppress(OSError):
                os.truncate(self._journal, self.journal_size)
            raise
        self.journal_size += len(framed)

    def replace_snapshot(self, snapshot: bytes) -> None:
        replace_file(self._snapshot, snapshot)
        os.truncate(self._journal, 0)
        self.journal_size = 0
