"""The event of the graph monitor."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from streams.events.base import LONGEST_LIST, Event, Names, OptionalName

Op = Literal["join", "leave", "link", "unlink", "sample"]
OPS: tuple[str, ...] = get_args(Op)
LARGEST_DEGREE = 10**10


def _as_word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Degrees = Annotated[
    list[Annotated[int, Field(ge=0, le=LARGEST_DEGREE)]], Field(max_length=LONGEST_LIST)
]


class GraphEvent(Event):
    """The monitor refuses an event that lacks a field which its `op` needs."""

    kind: Literal["graph"] = "graph"
    op: Annotated[Op, BeforeValidator(_as_word)]
    node: OptionalName = Field(None, description="Who joins or leaves, or one end of a link")
    other: OptionalName = Field(None, description="For link and unlink: the other end")
    neighbors: Names | None = Field(None, description="For join: the nodes that it links to")
    degrees: Degrees | None = Field(None, description="For sample: degrees of random nodes")
