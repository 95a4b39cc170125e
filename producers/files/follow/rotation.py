"""An open file that may grow, and how to find it and its successor after a rotation."""

import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from weakref import finalize

from crowdshift.producers.files.follow.cursor import FileCursor
from crowdshift.producers.files.formats import source

FINGERPRINT_BYTES = 4_096
# Opening a named pipe would wait for a writer without the second, which only POSIX has. Windows
# would rewrite line ends without the third.
_OPEN_FLAGS = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)


class GrowingFile:
    """An open file that may grow or be renamed, read by offset from one thread at a time."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, _OPEN_FLAGS)
        finalize(self, os.close, self._descriptor)
        status = self.status()
        self.inode = status.st_ino
        self._size = status.st_size
        self._grew = time.monotonic() - max(0, time.time() - status.st_mtime)

    def status(self) -> os.stat_result:
        return os.fstat(self._descriptor)

    def size(self) -> int:
        """Its size now. A change starts `quiet` again."""
        if (size := self.status().st_size) != self._size:
            self._size, self._grew = size, time.monotonic()
        return size

    def quiet(self) -> float:
        """The seconds for which it has kept its size."""
        self.size()
        return time.monotonic() - self._grew

    def read(self, start: int, stop: int) -> bytes:
        """The bytes from `start` to `stop`, or fewer if the file ends sooner."""
        os.lseek(self._descriptor, start, os.SEEK_SET)
        return os.read(self._descriptor, max(0, stop - start))

    def pieces(self, stop: int) -> Iterator[bytes]:
        """The first `stop` bytes, a block at a time."""
        for start in range(0, stop, source.BLOCK):
            yield self.read(start, min(stop, start + source.BLOCK))

    def fingerprint(self, stop: int) -> str:
        """A hash of both ends of the first `stop` bytes."""
        first, last = (
            self.read(0, min(stop, FINGERPRINT_BYTES)),
            self.read(max(0, stop - FINGERPRINT_BYTES), stop),
        )
        return hashlib.sha256(first + last).hexdigest()[:16] if stop else ""

    def fits(self, cursor: FileCursor) -> bool:
        """Whether the file starts with the bytes that `cursor` has read."""
        return self.fingerprint(cursor.reach) == cursor.mark


def opened(path: Path) -> GrowingFile | None:
    """Open the regular file at `path`. None if there is none just now."""
    with suppress(FileNotFoundError):
        return GrowingFile(path) if path.is_file() else None
    return None


def locate(path: Path, cursor: FileCursor) -> GrowingFile | None:
    """The file that a cursor is in: the same one under any name, or else a copy of it."""
    names = [path, *(Path(each) for each in _beside(path) if _inode(each) == cursor.inode)]
    for file in map(opened, names):
        if file and file.inode == cursor.inode and file.fits(cursor):
            return file
    # A header alone, which is all that there is before a sample, would fit any file.
    for file in map(opened, [path, *reversed(_rotated(path))] if cursor.sample else []):
        if file and file.fits(cursor):
            return file
    return None


def successor(path: Path, file: GrowingFile) -> GrowingFile | None:
    """What was written after `file`, once that has content. Rotations may have piled up."""
    current = opened(path)
    if not current or current.inode == file.inode:
        return None
    passed = False
    for each in filter(None, map(opened, _rotated(path))):
        if passed and each.size():
            return each
        passed |= each.inode == file.inode
    return current if current.size() else None


def _rotated(path: Path) -> list[Path]:
    """Files named like `a.csv.1` or `a-2024-03-01.csv`, oldest first."""
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    pattern = re.compile(rf"{name}[-._](\d[-\d._T]*)|{stem}[-._](\d[-\d._T]*){suffix}")
    found = []
    for entry in _beside(path):
        with suppress(OSError):
            if named := pattern.fullmatch(entry.name):
                label = named[1] or named[2]
                # Counters rise with age, and dates fall.
                age = int(label) if label.isdecimal() and len(label) < 5 else 0
                found.append((entry.stat().st_mtime_ns, -age, Path(entry)))
    return [each for *_, each in sorted(found)]


def _inode(entry: os.DirEntry[str]) -> int | None:
    """None if Windows, which opens each file to find this, cannot open it."""
    with suppress(OSError):
        return entry.inode()
    return None


def _beside(path: Path) -> list[os.DirEntry[str]]:
    with suppress(OSError), os.scandir(path.parent) as entries:
        return list(entries)
    return []
