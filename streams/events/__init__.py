"""The events that producers publish: a model for each kind, which also gives its JSON Schema.

`parse_event` alone decides whether an event is valid. Two faster readers accept the events that
are plainly valid, and pass it all others: `decoding` for records of JSON, and
`producers.files.convert.cells` for the columns of a file. Live feeds call it directly.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from crowdshift.streams.errors import InputError, Rejection, explain, quote
from crowdshift.streams.events.base import Event
from crowdshift.streams.events.models import Action, Count, GraphEvent, Measurement, Rating
from crowdshift.streams.events.sentiment import Sentiment, Signal

EVENT_MODELS: dict[str, type[Event]] = {
    "rating": Rating,
    "graph": GraphEvent,
    "sentiment": Sentiment,
    "signal": Signal,
    "action": Action,
    "measurement": Measurement,
    "count": Count,
}
DETAILS: dict[str, tuple[str, ...]] = {"rating": ("text", "segments"), "sentiment": ("segments",)}
"""By kind, the fields that only explain incidents. They are no part of what identifies an event,
and never get one rejected."""


def parse_event(fields: object, place: str = "") -> Event | Rejection:
    """Validate one decoded JSON object.

    >>> print(parse_event({"kind": "rating", "key": 7, "time": "soon", "value": 4}, "line 3"))
    line 3: time: 'soon' is not an ISO 8601 or Unix time
    """
    if not isinstance(fields, Mapping):
        return Rejection("malformed", f"an event is an object, not {quote(fields)}", place)
    kind = fields.get("kind")
    if not isinstance(kind, str) or kind not in EVENT_MODELS:
        known = ", ".join(EVENT_MODELS)
        return Rejection("bad_kind", f"kind: {quote(kind)} is not one of {known}", place)
    try:
        return EVENT_MODELS[kind].model_validate(fields)
    except ValidationError as error:
        path = error.errors()[0]["loc"]
        return Rejection(rejection_reason(path[0] if path else None), explain(error), place)


def rejection_reason(field: object) -> str:
    """The reason under which an event is counted if this field of it is bad."""
    return f"bad_{field}" if field in ("key", "time") else "bad_value"


def required_fields(kind: str) -> list[str]:
    """The fields that an event of this kind must have besides `kind`, in its model's order."""
    return [name for name, info in EVENT_MODELS[kind].model_fields.items() if info.is_required()]


def event_schema(kind: str) -> dict[str, Any]:
    """The JSON Schema of a kind of event, for those who write their own producer.

    >>> event_schema("rating")["required"]
    ['kind', 'key', 'time', 'value']
    """
    if kind not in EVENT_MODELS:
        raise InputError(f"kind {quote(kind)} is not one of {', '.join(EVENT_MODELS)}")
    schema = EVENT_MODELS[kind].model_json_schema()
    return schema | {"required": ["kind", *schema["required"]]}
