"""What a format must provide: rows whose columns can be had as text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import pyarrow as pa

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.errors import printable

LONGEST_LABEL = 300


@dataclass(frozen=True)
class Column:
    """A column of a table, or a path into JSON objects."""

    number: int
    """Counted from 1."""

    path: tuple[str, ...] = ()
    """A header's cell, or the keys that lead to a JSON value. Empty where there is no header."""

    @property
    def name(self) -> str:
        return ".".join(self.path)

    def __str__(self) -> str:
        return printable(self.name[:LONGEST_LABEL]) or f"column {self.number}"


class Rows(Protocol):
    """Consecutive rows of one file. Every format's reader yields these."""

    @property
    def lines(self) -> Integers:
        """The physical line on which each row starts."""

    def columns(self) -> Sequence[Column]:
        """The columns that these rows have."""

    def texts(self, column: Column) -> pa.Array:
        """A column's cells as text, null where one is empty or absent."""

    def nested(self, column: Column) -> Flags:
        """Which cells hold a list or an object, whose text is JSON."""

    def take(self, indices: Integers) -> Self:
        """The rows at these indices."""


def trimmed(cells: Sequence[str]) -> list[str]:
    """A row's cells without the empty ones at its end."""
    kept = list(cells)
    while kept and not kept[-1]:
        kept.pop()
    return kept
