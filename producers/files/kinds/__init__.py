"""What the readers know about each kind of event. To teach them another, add a row to `KINDS`.

A kind without a row is still read from our own events, and from columns named after its fields.
"""

from producers.files.kinds.action import ACTION
from producers.files.kinds.base import Kind
from producers.files.kinds.count import COUNT
from producers.files.kinds.graph import GRAPH
from producers.files.kinds.measurement import MEASUREMENT
from producers.files.kinds.rating import RATING
from producers.files.kinds.sentiment import SENTIMENT, SIGNAL

KINDS: dict[str, Kind] = {
    "rating": RATING,
    "graph": GRAPH,
    "sentiment": SENTIMENT,
    "signal": SIGNAL,
    "action": ACTION,
    "measurement": MEASUREMENT,
    "count": COUNT,
}
"""A file that does not give its kind is taken for the first of these that is a safe guess."""


def kind_named(name: str) -> Kind:
    return KINDS.get(name, Kind())
