"""What one process has done and holds: the source of its metrics, pages and summary."""

import heapq
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from operator import itemgetter
from typing import Any

from crowdshift.streams.engine.doubts import ReadingCounts, lacks_value
from crowdshift.streams.engine.engine import RECENT_ALARMS, Engine, Outcome
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.rules import Rules
from crowdshift.streams.storage.notes import Notes


@dataclass(frozen=True)
class Summary:
    """The totals of a run.

    Attributes:
        events: Events that were applied: neither rejected nor duplicates.
        rejected: Events and rows that could not be used.
        duplicates: Events that were dropped as repeats.
        keys: Distinct keys that are being followed.
        alarms: Alarms that were raised.
    """

    events: int
    rejected: int
    duplicates: int
    keys: int
    alarms: int

    def to_dict(self) -> dict[str, Any]:
        """The summary line that `--json` writes."""
        return {"type": "summary", **asdict(self)}


class ProcessStatistics:
    """The engines of one process, and counts of what they have done since it started."""

    def __init__(self) -> None:
        self.engines: dict[int, Engine] = {}
        """By partition. No key is in two."""
        self.notes = Notes()
        """What users have said, and what they were told. A service may set a durable store."""
        self.events: Counter[str] = Counter()
        self.alarms: Counter[str] = Counter()
        self.rejected: Counter[str] = Counter()
        self.duplicates = 0
        self.late = 0
        self.unscored = 0
        self.valueless = 0
        self.files = self.copies = 0
        """As in `ReadingCounts`. Only a scan knows them."""

    @property
    def rules(self) -> Rules:
        """The rules by key, which every engine has alike."""
        return next((engine.rules for engine in self.engines.values()), None) or Rules()

    def record(self, outcome: Outcome) -> None:
        """Add an outcome to the counts."""
        self.events.update(outcome.applied)
        self.alarms.update(alarm.monitor for alarm in outcome.alarms)
        self.rejected.update(rejection.reason for rejection in outcome.rejections)
        self.valueless += sum(map(lacks_value, outcome.rejections))
        self.duplicates += outcome.duplicates
        self.late += outcome.late
        self.unscored += outcome.unscored

    def reading(self) -> ReadingCounts:
        """The counts by which the reading of the input is judged."""
        keys = sum(engine.distinct_keys() for engine in self.engines.values())
        events, alarms = self.events.total(), self.alarms.total()
        return ReadingCounts(
            events,
            self.rejected,
            self.duplicates,
            self.late,
            self.unscored,
            keys,
            alarms,
            valueless=self.valueless,
            monitors=frozenset(+self.events),
            files=self.files,
            copies=self.copies,
        )

    def summary(self) -> Summary:
        return Summary(
            events=self.events.total(),
            rejected=self.rejected.total(),
            duplicates=self.duplicates,
            keys=sum(engine.distinct_keys() for engine in self.engines.values()),
            alarms=self.alarms.total(),
        )

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
        """A key's state line from whichever engine holds it, or None."""
        states = (engine.state(monitor, key) for engine in self.engines.values())
        return next(filter(None, states), None)

    def states(self, monitor: str | None = None) -> Iterator[dict[str, Any]]:
        """The state lines of one monitor, or of each in turn, by key."""
        for name in MONITORS if monitor is None else [monitor]:
            shares = (engine.states(name) for engine in self.engines.values())
            yield from heapq.merge(*shares, key=itemgetter("key"))

    def recent_alarms(self) -> list[Alarm]:
        """The latest alarms of all engines, oldest first by event time."""
        alarms = [alarm for engine in self.engines.values() for alarm in engine.recent_alarms]
        return sorted(alarms, key=lambda alarm: alarm.time)[-RECENT_ALARMS:]

    def incidents(self, explained: bool = False) -> list[Incident]:
        """The open and ended incidents of all engines, the latest to be noticed first.

        They have no course, and terms, segments and examples only if `explained`, which takes time.
        """
        now = time.time()
        found = [
            engine.incidents.explained(incident) if explained else incident
            for engine in self.engines.values()
            for incident in engine.incidents.incidents(now)
        ]
        return sorted(found, key=lambda incident: (incident.noticed, incident.id), reverse=True)

    def open_incidents(self) -> list[Incident]:
        """The ongoing incidents, in no order, without course or explanation."""
        now = time.time()
        held = (i for engine in self.engines.values() for i in engine.incidents.open_incidents(now))
        return [incident for incident in held if incident.status == "ongoing"]

    def incident(self, name: str) -> Incident | None:
        """The incident of this id, with its course and explanation."""
        found = (engine.incidents.find(name, time.time()) for engine in self.engines.values())
        return next(filter(None, found), None)
