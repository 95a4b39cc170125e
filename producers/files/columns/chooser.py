"""Find the column for a role, by weighing each column's name and a sample of its cells.

Cells count first, and the name decides among those that suit. A close rival stops the reading.
"""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import pyarrow.compute as pc

from crowdshift.producers.files.base.diagnostics import MOST_LISTED, listed
from crowdshift.producers.files.base.layout import COLUMN_FLAGS, Layout, column_flags
from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.columns.exports import export_with
from crowdshift.producers.files.columns.names import Role, normalise_name, words_of
from crowdshift.producers.files.columns.roles import TEXT, TIME, USER, VAGUE_KEY, is_flag, is_prose
from crowdshift.producers.files.values.coding import mapped
from crowdshift.producers.files.values.dates import looks_like_clock
from crowdshift.streams.errors import quote

SAMPLE_ROWS = 1_000
CLOSE_COST, UNNAMED_COST = 3, 10_000
# The flags that name these fields in a table with a row a move.
MOVE_FLAGS = {"player": "user", "action": "value"}
# Of two columns about one thing, the one that ends in the earlier word identifies it better.
ENDINGS = ("id", "", "key", "code", "slug", "name", "title")


class ColumnChooser:
    """Finds the column for a role, from the columns' names and a sample of `rows`."""

    def __init__(self, rows: Rows, layout: Layout) -> None:
        self.rows, self.layout, self.size = rows, layout, len(rows.lines)
        sample = rows.take(np.arange(0, self.size, -(-self.size // SAMPLE_ROWS)))
        self.sample_size = len(sample.lines)
        self.columns = sample.columns()
        self._written = cache(lambda column: sample.texts(column).drop_null().to_pylist())
        self.sample: Callable[[Column], list[str]] = cache(self._sample)
        self.distinct: Callable[[Column], int] = lambda column: len(pc.unique(rows.texts(column)))
        self.export = export_with(self.columns)
        self.native = {"key", "time"} <= {normalise_name(each.name) for each in self.columns}
        """Whether the columns are named as the fields of our own events are."""
        self.flagged = {
            name: self._find_all(name, text) for name, text in column_flags(layout).items()
        }
        """The columns of each flag. `--key` and `--time` may have none, or several."""
        self.given = {name: columns[0] for name, columns in self.flagged.items() if columns}

    def is_mapped(self, column: Column) -> bool:
        """Whether the user's `map` gives a worth to most of a column's cells, which are words."""
        if not (pairs := self.layout.map):
            return False
        texts = self._written(column)
        words = (text for text in texts if not text.lstrip("+-")[:1].isdecimal())
        return 2 * sum(mapped(text, pairs) not in (text, None) for text in words) > len(texts)

    def _sample(self, column: Column) -> list[str]:
        texts: list[str] = self._written(column)
        if self.layout.map and self.is_mapped(column):
            return [worth for text in texts if (worth := mapped(text, self.layout.map))]
        return texts

    def best(self, role: Role, columns: Iterable[Column]) -> list[Column]:
        """The column with the best evidence for `role`, and then its close rivals."""
        evidence: dict[Column, tuple[float, int]] = {}
        for column in columns:
            if (cost := role.cost(column)) is not None:
                evidence[column] = (-role.fit(self.sample(column)), cost)
            elif role.unnamed and not role.excludes(column):
                evidence[column] = (-role.unnamed(self.sample(column)), UNNAMED_COST)
        misfit, cost = min(evidence.values(), default=(0, 0))
        close = [
            each for each in evidence if misfit and evidence[each] <= (misfit, cost + CLOSE_COST)
        ]
        # A field that only a few odd rows have is no rival.
        fullest = max((len(self.sample(each)) for each in close), default=0)
        close = [each for each in close if 10 * len(self.sample(each)) >= fullest]
        return sorted(close, key=lambda each: (evidence[each], _ending(each)))

    def only(self, wanted: str, role: Role, columns: Iterable[Column]) -> list[Column]:
        """The best column for `wanted`, or none. Raises `PlanError` if it has a close rival."""
        close = self.best(role, columns)
        rivals = [each for each in close[1:] if not self.agree(wanted, close[0], each)]
        if rivals and wanted not in ("user", "text", "id"):
            raise self.unclear(wanted, [close[0], *rivals])
        # A wrong id would drop rows, and none is needed.
        return [] if rivals and wanted == "id" else close[:1]

    def agree(self, wanted: str, first: Column, second: Column) -> bool:
        """Whether it makes no difference which of two columns is taken."""
        one, other = self.sample(first), self.sample(second)
        if wanted != "key":
            return one == other
        # `product_id` and `product_name` are one thing.
        if _ending(first) != _ending(second) and _stem(first) == _stem(second):
            return True
        pairs = set(zip(one, other, strict=False))
        return len(one) == len(other) and len(pairs) == len(set(one)) == len(set(other))

    def free(self, plan: Plan) -> list[Column]:
        """The columns that neither `plan` nor the user has given a field."""
        taken = {*plan.columns.values(), *plan.players, *plan.counts, plan.clock}
        taken.update(*plan.parts.values(), *self.flagged.values(), plan.date_parts.values())
        return [column for column in self.columns if column not in taken]

    def may_be_key(self, column: Column, plan: Plan) -> bool:
        """A key is in most rows, and is neither a flag nor the author under another name."""
        texts, user = self.sample(column), plan.columns.get("user")
        alias = VAGUE_KEY.matches(column) and user and self.agree("key", user, column)
        flag = len(texts) >= 10 and is_flag(texts) and _ending(column) > 0
        return 5 * len(texts) >= self.sample_size and not alias and not flag

    def possible_keys(self, plan: Plan) -> list[Column]:
        """The free columns whose cells repeat, and are no authors, texts, times or decimals."""
        return [
            column
            for column in self.free(plan)[:100]
            if self.may_be_key(column, plan)
            and not (USER.matches(column) or TEXT.matches(column))
            and _are_labels(texts := self.sample(column))
            and (
                len(texts) < 10
                or (len(set(texts)) > 1 and self.distinct(column) <= 0.6 * self.size)
            )
        ]

    def exported(self, field: str) -> list[Column]:
        """The columns in which a known export has `field`."""
        columns = []
        for name in self.export.names(field) if self.export else ():
            for text in (name, f"data.{name}"):
                with suppress(PlanError):
                    columns.append(self.find(field, text))
        return columns

    def find(self, flag: str, text: str) -> Column:
        """The column that the user means by `text`: a name, a number or a dotted path.

        Raises `PlanError`, which names `flag`, unless there is exactly one.
        """
        named = [column for column in self.columns if column.name == text]
        if not named and text.isdecimal() and len(text) < 10:
            named = [column for column in self.columns if column.number == int(text)]
        if not named and (plain := normalise_name(text)):
            named = [column for column in self.columns if normalise_name(column.name) == plain]
        if len(named) > 1:
            raise self.unclear(flag, named)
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

    def _find_all(self, flag: str, text: str) -> list[Column]:
        """A column's own name comes before `none`, and before a list."""
        if flag in ("key", "time") and all(text != each.name for each in self.columns if each.name):
            if text.strip().lower() in ("none", ""):
                return []
            if "," in text:
                with suppress(PlanError, csv.Error):
                    return [self.find(flag, name.strip()) for name in next(csv.reader([text]))]
        return [self.find(flag, text)]

    def missing(self, wanted: str) -> PlanError:
        """The error for a required field that has no column."""
        described = self.describe_columns()
        if wanted not in COLUMN_FLAGS:
            return PlanError(f"a column named {wanted} is needed; {described}")
        if self.columns and not self.columns[0].path:
            advice = f"give the columns by number, with --key, --time and --{wanted}"
            return PlanError(f"{described}; {advice}")
        advice = f"name it with --{wanted}" + ", or posts' text with --text" * (wanted == "value")
        return PlanError(f"no column looks like the {wanted}; {advice}; {described}")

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

    def unclear(self, wanted: str, columns: Sequence[Column]) -> PlanError:
        """The error for a field that any of `columns` could hold, with a reading for each."""
        choices = " or ".join(f"{column} (number {column.number})" for column in columns[:5])
        flag = MOVE_FLAGS.get(wanted, wanted)
        remedy = f"choose with --{flag}" if flag in (*COLUMN_FLAGS, "players") else "rename one"
        readings = [{flag: self.spelling(each)} for each in columns[:5] if flag in COLUMN_FLAGS]
        return PlanError(f"the {wanted} could be {choices}; {remedy}", readings)

    def spelling(self, column: Column) -> str:
        """What to give a flag for this column: its name, or its number if that will not do."""
        alone = [each.name for each in self.columns].count(column.name) == 1
        usable = alone and column.name.isprintable() and column.name[:1] not in ("", "-")
        return column.name if usable else str(column.number)


def _are_labels(texts: Sequence[str]) -> bool:
    decimals = all(re.fullmatch(r"-?\d+[.,]\d+|0", text) for text in texts)
    return not (decimals or is_prose(texts) or TIME.fit(texts) == 1 or looks_like_clock(texts[0]))


def _ending(column: Column) -> int:
    name = normalise_name(column.name)
    return next((rank for rank, end in enumerate(ENDINGS) if end and name.endswith(end)), 1)


def _stem(column: Column) -> str:
    return "".join(words_of(column.name)).removesuffix(ENDINGS[_ending(column)])
