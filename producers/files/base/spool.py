"""Temporary storage for what does not fit in memory."""

import mmap
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import IO, Generic, Self, TypeVar
from weakref import finalize

from crowdshift.streams.errors import InputError

Item = TypeVar("Item")

HELD_BYTES = 64 * 2**20
"""How much one spool keeps in memory."""


@contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """Open a temporary file for a `with` block. Not even a kill leaves it behind."""
    with disk_errors(), tempfile.TemporaryFile() as file:
        yield file


@contextmanager
def disk_errors() -> Iterator[None]:
    """Turn a failure of the temporary folder into an `InputError` that says what to do."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"the temporary folder cannot be used ({error.strerror}); TMPDIR names another"
        ) from None


def _discard(file: IO[bytes]) -> None:
    # Closing tries once more to write what a full disk refused.
    with suppress(OSError):
        file.close()


class ScratchFile:
    """A temporary file that is made when it is first written, and lasts as long as this does."""

    def __init__(self) -> None:
        # The threads that write and read share one position in the file.
        self._position_lock = threading.Lock()

    @cached_property
    def file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        finalize(self, _discard, file)
        return file

    @contextmanager
    def appending(self) -> Iterator[IO[bytes]]:
        """Give the file to write at its end, with other threads kept out meanwhile."""
        with disk_errors(), self._position_lock:
            self.file.seek(0, os.SEEK_END)
            yield self.file
            self.file.flush()

    def read(self, start: int, stop: int) -> bytes:
        """A copy of the bytes from `start` to `stop`."""
        with disk_errors(), self._position_lock:
            # Past the buffer, since on Windows `mmap` moves the position behind its back.
            os.lseek(self.file.fileno(), start, os.SEEK_SET)
            return os.read(self.file.fileno(), stop - start)

    def map(self, start: int, stop: int) -> memoryview:
        """The bytes from `start` to `stop`, which leave the disk only when they are used."""
        lead = start % mmap.ALLOCATIONGRANULARITY
        with disk_errors(), self._position_lock:
            mapped = mmap.mmap(
                self.file.fileno(),
                lead + stop - start,
                access=mmap.ACCESS_READ,
                offset=start - lead,
            )
        return memoryview(mapped)[lead:]


class Spool(Generic[Item]):
    """A list that moves to the disk once it is large."""

    def __init__(self) -> None:
        self._bytes_left = HELD_BYTES
        self._held: list[Item] = []
        self._spans: list[tuple[int, int]] = []
        self._scratch = ScratchFile()

    @classmethod
    def of(cls, items: Iterable[Item], size: Callable[[Item], int]) -> Self:
        """A spool of these items. `size` gives the bytes that one takes in memory."""
        spool = cls()
        for item in items:
            spool.append(item, size(item))
        return spool

    def append(self, item: Item, size: int) -> None:
        """Add an item that takes `size` bytes in memory."""
        self._held.append(item)
        self._bytes_left -= size
        if self._bytes_left >= 0:
            return
        with self._scratch.appending() as file:
            for each in self._held:
                start = file.tell()
                pickle.dump(each, file, pickle.HIGHEST_PROTOCOL)
                self._spans.append((start, file.tell()))
        self._held.clear()

    def __len__(self) -> int:
        return len(self._held) + len(self._spans)

    def __getitem__(self, index: int) -> Item:
        if not self._spans:
            return self._held[index]
        item: Item = pickle.loads(self._scratch.read(*self._spans[index]))
        return item

    def __iter__(self) -> Iterator[Item]:
        return (self[index] for index in range(len(self)))
