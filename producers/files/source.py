"""Bytes from a file, a pipe or standard input, unpacked if need be. Nothing here seeks."""

import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from producers.files.report import Report

BLOCK = 2**20
LARGEST_FILE = 8 * 2**30
# Real exports pack about 5 to 1. The ratio is checked only once this much has been unpacked.
LARGEST_RATIO = 200
UNCHECKED_SIZE = 64 * 2**20

GZIP = b"\x1f\x8b"
OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "Parquet",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\xfd7zXZ": "packed with xz",
    b"BZh91AY": "packed with bzip2",
    b"%PDF-": "a PDF",
    b"SQLite format": "a SQLite database",
}


def size_of(path: str | Path) -> int | None:
    """None for a pipe. Raises OSError for a path that is not there."""
    if path == "-":
        return None
    status = Path(path).stat()
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def read_path(path: str | Path, report: Report, on_read: Callable[[int], None]) -> Iterator[bytes]:
    try:
        if path == "-" and sys.stdin is None:
            raise report.unusable("it is closed")
        stream = sys.stdin.buffer if path == "-" else Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise report.unusable(describe(error)) from None
    try:
        for piece in read_stream(stream, report):
            on_read(len(piece))
            yield piece
    finally:
        if path != "-":
            stream.close()


def read_stream(stream: BinaryIO, report: Report) -> Iterator[bytes]:
    """Whatever has arrived, without waiting for a full block."""
    read = getattr(stream, "read1", stream.read)
    try:
        while piece := read(BLOCK):
            yield piece
    except OSError as error:
        raise report.unusable(describe(error)) from None


def describe(error: OSError) -> str:
    if isinstance(error, IsADirectoryError):
        return "this is a directory; name the files in it"
    return (error.strerror or str(error)).lower()


def peek(pieces: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `size` bytes, if there are as many, and all of the input again."""
    head = bytearray()
    while len(head) < size and (piece := next(pieces, None)) is not None:
        head += piece
    return bytes(head), chain([bytes(head)], pieces)


def unpack(pieces: Iterator[bytes], report: Report) -> Iterator[bytes]:
    """Undo gzip, whatever the file is called, and even out the pieces to about a block each."""
    head, pieces = peek(pieces, BLOCK)
    if head.startswith(GZIP):
        head, pieces = peek(_gunzip(pieces, report), BLOCK)
    for magic, name in OTHER_FORMATS.items():
        if head.startswith(magic):
            raise report.unusable(f"this is {name}; save it as CSV or JSON Lines, gzipped or not")
    total = 0
    block = bytearray()
    for piece in pieces:
        total += len(piece)
        if total > LARGEST_FILE:
            raise too_large(report)
        block += piece
        while len(block) >= BLOCK:
            yield bytes(block[:BLOCK])
            del block[:BLOCK]
    yield bytes(block)


def too_large(report: Report) -> Exception:
    return report.unusable(f"it is over the limit of {LARGEST_FILE >> 30} GiB; split it by key")


def _gunzip(pieces: Iterator[bytes], report: Report) -> Iterator[bytes]:
    member = zlib.decompressobj(wbits=31)
    packed = unpacked = 0
    for piece in pieces:
        packed += len(piece)
        while piece:
            if member.eof:
                # Another member may follow, or padding.
                if not (piece := piece.lstrip(b"\0")):
                    break
                member = zlib.decompressobj(wbits=31)
            try:
                content = member.decompress(piece, BLOCK)
            except zlib.error as error:
                raise report.unusable(f"the gzip data is corrupt ({error})") from None
            piece = member.unused_data if member.eof else member.unconsumed_tail
            unpacked += len(content)
            if unpacked > max(UNCHECKED_SIZE, LARGEST_RATIO * (packed - len(piece))):
                raise report.unusable(
                    f"it unpacks to over {LARGEST_RATIO} times its size, which is the limit; "
                    "if that is as it should be, unpack it first"
                )
            yield content
    if not member.eof:
        raise report.unusable("the gzip data is cut short; fetch the file again")
