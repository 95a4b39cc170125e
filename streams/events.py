"""The events that producers publish: a model for each kind, which also gives its JSON Schema."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    model_validator,
)

from streams.errors import InputError, Rejection, explain, quote
from streams.scale import YES_NO, Scale
from streams.times import parse_time

LONGEST_NAME = 512
LONGEST_LIST = 50_000

YES_WORDS = frozenset({"true", "t", "yes", "y", "up", "like", "recommended"})
NO_WORDS = frozenset({"false", "f", "no", "n", "down", "dislike", "not recommended"})


def yes_or_no(value: object) -> bool | None:
    """The vote that a value stands for, or None if it is not a vote."""
    if isinstance(value, bool):
        return value
    word = value.strip().lower() if isinstance(value, str) else ""
    return True if word in YES_WORDS else False if word in NO_WORDS else None


def _as_name(value: object) -> object:
    """Feeds write the same id as 42, 42.0 and "42"."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)
    return value.strip() if isinstance(value, str) else value


def _as_optional_name(value: object) -> object:
    return None if (name := _as_name(value)) == "" else name


def _as_list(value: object) -> object:
    return [value] if isinstance(value, int | float) else value


_Text = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME)]
Name = Annotated[_Text, BeforeValidator(_as_name, json_schema_input_type=str | int)]
OptionalName = Annotated[
    _Text | None, BeforeValidator(_as_optional_name, json_schema_input_type=str | int | None)
]
Names = Annotated[list[Name], Field(max_length=LONGEST_LIST)]
Numbers = Annotated[list[FiniteFloat], Field(min_length=1, max_length=LONGEST_LIST)]
Truth = Annotated[Numbers, BeforeValidator(_as_list, json_schema_input_type=float | list[float])]
Time = Annotated[int, BeforeValidator(parse_time, json_schema_input_type=str | float)]
ScaleText = Annotated[str, AfterValidator(lambda text: str(Scale.parse(text)))]


class Event(BaseModel):
    """What every kind has. Fields that no kind knows are ignored."""

    model_config = ConfigDict(extra="ignore", frozen=True)

    kind: str
    key: Name = Field(description="The product, topic or community that the event is about")
    time: Time = Field(description="ISO 8601 or Unix time")
    id: OptionalName = Field(None, description="A recent repeat for the same key is dropped")
    truth: Truth | None = Field(None, description="The hidden value, which a simulator knows")


class Rating(Event):
    kind: Literal["rating"] = "rating"
    value: FiniteFloat = Field(description="A number, or a vote such as true or 'no'")
    user: OptionalName = None
    seen: Names | None = Field(None, description="Ids of the ratings that the author had read")
    scale: ScaleText | None = Field(None, description="LOW:HIGH[:STEP], if the producer knows it")

    @model_validator(mode="before")
    @classmethod
    def _read_vote(cls, fields: Any) -> Any:
        vote = yes_or_no(fields.get("value")) if isinstance(fields, Mapping) else None
        return fields if vote is None else {**fields, "value": float(vote), "scale": str(YES_NO)}


EVENT_MODELS: dict[str, type[Event]] = {"rating": Rating}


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
