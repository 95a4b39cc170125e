"""Bytes from a file, a pipe or standard input, unpacked if need be. Nothing here seeks."""

import bz2
import gzip
import io
import lzma
import os
import stat
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.streams.errors import printable

SMALL_READ = 2**16
LINGER_SECONDS = 0.04
"""A slow stream is read this seldom, since every batch has a cost of its own all the way on."""
BLOCK = 2**20
LARGEST_FILE = 64 * 2**30
# Real exports pack about 5 to 1. The ratio is checked only once this much has been unpacked.
LARGEST_RATIO = 200
UNCHECKED_SIZE = 64 * 2**20
MOST_LAYERS = 2
# How far back Arrow's zstd lets data refer, as a power of two. Reddit's dumps ask for 31.
LARGEST_WINDOW_LOG = 27

GZIP = b"\x1f\x8b"
ZSTD = b"\x28\xb5\x2f\xfd"
PACKINGS = {
    GZIP: "gzip",
    ZSTD: "zstd",
    b"\x50\x2a\x4d\x18": "zstd",
    b"\xfd7zXZ": "xz",
    **{b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)},
}
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
PARQUET = b"PAR1\x15"
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind (xls), or one with a password",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"%PDF-": "a PDF",
    b"SQLite format": "a SQLite database",
}


def size_of(path: str | Path) -> int | None:
    """A file's size in bytes, or None for a pipe. Raises OSError for a path that is not there."""
    if path == "-":
        return None
    status = Path(path).stat()
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def read_path(
    path: str | Path, diagnostics: Diagnostics, on_read: Callable[[int], None]
) -> Iterator[bytes]:
    """Yield the bytes of a file, or of standard input for `-`. `on_read` hears each count."""
    try:
        if path == "-" and sys.stdin is None:
            raise diagnostics.unusable("it is closed")
        stream = sys.stdin.buffer if path == "-" else Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise diagnostics.unusable(describe(error)) from None
    try:
        for piece in read_stream(stream, diagnostics):
            on_read(len(piece))
            yield piece
    finally:
        if path != "-":
            stream.close()


def read_stream(stream: BinaryIO, diagnostics: Diagnostics) -> Iterator[bytes]:
    """Yield whatever bytes have arrived, without waiting for a full block."""
    read = getattr(stream, "read1", stream.read)
    try:
        while piece := read(BLOCK):
            read_at = time.monotonic()
            yield piece
            if len(piece) < SMALL_READ:
                time.sleep(max(0.0, read_at + LINGER_SECONDS - time.monotonic()))
    except OSError as error:
        raise diagnostics.unusable(describe(error)) from None


def widen(pipe: BinaryIO) -> None:
    """Let a pipe hold a block. With the usual 64 KiB, a reader that is behind gains slowly."""
    if sys.platform == "linux":
        with suppress(ImportError, OSError):
            import fcntl

            if fcntl.fcntl(pipe, fcntl.F_GETPIPE_SZ) < BLOCK:
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, BLOCK)


def describe(error: OSError) -> str:
    """Why a file cannot be read, in words for the user."""
    # Windows refuses a directory as it does a file that may not be read.
    denied = isinstance(error, PermissionError) and isinstance(error.filename, str)
    if isinstance(error, IsADirectoryError) or (denied and os.path.isdir(error.filename)):  # noqa: PTH112
        return "this is a directory; name the files in it"
    return (error.strerror or str(error)).lower()


def peek(pieces: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `size` bytes, if there are as many, and all of the input again."""
    head = bytearray()
    while len(head) < size and (piece := next(pieces, None)) is not None:
        head += piece
    return bytes(head), chain([bytes(head)], pieces)


@dataclass
class UnpackingBudget:
    """Counts what a file unpacks to, through however many layers, against the limits."""

    diagnostics: Diagnostics
    packed: int = 0
    unpacked: int = 0

    def spend(self, size: int) -> None:
        """Count `size` more unpacked bytes, and raise `InputError` if that passes a limit."""
        self.unpacked += size
        if self.unpacked > max(UNCHECKED_SIZE, LARGEST_RATIO * self.packed):
            raise self.diagnostics.unusable(
                f"it unpacks to over {LARGEST_RATIO} times its size, which is the limit; "
                "if that is as it should be, unpack it first or save it as CSV"
            )
        if self.unpacked > LARGEST_FILE:
            raise too_large(self.diagnostics)

    def count_packed(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """Pass on the file's own bytes, each of which allows `LARGEST_RATIO` unpacked ones."""
        for piece in pieces:
            self.packed += len(piece)
            yield piece

    def count_unpacked(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """Pass on unpacked bytes, and `spend` them."""
        for piece in pieces:
            self.spend(len(piece))
            yield piece


def is_text(head: bytes) -> bool:
    """Whether a file that starts so is neither packed nor of a binary format that we know."""
    return not head.startswith((*PACKINGS, *ZIP, PARQUET, *OTHER_FORMATS))


def unpack(
    pieces: Iterator[bytes], diagnostics: Diagnostics, budget: UnpackingBudget
) -> Iterator[bytes]:
    """Undo compression, whatever the file is called, and even out the pieces to a block each."""
    head, pieces = peek(pieces, BLOCK)
    layers = 0
    while packing := next((name for magic, name in PACKINGS.items() if head.startswith(magic)), ""):
        if (layers := layers + 1) > MOST_LAYERS:
            raise diagnostics.unusable(
                f"it is packed more than {MOST_LAYERS} times; unpack it first"
            )
        head, pieces = peek(budget.count_unpacked(_decompress(pieces, packing, diagnostics)), BLOCK)
    for magic, name in OTHER_FORMATS.items():
        if head.startswith(magic):
            raise diagnostics.unusable(
                f"this is {name}; save it as CSV, JSON Lines, Parquet or xlsx"
            )
    total = 0
    block = bytearray()
    for piece in pieces:
        total += len(piece)
        if total > LARGEST_FILE:
            raise too_large(diagnostics)
        if not block and len(piece) == BLOCK:
            yield piece
            continue
        block += piece
        while len(block) >= BLOCK:
            yield bytes(block[:BLOCK])
            del block[:BLOCK]
    yield bytes(block)


def too_large(diagnostics: Diagnostics) -> Exception:
    """The error for a file of over `LARGEST_FILE` bytes."""
    return diagnostics.unusable(
        f"it is over the limit of {LARGEST_FILE >> 30} GiB; split it by key"
    )


class _Joined(io.RawIOBase):
    """Pieces as the file that a decompressor wants."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._left = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        return size


_LONG_WINDOW = (
    "packed with a long window, which takes too much memory; "
    "pipe it in, as in: zstd -dc --long=31 FILE | crowdshift scan -"
)


def _with_usual_window(head: bytes) -> bytes:
    """A file's start, with a zstd frame's window cut down to the largest that can be read.

    That changes nothing until as much has been unpacked, since no data refers to before the start.
    """
    # The sixth byte is 8 · (log₂ window − 10), unless the fifth marks a single segment (RFC 8878).
    largest = 8 * (LARGEST_WINDOW_LOG - 10)
    if head.startswith(ZSTD) and len(head) > 5 and not head[4] & 0x20 and head[5] > largest:
        return head[:5] + bytes([largest]) + head[6:]
    return head


def _decompress(pieces: Iterator[bytes], packing: str, diagnostics: Diagnostics) -> Iterator[bytes]:
    openers: dict[str, Callable[[Any], Any]] = {
        "gzip": gzip.open,
        "bzip2": bz2.open,
        "xz": lzma.open,
        "zstd": lambda file: pa.CompressedInputStream(pa.PythonFile(file, "r"), "zstd"),
    }
    head, size = next(pieces), 0
    narrowed = _with_usual_window(head)
    try:
        with openers[packing](io.BufferedReader(_Joined(chain([narrowed], pieces)))) as stream:
            while content := stream.read(BLOCK):
                if narrowed is not head and (size := size + len(content)) > 2**LARGEST_WINDOW_LOG:
                    raise diagnostics.unusable(f"the zstd data is {_LONG_WINDOW}")
                yield content
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, EOFError) or "Truncated" in str(error):
            cause = "cut short; fetch the file again"
        elif "too much memory" in str(error):
            cause = _LONG_WINDOW
        else:
            cause = f"corrupt ({printable(str(error))})"
        raise diagnostics.unusable(f"the {packing} data is {cause}") from None
