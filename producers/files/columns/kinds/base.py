"""How a kind of event is described to the readers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.values import fields

COMMON_READERS: dict[str, fields.Reader] = {
    "key": fields.read_names,
    "time": fields.read_times,
    "id": fields.read_names,
    "user": fields.read_names,
    "truth": fields.read_number_lists,
}


def sign(words: str, fillers: str = "") -> Role:
    """Names that are a sign of a kind whatever the cells hold."""
    return Role(words, fillers, fit=lambda texts: 1)


@dataclass(frozen=True)
class KindSpec:
    """How to recognise a table of one kind of event, and how to read its columns quickly."""

    roles: Mapping[str, Role] = field(default_factory=dict)
    """By field. These add to `COMMON_ROLES`, or replace an entry there."""

    numbered: Mapping[str, str] = field(default_factory=dict)
    """For a list field, the names that numbered columns may have instead: `x` for x1, x2, ..."""

    required: tuple[str, ...] = ()
    """Fields that need a column, besides those that the event's model requires."""

    defaults: Mapping[str, object] = field(default_factory=dict)
    """A constant for each field that has no column."""

    signs: Sequence[Role] = ()
    """A column with such a name, and cells that fit well, makes this kind a safe guess."""

    suits: Callable[[Sequence[str]], bool] | None = None
    """Whether a sample of the value column makes it a safe guess, whatever that is called."""

    readers: Mapping[str, fields.Reader] = field(default_factory=dict)
    """Fast readers by field, for a kind whose model checks each field on its own. A row with
    any other field goes through the model."""

    shuffled: bool = False
    """Whether the order of simultaneous events means nothing. If not, file order is kept."""
