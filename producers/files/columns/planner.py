"""Decide what kind of event a table holds, and which column holds which field."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.columns.chooser import MOVE_FLAGS, ColumnChooser
from crowdshift.producers.files.columns.exports import EXPORT_FIELDS
from crowdshift.producers.files.columns.fields import (
    choose_field,
    exported,
    main_fields,
    plan_export,
    possible_keys,
    review_columns,
)
from crowdshift.producers.files.columns.idle_flags import idle_on_cells
from crowdshift.producers.files.columns.kinds import KINDS, kind_named
from crowdshift.producers.files.columns.names import Role, is_called, normalise_name
from crowdshift.producers.files.columns.readings import reading_of_cells, unclear_kind
from crowdshift.producers.files.columns.roles import COMMON_ROLES, OWN_ID, SEGMENTS, TEXT
from crowdshift.producers.files.columns.split_times import plan_split_time
from crowdshift.producers.files.columns.wide import guess_players, named_after, plan_counted_terms
from crowdshift.producers.wire import Terms
from crowdshift.streams.events import DETAILS, EVENT_MODELS, required_fields
from crowdshift.streams.events.segments import MOST_FIELDS, clean_segment

# In fewer rows, no key may have come twice yet.
FEWEST_FOR_REPEATS = 50


class Planner:
    """Makes the `Plan` of one file from its first rows, which in a `live` stream may be few."""

    def __init__(self, rows: Rows, layout: Layout, *, live: bool = False) -> None:
        self._layout, self._live = layout, live
        self._chooser = chooser = ColumnChooser(rows, layout)
        self.given = chooser.given
        self._export, self._native = chooser.export, chooser.native
        own = _by_field([each for each in chooser.columns if each.name.startswith("segments.")])
        self._own_segments = dict(list(own.items())[:MOST_FIELDS])
        by = [own.get(name) or chooser.find("by", name) for name in layout.by or ()]
        self.segments = None if layout.by is None else _by_field(by)
        """The columns of `--by`, by field, or None if it was not given."""

    def kind_column(self) -> Column | None:
        """The column in which each row says its kind, as our own events do."""
        named = {normalise_name(column.name): column for column in self._chooser.columns}
        if "kind" not in named:
            return None
        ours = any(text.lower() in EVENT_MODELS for text in self._chooser.sample(named["kind"]))
        return named["kind"] if ours or (self._native and not self._layout.kind) else None

    def guess(self) -> Plan:
        """The plan for rows that do not say their kind."""
        plan = self._guess()
        key, time = plan.columns.get("key"), plan.columns.get("time")
        size, distinct = self._chooser.size, self._chooser.distinct
        sure = self._live or self._native or self._export or "key" in self.given
        # A day's snapshot also has a row a key, but its rows share their time.
        if (
            key
            and not sure
            and distinct(key) >= max(FEWEST_FOR_REPEATS, 0.98 * size)
            and (not time or 10 * distinct(time) > size)
        ):
            raise PlanError(
                f"{key} looks like the key, but nearly every row has its own, so no key would "
                "have a history; give --key none to take all rows as one crowd",
                [{"key": "none"}, {"key": self._chooser.spelling(key)}],
            )
        return plan

    def _guess(self) -> Plan:
        counts = self._layout.kind in (None, "count")
        if counts and (plan := plan_counted_terms(self._chooser, self._flagged_plan("count"))):
            return plan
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
            return self.plan(self._export.kind)
        if self._layout.terms and not any(map(_identifies_a_kind, self._chooser.columns)):
            with suppress(PlanError):
                if (plan := self.plan("sentiment")).terms:
                    return plan
        failure = suited = written = None
        for name, kind in KINDS.items():
            identified = any(
                _identifies(name, column) or self._is_likely(name, column)
                for column in self._chooser.columns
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
            value = plan.columns.get("value")
            values = self._chooser.sample(value) if value else []
            # Only a link has a second end.
            if (
                "other" in self.given
                or any(_identifies(name, column) for column in plan.columns.values())
                or (value and self._is_likely(name, value))
            ):
                return plan
            if "text" in plan.columns and (not value or "text" in self.given):
                written = plan
            if value and kind.suits and kind.suits(values) and not _identifies_a_kind(value):
                # Values are a weaker sign than a later kind's column names.
                suited = suited or plan
            if not (failure and failure.readings):
                failure = unclear_kind(self._chooser, value)
        if likeliest := suited or written:
            return likeliest
        if self.given.keys() <= {"key", "time", "value", "user", "id"} and (
            reading := reading_of_cells(self._chooser, self.plan("count", check=False))
        ):
            layout = self._layout.model_copy(update=reading)
            return Planner(self._chooser.rows, layout, live=self._live).plan(reading["kind"])
        raise failure or unclear_kind(self._chooser, None)

    def _is_likely(self, name: str, column: Column) -> bool:
        """Whether a word such as `score` names the column, and its cells bear that out."""
        kind = KINDS[name]
        return is_called(column, kind.likely_names, "review user") and (
            self._layout.has_scale or kind.roles["value"].fit(self._chooser.sample(column)) == 1
        )

    def plan(self, name: str, *, check: bool = True) -> Plan:
        """Find the columns for the kind called `name`.

        With `check`, a required field that has no column raises `PlanError`.
        """
        kind, fields = kind_named(name), main_fields(name)
        roles = {**COMMON_ROLES, **kind.roles}
        plan = self._flagged_plan(name)
        if name == "action" and self._plan_moves(plan, roles):
            return plan
        settled = {"kind", *self._chooser.flagged, *plan_export(self._chooser, plan)}
        if name == "sentiment" and "text" in self.given:
            settled.add("value")
        if self._layout.terms and "text" in fields and "key" not in self._chooser.flagged:
            choose_field(self._chooser, plan, "text", TEXT)
            if "text" in plan.columns:
                plan.terms = Terms(self._layout.terms)
                plan.columns.pop("key", None)
                settled.add("key")
        # A kind's own fields choose first, so that a game's `player` is not taken for the user.
        for wanted in dict.fromkeys([*kind.roles, *roles, *fields]):
            foreign = wanted in ("seen", "truth") and not self._native
            if wanted in fields and wanted not in settled and not foreign:
                choose_field(self._chooser, plan, wanted, roles.get(wanted) or _role_of_own(wanted))
        plan_split_time(self._chooser, plan)
        for wanted, stems in kind.numbered.items():
            if wanted not in plan.columns and (parts := _numbered(self._chooser.free(plan), stems)):
                plan.columns[wanted], plan.parts[wanted] = parts[0], parts
        plan.columns = {key: plan.columns[key] for key in fields if key in plan.columns}
        plan.unused = self._chooser.free(plan)
        if (column := plan.columns.get("id")) and "id" not in settled and not self._native:
            plan.unsure_id = OWN_ID.cost(column) is None
        required = required_fields(name)
        # A post's text can stand in for its label.
        needed = () if "text" in plan.columns else kind.required
        for wanted in (*required, *needed) if check else ():
            if wanted not in {*plan.columns, *kind.defaults, "kind", "key", "time"}:
                raise self._chooser.missing(wanted)
        return plan

    def with_details(self, plan: Plan) -> Plan:
        """The plan with the columns of a rating's text and of the segments, if its kind has any."""
        details = DETAILS.get(plan.kind, ())
        review = review_columns(self._chooser, plan) if "text" in (*details, *plan.columns) else []
        segments = self.segments if "segments" in details else {}
        if segments is None:
            free = self._chooser.free(plan) + exported(self._chooser, "segments")
            usual = [each for role in SEGMENTS for each in self._chooser.best(role, free)[:1]]
            segments = self._own_segments or _by_field(usual)
        keys = [] if "key" in plan.columns else possible_keys(self._chooser, plan)
        unused = [column for column in keys if column not in review]
        idle = list(idle_on_cells(self._chooser, plan))
        return replace(plan, review=review, segments=segments, unused=unused, idle=idle)

    def _flagged_plan(self, kind: str) -> Plan:
        fields = main_fields(kind)
        plan = Plan(kind, {name: each for name, each in self.given.items() if name in fields})
        if len(keys := self._chooser.flagged.get("key", ())) > 1:
            plan.parts["key"] = list(keys)
        return plan

    def _plan_moves(self, plan: Plan, roles: Mapping[str, Role]) -> bool:
        """Settle a table with a row a round. For one with a row a move, only apply the flags."""
        if self._layout.players:
            plan.players = [self._chooser.find("players", text) for text in self._layout.players]
        elif {"value", "other"} <= self.given.keys():
            plan.players = [self.given["value"], self.given["other"]]
        elif "user" in self.given or any(
            roles["player"].cost(column) is not None for column in self._chooser.columns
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
            choose_field(self._chooser, plan, wanted, roles[wanted])
        plan_split_time(self._chooser, plan)
        plan.unused = self._chooser.free(plan)
        return True


def _numbered(columns: Sequence[Column], stems: str) -> list[Column]:
    """The columns named by the first of these stems that any has, in the order of their numbers."""
    for stem in stems.split():
        pattern = re.compile(rf"{stem}[\W_]*(\d{{1,4}})\W*", re.IGNORECASE)
        found = {each: int(hit[1]) for each in columns if (hit := pattern.fullmatch(each.name))}
        if found:
            return sorted(found, key=found.__getitem__)
    return []


def _role_of_own(field: str) -> Role:
    """A field with no other names goes by its own. A `scale` may be a weighing machine's."""
    return Role(
        normalise_name(field),
        fit=lambda texts: any(field != "scale" or ":" in each for each in texts),
    )


def _by_field(columns: Sequence[Column]) -> dict[str, Column]:
    return {
        clean_segment(column.name.removeprefix("segments.")) or f"column {column.number}": column
        for column in columns
    }


def _identifies(kind: str, column: Column) -> bool:
    return is_called(
        column, KINDS[kind].identifying_names, "id name node user label class category score"
    )


def _identifies_a_kind(column: Column) -> bool:
    return any(
        _identifies(name, column) or is_called(column, kind.likely_names)
        for name, kind in KINDS.items()
    )
