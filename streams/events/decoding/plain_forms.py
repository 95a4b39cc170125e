"""The plain way to write each kind of event, derived from its model, for msgspec to read.

Types and limits come from the model's schema. A field with a validator that has no column form
here is checked by the model's own validator, once for each distinct value.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import chain, islice
from typing import Annotated, Any

import msgspec
from pydantic_core import SchemaValidator

from crowdshift.streams.events import EVENT_MODELS
from crowdshift.streams.events.base import as_list, as_name, as_optional_name
from crowdshift.streams.events.segments import read_segments
from crowdshift.streams.events.sentiment import as_text
from crowdshift.streams.events.texts import LONGEST_KEPT_TEXT, as_review

ValueList = list[Any]
ColumnValidator = Callable[[ValueList, set[int]], ValueList]
"""Makes values what the model would, and adds the rows that it cannot vouch for to the set."""
Schema = Mapping[str, Any]

_Int64 = Annotated[int, msgspec.Meta(ge=-(2**63) + 1, le=2**63 - 1)]
_Word = Annotated[str, msgspec.Meta(max_length=300)] | _Int64 | float
_LIMITS = ("ge", "le", "gt", "lt", "min_length", "max_length")
# msgspec reads no NaN or infinity, so `allow_inf_nan` needs no check.
_UNDERSTOOD = {*_LIMITS, "type", "items_schema", "allow_inf_nan", "metadata"}
_REFUSED = object()
_LONGEST_REMEMBERED = 400

# The validators of whole events, each with the fields of which one is enough to satisfy it.
# A vote is not a number, so it is never plain. A kind with any other validator has no plain form.
_EVENT_VALIDATORS = {"_read_vote": (), "_check_content": ("value", "text")}


@dataclass(frozen=True)
class PlainForm:
    """The msgspec struct for one kind of event, and the checks left to make on its columns."""

    struct: type[msgspec.Struct]
    validators: dict[str, ColumnValidator]
    """For every field but `kind` and `time`."""
    needs_one_of: tuple[str, ...]


@cache
def plain_form(kind: str) -> PlainForm | None:
    """Derive a kind's plain form from its model. None if the model has a rule unknown here."""
    schema: Schema = EVENT_MODELS[kind].__pydantic_core_schema__
    needs_one_of: tuple[str, ...] = ()
    while schema["type"] != "model-fields":
        if "function" in schema:
            if (name := schema["function"]["function"].__name__) not in _EVENT_VALIDATORS:
                return None
            needs_one_of += _EVENT_VALIDATORS[name]
        schema = schema["schema"]
    fields: list[Any] = [("time", str | _Int64 | float)]
    validators = {}
    for name, field in schema["fields"].items():
        if name in ("kind", "time"):
            continue
        optional = field["schema"]["type"] == "default"
        if optional and field["schema"]["default"] is not None:
            return None
        inner = field["schema"]["schema"] if optional else field["schema"]
        written, validators[name] = _derive(inner) or (_Word, _by_validator(inner))
        # `Raw` takes any JSON, null too, and cannot be part of a union.
        nullable = written if written is msgspec.Raw else written | None
        fields.append((name, nullable, None) if optional else (name, written))
    struct = msgspec.defstruct(kind, fields, tag_field="kind", tag=kind, kw_only=True, gc=False)
    return PlainForm(struct, validators, needs_one_of)


def _derive(schema: Schema) -> tuple[Any, ColumnValidator] | None:
    """The type that msgspec is to insist on, and what is then left to do."""
    shape = schema["type"]
    if shape == "nullable":
        return _derive(schema["schema"])
    if shape == "function-before" and (inner := _derive(schema["schema"])):
        validator, (written, validate_column) = schema["function"]["function"], inner
        if validator in (as_name, as_optional_name):
            return written | _Int64, _names
        if validator is as_text:
            return written, _texts
        if validator is as_review:
            return written, _reviews
        if validator is read_segments:
            return msgspec.Raw, _segments
        if validator is as_list and validate_column is _unchanged:
            return written | float, _lists
    if not schema.keys() <= _UNDERSTOOD:
        return None
    limits = msgspec.Meta(**{name: schema[name] for name in _LIMITS if name in schema})
    if shape == "list" and (items := _derive(schema["items_schema"])):
        validate_column = _unchanged if items[1] is _unchanged else partial(_each_item, items[1])
        return Annotated[list[items[0]], limits], validate_column  # type: ignore[valid-type]
    scalar = {"str": str, "int": int, "float": float}.get(shape)
    return (Annotated[scalar, limits], _unchanged) if scalar else None


def _unchanged(values: ValueList, _: set[int]) -> ValueList:
    return values


def _names(values: ValueList, fallback_rows: set[int]) -> ValueList:
    names: ValueList
    try:
        names = list(map(str.strip, values))
    except TypeError:
        names = [None if value is None else str(value).strip() for value in values]
    if "" in names:
        fallback_rows.update(row for row, name in enumerate(names) if name == "")
    return names


def _texts(values: ValueList, _: set[int]) -> ValueList:
    return [text if text and not text.isspace() else None for text in values]


def _reviews(values: ValueList, fallback_rows: set[int]) -> ValueList:
    return _texts([text and text[:LONGEST_KEPT_TEXT] for text in values], fallback_rows)


def _segments(values: ValueList, fallback_rows: set[int]) -> ValueList:
    written = [b"null" if value is None else bytes(value) for value in values]
    joined = {}
    for each in set(written):
        with suppress(ValueError, RecursionError):
            joined[each] = segments_in_json(each)
    if len(joined) < len(set(written)):
        fallback_rows.update(row for row, each in enumerate(written) if each not in joined)
    return list(map(joined.get, written))


def segments_in_json(written: bytes) -> str | None:
    """The joined segments in a JSON value. Events share a few, so each is read once."""
    return (_remembered_segments if len(written) <= _LONGEST_REMEMBERED else _segments_of)(written)


def _segments_of(written: bytes) -> str | None:
    return read_segments(json.loads(written))


_remembered_segments = lru_cache(maxsize=8_192)(_segments_of)


def _lists(values: ValueList, _: set[int]) -> ValueList:
    return [[value] if type(value) is float else value for value in values]


def _each_item(
    validate_column: ColumnValidator, lists: ValueList, fallback_rows: set[int]
) -> ValueList:
    items = list(chain.from_iterable(filter(None, lists)))
    unsure: set[int] = set()
    validated = validate_column(items, unsure)
    if unsure:
        rows = [row for row, found in enumerate(lists) for _ in found or ()]
        fallback_rows.update(rows[item] for item in unsure)
    if validated == items:
        return lists
    rest = iter(validated)
    return [found and list(islice(rest, len(found))) for found in lists]


def _by_validator(schema: Schema) -> ColumnValidator:
    validator = SchemaValidator(schema)

    @lru_cache(maxsize=1_024, typed=True)
    def validate(value: object) -> object:
        try:
            return None if value is None else validator.validate_python(value)
        except ValueError:
            return _REFUSED

    def validate_column(values: ValueList, fallback_rows: set[int]) -> ValueList:
        valid = list(map(validate, values))
        if _REFUSED not in valid:
            return valid
        fallback_rows.update(row for row, value in enumerate(valid) if value is _REFUSED)
        return [None if value is _REFUSED else value for value in valid]

    return validate_column
