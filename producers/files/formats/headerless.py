"""Name the columns of well-known tables that have no header: ratings and edge lists."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.formats.text import Block
from crowdshift.producers.files.values.dates import looks_like_time

SAMPLE_LINES = 2_000
# Ratings take few values, and the ends of links many.
FEWEST_NODES = 12

_UNIX = r"\d{9,13}"
_ASIN, _SHOPPER, _STARS = r"(B[0-9A-Z]{9}|\d{9}[\dX])", r"A[0-9A-Z]{9,}", r"[1-5](\.0)?"
RATING_LINES = (
    ("MovieLens or MovieTweetings ratings", rf"\d+::\w+::[\d.]+::{_UNIX}", "user movie"),
    ("MovieLens u.data", rf"\d+\t\d+\t[1-5]\t{_UNIX}", "user movie"),
    ("Amazon ratings (2014)", rf"{_SHOPPER},{_ASIN},{_STARS},{_UNIX}", "user asin"),
    ("Amazon ratings (2018)", rf"{_ASIN},{_SHOPPER},{_STARS},{_UNIX}", "asin user"),
)
"""A name, the pattern of a line, and the columns that come before the rating and the time."""

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b[ \t]*(\w*)")
_SNAP = re.compile(r"^#.*(nodes: *\d+\s+edges:|fromnodeid|directed graph)", re.MULTILINE)
_BARE_LINK = re.compile(rf"\d+\s+\d+(\s+[-+]?1(?=\s))?(\s+{_UNIX})?|\d+\s+\d+\s+[-+]1")
_CHANGES = {"1", "+1", "-1"}
_SIGNED = re.compile(r"\b(multi)?(sign|signed|weighted|rating)\b")


@dataclass(frozen=True)
class KnownTable:
    """A well-known table with no header: its columns' names, and how to rewrite their cells."""

    name: str
    columns: Sequence[str]
    rewrites: Mapping[int, Callable[[pa.Array], pa.Array]] = field(default_factory=dict)
    """By the column's number."""


@dataclass(frozen=True)
class NamedRows:
    """`Rows` with no header, under the column names of a `KnownTable`."""

    rows: Rows
    table: KnownTable

    @property
    def lines(self) -> Integers:
        return self.rows.lines

    def columns(self) -> Sequence[Column]:
        return [Column(number, (name,)) for number, name in enumerate(self.table.columns, 1)]

    def texts(self, column: Column) -> pa.Array:
        texts = self.rows.texts(column)
        rewrite = self.table.rewrites.get(column.number)
        return rewrite(texts) if rewrite else texts

    def nested(self, column: Column) -> Flags:
        return self.rows.nested(column)

    def take(self, indices: Integers) -> Self:
        return replace(self, rows=self.rows.take(indices))


def with_known_names(
    first: Block, chunks: Iterator[Rows], layout: Layout, diagnostics: Diagnostics
) -> Iterator[Rows]:
    """Name the columns if the table is a well-known one, or else pass its rows on unchanged.

    `chunks` are the rows of a table that begins with the block `first`.
    """
    rows = next((rows for rows in chunks if len(rows.lines)), None)
    if rows is None:
        return
    table = _known_table(first, rows, layout)
    if table:
        diagnostics.note(f"recognised as {table.name}")
    for chunk in chain([rows], chunks):
        yield NamedRows(chunk, table) if table else chunk


def _known_table(first: Block, rows: Rows, layout: Layout) -> KnownTable | None:
    head = first.content.split(b"\n", SAMPLE_LINES)[:SAMPLE_LINES]
    lines = [text for line in head if (text := line.decode().replace('"', "").strip())]
    comments = "\n".join(line for line in lines if line[0] in "#%").lower()
    body = [line for line in lines if line[0] not in "#%"]
    declared = _KONECT.match(comments) or _SNAP.search(comments)
    if any(column.path for column in rows.columns()):
        # Only a comment above bare numbers may be overruled, and not if a flag may refer to it.
        named = any(flag and not flag.isdecimal() for flag in (layout.node, layout.other))
        if named or not declared or not _nearly_all(body, lambda line: line[0].isdecimal()):
            return None
    links = layout.kind == "graph" or (layout.kind is None and bool(layout.node or layout.other))
    if not links and not declared and layout.kind in (None, "rating") and not layout.value:
        for name, pattern, columns in RATING_LINES:
            if _nearly_all(body, re.compile(pattern).fullmatch) and not _only_changes(rows):
                return KnownTable(name, [*columns.split(), "rating", "time"])
    if not links and (layout.kind or layout.value or layout.players or layout.text):
        return None
    if (layout.node or "1", layout.other or "2") != ("1", "2") or len(rows.columns()) < 2:
        return None
    if not (links or declared or _nearly_all(body, _BARE_LINK.fullmatch)):
        return None
    sample = rows.take(np.arange(min(len(rows.lines), SAMPLE_LINES)))
    cells = [sample.texts(column).fill_null("").to_pylist() for column in rows.columns()[:10]]
    if links or declared or _is_network(cells):
        return _edge_list(cells, len(rows.columns()), comments, layout)
    return None


def _edge_list(
    cells: list[list[str]], width: int, comments: str, layout: Layout
) -> KnownTable | None:
    konect = _KONECT.match(comments)
    if _nearly_all(cells[0], looks_like_time) and not (konect or layout.node):
        return None
    name = "a KONECT edge list" if konect else "an edge list"
    columns = ["source", "target", *(f"column {number}" for number in range(3, width + 1))]
    rewrites: dict[int, Callable[[pa.Array], pa.Array]] = {}
    if konect and width > 3 and any(cells[3]):
        columns[3] = "time"
    if width > 2 and layout.time != "3" and _nearly_all(cells[2], _CHANGES.__contains__):
        trusted = konect and konect[2] in ("unweighted", "dynamic")
        if trusted or (not _SIGNED.search(comments) and _removals_follow_links(cells)):
            columns[2], rewrites[3] = "op", _as_ops
            name += ", in which -1 removes a link"
        else:
            name += ", in which -1 is a link's sign and removes nothing"
    if konect and konect[1] == "bip":
        # Each side numbers its nodes from 1.
        rewrites |= {1: partial(_on_side, "left"), 2: partial(_on_side, "right")}
    return KnownTable(name, columns, rewrites)


def _is_network(cells: list[list[str]]) -> bool:
    """Two columns of numbers are links if they are drawn from one large set."""
    if len(cells) > 2 and "+1" in cells[2]:
        return True
    sources, targets = set(cells[0]), set(cells[1])
    return len(targets) >= FEWEST_NODES and not sources.isdisjoint(targets)


def _only_changes(rows: Rows) -> bool:
    """A third column of nothing but 1 and -1 is that of links, not of ratings."""
    return len(rows.lines) >= FEWEST_NODES and _CHANGES.issuperset(
        pc.unique(rows.texts(Column(3))).to_pylist()
    )


def _removals_follow_links(cells: list[list[str]]) -> bool:
    """A pair has one sign, but a link that is removed was also added."""
    pairs = [(frozenset(ends), change) for *ends, change in zip(*cells[:3], strict=True)]
    added = {pair for pair, change in pairs if change != "-1"}
    undone = [pair in added for pair, change in pairs if change == "-1"]
    return 2 * sum(undone) >= len(undone)


def _nearly_all(texts: Sequence[str], test: Callable[[str], object]) -> bool:
    texts = texts[:: len(texts) // 100 + 1]
    return 5 * sum(bool(test(text)) for text in texts) >= 4 * len(texts) > 0


def _as_ops(changes: pa.Array) -> pa.Array:
    return pc.if_else(pc.equal(changes.fill_null(""), "-1"), "unlink", "link")


def _on_side(side: str, nodes: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(side, nodes, ":")
