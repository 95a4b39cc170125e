"""Prometheus series, built at scrape time for a bounded set of keys."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, repeat

import numpy as np
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.samples import Sample

from crowdshift.streams.engine.keyed_monitor import KeyedMonitor
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import worst_first
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.base import Gauge, Reading
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.web.incident_metrics import IncidentSeries
from crowdshift.streams.web.labels import label_value, query_spellings

ALARMED_LATELY_SECONDS = 6 * 3_600
ALERT_SECONDS = 600
"""How long an alarm counts as news. deploy/rules.yml has the same figure."""
_ROWS_AT_ONCE = 32_768
# Present from the start, since Prometheus cannot see the rise of a series that is new.
USUAL_REASONS = (
    "malformed",
    "bad_kind",
    "bad_key",
    "bad_time",
    "bad_value",
    "too_many_keys",
    "future_time",
    "scorer_failed",
    "failed",
)

LAST_ALARM = Gauge(
    "crowdshift_last_alarm_timestamp_seconds", "When the key last alarmed, by the wall clock."
)
ALARM_BEFORE = Gauge("crowdshift_last_alarm_before", "The headline number before the last change.")
ALARM_AFTER = Gauge("crowdshift_last_alarm_after", "The headline number after the last change.")
ALARM_INFO = Gauge("crowdshift_last_alarm_info", "The key's last alarm.", ("id", "summary"))
KEY_EVENTS = Gauge("crowdshift_key_events", "Events that the key has had.")
KEY_INFO = Gauge("crowdshift_key_info", "Spellings of the key for queries.", ("encoded", "literal"))


class StatisticsCollector(Collector):
    """The metrics of a process's counts, and of the keys that `shown_keys` picks."""

    def __init__(self, stats: ProcessStatistics, settings: ServerSettings) -> None:
        self._stats = stats
        self._settings = settings
        self._incidents = IncidentSeries(stats, settings)
        self._last_shown: dict[object, list[tuple[Gauge, Sample]]] = {}
        """A key that has had no event since the last scrape has the same series."""
        self._last_alarms: dict[object, Alarm | None] = {}
        """A shown key keeps its alarm when others push it out of the engine's recent ones."""

    def collect(self) -> Iterator[Metric]:
        stats = self._stats
        yield _counter("events", "Events applied.", "monitor", stats.events, MONITORS)
        yield _counter("alarms", "Alarms raised.", "monitor", stats.alarms, MONITORS)
        yield _counter(
            "rejected_events", "Unusable events.", "reason", stats.rejected, USUAL_REASONS
        )
        yield CounterMetricFamily(
            "crowdshift_duplicate_events", "Repeated events that were dropped.", stats.duplicates
        )
        yield CounterMetricFamily(
            "crowdshift_late_events", "Events applied after a later one of their key.", stats.late
        )
        now = time.time()
        self._incidents.refresh(now)
        yield from self._incidents.collect()
        yield from self._collect_keys(now)

    def _collect_keys(self, now: float) -> Iterator[Metric]:
        keys = GaugeMetricFamily("crowdshift_keys", "Keys being followed.", labels=["monitor"])
        alarmed = GaugeMetricFamily(
            "crowdshift_alarmed_keys",
            "Keys that alarmed in the last ten minutes, by whether the alarm has series.",
            labels=["monitor", "shown"],
        )
        engines, since = self._stats.engines.values(), now - ALERT_SECONDS
        recent = {(a.monitor, a.key): a for engine in engines for a in engine.recent_alarms}
        incidents = worst_first(self._incidents.shown.values())
        shown: dict[object, list[tuple[Gauge, Sample]]] = {}
        alarms: dict[object, Alarm | None] = {}
        # An escaped key may read like another key, and one series must not come twice.
        labelled: dict[tuple[str, str], list[tuple[Gauge, Sample]]] = {}
        for name in MONITORS:
            shards, fresh, told = [engine.monitors[name] for engine in engines], 0, 0
            major = [each.key for each in incidents if name in each.monitors]
            for keyed, row in shown_keys(shards, self._settings, now, major):
                key, record, alarm = keyed.keys.name(row), keyed.keys.records[row], None
                if record["alarms"]:
                    which = name, key, record["alarms"], record["alarmed_at"]
                    alarm = alarms[which] = recent.get((name, key)) or self._last_alarms.get(which)
                    if record["alarmed_at"] > since:
                        fresh, told = fresh + 1, told + bool(alarm)
                version = name, key, record.tobytes()
                shown[version] = self._last_shown.get(version) or _samples(keyed, row, key, alarm)
                labelled.setdefault((name, label_value(key)), shown[version])
            # Only if they fill the shown keys can there be more, and counting reads every key.
            if fresh + len(self._settings.pin) >= self._settings.metric_keys:
                fresh = sum(int((k.keys.records["alarmed_at"] > since).sum()) for k in shards)
            keys.add_metric([name], sum(len(keyed.keys) for keyed in shards))
            alarmed.add_metric([name, "true"], told)
            alarmed.add_metric([name, "false"], fresh - told)
        self._last_shown, self._last_alarms = shown, alarms
        families: dict[Gauge, GaugeMetricFamily] = {}
        for gauge, sample in chain.from_iterable(labelled.values()):
            if gauge not in families:
                families[gauge] = GaugeMetricFamily(gauge.name, gauge.help)
            families[gauge].samples.append(sample)
        yield from (keys, alarmed, *families.values())


class ProbeCollector(Collector):
    """The probes' answers as metrics, so that alerts need nothing but a scrape.

    `health` and `readiness` each return what is wrong, or None.
    """

    def __init__(self, health: Callable[[], object], readiness: Callable[[], object]) -> None:
        self._health, self._readiness = health, readiness

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("crowdshift_healthy", "1 if /healthz passes.", not self._health())
        yield GaugeMetricFamily("crowdshift_ready", "1 if /readyz passes.", not self._readiness())


def shown_keys(
    shards: Sequence[KeyedMonitor], settings: ServerSettings, now: float, major: Sequence[str] = ()
) -> list[tuple[KeyedMonitor, int]]:
    """The keys of one monitor that get series, each as its shard and row.

    Pinned keys come first, then those whose alarm is still news, those with a `major` incident,
    those that alarmed lately, and the busiest.
    """
    pinned, most = _found(shards, settings.pin), settings.metric_keys
    alarmed = _highest(shards, "alarmed_at", now - ALARMED_LATELY_SECONDS, most)
    since = now - ALERT_SECONDS
    ranked = [
        (keyed, row) for keyed, row in alarmed if keyed.keys.records[row]["alarmed_at"] > since
    ]
    ranked += _found(shards, major[:most]) + alarmed
    if len(alarmed) < most:
        ranked += _highest(shards, "events", 0, most)
    return list(dict.fromkeys(pinned + ranked))[: max(most, len(set(pinned)))]


def _found(shards: Sequence[KeyedMonitor], keys: Iterable[str]) -> list[tuple[KeyedMonitor, int]]:
    return [(keyed, row) for key in keys for keyed in shards if (row := keyed.keys.find(key)) >= 0]


def _highest(
    shards: Sequence[KeyedMonitor], field: str, floor: float, most: int
) -> list[tuple[KeyedMonitor, int]]:
    """The keys whose `field` is furthest above `floor`, highest first."""
    best: list[tuple[float, KeyedMonitor, int]] = []
    for keyed in shards if most else ():
        for start in range(0, keyed.keys.size, _ROWS_AT_ONCE):
            scores = keyed.keys.records[field][start : start + _ROWS_AT_ONCE]
            if len(rows := (scores > floor).nonzero()[0]):
                rows = rows[np.argsort(-scores[rows], kind="stable")[:most]]
                found = zip(scores[rows].tolist(), repeat(keyed), (start + rows).tolist())
                best = sorted([*best, *found], key=lambda entry: -entry[0])[:most]
                # The floor rises, so that few of the remaining keys need more than a glance.
                floor = best[-1][0] if len(best) == most else floor
    return [(keyed, row) for _, keyed, row in best]


def _samples(
    keyed: KeyedMonitor, row: int, key: str, alarm: Alarm | None
) -> list[tuple[Gauge, Sample]]:
    samples, label = [], label_value(key)
    spellings = Reading(KEY_INFO, 1, query_spellings(key))
    for gauge, value, own_labels in (spellings, *_readings(keyed, row, alarm)):
        labels = {"monitor": keyed.monitor.name, "key": label}
        if own_labels:
            labels.update(zip(gauge.labels, map(label_value, own_labels), strict=True))
        samples.append((gauge, Sample(gauge.name, labels, float(value))))
    return samples


def _readings(keyed: KeyedMonitor, row: int, alarm: Alarm | None) -> Iterator[Reading]:
    record = keyed.keys.records[row]
    yield Reading(KEY_EVENTS, record["events"])
    if record["alarms"]:
        yield Reading(LAST_ALARM, record["alarmed_at"])
    if alarm:
        yield Reading(ALARM_BEFORE, alarm.before)
        yield Reading(ALARM_AFTER, alarm.after)
        yield Reading(ALARM_INFO, 1, (alarm.id, alarm.summary))
    yield from keyed.ruled.of(row).readings(row)


def _counter(
    name: str, meaning: str, label: str, counts: Mapping[str, int], always: Iterable[str]
) -> Metric:
    family = CounterMetricFamily(f"crowdshift_{name}", meaning, labels=[label])
    for value in sorted({*always, *counts}):
        family.add_metric([value], counts.get(value, 0))
    return family
