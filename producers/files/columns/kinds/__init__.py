"""What the readers know about each kind of event. To teach them another, add a row to `KINDS`.

A kind without a row is still read from our own events, and from columns named after its fields.
"""

from collections.abc import Sequence
from functools import lru_cache

from crowdshift.producers.files.base.layout import Layout, column_flags
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.kinds.action import ACTION
from crowdshift.producers.files.columns.kinds.base import KindSpec
from crowdshift.producers.files.columns.kinds.count import COUNT
from crowdshift.producers.files.columns.kinds.graph import GRAPH
from crowdshift.producers.files.columns.kinds.measurement import MEASUREMENT
from crowdshift.producers.files.columns.kinds.rating import RATING
from crowdshift.producers.files.columns.kinds.sentiment import SENTIMENT, SIGNAL
from crowdshift.producers.files.columns.names import normalise_name, words_of
from crowdshift.producers.files.columns.roles import COMMON_ROLES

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


def count_known(cells: Sequence[str], layout: Layout) -> int:
    """For how many fields these cells hold a usual name or one that the user gave."""
    flagged = (*column_flags(layout).values(), *(layout.players or ()))
    names = (name for text in flagged for name in (text, *text.split(",")))
    given = {normalise_name(name) for name in names if not name.isdecimal()} - {"", "none"}
    # A sentence or an unsplit line that happens to end in "review" is no name.
    short = {cell for cell in cells if len(words_of(cell)) < 6 and not set(cell) & set(",;|\t")}
    usual = {
        field for cell in short if normalise_name(cell) not in given for field in _fields(cell)
    }
    return len(usual) + len(given & set(map(normalise_name, cells)))


@lru_cache(maxsize=4096)
def _fields(name: str) -> set[str]:
    if not any(map(str.isalpha, name)):
        return set()
    tables = (COMMON_ROLES, *(kind.roles for kind in KINDS.values()))
    column = Column(1, (name,))
    return {field for table in tables for field, role in table.items() if role.matches(column)}
