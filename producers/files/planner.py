"""Decide what kind of event a table holds, and which column holds which field."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from producers.files.dates import looks_like_clock, looks_like_time
from producers.files.exports import EXPORT_FIELDS, export_with
from producers.files.kinds import KINDS, kind_named
from producers.files.kinds.base import COMMON_NAMES, Names
from producers.files.kinds.graph import is_op
from producers.files.layout import COLUMN_FLAGS, Layout, column_flags
from producers.files.names import NAMED_THINGS, match, squeeze
from producers.files.plan import MOST_LISTED, Plan, PlanError, listed
from producers.files.rows import Column, Rows
from producers.files.wide import guess_players, named_after
from producers.wire import Terms
from streams.errors import quote
from streams.events import EVENT_MODELS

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


class Planner:
    """Plans for one file, from a sample of its first rows."""

    def __init__(self, rows: Rows, layout: Layout) -> None:
        size = len(rows.lines)
        sample = rows.take(np.arange(0, size, -(-size // SAMPLE_ROWS)))
        self._layout = layout
        self._columns = sample.columns()
        self._sample: Callable[[Column], list[str]] = cache(
            lambda column: sample.texts(column).drop_null().to_pylist()
        )
        self._like_ours = {"key", "time"} <= {squeeze(column.name) for column in self._columns}
        self.given = {name: self._find(name, text) for name, text in column_flags(layout).items()}
        self._export = export_with(self._columns)

    def kind_column(self) -> Column | None:
        """The column in which each row says its kind, as our own events do."""
        named = {squeeze(column.name): column for column in self._columns}
        if "kind" not in named:
            return None
        ours = any(text.lower() in EVENT_MODELS for text in self._sample(named["kind"]))
        return named["kind"] if ours or (self._like_ours and not self._layout.kind) else None

    def guess(self) -> Plan:
        """The plan for rows that do not say their kind."""
        if self._layout.kind or self._layout.players:
            return self.plan(self._layout.kind or "action")
        if self._layout.casts and not self._export and not any(map(_tells_a_kind, self._columns)):
            with suppress(PlanError):
                return self.plan("action")
            with suppress(PlanError):
                return self._guess_by_columns()
            # Nothing fits, and the error about moves is the one that helps.
            return self.plan("action")
        return self._guess_by_columns()

    def _guess_by_columns(self) -> Plan:
        if self._export and self.given.keys() <= set(EXPORT_FIELDS) - {"value", "text"}:
            return self.plan("rating")
        if self._layout.terms and not any(map(_tells_a_kind, self._columns)):
            with suppress(PlanError):
                if (plan := self.plan("sentiment")).terms:
                    return plan
        failure = suited = written = None
        for name, kind in KINDS.items():
            told = any(match(column, "kind", kind.telling) for column in self._columns)
            try:
                plan = self.plan(name)
            except PlanError as error:
                if told and not suited:
                    raise
                failure = failure or error
                continue
            if plan.players and told:
                return plan
            if not self.given.keys() <= plan.columns.keys() | {"text"}:
                continue
            if any(match(column, "kind", kind.telling) for column in plan.columns.values()):
                return plan
            # Only a link has a second end.
            if "other" in self.given:
                return plan
            if "text" in plan.columns and ("value" not in plan.columns or "text" in self.given):
                written = plan
            values = self._sample(plan.columns["value"]) if "value" in plan.columns else []
            if kind.suits and kind.suits(values) and not _tells_a_kind(plan.columns["value"]):
                # Values are a weaker sign than a later kind's column names.
                suited = suited or plan
            failure = PlanError(
                f"the kind of event is not clear; give --kind ({', '.join(EVENT_MODELS)})"
            )
        if likeliest := suited or written:
            return likeliest
        raise failure or PlanError(f"give --kind ({', '.join(EVENT_MODELS)}) with these columns")

    def plan(self, name: str, *, check: bool = True) -> Plan:
        kind, fields = kind_named(name), EVENT_MODELS[name].model_fields
        usual = {**COMMON_NAMES, **kind.names}
        plan = Plan(name, {key: column for key, column in self.given.items() if key in fields})
        own = self._like_ours
        if name == "action" and self._plan_moves(plan, usual):
            return plan
        settled = {"kind", *self._plan_export(plan)}
        if self._layout.terms and "text" in fields and "key" not in self.given:
            self._plan_terms(plan, usual.get("text", ()))
            settled |= {"key"} if plan.terms else set()
        # A kind's own fields choose first, so that a game's `player` is not taken for the user.
        for wanted in dict.fromkeys([*kind.names, *usual, *fields]):
            if wanted in fields and wanted not in settled and wanted not in plan.columns:
                exact = (squeeze(wanted),) if own or wanted not in usual else ()
                self._choose(plan, wanted, (*exact, *usual.get(wanted, ())))
        for wanted, stems in kind.numbered.items():
            if wanted not in plan.columns and (parts := _numbered(self._free(plan), stems)):
                plan.columns[wanted], plan.parts[wanted] = parts[0], parts
        plan.columns = {key: plan.columns[key] for key in fields if key in plan.columns}
        plan.unused = self._free(plan)
        if (column := plan.columns.get("id")) and "id" not in {*self.given, *settled} and not own:
            plan.unsure_id = match(column, "id", usual["id"][0]) is None
        required = [key for key, info in fields.items() if info.is_required()]
        # A post's text can stand in for its label.
        needed = () if "text" in plan.columns else kind.required
        for wanted in (*required, *needed) if check else ():
            if wanted not in {*plan.columns, *kind.defaults, "kind", "key", "time"}:
                raise PlanError(self._missing(wanted))
        return plan

    def _plan_export(self, plan: Plan) -> set[str]:
        """Fill in a known export's columns. Gives the fields that are then not to be guessed."""
        if self._export is None:
            return set()
        plan.export = self._export.name
        wanted = set(EXPORT_FIELDS) & EVENT_MODELS[plan.kind].model_fields.keys()
        if plan.kind != "rating":
            wanted.discard("value")
        for name in sorted(wanted):
            for text in getattr(self._export, name).split():
                with suppress(PlanError):
                    if (column := self._find(name, text)) not in self.given.values():
                        plan.columns.setdefault(name, column)
        return wanted & {"user", "id"}

    def _plan_terms(self, plan: Plan, text_names: Names) -> None:
        if "text" not in plan.columns:
            self._choose(plan, "text", text_names)
        if "text" in plan.columns:
            plan.terms = Terms(self._layout.terms or ())
            plan.columns.pop("key", None)

    def _plan_moves(self, plan: Plan, usual: Mapping[str, Names]) -> bool:
        """Settle a table with a row a round. For one with a row a move, only apply the flags."""
        if self._layout.players:
            plan.players = [self._find("players", text) for text in self._layout.players]
        elif {"value", "other"} <= self.given.keys():
            plan.players = [self.given["value"], self.given["other"]]
        elif "user" in self.given or any(
            match(column, "player", " ".join(usual["player"])) for column in self._columns
        ):
            flagged = {name: self.given.get(flag) for name, flag in MOVE_FLAGS.items()}
            plan.columns |= {name: column for name, column in flagged.items() if column}
            return False
        else:
            free = self._free(plan)
            plan.players = named_after(self._layout.casts, free) or guess_players(
                free, self._sample
            )
        if not plan.players:
            raise PlanError(
                "name each player's column with --players or, if a row is one move, the player "
                f"and the action with --user and --value; {self._inventory()}"
            )
        if len({column.name or column.number for column in plan.players}) < len(plan.players):
            raise PlanError("each player needs a column of its own name; see --players")
        # An `id` here is more often a person's than a row's, so it is used only if given.
        for wanted in ("key", "time"):
            if wanted not in plan.columns:
                self._choose(plan, wanted, usual[wanted])
        plan.unused = self._free(plan)
        return True

    def _choose(self, plan: Plan, wanted: str, groups: Sequence[str]) -> None:
        free = self._free(plan)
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
            clocks = [other for other in free if squeeze(other.name) in ("time", "timeofday")]
            plan.clock = next((c for c in clocks if self._mostly(c, looks_like_clock)), None)

    def _best(self, wanted: str, candidates: list[Candidate]) -> Column | None:
        def standing(each: Candidate) -> tuple[int, int]:
            depth = len(each.column.path)
            # A nested time or value is often about something else, such as the author.
            return (each.group, depth) if wanted in NAMED_THINGS else (depth, each.group)

        top = min(map(standing, candidates))
        filled = {
            each: len(self._sample(each.column)) for each in candidates if standing(each) == top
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
        raise PlanError(self._toss_up(wanted, [best, *rivals]))

    def _agree(self, wanted: str, first: Column, second: Column) -> bool:
        """Whether it makes no difference which of two columns is taken."""
        one, other = self._sample(first), self._sample(second)
        if wanted == "key" and len(one) == len(other):
            return len(set(zip(one, other, strict=True))) == len(set(one)) == len(set(other))
        return one == other

    def _tests(self, kind: str, wanted: str) -> list[Callable[[str], bool]]:
        """What a field's cells should look like, strictest first."""
        if wanted in ("seen", "truth") and not self._like_ours:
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
        elif wanted == "key" and not self._export:
            vague = [column for column in free if match(column, "id", VAGUE_KEYS)]
            found = [column for column in vague if self._repeats(column)]
        if len(found) > 1:
            raise PlanError(self._toss_up(wanted, found))
        return found[0] if found else None

    def _repeats(self, column: Column) -> bool:
        return 0 < 5 * len(set(self._sample(column))) <= len(self._sample(column))

    def _mostly(self, column: Column, test: Callable[[str], bool]) -> bool:
        texts = self._sample(column)
        texts = texts[:: len(texts) // 40 + 1]
        return bool(texts) and 2 * sum(map(test, texts)) >= len(texts)

    def _free(self, plan: Plan) -> list[Column]:
        taken = {*plan.columns.values(), *self.given.values(), *plan.players, plan.clock}
        taken.update(*plan.parts.values())
        return [column for column in self._columns if column not in taken]

    def _find(self, flag: str, text: str) -> Column:
        named = [column for column in self._columns if column.name == text]
        if not named and text.isdecimal() and len(text) < 10:
            named = [column for column in self._columns if column.number == int(text)]
        if not named and squeeze(text):
            named = [column for column in self._columns if squeeze(column.name) == squeeze(text)]
        if len(named) > 1:
            raise PlanError(self._toss_up(flag, named))
        if named:
            return named[0]
        # A path may lead on into a list, as in `products.0.name`.
        for column in self._columns:
            if column.name and text.startswith(f"{column.name}."):
                inner = Column(
                    column.number, (*column.path, *text[len(column.name) + 1 :].split("."))
                )
                if self._sample(inner) not in ([], self._sample(column)):
                    return inner
        raise PlanError(f"--{flag} {quote(text)} names no column; {self._inventory()}")

    def _missing(self, wanted: str) -> str:
        if wanted not in COLUMN_FLAGS:
            return f"a column named {wanted} is needed; {self._inventory()}"
        if self._columns and not self._columns[0].path:
            advice = f"give the columns by number, with --key, --time and --{wanted}"
            return f"{self._inventory()}; {advice}"
        return f"no column looks like the {wanted}; name it with --{wanted}; {self._inventory()}"

    def _inventory(self) -> str:
        if any(column.path for column in self._columns):
            return f"the columns are {listed(self._columns)}"
        if not self._columns:
            return "the objects have no fields"
        examples = [
            f"{column.number} ({quote(texts[0]) if (texts := self._sample(column)) else 'empty'})"
            for column in self._columns[: MOST_LISTED + 1]
        ]
        return f"there is no header, and the columns are {listed(examples)}"

    def _toss_up(self, wanted: str, columns: Sequence[Column]) -> str:
        choices = " or ".join(f"{column} (number {column.number})" for column in columns[:5])
        flag = MOVE_FLAGS.get(wanted, wanted)
        remedy = f"choose with --{flag}" if flag in (*COLUMN_FLAGS, "players") else "rename one"
        return f"the {wanted} could be {choices}; {remedy}"


def _numbered(columns: Sequence[Column], stems: str) -> list[Column]:
    """The columns named by the first of these stems that any has, in the order of their numbers."""
    for stem in stems.split():
        pattern = re.compile(rf"{stem}[\W_]*(\d{{1,4}})\W*", re.IGNORECASE)
        found = {each: int(hit[1]) for each in columns if (hit := pattern.fullmatch(each.name))}
        if found:
            return sorted(found, key=found.__getitem__)
    return []


def _tells_a_kind(column: Column) -> bool:
    return any(match(column, "kind", kind.telling) for kind in KINDS.values())


def _is_number(text: str) -> bool:
    return text.replace(",", "").replace(".", "", 1).isdecimal()
