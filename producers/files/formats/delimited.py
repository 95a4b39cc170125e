"""CSV and its relatives: find the separator and the header, then yield the rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.producers.files.base.arrays import flags
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Column, trimmed
from crowdshift.producers.files.base.text_bytes import picked
from crowdshift.producers.files.columns.kinds import count_known
from crowdshift.producers.files.formats.splitting import SplitRows, split
from crowdshift.producers.files.formats.text import Block
from crowdshift.producers.files.values.dates import looks_like_time

# Where two fit equally well, the earlier is less likely to be part of the text.
SEPARATORS = ("\t", "::", ";", "|", ",", " ")
SAMPLE_LINES = 300
MOST_TITLE_ROWS = 50
MOST_COLUMNS = 10_000

_COMMENT = re.compile(r"(#+|%+|//)(\s|$)|```")
_LONE_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_NUMBER = re.compile(r"[-+]?[\d.,]+")


@dataclass(frozen=True)
class Dialect:
    """How a delimited file is laid out: its separator, its header and where its data starts."""

    separator: str
    header: tuple[str, ...]
    """Empty if there is none."""
    width: int
    first_line: int
    """Rows that start before this line are titles, comments or the header."""
    titles: int = 0
    score: tuple[float, ...] = ()
    """Of the separators tried, the one with the greatest merit is taken."""


@dataclass(frozen=True)
class DelimitedRows:
    """The `Rows` of a delimited file. Row i has `widths[i]` of `cells`, from `starts[i]` on."""

    dialect: Dialect
    cells: pa.Array
    starts: Integers
    widths: Integers
    lines: Integers

    def columns(self) -> Sequence[Column]:
        if self.dialect.header:
            return [Column(number, (name,)) for number, name in enumerate(self.dialect.header, 1)]
        return [Column(number + 1) for number in range(self.dialect.width)]

    def texts(self, column: Column) -> pa.Array:
        places = self.starts + (column.number - 1)
        places[self.widths < column.number] = -1
        return picked(self.cells, places)

    def nested(self, column: Column) -> Flags:
        return np.zeros(len(self.lines), np.bool_)

    def take(self, indices: Integers) -> Self:
        parts = {name: getattr(self, name)[indices] for name in ("starts", "widths", "lines")}
        return replace(self, **parts)


def read_delimited(
    first: Block, blocks: Iterator[Block], layout: Layout, diagnostics: Diagnostics
) -> Iterator[DelimitedRows]:
    """Find the dialect from the `first` block, and yield the rows of it and of later `blocks`.

    Each block is split on a second core while the caller has the rows of the one before.
    """
    dialect = _find_dialect(first, layout)
    if dialect.width > MOST_COLUMNS:
        raise diagnostics.unusable(f"it has more columns than the limit of {MOST_COLUMNS:,}")
    if dialect.titles:
        diagnostics.note(
            f"data starts on line {dialect.first_line}; titles above it are passed over"
        )

    def split_next(rest: Block, block: Block | None) -> SplitRows:
        joined = Block(rest.content + (block.content if block else b""), rest.first_line)
        return split(joined, dialect.separator, width=dialect.width, last=block is None)

    parts = split_next(Block(b"", first.first_line), first)
    # The first rows decide the columns, and what is said of those comes before later blocks' notes.
    yield _data_rows(parts, dialect, diagnostics)
    rest, waiting = parts.rest, None
    with ThreadPoolExecutor(1) as thread:
        for block in chain(blocks, [None]):
            coming = thread.submit(split_next, rest, block)
            if waiting:
                yield _data_rows(waiting, dialect, diagnostics)
            waiting = coming.result()
            rest = waiting.rest
    if waiting:
        yield _data_rows(waiting, dialect, diagnostics)


def _data_rows(parts: SplitRows, dialect: Dialect, diagnostics: Diagnostics) -> DelimitedRows:
    """Leave out what is not data, and report rows whose cells cannot be told apart."""
    widths = np.diff(parts.starts)
    rows = DelimitedRows(dialect, parts.cells, parts.starts[:-1], widths, parts.lines)
    keep = parts.lines >= dialect.first_line
    unusual = parts.unclosed | (widths != dialect.width) | (parts.initials == ord("#"))
    if any(dialect.header):
        # Files that were joined end to end repeat their header.
        place, name = next(each for each in enumerate(dialect.header) if each[1])
        alike = np.flatnonzero(parts.initials == name.encode()[0])
        unusual[alike] |= flags(pc.equal(rows.take(alike).texts(Column(place + 1)), name))
    for row in np.flatnonzero(unusual & keep):
        cells = trimmed(parts.cells[parts.starts[row] : parts.starts[row + 1]].to_pylist())
        if cells == trimmed(dialect.header) or _is_comment(cells, dialect):
            keep[row] = False
        elif parts.unclosed[row] or len(cells) > dialect.width:
            keep[row] = False
            too_many = f"{len(cells)} cells where {dialect.width} are expected"
            cause = "a quote is never closed" if parts.unclosed[row] else too_many
            diagnostics.reject(int(parts.lines[row]), "malformed", cause)
    return rows if keep.all() else rows.take(np.flatnonzero(keep))


def _is_comment(cells: Sequence[str], dialect: Dialect) -> bool:
    """A key may be a hashtag, so a `#` alone does not make a comment."""
    if len(cells) == 1 and cells[0].startswith(("#", "%", "//", "```")):
        return True
    short = len(cells) < dialect.width or dialect.separator == " "
    return short and _COMMENT.match(cells[0]) is not None


def _find_dialect(first: Block, layout: Layout) -> Dialect:
    lines = first.content.split(b"\n", SAMPLE_LINES)[:SAMPLE_LINES]
    sample = Block(b"\n".join(lines) + b"\n", first.first_line)
    if layout.separator:
        return _dialect(sample, layout.separator, layout)
    dialects = [_dialect(sample, separator, layout) for separator in SEPARATORS]
    tables = [dialect for dialect in dialects if any(dialect.score)]
    return max(tables, key=lambda dialect: dialect.score, default=dialects[0])


def _dialect(sample: Block, separator: str, layout: Layout) -> Dialect:
    parts = split(sample, separator)
    cells = parts.cells.to_pylist()
    rows = [
        cells[start : min(stop, start + MOST_COLUMNS + 1)] for start, stop in pairwise(parts.starts)
    ]
    if separator == " ":
        rows = [trimmed(row) for row in rows]
    plain = [index for index, row in enumerate(rows) if not _COMMENT.match(row[0])]
    if not plain:
        return Dialect(separator, (), 1, sample.first_line)
    width = Counter(len(rows[index]) for index in reversed(plain)).most_common(1)[0][0]
    known, at = _find_header(rows, plain, width, layout)
    if at is None:
        start = next(index for index in plain if len(rows[index]) == width)
        # A row of data that is merely broken must be reported, not passed over as a title.
        start = next((index for index in plain[:start] if _data_cells(rows[index]) > 1), start)
        header, first_line = [], int(parts.lines[start])
    else:
        header, start, first_line = rows[at], at + 1, int(parts.lines[at]) + 1
        if separator == " " and _COMMENT.match(header[0]):
            header = header[1:]
        width = len(header)
    body = [rows[index] for index in plain if index >= start]
    fitting = sum(len(row) > 1 and len(trimmed(row)) <= width for row in body)
    if width == 1 and known:
        fitting = sum(_LONE_NUMBER.fullmatch(row[0]) is not None for row in body)
    fit = fitting / len(body) if body else 1
    # Spaces turn up in any text, so they must split the rows very evenly.
    if separator == " " and sum(len(row) == width for row in body) < 0.8 * len(body):
        known, fit = 0, 0
    score = (min(known, 2) * (fit >= 0.3), fit >= 0.8, fit >= 0.3, known > 1)
    titles = sum(index < start and index != at for index in plain)
    return Dialect(separator, tuple(header), width, first_line, titles, score)


def _find_header(
    rows: list[list[str]], plain: list[int], width: int, layout: Layout
) -> tuple[int, int | None]:
    """How many of the header's names are known, and its index if there is one."""
    best: tuple[int, int | None] = (0, None)
    data_rows = 0
    full = [index for index in plain if len(trimmed(rows[index])) >= width]
    for index, row in enumerate(rows[: plain[0] + MOST_TITLE_ROWS]):
        data = _data_cells(row)
        if index not in plain and len(row) not in (width, width + 1):
            continue
        # Only at the very top can a header be mostly numbers, such as years.
        wordy = 2 * data <= len(row) or index == plain[0]
        if data_rows and best[0] and best[1] in full:
            break
        # Below a full row, a lone letter is more likely a value than a name such as u or y.
        names = [cell for cell in row if len(cell) > 1] if full and index > full[0] else row
        known = count_known(names, layout) if wordy and 2 * len(row) > width else 0
        if data and known < 2:
            data_rows += index in plain and len(trimmed(row)) == width
            if data_rows > 10:
                break
        elif known > max(best[0], index not in plain or data_rows > 0):
            best = (known, index)
        elif not best[0] and not data_rows and index in plain and len(row) == width:
            # Unknown names are a header only above a row that looks like data.
            above_data = any(_data_cells(later) for later in rows[index + 1 : index + 2])
            best = (0, index) if above_data else best
    return best


def _data_cells(row: Sequence[str]) -> int:
    return sum(
        bool(_NUMBER.fullmatch(cell))
        or cell.lower() in ("true", "false", "yes", "no")
        or looks_like_time(cell)
        for cell in row[:50]
    )
