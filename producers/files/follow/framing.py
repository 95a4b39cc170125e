"""Where the whole rows end in text that is still being written."""

import codecs
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.dispatch import read_rows
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.formats.delimited import DelimitedRows, Dialect
from crowdshift.producers.files.formats.documents import is_document
from crowdshift.producers.files.formats.headerless import NamedRows
from crowdshift.producers.files.formats.splitting import split
from crowdshift.producers.files.formats.text import Block, encoding_of
from crowdshift.streams.errors import InputError

# The seconds of quiet after which a last line with no end is taken, if it has all its cells.
QUIET_SECONDS = 3.0
LONG_QUIET_SECONDS = 60.0
# A writer's buffer that has filled leaves the file at a multiple of this, and mid-line.
BUFFER = 4_096

_UNITS = {"utf-16-le": "<u2", "utf-16-be": ">u2", "utf-32-le": "<u4", "utf-32-be": ">u4"}


@dataclass(frozen=True)
class RowBoundary:
    """Where the whole rows end in some text: after `size` bytes, which hold so many `lines`."""

    size: int
    lines: int
    chosen: bool = False
    """Whether more text might have been cut elsewhere."""


@dataclass(frozen=True)
class Framing:
    """What it takes to find the ends of a file's rows: its encoding, dialect and line ends."""

    encoding: str
    dialect: Dialect | None
    """None for JSON."""
    line_feeds: bool
    followable: bool

    @classmethod
    def of(cls, head: bytes, layout: Layout, diagnostics: Diagnostics) -> Self:
        """Work out the framing from `head`, the file's first bytes."""
        if not source.is_text(head):
            return cls("utf-8", None, True, False)
        encoding = encoding_of(head, layout.encoding, diagnostics.muted()).removesuffix("-sig")
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if head.startswith(codecs.BOM_UTF16_LE) else "-be"
        text = head.decode(encoding, "replace")
        dialect = None
        with suppress(InputError):
            rows = next(read_rows(head[: source.BLOCK // 4], layout, diagnostics.muted()), None)
            rows = rows.rows if isinstance(rows, NamedRows) else rows
            dialect = rows.dialect if isinstance(rows, DelimitedRows) else None
        line_feeds = "\n" in text or "\r" not in text.rstrip("\r")
        one_line = len(head) >= source.BLOCK and "\n" not in text and "\r" not in text
        return cls(encoding, dialect, line_feeds, not (one_line or _starts_a_document(text)))

    def cut(self, content: bytes, quiet: float = 0, file_size: int = 0) -> RowBoundary:
        """Find the end of the last whole row in `content`, which starts at a row.

        If `content` ends the file, `quiet` is the seconds since that grew to `file_size`. After
        long enough, a last line with no end counts as whole.
        """
        text = self._outline(content)
        whole = self._whole_rows(text[: text.rfind(b"\n") + 1])
        rest = text[whole:]
        if quiet == np.inf or (rest and quiet > self._quiet_needed(rest, file_size)):
            return RowBoundary(len(text) * self._unit, text.count(b"\n"), True)
        if stray := self._after_stray_quote(rest):
            whole += stray
        return RowBoundary(whole * self._unit, text.count(b"\n", 0, whole), bool(stray))

    def first_lines(self, content: bytes, count: int) -> bytes:
        """The whole rows among the first `count` lines."""
        *lines, _ = self._outline(content).split(b"\n", count)
        return content[
            : self.cut(content[: sum(len(line) + 1 for line in lines) * self._unit]).size
        ]

    @property
    def _unit(self) -> int:
        return np.dtype(_UNITS.get(self.encoding, "u1")).itemsize

    def _outline(self, content: bytes) -> bytes:
        """A byte for each code unit, with a line feed at each line's end."""
        if self._unit > 1:
            units = np.frombuffer(content, _UNITS[self.encoding], len(content) // self._unit)
            content = np.minimum(units, 255).astype(np.uint8).tobytes()
        if b"\r" not in content:
            return content
        if self.line_feeds:
            content = content.rstrip(b"\r").ljust(len(content))
        return content.replace(b"\r\r\n", b"  \n").replace(b"\r\n", b" \n").replace(b"\r", b"\n")

    def _whole_rows(self, lines: bytes) -> int:
        if not self.dialect or b'"' not in lines:
            return len(lines)
        parts = split(Block(lines, 1), self.dialect.separator, width=self.dialect.width, last=False)
        return len(lines) - len(parts.rest.content)

    def _after_stray_quote(self, rest: bytes) -> int:
        """A quote that whole rows follow will never be closed, and must not hold them up."""
        lines = rest.split(b"\n")[:-1]
        if not self.dialect or len(lines) < 3 or self.dialect.width < 2:
            return 0
        marks = {line.count(self.dialect.separator.encode()) for line in lines[1:] if line.strip()}
        return rest.rfind(b"\n") + 1 if marks == {self.dialect.width - 1} else 0

    def _quiet_needed(self, rest: bytes, file_size: int) -> float:
        if not self.dialect:
            with suppress(ValueError, RecursionError):
                if isinstance(json.loads(rest.decode("latin-1"), strict=False), dict):
                    return 0
            return LONG_QUIET_SECONDS
        parts = split(Block(rest + b"\n", 1), self.dialect.separator, last=False)
        if parts.rest.content:
            return np.inf
        full = len(parts.cells) >= self.dialect.width and parts.cells[-1].as_buffer().size
        return QUIET_SECONDS if full and file_size % BUFFER else LONG_QUIET_SECONDS


def _starts_a_document(text: str) -> bool:
    """Half a line of JSON Lines looks like the start of a document, so it is left out."""
    end = max(text.rfind("\n"), text.rfind("\r")) + 1
    if text[end:].lstrip("\ufeff \t").startswith("{"):
        text = text[:end]
    return is_document(text.encode(errors="replace"))
