"""Which column of a table holds which field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from crowdshift.producers.files.base.diagnostics import listed
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.wire import Terms
from crowdshift.streams.errors import InputError


class PlanError(InputError):
    """The columns cannot be settled. The message names the flag that would settle them.

    `readings` has the settings that would give each of the likely readings.
    """

    def __init__(self, message: str, readings: Sequence[Mapping[str, str]] = ()) -> None:
        super().__init__(message)
        self.readings = readings

    def in_file(self, file: str) -> "PlanError":
        """The same error, with the name of its file."""
        return PlanError(f"{file}: {self}", self.readings)


@dataclass
class Plan:
    """The kind of event that a table holds, and the column of each of its fields.

    As text, it is the note that tells the user what was guessed.
    """

    kind: str
    columns: dict[str, Column] = field(default_factory=dict)
    """By field."""
    parts: dict[str, list[Column]] = field(default_factory=dict)
    """The columns that make up a list field, or the key. `columns` has the first of them."""
    date_parts: dict[str, Column] = field(default_factory=dict)
    """Where the time is split, the columns of its year, month, day, hour and so on."""
    counts: dict[Column, str] = field(default_factory=dict)
    """Where each column holds the counts of one key, that key."""
    clock: Column | None = None
    """The time of day, where the time column has dates alone."""
    unsure_id: bool = False
    """Whether the id column may as well be a product's or a user's."""
    unused: list[Column] = field(default_factory=list)
    idle: list[str] = field(default_factory=list)
    """Notes on the cells, such as the flags that they give nothing to do."""
    players: list[Column] = field(default_factory=list)
    """Where a row is a round of a game, the column of each player's moves."""
    export: str = ""
    """The well-known export that the file was recognised as."""
    terms: Terms | None = None
    """Where posts are keyed by the terms in their text."""
    review: list[Column] = field(default_factory=list)
    """The events' text, after their title if they have one."""
    segments: dict[str, Column] = field(default_factory=dict)
    """By the segment's field."""

    def __str__(self) -> str:
        shown = {name: str(column) for name, column in self.columns.items()}
        for name, columns in {**self.parts, "time": [*self.date_parts.values()]}.items():
            if columns[1:]:
                whole = " + ".join(map(str, columns))
                shown[name] = whole if name in ("key", "time") else f"{columns[0]} to {columns[-1]}"
        parts = [
            f"{name} = {text}"
            for name, text in shown.items()
            if not (self.review and name == "text")
        ]
        if self.clock:
            parts.append(f"time of day = {self.clock}")
        if self.review:
            parts.append(f"text = {' + '.join(map(str, self.review))}")
        if self.players:
            parts.append(f"a row is a round of the players {listed(self.players)} (see --players)")
        text = f"kind {self.kind}; {', '.join(parts)}"
        if self.segments:
            text += f"; {describe_segments(self.segments)}"
        if self.export:
            text = f"recognised as {self.export}; {text}"
        if self.terms:
            text += "; key = each of the --terms in the text, and posts with none are skipped"
        elif self.counts:
            text += f"; each column of counts is a key: {listed(list(self.counts))}"
        elif "key" not in self.columns:
            others = f" (--key can name {listed(self.unused)})" if self.unused else ""
            text += f"; no key column, so all rows are one key{others}"
        if "time" not in self.columns:
            text += "; no time column, so row order is used, a second a row (see --time)"
        return text


def describe_segments(segments: Mapping[str, Column]) -> str:
    """The part of a note that names the segments' columns."""
    return f"segments = {', '.join(map(str, segments.values()))} (see --by)"
