"""Decide what kind of event a table holds, and which column holds which field."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.columns.chooser import MOVE_FLAGS, ColumnChooser
from crowdshift.producers.files.columns.details import (
    named_segments,
    review_columns,
    usual_segments,
)
from crowdshift.producers.files.columns.exports import EXPORT_FIELDS
from crowdshift.producers.files.columns.kinds import KINDS, kind_named
from crowdshift.producers.files.columns.kinds.base import COMMON_NAMES, Names
from crowdshift.producers.files.columns.names import match, normalise_name
from crowdshift.producers.files.columns.wide import guess_players, named_after
from crowdshift.producers.wire import Terms
from crowdshift.streams.events import DETAILS, EVENT_MODELS, required_fields


class Planner:
    """Makes the `Plan` of one file, from a sample of its first rows."""

    def __init__(self, rows: Rows, layout: Layout) -> None:
        self._layout = layout
        self._chooser = ColumnChooser(rows, layout)
        self.given = self._chooser.given
        self._export = self._chooser.export
        self.segments = None if layout.by is None else named_segments(self._chooser, layout.by)
        """The columns of `--by`, by field, or None if it was not given."""

    def kind_column(self) -> Column | None:
        """The column in which each row says its kind, as our own events do."""
        named = {normalise_name(column.name): column for column in self._chooser.columns}
        if "kind" not in named:
            return None
        ours = any(text.lower() in EVENT_MODELS for text in self._chooser.sample(named["kind"]))
        return (
            named["kind"]
            if ours or (self._chooser.has_native_columns and not self._layout.kind)
            else None
        )

    def guess(self) -> Plan:
        """The plan for rows that do not say their kind."""
        if self._layout.kind or self._layout.players:
            return self.plan(self._layout.kind or "action")
        if (
            self._layout.player_lists
            and not self._export
            and not any(map(_identifies_a_kind, self._chooser.columns))
        ):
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
        if self._layout.terms and not any(map(_identifies_a_kind, self._chooser.columns)):
            with suppress(PlanError):
                if (plan := self.plan("sentiment")).terms:
                    return plan
        failure = suited = written = None
        for name, kind in KINDS.items():
            identified = any(
                match(column, "kind", kind.identifying_names) for column in self._chooser.columns
            )
            try:
                plan = self.plan(name)
            except PlanError as error:
                if identified and not suited:
                    raise
                failure = failure or error
                continue
            if plan.players and identified:
                return plan
            if not self.given.keys() <= plan.columns.keys() | {"text"}:
                continue
            if any(
                match(column, "kind", kind.identifying_names) for column in plan.columns.values()
            ):
                return plan
            # Only a link has a second end.
            if "other" in self.given:
                return plan
            if "text" in plan.columns and ("value" not in plan.columns or "text" in self.given):
                written = plan
            values = self._chooser.sample(plan.columns["value"]) if "value" in plan.columns else []
            if kind.suits and kind.suits(values) and not _identifies_a_kind(plan.columns["value"]):
                # Values are a weaker sign than a later kind's column names.
                suited = suited or plan
            failure = PlanError(
                f"the kind of event is not clear; give --kind ({', '.join(EVENT_MODELS)})"
            )
        if likeliest := suited or written:
            return likeliest
        raise failure or PlanError(f"give --kind ({', '.join(EVENT_MODELS)}) with these columns")

    def plan(self, name: str, *, check: bool = True) -> Plan:
        """Find the columns for the kind called `name`.

        With `check`, a required field that has no column raises `PlanError`.
        """
        kind, fields = kind_named(name), _main_fields(name)
        usual = {**COMMON_NAMES, **kind.names}
        plan = Plan(name, {key: column for key, column in self.given.items() if key in fields})
        own = self._chooser.has_native_columns
        if name == "action" and self._plan_moves(plan, usual):
            return plan
        settled = {"kind", *self._plan_export(plan)}
        if self._layout.terms and "text" in fields and "key" not in self.given:
            self._plan_terms(plan, usual.get("text", ()))
            settled |= {"key"} if plan.terms else set()
        # A kind's own fields choose first, so that a game's `player` is not taken for the user.
        for wanted in dict.fromkeys([*kind.names, *usual, *fields]):
            if wanted in fields and wanted not in settled and wanted not in plan.columns:
                exact = (normalise_name(wanted),) if own or wanted not in usual else ()
                self._chooser.choose(plan, wanted, (*exact, *usual.get(wanted, ())))
        for wanted, stems in kind.numbered.items():
            if wanted not in plan.columns and (parts := _numbered(self._chooser.free(plan), stems)):
                plan.columns[wanted], plan.parts[wanted] = parts[0], parts
        plan.columns = {key: plan.columns[key] for key in fields if key in plan.columns}
        plan.unused = self._chooser.free(plan)
        if (column := plan.columns.get("id")) and "id" not in {*self.given, *settled} and not own:
            plan.unsure_id = match(column, "id", usual["id"][0]) is None
        required = required_fields(name)
        # A post's text can stand in for its label.
        needed = () if "text" in plan.columns else kind.required
        for wanted in (*required, *needed) if check else ():
            if wanted not in {*plan.columns, *kind.defaults, "kind", "key", "time"}:
                raise PlanError(self._chooser.missing(wanted))
        return plan

    def with_details(self, plan: Plan) -> Plan:
        """The plan with the columns of a rating's text and of the segments, if its kind has any."""
        details = DETAILS.get(plan.kind, ())
        review = review_columns(self._chooser, plan) if "text" in details else []
        segments = self.segments if "segments" in details else {}
        if segments is None:
            segments = usual_segments(self._chooser, plan)
        unused = [column for column in plan.unused if column not in review]
        return replace(plan, review=review, segments=segments, unused=unused)

    def _plan_export(self, plan: Plan) -> set[str]:
        """Fill in a known export's columns. Gives the fields that are then not to be guessed."""
        if self._export is None:
            return set()
        plan.export = self._export.name
        wanted = set(EXPORT_FIELDS) & set(_main_fields(plan.kind))
        if plan.kind != "rating":
            wanted.discard("value")
        for name in sorted(wanted):
            for text in getattr(self._export, name).split():
                with suppress(PlanError):
                    if (column := self._chooser.find(name, text)) not in self.given.values():
                        plan.columns.setdefault(name, column)
        return wanted & {"user", "id"}

    def _plan_terms(self, plan: Plan, text_names: Names) -> None:
        if "text" not in plan.columns:
            self._chooser.choose(plan, "text", text_names)
        if "text" in plan.columns:
            plan.terms = Terms(self._layout.terms or ())
            plan.columns.pop("key", None)

    def _plan_moves(self, plan: Plan, usual: Mapping[str, Names]) -> bool:
        """Settle a table with a row a round. For one with a row a move, only apply the flags."""
        if self._layout.players:
            plan.players = [self._chooser.find("players", text) for text in self._layout.players]
        elif {"value", "other"} <= self.given.keys():
            plan.players = [self.given["value"], self.given["other"]]
        elif "user" in self.given or any(
            match(column, "player", " ".join(usual["player"])) for column in self._chooser.columns
        ):
            flagged = {name: self.given.get(flag) for name, flag in MOVE_FLAGS.items()}
            plan.columns |= {name: column for name, column in flagged.items() if column}
            return False
        else:
            free = self._chooser.free(plan)
            plan.players = named_after(self._layout.player_lists, free) or guess_players(
                free, self._chooser.sample
            )
        if not plan.players:
            raise PlanError(
                "name each player's column with --players or, if a row is one move, the player "
                f"and the action with --user and --value; {self._chooser.describe_columns()}"
            )
        if len({column.name or column.number for column in plan.players}) < len(plan.players):
            raise PlanError("each player needs a column of its own name; see --players")
        # An `id` here is more often a person's than a row's, so it is used only if given.
        for wanted in ("key", "time"):
            if wanted not in plan.columns:
                self._chooser.choose(plan, wanted, usual[wanted])
        plan.unused = self._chooser.free(plan)
        return True


def _main_fields(kind: str) -> list[str]:
    return [name for name in EVENT_MODELS[kind].model_fields if name not in DETAILS.get(kind, ())]


def _numbered(columns: Sequence[Column], stems: str) -> list[Column]:
    """The columns named by the first of these stems that any has, in the order of their numbers."""
    for stem in stems.split():
        pattern = re.compile(rf"{stem}[\W_]*(\d{{1,4}})\W*", re.IGNORECASE)
        found = {each: int(hit[1]) for each in columns if (hit := pattern.fullmatch(each.name))}
        if found:
            return sorted(found, key=found.__getitem__)
    return []


def _identifies_a_kind(column: Column) -> bool:
    return any(match(column, "kind", kind.identifying_names) for kind in KINDS.values())
