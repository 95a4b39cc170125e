"""From bytes in any usual encoding to blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.streams.events.texts import is_utf8

LONGEST_LINE = 4 * 2**20
ENDLESS_LINE = 64 * 2**20
TOO_LONG = f"longer than the limit of {LONGEST_LINE >> 20} MiB"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = bytes([*range(9), *range(14, 26), 127])
_ESCAPED_AS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_ESCAPED = re.compile("[\udc80-\udcff]")
_LINE_END = re.compile(rb"\r{0,2}\n|\r")


@dataclass(frozen=True)
class Block:
    """Whole lines of valid UTF-8, each ended by a line feed."""

    content: bytes
    first_line: int


def read_blocks(
    pieces: Iterator[bytes], encoding: str | None, diagnostics: Diagnostics
) -> Iterator[Block]:
    """Decode a file's bytes into blocks of lines. `encoding` is the user's, if they gave one.

    There is a block for each piece that ends a line, so that a live pipe is never kept waiting.
    """
    line = 1
    warned = False
    rest = b""
    dropped = 0
    for piece in _with_line_feeds(_as_utf8(pieces, encoding, diagnostics)):
        end = piece.find(b"\n")
        length = dropped + len(rest) + (len(piece) if end < 0 else end)
        if length > ENDLESS_LINE:
            raise diagnostics.unusable(
                f"line {line} runs past {ENDLESS_LINE >> 20} MiB without an end"
            )
        if end < 0:
            rest, dropped = (b"", length) if length > LONGEST_LINE else (rest + piece, 0)
            continue
        if length > LONGEST_LINE:
            diagnostics.reject(line, "malformed", TOO_LONG)
            rest, dropped, piece = b"", 0, piece[end:]
        cut = piece.rfind(b"\n") + 1
        content, rest = rest + memoryview(piece)[:cut], piece[cut:]
        if not content.isascii():
            content, bad_line = _repair_utf8(content)
            if bad_line is not None and not warned:
                warned = True
                _note_bad_bytes(line + bad_line, diagnostics)
        # DOS ends a file with Ctrl-Z, and a crash can pad one with zeros.
        if content.endswith((b"\x1a\n", b"\0\n")):
            content = content[:-1].rstrip(b"\x1a\0") + b"\n"
        yield Block(content, line)
        # Several times as fast as `bytes.count`.
        line += int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))


def read_text(
    pieces: Iterator[bytes], encoding: str | None, diagnostics: Diagnostics
) -> Iterator[str]:
    """Decode as `read_blocks` does, but cut anywhere, for lines that may be of any length."""
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    line = 1
    warned = False
    for piece in chain(_as_utf8(pieces, encoding, diagnostics), [None]):
        text = decoder.decode(piece or b"", final=piece is None)
        if not text.isascii() and (stray := _ESCAPED.search(text)):
            if not warned:
                warned = True
                _note_bad_bytes(line + _line_ends(text[: stray.start()]), diagnostics)
            text = text.translate(_ESCAPED_AS_1252)
        yield text
        line += _line_ends(text)


def _line_ends(text: str) -> int:
    return text.count("\n") or text.count("\r")


def _note_bad_bytes(line: int, diagnostics: Diagnostics) -> None:
    diagnostics.note(
        f"bytes that are not UTF-8 (first on line {line}) were read as Windows-1252; "
        "if names look wrong, give --encoding"
    )


def encoding_of(head: bytes, given: str | None, diagnostics: Diagnostics) -> str:
    """A file's encoding: by its byte-order mark, or else as `given`, or else by a guess."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
    encoding = marked or given or _unmarked_encoding(head, diagnostics)
    if encoding in ("utf-16", "utf-32") and not marked:
        encoding += "-le" if head[:1] != b"\0" else "-be"
    return encoding


def _as_utf8(
    pieces: Iterator[bytes], given: str | None, diagnostics: Diagnostics
) -> Iterator[bytes]:
    head = next(pieces, b"")
    encoding = encoding_of(head, given, diagnostics)
    if encoding in ("utf-8", "utf-8-sig"):
        yield head
        yield from pieces
        return
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    piece: bytes | None = head
    warned = False
    while piece is not None:
        following = next(pieces, None)
        text = decoder.decode(piece, final=following is None)
        if "\ufffd" in text and not warned:
            warned = True
            diagnostics.note(f"some bytes are not {encoding} and were replaced; check --encoding")
        yield text.encode(errors="replace")
        piece = following


def _unmarked_encoding(head: bytes, diagnostics: Diagnostics) -> str:
    head = head[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 10:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
        if "\n" in head.decode(encoding, "replace").replace("\r", "\n"):
            diagnostics.note(f"read as {encoding.upper()}")
            return encoding
    if len(head) - len(head.translate(None, _CONTROLS)) > max(2, len(head) / 50):
        raise diagnostics.unusable("this is binary data, not CSV or JSON Lines")
    return "utf-8"


def _with_line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Every kind of line end becomes a line feed, and the last line gets one."""
    held = b""
    ended = True
    for piece in pieces:
        piece, held = held + piece, b""
        if b"\r" in piece:
            # A line feed may follow in the next piece.
            cut = max(len(piece.rstrip(b"\r")), len(piece) - 2)
            piece, held = piece[:cut], piece[cut:]
            plain = piece.replace(b"\r\n", b"\n")
            piece = _LINE_END.sub(b"\n", piece) if b"\r" in plain else plain
        if piece:
            ended = piece.endswith(b"\n")
            yield piece
    if not ended:
        yield b"\n"


def _repair_utf8(content: bytes) -> tuple[bytes, int | None]:
    """Valid UTF-8, and the index of the first line that was not.

    Deciding byte by byte serves a legacy file, a stray byte and a mixture of encodings alike.
    Files that were joined end to end have byte-order marks in the middle.
    """
    content = content.removeprefix(codecs.BOM_UTF8)
    # Both checks are several times as fast as the work that they spare.
    data = np.frombuffer(content, np.uint8)
    if ((data[:-1] == ord("\n")) & (data[1:] == codecs.BOM_UTF8[0])).any():
        content = content.replace(b"\n" + codecs.BOM_UTF8, b"\n")
    if is_utf8(content):
        return content, None
    try:
        content.decode()
    except UnicodeDecodeError as error:
        text = content.decode(errors="surrogateescape").translate(_ESCAPED_AS_1252)
        return text.encode(), content.count(b"\n", 0, error.start)
    return content, None
