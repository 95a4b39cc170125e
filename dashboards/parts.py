"""What a dashboard is made of. Widths are in 24ths of the page, and units are Grafana's ids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Figure:
    """One present number."""

    title: str
    description: str
    query: str
    width: int = 6


@dataclass(frozen=True)
class Chart:
    """Lines over time."""

    title: str
    description: str
    lines: Mapping[str, str]
    """From a legend, in which {{label}} stands for a label's value, to its query."""
    unit: str = "short"
    width: int = 8
    limits: tuple[float, float] | None = None
    """The axis covers at least this."""
    threshold: float | None = None
    stacked: bool = False
    dashed: Sequence[str] = ()
    """Legends."""


@dataclass(frozen=True)
class Table:
    """A table with a row for each set of labels. A key links to its dashboard."""

    title: str
    description: str
    when: str
    """A query for each row's time, in milliseconds."""
    labels: Mapping[str, str]
    """From a heading to the label under it."""
    numbers: Mapping[str, str] = field(default_factory=dict)
    """From a heading to a query with the same labels as `when`."""
    when_heading: str = "When"
    first_by: Sequence[str] = ()
    """Headings to sort by, downwards, before the latest comes first."""
    width: int = 24


Panel = Figure | Chart | Table


@dataclass(frozen=True)
class Dashboard:
    """A page of panels, laid out in order from left to right."""

    name: str
    description: str
    panels: Sequence[Panel]
    keys: str | None = None
    """A selector for the series whose keys can be chosen."""
    alarms: str | None = None
    """A query for the times of the alarms to mark, in milliseconds."""
