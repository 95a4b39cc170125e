"""An incident as people and programs read it, and its JSON form."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self, get_args

from crowdshift.streams.times import format_time, parse_time

Severity = Literal["major", "minor"]
Direction = Literal["worse", "better", "neutral"]
Status = Literal["ongoing", "recovered", "settled"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
STATUSES: tuple[Status, ...] = get_args(Status)


class Term(NamedTuple):
    """A word or short phrase that grew: the texts that hold it, and their share then and before."""

    term: str
    count: int  # type: ignore[assignment]
    share: float
    share_before: float


class SegmentChange(NamedTuple):
    """A segment that carries a change, with its mean before and after.

    `cause` is "own" if the segment itself moved, "mix" if its share of the events did, and "new"
    if it had no events before. A new segment's `before` is that of the whole key.
    """

    field: str
    value: str
    share_of_change: float
    before: float
    after: float
    cause: str
    share_before: float
    share_after: float


class Segment(NamedTuple):
    """One value of a field, such as the version 27.1."""

    field: str
    value: str


class Explanation(NamedTuple):
    """Why an incident happened, as far as its events say. Each part comes best first."""

    terms: tuple[Term, ...] = ()
    segments: tuple[SegmentChange, ...] = ()
    examples: tuple[str, ...] = ()


class CoursePoint(NamedTuple):
    """An incident's headline number and its key's events a day, between two Unix times."""

    start: float
    end: float
    level: float | None
    rate: float | None


@dataclass(frozen=True)
class Incident:
    """One episode of one key, across its monitors, as it stood when it was read.

    Attributes:
        id: The same in every run and runtime, from the incident's opening to its end.
        key: The key that changed.
        monitors: Those that took part. The first gives `before`, `peak` and `now`.
        alarms: The ids of its alarms. One that was found in a segment alone may have none.
        severity: "major" or "minor". It can rise while the incident lasts, and never falls.
        direction: "worse" or "better" for opinions, and otherwise "neutral".
        status: "ongoing", "recovered", or "settled" at a new level.
        began: When the change is estimated to have begun.
        noticed: The time of the event that opened it.
        ended: When it recovered or settled, if it has.
        headline: What the three levels measure, such as "Mean rating".
        before: The level before.
        peak: The level furthest from `before`.
        now: The latest level, or that at its end.
        events: The key's events from `began` to `ended`.
        summary: What happened, in a sentence.
        score: How much it matters, for putting the worst first. From 1 up it is major.
        segment: If the levels are those of one segment of the key, that segment.
        terms: The words and phrases that grew.
        segments: The segments that carry the change.
        examples: Up to three short, typical texts, with addresses and long numbers masked.
        course: Its levels over time, with some from before it began.
    """

    id: str
    key: str
    monitors: tuple[str, ...]
    alarms: tuple[str, ...]
    severity: Severity
    direction: Direction
    status: Status
    began: datetime
    noticed: datetime
    ended: datetime | None
    headline: str
    before: float
    peak: float
    now: float
    events: int
    summary: str
    score: float
    segment: Segment | None = None
    terms: tuple[Term, ...] = ()
    segments: tuple[SegmentChange, ...] = ()
    examples: tuple[str, ...] = ()
    course: tuple[CoursePoint, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The incident as `--json` and `/api/incidents` show it, which is without its course."""
        return {
            "type": "incident",
            "id": self.id,
            "key": self.key,
            "monitors": list(self.monitors),
            "alarms": list(self.alarms),
            "severity": self.severity,
            "direction": self.direction,
            "status": self.status,
            "began": _written(self.began),
            "noticed": _written(self.noticed),
            "ended": self.ended and _written(self.ended),
            "headline": self.headline,
            "before": self.before,
            "peak": self.peak,
            "now": self.now,
            "events": self.events,
            "summary": self.summary,
            "score": self.score,
            "segment": self.segment and self.segment._asdict(),
            "terms": [term._asdict() for term in self.terms],
            "segments": [segment._asdict() for segment in self.segments],
            "examples": list(self.examples),
        }

    @classmethod
    def from_dict(cls, line: Mapping[str, Any]) -> Self:
        """Read what `to_dict` wrote."""
        times = ("began", "noticed", "ended")
        return cls(
            **{name: value for name, value in line.items() if name != "type"}
            | {name: line[name] and datetime.fromisoformat(line[name]) for name in times}
            | {name: tuple(line[name]) for name in ("monitors", "alarms", "examples")}
            | {
                "segment": line["segment"] and Segment(**line["segment"]),
                "terms": tuple(Term(**term) for term in line["terms"]),
                "segments": tuple(SegmentChange(**segment) for segment in line["segments"]),
            }
        )


def worst_first(incidents: Iterable[Incident]) -> list[Incident]:
    """Major ones before minor, those that are worse before the others, and then by score."""
    return sorted(
        incidents,
        key=lambda i: (i.severity != "major", i.direction != "worse", -i.score, i.key, i.id),
    )


def _written(time: datetime) -> str:
    return format_time(parse_time(time))
