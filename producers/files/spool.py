"""Temporary storage for what does not fit in memory."""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Generic, Self, TypeVar
from weakref import finalize

from streams.errors import InputError

Item = TypeVar("Item")

HELD_BYTES = 64 * 2**20
"""How much one spool keeps in memory."""


@contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """It has no name, so nobody else can open it and not even a kill leaves it behind."""
    with _disk_errors(), tempfile.TemporaryFile() as file:
        yield file


@contextmanager
def _disk_errors() -> Iterator[None]:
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


class Spool(Generic[Item]):
    """A list that moves to the disk once it is large."""

    def __init__(self, *, on_disk: bool = False) -> None:
        self._room = -1 if on_disk else HELD_BYTES
        self._held: list[Item] = []
        self._offsets: list[int] = []
        self._file: IO[bytes] | None = None

    @classmethod
    def of(cls, items: Iterable[Item], size: Callable[[Item], int]) -> Self:
        spool = cls()
        for item in items:
            spool.append(item, size(item))
        return spool

    def append(self, item: Item, size: int = 0) -> None:
        self._held.append(item)
        self._room -= size
        if self._room >= 0:
            return
        with _disk_errors():
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                finalize(self, _discard, self._file)
            for each in self._held:
                self._offsets.append(self._file.seek(0, 2))
                pickle.dump(each, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        self._held.clear()

    def __len__(self) -> int:
        return len(self._held) + len(self._offsets)

    def __getitem__(self, index: int) -> Item:
        if self._file is None:
            return self._held[index]
        self._file.seek(self._offsets[index])
        item: Item = pickle.load(self._file)
        return item

    def __iter__(self) -> Iterator[Item]:
        return (self[index] for index in range(len(self)))
