"""Give one field its column: by a known export, by the chooser, or as a last resort by name."""

import re
from contextlib import suppress
from dataclasses import replace

from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.producers.files.columns.exports import EXPORT_FIELDS
from crowdshift.producers.files.columns.names import Role, is_called, normalise_name
from crowdshift.producers.files.columns.roles import (
    TEXT,
    TIME,
    TITLE,
    USER,
    VAGUE_KEY,
    are_sentences,
    is_flag,
)
from crowdshift.producers.files.values.dates import looks_like_clock
from crowdshift.streams.events import DETAILS, EVENT_MODELS


def choose_field(chooser: ColumnChooser, plan: Plan, wanted: str, role: Role) -> None:
    """Put the best free column for the field `wanted` into `plan`, unless it has one."""
    free = chooser.free(plan)
    if wanted in plan.columns or chooser.flagged.get(wanted) == []:
        return
    own = [each for each in free if normalise_name(each.name) == normalise_name(wanted)]
    if wanted == "id":
        # The `id` of a nested object is that object's.
        free = [
            each
            for each in free
            if len(each.path) == 1 or is_called(Column(0, (each.name,)), role.words)
        ]
    elif wanted == "key":
        free = [each for each in free if each in own or _may_be_key(chooser, each, plan)]
    elif wanted == "text" and not chooser.layout.kind:
        role = replace(role, unnamed=None)
    column = chooser.only(wanted, role, own) if chooser.native else None
    column = column or chooser.only(wanted, role, free)
    if not column and wanted == "key" and not chooser.export:
        column = chooser.only(wanted, VAGUE_KEY, [each for each in free if not each.path[1:]])
    if not column and wanted in ("key", "time", "value", "op", "text"):
        # A well-named column of bad cells is still the one meant: its rows get reported.
        worst = 0 if wanted in ("key", "op", "text") else 40
        costs = {each: cost for each in free if (cost := role.cost(each)) is not None}
        column = min(
            (each for each in costs if costs[each] <= worst),
            key=costs.__getitem__,
            default=None,
        )
    if column:
        plan.columns[wanted] = column


def _may_be_key(chooser: ColumnChooser, column: Column, plan: Plan) -> bool:
    """A key is in most rows, and is neither a flag nor the author under another name."""
    texts, user = chooser.sample(column), plan.columns.get("user")
    if 5 * len(texts) < chooser.sample_size:
        return False
    if VAGUE_KEY.cost(column) is not None and user and chooser.agree("key", user, column):
        return False
    return len(texts) < 10 or not is_flag(texts) or normalise_name(column.name).endswith("id")


def possible_keys(chooser: ColumnChooser, plan: Plan) -> list[Column]:
    """The unused columns whose cells repeat, and are no authors, texts, times or decimals."""

    def suits(column: Column) -> bool:
        texts = chooser.sample(column)
        repeats = len(texts) < 10 or (
            len(set(texts)) > 1 and chooser.distinct(column) <= 0.6 * chooser.size
        )
        return (
            repeats
            and _may_be_key(chooser, column, plan)
            and USER.cost(column) is None
            and TEXT.cost(column) is None
            and not are_sentences(texts)
            and not all(re.fullmatch(r"-?\d+[.,]\d+|0", text) for text in texts)
            and TIME.fit(texts) < 1
            and not looks_like_clock(texts[0])
        )

    return [column for column in plan.unused[:100] if suits(column)]


def exported(chooser: ColumnChooser, field: str) -> list[Column]:
    """The columns in which a known export has `field`."""
    columns = []
    for name in chooser.export.names(field) if chooser.export else ():
        for text in (name, f"data.{name}"):
            with suppress(PlanError):
                columns.append(chooser.find(field, text))
    return columns


def plan_export(chooser: ColumnChooser, plan: Plan) -> set[str]:
    """Fill in a known export's columns. Gives the fields that are then not to be guessed."""
    if chooser.export is None:
        return set()
    plan.export = chooser.export.name
    wanted = set(EXPORT_FIELDS) & set(main_fields(plan.kind)) - chooser.flagged.keys()
    if plan.kind != chooser.export.kind:
        wanted.discard("value")
    for name in wanted:
        for column in sorted(exported(chooser, name), key=lambda each: not chooser.sample(each)):
            empty_key = name == "key" and not chooser.sample(column)
            if column not in chooser.given.values() and not empty_key:
                plan.columns.setdefault(name, column)
    return wanted & {"user", "id"}


def review_columns(chooser: ColumnChooser, plan: Plan) -> list[Column]:
    """The column of the events' text, after that of their titles if there is one."""
    if plan.kind != "rating":
        # A post that is known by its title may have a body too.
        title = plan.columns.get("text")
        titled = (
            title and "text" not in chooser.given and TITLE.cost(Column(0, title.path[-1:])) == 0
        )
        body = [
            each for each in exported(chooser, "text") if each != title and chooser.sample(each)
        ]
        return [title, body[0]] if title and titled and body else []
    if "text" in chooser.given:
        return [chooser.given["text"]]
    # A description alone is the product's.
    free = [
        each
        for each in chooser.free(plan)
        if (each.name and not is_called(each, "description *description"))
        or TEXT.cost(each) is not None
    ]
    known = [each for each in exported(chooser, "text") if TEXT.fit(chooser.sample(each))]
    body = (known or chooser.best(TEXT, free))[:1]
    titles = chooser.best(TITLE, [each for each in free if body and each not in body])
    key = plan.columns.get("key")
    for title in titles:
        texts = chooser.sample(title)
        keys = chooser.sample(key) if key else [""] * len(texts)
        # The rows of a key agree on the product's own title.
        pairs = set(zip(keys, texts, strict=False))
        if not len(pairs) == len(set(keys)) < len(keys) == len(texts):
            return [title, *body]
    return body


def main_fields(kind: str) -> list[str]:
    """A kind's fields, without those that only explain a change."""
    return [name for name in EVENT_MODELS[kind].model_fields if name not in DETAILS.get(kind, ())]
