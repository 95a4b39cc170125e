"""Find the column that holds a field, by its name and by a sample of its cells."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from crowdshift.producers.files.base.diagnostics import MOST_LISTED, listed
from crowdshift.producers.files.base.layout import COLUMN_FLAGS, Layout, column_flags
from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.columns.exports import export_with
from crowdshift.producers.files.columns.kinds import kind_named
from crowdshift.producers.files.columns.kinds.graph import is_op
from crowdshift.producers.files.columns.names import NAMED_THINGS, match, normalise_name
from crowdshift.producers.files.values.dates import looks_like_clock, looks_like_time
from crowdshift.streams.errors import quote

SAMPLE_ROWS = 1_000
# As often a review's own heading or author as the thing reviewed.
VAGUE_KEYS = "title name"
# A date, but hardly the date of the event.
OTHER_TIMES = "*birth* *release* dob *expir* *joined* *signup* *registered* *id *phone*"
# The flags that name these fields in a table with a row a move.
MOVE_FLAGS = {"player": "user", "action": "value"}


class Candidate(NamedTuple):
    """A column with a usual name: in which group of names, and with which suffix."""

    column: Column
    group: int
    stem: str
    suffix: int


class ColumnChooser:
    """Finds the column for a field, from the columns' names and a sample of `rows`."""

    def __init__(self, rows: Rows, layout: Layout) -> None:
        size = len(rows.lines)
        sample = rows.take(np.arange(0, size, -(-size // SAMPLE_ROWS)))
        self.columns = sample.columns()
        self.sample: Callable[[Column], list[str]] = cache(
            lambda column: sample.texts(column).drop_null().to_pylist()
        )
        self.has_native_columns = {"key", "time"} <= {
            normalise_name(column.name) for column in self.columns
        }
        self.given = {name: self.find(name, text) for name, text in column_flags(layout).items()}
        self.export = export_with(self.columns)

    def choose(self, plan: Plan, wanted: str, groups: Sequence[str]) -> None:
        """Put the best free column for the field `wanted` into `plan`, if there is one.

        `groups` are the field's usual names, best first. A tie raises `PlanError`.
        """
        free = self.free(plan)
        found = [
            Candidate(column, group, *hit)
            for group, names in enumerate(groups)
            for column in free
            if (hit := match(column, wanted, names))
        ]
        fitting: list[Candidate] = []
        for test in self._tests(plan.kind, wanted):
            fitting = fitting or [each for each in found if self._mostly(each.column, test)]
        column = self._best(wanted, fitting) if fitting else self._by_content(wanted, free)
        # A well-named column of bad cells is still the one meant: its rows get reported.
        if column is None and found and wanted in ("key", "time", "value"):
            column = found[0].column
        if column is None and wanted == "op":
            column = next((each.column for each in found if each.group == 0), None)
        if column:
            plan.columns[wanted] = column
        if wanted == "time" and column and not self._mostly(column, lambda text: ":" in text):
            clocks = [
                other for other in free if normalise_name(other.name) in ("time", "timeofday")
            ]
            plan.clock = next((c for c in clocks if self._mostly(c, looks_like_clock)), None)

    def _best(self, wanted: str, candidates: list[Candidate]) -> Column | None:
        def standing(each: Candidate) -> tuple[int, int]:
            depth = len(each.column.path)
            # A nested time or value is often about something else, such as the author.
            return (each.group, depth) if wanted in NAMED_THINGS else (depth, each.group)

        top = min(map(standing, candidates))
        filled = {
            each: len(self.sample(each.column)) for each in candidates if standing(each) == top
        }
        # A field that only a few odd rows have is no rival.
        usual = [each for each, count in filled.items() if 10 * count >= max(filled.values())]
        first, *others = sorted(usual, key=lambda each: each.suffix)
        best = first.column
        rivals = [
            each.column
            for each in others
            # `product_id` and `product_name` are one thing.
            if (each.stem != first.stem or each.suffix == first.suffix)
            and not self._agree(wanted, best, each.column)
        ]
        if not rivals or wanted == "user":
            return best
        if wanted == "id":
            return None
        raise PlanError(self._ambiguity(wanted, [best, *rivals]))

    def _agree(self, wanted: str, first: Column, second: Column) -> bool:
        """Whether it makes no difference which of two columns is taken."""
        one, other = self.sample(first), self.sample(second)
        if wanted == "key" and len(one) == len(other):
            return len(set(zip(one, other, strict=True))) == len(set(one)) == len(set(other))
        return one == other

    def _tests(self, kind: str, wanted: str) -> list[Callable[[str], bool]]:
        """What a field's cells should look like, strictest first."""
        if wanted in ("seen", "truth") and not self.has_native_columns:
            return []
        tests: dict[str, list[Callable[[str], bool]]] = {
            "time": [looks_like_time, _is_number],
            "value": [kind_named(kind).is_value],
            "op": [is_op],
            "scale": [lambda text: ":" in text],
        }
        return tests.get(wanted, [bool])

    def _by_content(self, wanted: str, free: Sequence[Column]) -> Column | None:
        found = []
        if wanted == "time":
            plausible = [column for column in free if not match(column, wanted, OTHER_TIMES)]
            found = [column for column in plausible if self._mostly(column, looks_like_time)]
        elif wanted == "key" and not self.export:
            vague = [column for column in free if match(column, "id", VAGUE_KEYS)]
            found = [column for column in vague if self._repeats(column)]
        if len(found) > 1:
            raise PlanError(self._ambiguity(wanted, found))
        return found[0] if found else None

    def _repeats(self, column: Column) -> bool:
        return 0 < 5 * len(set(self.sample(column))) <= len(self.sample(column))

    def _mostly(self, column: Column, test: Callable[[str], bool]) -> bool:
        texts = self.sample(column)
        texts = texts[:: len(texts) // 40 + 1]
        return bool(texts) and 2 * sum(map(test, texts)) >= len(texts)

    def free(self, plan: Plan) -> list[Column]:
        """The columns that neither `plan` nor the user has given a field."""
        taken = {*plan.columns.values(), *self.given.values(), *plan.players, plan.clock}
        taken.update(*plan.parts.values())
        return [column for column in self.columns if column not in taken]

    def find(self, flag: str, text: str) -> Column:
        """The column that the user means by `text`: a name, a number or a dotted path.

        Raises `PlanError`, which names `flag`, unless there is exactly one.
        """
        named = [column for column in self.columns if column.name == text]
        if not named and text.isdecimal() and len(text) < 10:
            named = [column for column in self.columns if column.number == int(text)]
        if not named and normalise_name(text):
            named = [
                column
                for column in self.columns
                if normalise_name(column.name) == normalise_name(text)
            ]
        if len(named) > 1:
            raise PlanError(self._ambiguity(flag, named))
        if named:
            return named[0]
        # A path may lead on into a list, as in `products.0.name`.
        for column in self.columns:
            if column.name and text.startswith(f"{column.name}."):
                inner = Column(
                    column.number, (*column.path, *text[len(column.name) + 1 :].split("."))
                )
                if self.sample(inner) not in ([], self.sample(column)):
                    return inner
        raise PlanError(f"--{flag} {quote(text)} names no column; {self.describe_columns()}")

    def missing(self, wanted: str) -> str:
        """The message for a required field that has no column."""
        if wanted not in COLUMN_FLAGS:
            return f"a column named {wanted} is needed; {self.describe_columns()}"
        if self.columns and not self.columns[0].path:
            advice = f"give the columns by number, with --key, --time and --{wanted}"
            return f"{self.describe_columns()}; {advice}"
        return (
            f"no column looks like the {wanted}; name it with --{wanted}; {self.describe_columns()}"
        )

    def describe_columns(self) -> str:
        """A list of the columns for a message, with a sample cell each if there is no header."""
        if any(column.path for column in self.columns):
            return f"the columns are {listed(self.columns)}"
        if not self.columns:
            return "the objects have no fields"
        examples = [
            f"{column.number} ({quote(texts[0]) if (texts := self.sample(column)) else 'empty'})"
            for column in self.columns[: MOST_LISTED + 1]
        ]
        return f"there is no header, and the columns are {listed(examples)}"

    def _ambiguity(self, wanted: str, columns: Sequence[Column]) -> str:
        choices = " or ".join(f"{column} (number {column.number})" for column in columns[:5])
        flag = MOVE_FLAGS.get(wanted, wanted)
        remedy = f"choose with --{flag}" if flag in (*COLUMN_FLAGS, "players") else "rename one"
        return f"the {wanted} could be {choices}; {remedy}"


def _is_number(text: str) -> bool:
    return text.replace(",", "").replace(".", "", 1).isdecimal()
