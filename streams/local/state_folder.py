"""State on a local disk: a snapshot, and a journal of what has been accepted since.

    journal: entry ...        entry: size (u32) | CRC-32 of the size (u32) | envelope

An entry is on the disk before its events are applied or acknowledged, and it carries its source's
cursor, so events and cursor are never saved one without the other.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.errors import logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.limits import Limits
from crowdshift.streams.storage.disk import draft_of, replace_file, swap_in, sync_folder
from crowdshift.streams.storage.envelope import DamagedError, Format

ENTRY = Format("journal entry", b"CSJE", version=3, largest_part=2**32)
_FRAME = struct.Struct("<II")


@dataclass(frozen=True)
class JournalEntry:
    """One accepted batch, with all that a replay needs to apply it in the same way."""

    number: int
    """Counts the entries ever written, from 1. A snapshot names the last that it holds."""
    batch: Batch
    source: str
    cursor: Any
    accepted_at: float
    limits: Limits | None = None
    """Those in force when it was accepted. Version 1 has neither this nor the next field."""
    expired_before: float | None = None
    """Keys idle since this time were forgotten after the entry before."""
    clock: ClockEntry | None = None
    """What the clock decided, in an entry with no events. Added in version 3."""

    def framed(self) -> bytes:
        """The entry's bytes in the journal."""
        header = {name: value for name, value in vars(self).items() if name != "batch"}
        header["limits"] = self.limits and asdict(self.limits)
        header["clock"] = self.clock and self.clock.model_dump()
        sealed = ENTRY.seal(header, [pa.Table.from_batches([self.batch.table])])
        return _FRAME.pack(len(sealed), _checksum(len(sealed))) + sealed


def _checksum(size: int) -> int:
    return zlib.crc32(size.to_bytes(4, "little"))


def read_entries(journal: bytes) -> Iterator[tuple[JournalEntry, int]]:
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
        for name, model in (("limits", Limits), ("clock", ClockEntry)):
            header[name] = model(**header[name]) if header.get(name) else None
        yield JournalEntry(batch=batch, **header), end
        start = end


class StateFolder:
    """The snapshot and journal files in a folder, which the caller must have locked."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal_size = 0
        self._snapshot, self._journal = path / "snapshot", path / "journal"
        self._last_entry_size = 0
        self._synced = True
        for file in (self._snapshot, self._journal):
            draft_of(file).unlink(missing_ok=True)
        self._journal.touch()
        sync_folder(path)

    def snapshot(self) -> bytes | None:
        """The saved snapshot, or None if there is none yet."""
        return self._snapshot.read_bytes() if self._snapshot.exists() else None

    def entries(self) -> Iterator[JournalEntry]:
        """The journal's entries. Read them to the end, which drops a torn one, before appending."""
        for entry, end in read_entries(self._journal.read_bytes()):
            self.journal_size = end
            yield entry
        if torn := self._journal.stat().st_size - self.journal_size:
            logger.info("dropped a half-written entry of %d bytes from %s", torn, self._journal)
            self._cut_back()

    def append(self, entry: JournalEntry) -> None:
        """Write an entry through to the disk. On `OSError` the journal is as it was."""
        framed = entry.framed()
        try:
            if not self._synced:
                sync_folder(self.path)
                self._synced = True
            with self._journal.open("r+b") as file:
                file.truncate(self.journal_size)
                file.seek(self.journal_size)
                file.write(framed)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            # What was refused must not turn up after a restart.
            self._cut_back()
            raise
        self.journal_size += len(framed)
        self._last_entry_size = len(framed)

    def drop_last_entry(self) -> None:
        self.journal_size -= self._last_entry_size
        self._last_entry_size = 0
        self._cut_back()

    def replace_snapshot(self, snapshot: bytes) -> None:
        replace_file(self._snapshot, snapshot)

    def trim_journal(self, size: int) -> None:
        """Drop the first bytes, which the snapshot holds, and keep all that follows them."""
        with self._journal.open("rb") as file:
            file.seek(size)
            rest = file.read()
        if rest:
            swap_in(self._journal, rest)
            # Either file will do after a power cut, until one has an entry that the other lacks.
            self._synced = False
        else:
            os.truncate(self._journal, 0)
        self.journal_size -= size

    def _cut_back(self) -> None:
        with suppress(OSError):
            os.truncate(self._journal, self.journal_size)
