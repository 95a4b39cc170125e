"""Prometheus series for open incidents: counts of all, and a bounded set of the major ones."""

import heapq
import weakref
from collections import Counter
from collections.abc import Iterator
from itertools import product

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.incidents.incident import DIRECTIONS, SEVERITIES, Incident
from crowdshift.streams.runtime.attention import is_muted
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.web.labels import label_value

ENDED_SECONDS = 150
"""How long an ended incident reads 0, which is two scrapes at the longest interval."""
# A summary is no label: it changes with every event, and may name a segment's value.
_LABELS = ("key", "id", "monitor", "direction", "headline", "field")
_LEVELS = {
    "before": "The headline number before the incident.",
    "peak": "The headline number at its furthest from before.",
    "now": "The latest headline number.",
}


class IncidentSeries:
    """The incidents of one process as of its last scrape.

    Here an incident counts as major if its key's rules want people told of it, and else as minor.
    A major incident that has series keeps them until it ends, or its alert would resolve early.
    """

    def __init__(self, stats: ProcessStatistics, settings: ServerSettings) -> None:
        self._stats, self._settings = stats, settings
        self.shown: dict[str, Incident] = {}
        """The open major incidents that have series, by id."""
        self._counts: Counter[tuple[str, str]] = Counter()
        self._alerting: Counter[str] = Counter()
        self._ended: dict[str, tuple[float, list[str]]] = {}
        self._engines: list[weakref.ref[Engine]] = []

    def refresh(self, now: float) -> None:
        """Read the open incidents, and note which of those that were shown have ended."""
        incidents, engines = self._stats.open_incidents(), list(self._stats.engines.values())
        rules = self._stats.rules
        major = {each.id: each for each in incidents if rules.wants(each.key, each)}
        self._counts = Counter(
            ("major" if each.id in major else "minor", each.direction) for each in incidents
        )
        # To the alert, a muted key's incident has ended.
        notes = self._stats.notes
        major = {name: each for name, each in major.items() if not is_muted(notes, each.key, now)}
        self._alerting = Counter(each.direction for each in major.values())
        self._ended = {name: end for name, end in self._ended.items() if end[0] > now}
        # An incident that left with its partition has not ended.
        if all(engine() in engines for engine in self._engines):
            for name in self.shown.keys() - major.keys():
                self._ended[name] = now + ENDED_SECONDS, _labels(self.shown[name])
        self._engines = [weakref.ref(engine) for engine in engines]
        self.shown = {each.id: each for each in self._choose(list(major.values()))}

    def _choose(self, major: list[Incident]) -> Iterator[Incident]:
        """Those of pinned keys, and `metric_keys` more in each direction.

        So a feed that falls silent leaves room for falling ratings. The oldest come first, which
        a restarted process agrees with.
        """
        pinned = set(self._settings.pin)
        yield from (each for each in major if each.key in pinned)
        for direction in DIRECTIONS:
            yield from heapq.nsmallest(
                self._settings.metric_keys,
                (each for each in major if each.direction == direction and each.key not in pinned),
                key=lambda each: (each.id not in self.shown, each.noticed, each.id),
            )

    def collect(self) -> Iterator[Metric]:
        """The series as of the last `refresh`."""
        counts = _family("open_incidents", "Ongoing incidents.", ("severity", "direction"))
        for labels in product(SEVERITIES, DIRECTIONS):
            counts.add_metric(labels, self._counts[labels])
        unshown = _family(
            "unshown_major_incidents", "Ongoing major incidents with no series.", ("direction",)
        )
        muted = _family(
            "muted_major_incidents", "Ongoing major incidents of muted keys.", ("direction",)
        )
        shown = Counter(each.direction for each in self.shown.values())
        for direction in DIRECTIONS:
            unshown.add_metric([direction], self._alerting[direction] - shown[direction])
            major = self._counts["major", direction]
            muted.add_metric([direction], major - self._alerting[direction])
        yield from (counts, unshown, muted, *self._collect_shown())

    def _collect_shown(self) -> Iterator[Metric]:
        ongoing = _family("major_incident", "1 while it lasts, then 0 for a short time.")
        began = _family("major_incident_began_timestamp_seconds", "When it began, by event time.")
        levels = {name: _family(f"major_incident_{name}", text) for name, text in _LEVELS.items()}
        for incident in self.shown.values():
            labels = _labels(incident)
            ongoing.add_metric(labels, 1)
            began.add_metric(labels, incident.began.timestamp())
            for name, family in levels.items():
                family.add_metric(labels, getattr(incident, name))
        for name in self._ended.keys() - self.shown.keys():
            ongoing.add_metric(self._ended[name][1], 0)
        yield from (ongoing, began, *levels.values())


def _family(name: str, meaning: str, labels: tuple[str, ...] = _LABELS) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"crowdshift_{name}", meaning, labels=labels)


def _labels(incident: Incident) -> list[str]:
    field = incident.segment.field if incident.segment else ""
    values = incident.key, incident.id, incident.monitors[0], incident.direction, incident.headline
    return [label_value(value) for value in (*values, field)]
