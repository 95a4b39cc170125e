"""JSON that is not an object a line: arrays, indented documents, and an archive's tweets.js.

An outermost array is read an item at a time, so it may be of any size.
"""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.formats.jsonlines import COMMENTS, DEEPEST_JSON, decode_objects
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.producers.files.formats.pages import PAIR
from crowdshift.producers.files.formats.text import read_text
from crowdshift.producers.files.formats.unwrapping import RecordExtractor

LARGEST_VALUE = 64 * 2**20
"""In characters: an item of the outermost array, or a document that is no array."""
ROWS_AT_ONCE = 5_000

_ASSIGNMENT = r"window\.YTD\.[\w.]+\s*="
_ARRAY = re.compile(rf'(?:{_ASSIGNMENT}\s*)?\[\s*(\{{|\]|$|\[\s*"?\d{{4}})')
_PAIR = re.compile(r'\[\s*(\d{9,}|"\d{4}[^"\\]*")\s*,\s*([-\d.eE+]+)\s*\]')
_OPEN_OBJECT = re.compile(r'\{(\s*".*[{\[,])?')
_HOLDS_OBJECTS = re.compile(r'\{\s*".*?":\s*(\[\s*\{|\{\s*"\d+":\s*\{)')
_BETWEEN = re.compile(rf"(?:[\s,;\ufeff\x1a\0]+|{_ASSIGNMENT}|(?:#|//|```)[^\r\n]*)*")
# This only finds where a value ends, so numbers need not be converted.
_SCANNER = json.JSONDecoder(strict=False, parse_int=len, parse_float=len)
_LONGEST_TOKEN = 100


def is_document(head: bytes) -> bool:
    """Whether a file that starts so, in any Unicode encoding, is JSON but not JSON Lines."""
    text = head[: 2**20].decode(json.detect_encoding(head), "replace").strip()
    lines = [line.strip() for line in re.split(r"[\r\n]+", text, maxsplit=50)[:50]]
    lines = [line for line in lines if line and not line[:3].encode().startswith(COMMENTS)]
    if not lines:
        return False
    if len(lines) == 1 and len(head) >= 2**20 and _HOLDS_OBJECTS.match(lines[0]):
        return True
    opens = _ARRAY.match(lines[0]) or _OPEN_OBJECT.fullmatch(lines[0])
    whole = sum(line.startswith("{") and line.endswith("}") for line in lines)
    return bool(opens) and whole < len(lines) / 2


def read_document(
    pieces: Iterator[bytes], layout: Layout, diagnostics: Diagnostics
) -> Iterator[JsonRows]:
    """Yield the objects of a JSON document as rows."""
    extractor = RecordExtractor(layout, diagnostics)
    values = _values(
        _Text(_decoded(pieces, layout.encoding, diagnostics), diagnostics), diagnostics
    )
    while (first := next(values, None)) is not None:
        chunk = chain([first], islice(values, ROWS_AT_ONCE - 1))
        yield extractor.extract(decode_objects(chunk, diagnostics))
    extractor.finish()


class _Text:
    """A window on the text, which knows its line."""

    def __init__(self, pieces: Iterator[str], diagnostics: Diagnostics) -> None:
        self.line = 1
        self._pieces = pieces
        self._diagnostics = diagnostics
        self._window = ""
        self._at = 0

    def next_mark(self) -> str:
        """Pass what lies between values, and look at the next character. Empty at the end."""
        while True:
            between = _BETWEEN.match(self._window, self._at)
            end = between.end() if between else self._at
            if end + _LONGEST_TOKEN < len(self._window) or not self._widen():
                self.take(end - self._at)
                return self._window[end : end + 1]

    def take(self, size: int) -> str:
        taken = self._window[self._at : self._at + size]
        self._at += size
        self.line += taken.count("\n") or taken.count("\r")
        return taken

    def take_value(self) -> str:
        while True:
            try:
                return self.take(_SCANNER.raw_decode(self._window, self._at)[1] - self._at)
            except RecursionError:
                raise self._fault(f"JSON nested deeper than the limit of {DEEPEST_JSON}") from None
            except json.JSONDecodeError as error:
                open_string = error.msg.startswith("Unterminated")
                near_end = open_string or error.pos + _LONGEST_TOKEN > len(self._window)
                if near_end and self._widen():
                    continue
                ended = open_string or error.pos >= len(self._window.rstrip())
                self.take(error.pos - self._at)
                cause = "the JSON is cut short" if ended else f"not valid JSON: {error.msg.lower()}"
                raise self._fault(cause) from None

    def _widen(self) -> bool:
        """Doubling keeps the work on a long value in proportion to its length."""
        held = len(self._window) - self._at
        if held > LARGEST_VALUE:
            raise self._fault(
                f"one JSON value is over the limit of {LARGEST_VALUE >> 20} MiB; "
                "save its records as an array, or one a line"
            )
        parts = []
        wanted = min(held, LARGEST_VALUE - held)
        for piece in self._pieces:
            parts.append(piece)
            if (wanted := wanted - len(piece)) < 0:
                break
        if parts:
            self._window, self._at = "".join([self._window[self._at :], *parts]), 0
        return bool(parts)

    def _fault(self, cause: str) -> Exception:
        return self._diagnostics.unusable(f"line {self.line}: {cause}")


def _values(text: _Text, diagnostics: Diagnostics) -> Iterator[tuple[int, bytes]]:
    """Each outermost value, or item of an outermost array, with the line on which it starts."""
    in_array = False
    while mark := text.next_mark():
        if mark == ("]" if in_array else "["):
            text.take(1)
            in_array = not in_array
        else:
            line, value = text.line, text.take_value()
            if pair := _PAIR.fullmatch(value):
                value = f'{{"{PAIR[0]}":{pair[1]},"{PAIR[1]}":{pair[2]}}}'
            yield line, value.encode(errors="replace")
    if in_array:
        raise diagnostics.unusable(f"line {text.line}: the JSON is cut short, inside an array")


def _decoded(pieces: Iterator[bytes], given: str | None, diagnostics: Diagnostics) -> Iterator[str]:
    """JSON starts in ASCII, so it shows a wide encoding even with no mark and no line end."""
    head = next(pieces, b"")
    shown = json.detect_encoding(head)
    return read_text(
        chain([head], pieces), given if given and shown == "utf-8" else shown, diagnostics
    )
