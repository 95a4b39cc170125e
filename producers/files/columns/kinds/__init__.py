"""What the readers know about each kind of event. To teach them another, add a row to `KINDS`.

A kind without a row is still read from our own events, and from columns named after its fields.
"""

from crowdshift.producers.files.columns.kinds.action import ACTION
from crowdshift.producers.files.columns.kinds.base import KindSpec
from crowdshift.producers.files.columns.kinds.count import COUNT
from crowdshift.producers.files.columns.kinds.graph import GRAPH
from crowdshift.producers.files.columns.kinds.measurement import MEASUREMENT
from crowdshift.producers.files.columns.kinds.rating import RATING
from crowdshift.producers.files.columns.kinds.sentiment import SENTIMENT, SIGNAL

KINDS: dict[str, KindSpec] = {
    "rating": RATING,
    "graph": GRAPH,
    "sentiment": SENTIMENT,
    "signal": SIGNAL,
    "action": ACTION,
    "measurement": MEASUREMENT,
    "count": COUNT,
}
"""A file that does not give its kind is taken for the first of these that is a safe guess."""


def kind_named(name: str) -> KindSpec:
    """What is known about a kind. One with no row in `KINDS` gets the defaults."""
    return KINDS.get(name, KindSpec())
