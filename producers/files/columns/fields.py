"""Give each field of one kind its column: by a flag, by a known export, or by evidence."""

import re
from collections.abc import Sequence
from dataclasses import replace

from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.chooser import MOVE_FLAGS, ColumnChooser
from crowdshift.producers.files.columns.kinds import kind_named
from crowdshift.producers.files.columns.names import Role, normalise_name
from crowdshift.producers.files.columns.roles import COMMON_ROLES, OWN_ID, VAGUE_KEY
from crowdshift.producers.files.columns.split_times import plan_split_time
from crowdshift.producers.files.columns.summaries import without_tallies
from crowdshift.producers.files.columns.wide import player_columns
from crowdshift.producers.wire import Terms
from crowdshift.streams.events import DETAILS, EVENT_MODELS, required_fields

# A name of at most this cost is the one meant even if its cells are bad. Its rows get reported.
BELIEVED_COST = {"key": 0, "op": 0, "text": 0, "time": 40, "value": 40}


def plan_kind(chooser: ColumnChooser, name: str, *, check: bool = True) -> Plan:
    """The columns for the kind called `name`. With `check`, a missing one raises `PlanError`."""
    kind, plan = kind_named(name), Plan(name)
    fields = [each for each in EVENT_MODELS[name].model_fields if each not in DETAILS.get(name, ())]
    if name == "action" and _plan_rounds(chooser, plan):
        return plan
    skipped = {"kind"} if chooser.native else {"kind", "seen", "truth"}
    skipped |= _plan_export(chooser, plan, fields)
    if name == "sentiment" and "text" in chooser.given:
        skipped |= {"value"} - chooser.given.keys()
    if chooser.layout.terms and "text" in fields and "key" not in chooser.flagged:
        choose_field(chooser, plan, "text")
        if "text" in plan.columns:
            plan.terms = Terms(chooser.layout.terms)
            plan.columns.pop("key", None)
            skipped.add("key")
    # A kind's own fields choose first, so that a game's `player` is not taken for the user.
    for wanted in dict.fromkeys([*kind.roles, *COMMON_ROLES, *fields]):
        if wanted in fields and wanted not in skipped:
            choose_field(chooser, plan, wanted)
    plan_split_time(chooser, plan)
    for wanted, stems in kind.numbered.items():
        if wanted not in plan.columns and (parts := _numbered(chooser.free(plan), stems)):
            plan.columns[wanted], plan.parts[wanted] = parts[0], parts
    plan.columns = {each: plan.columns[each] for each in fields if each in plan.columns}
    if "id" in plan.columns and "id" not in {*skipped, *chooser.given} and not chooser.native:
        plan.unsure_id = not OWN_ID.matches(plan.columns["id"])
    # A post's text can stand in for its label.
    needed = () if "text" in plan.columns else kind.required
    for wanted in (*required_fields(name), *needed) if check else ():
        if wanted not in {*plan.columns, *kind.defaults, "kind", "key", "time"}:
            raise chooser.missing(wanted)
    return plan


def choose_field(chooser: ColumnChooser, plan: Plan, wanted: str) -> None:
    """Put the column of the field `wanted` into `plan`, if there is one and it is not there yet."""
    columns = chooser.flagged.get(wanted)
    if columns is None and wanted not in plan.columns:
        columns = _by_evidence(chooser, plan, wanted)
    if columns:
        plan.columns[wanted] = columns[0]
        if wanted == "key" and columns[1:]:
            plan.parts["key"] = columns


def _by_evidence(chooser: ColumnChooser, plan: Plan, wanted: str) -> list[Column]:
    own_name, free = normalise_name(wanted), chooser.free(plan)
    role = {**COMMON_ROLES, **kind_named(plan.kind).roles}.get(wanted) or Role(own_name)
    own = [each for each in free if normalise_name(each.name) == own_name]
    if wanted == "key":
        free = [each for each in free if each in own or chooser.may_be_key(each, plan)]
    if wanted == "value" and plan.kind == "rating":
        free = without_tallies(chooser, free)
    if wanted == "text" and not chooser.layout.kind:
        # Prose alone does not make the rows posts until every name has been tried.
        role = replace(role, unnamed=None)
    found = chooser.only(wanted, role, own if chooser.native else [])
    found = found or chooser.only(wanted, role, free)
    if wanted == "key" and not chooser.export:
        found = found or chooser.only(wanted, VAGUE_KEY, free)
    costs = {each: cost for each in free if (cost := role.cost(each)) is not None}
    believed = [each for each in costs if costs[each] <= BELIEVED_COST.get(wanted, -1)]
    return found or sorted(believed, key=costs.__getitem__)[:1]


def _plan_export(chooser: ColumnChooser, plan: Plan, fields: Sequence[str]) -> set[str]:
    """Fill in a known export's columns. Gives the fields that are then not to be guessed."""
    if chooser.export is None:
        return set()
    plan.export = chooser.export.name
    wanted = set(fields) - chooser.flagged.keys()
    if plan.kind != chooser.export.kind:
        wanted.discard("value")
    for name in wanted:
        columns = [each for each in chooser.exported(name) if each not in chooser.given.values()]
        filled = [each for each in columns if chooser.sample(each)]
        if columns := filled if name == "key" else filled or columns:
            plan.columns[name] = columns[0]
    return wanted & {"user", "id"}


def _plan_rounds(chooser: ColumnChooser, plan: Plan) -> bool:
    """Settle a table with a row a round. For one with a row a move, only apply the flags."""
    given, layout = chooser.given, chooser.layout
    if layout.players:
        plan.players = [chooser.find("players", text) for text in layout.players]
    elif {"value", "other"} <= given.keys():
        plan.players = [given["value"], given["other"]]
    elif "user" in given or any(map(kind_named("action").roles["player"].matches, chooser.columns)):
        plan.columns = {name: given[flag] for name, flag in MOVE_FLAGS.items() if flag in given}
        return False
    else:
        plan.players = player_columns(chooser, chooser.free(plan))
    if len({column.name or column.number for column in plan.players}) < len(plan.players):
        raise PlanError("each player needs a column of its own name; see --players")
    # An `id` here is more often a person's than a row's, so it is used only if given.
    for wanted in ("key", "time", *given.keys() & {"id"}):
        choose_field(chooser, plan, wanted)
    plan_split_time(chooser, plan)
    return True


def _numbered(columns: Sequence[Column], stems: str) -> list[Column]:
    """The columns named by the first of these stems that any has, in the order of their numbers."""
    for stem in stems.split():
        pattern = re.compile(rf"{stem}[\W_]*(\d{{1,4}})\W*", re.IGNORECASE)
        found = {each: int(hit[1]) for each in columns if (hit := pattern.fullmatch(each.name))}
        if found:
            return sorted(found, key=found.__getitem__)
    return []
