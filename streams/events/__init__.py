"""The events that producers publish: a model for each kind, which also gives its JSON Schema."""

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
        reason = f"bad_{path[0]}" if path and path[0] in ("key", "time") else "bad_value"
        return Rejection(reason, explain(error), place)


def event_schema(kind: str) -> dict[str, Any]:
    """The JSON Schema of a kind of event, for those who write their own producer.

    >>> event_schema("rating")["required"]
    ['kind', 'key', 'time', 'value']
    """
    if kind not in EVENT_MODELS:
        raise InputError(f"kind {quote(kind)} is not one of {', '.join(EVENT_MODELS)}")
    schema = EVENT_MODELS[kind].model_json_schema()
    return schema | {"required": ["kind", *schema["required"]]}
