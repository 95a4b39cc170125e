"""Prometheus series, built at scrape time for a bounded set of keys."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat

import numpy as np
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.samples import Sample

from streams.board import Board
from streams.keyed_monitor import KeyedMonitor
from streams.monitors import MONITORS
from streams.monitors.base import Gauge, Reading
from streams.settings import ServerSettings

ALARMED_LATELY_SECONDS = 6 * 3_600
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
)

LAST_ALARM = Gauge(
    "crowdshift_last_alarm_timestamp_seconds", "When the key last alarmed, by the wall clock."
)
KEY_EVENTS = Gauge("crowdshift_key_events", "Events that the key has had.")


class BoardCollector(Collector):
    def __init__(self, board: Board, settings: ServerSettings) -> None:
        self._board = board
        self._settings = settings
        self._last_shown: dict[object, list[tuple[Gauge, Sample]]] = {}
        """A key that has had no event since the last scrape has the same series."""

    def collect(self) -> Iterator[Metric]:
        board = self._board
        yield _counter("events", "Events applied.", "monitor", board.events, MONITORS)
        yield _counter("alarms", "Alarms raised.", "monitor", board.alarms, MONITORS)
        yield _counter(
            "rejected_events", "Unusable events.", "reason", board.rejected, USUAL_REASONS
        )
        yield CounterMetricFamily(
            "crowdshift_duplicate_events", "Repeated events that were dropped.", board.duplicates
        )
        yield CounterMetricFamily(
            "crowdshift_late_events", "Events applied after a later one of their key.", board.late
        )
        keys = GaugeMetricFamily("crowdshift_keys", "Keys being followed.", labels=["monitor"])
        families: dict[Gauge, GaugeMetricFamily] = {}
        shown: dict[object, list[tuple[Gauge, Sample]]] = {}
        for name in MONITORS:
            shards = [engine.monitors[name] for engine in board.engines.values()]
            keys.add_metric([name], sum(len(keyed.keys) for keyed in shards))
            for keyed, row in shown_keys(shards, self._settings, time.time()):
                key = keyed.keys.name(row)
                version = name, key, keyed.keys.records[row].tobytes()
                shown[version] = self._last_shown.get(version) or _samples(keyed, row, key)
                for gauge, sample in shown[version]:
                    if gauge not in families:
                        families[gauge] = GaugeMetricFamily(gauge.name, gauge.help)
                    families[gauge].samples.append(sample)
        self._last_shown = shown
        yield keys
        yield from families.values()


def shown_keys(
    shards: Sequence[KeyedMonitor], settings: ServerSettings, now: float
) -> list[tuple[KeyedMonitor, int]]:
    """Pinned keys, then those that alarmed lately, latest first, then the busiest."""
    pinned = [
        (keyed, keyed.keys.rows[key])
        for key in settings.pin
        for keyed in shards
        if key in keyed.keys.rows
    ]
    most, lately = settings.metric_keys, now - ALARMED_LATELY_SECONDS
    ranked = _highest(shards, "alarmed_at", lately, most)
    if len(ranked) < most:
        ranked += _highest(shards, "events", 0, most)
    return list(dict.fromkeys(pinned + ranked))[: max(settings.metric_keys, len(set(pinned)))]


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


def _samples(keyed: KeyedMonitor, row: int, key: str) -> list[tuple[Gauge, Sample]]:
    samples = []
    for gauge, value, own_labels in _readings(keyed, row):
        labels = {"monitor": keyed.monitor.name, "key": key}
        if own_labels:
            labels.update(zip(gauge.labels, own_labels, strict=True))
        samples.append((gauge, Sample(gauge.name, labels, float(value))))
    return samples


def _readings(keyed: KeyedMonitor, row: int) -> Iterator[Reading]:
    record = keyed.keys.records[row]
    yield Reading(KEY_EVENTS, record["events"])
    if record["alarms"]:
        yield Reading(LAST_ALARM, record["alarmed_at"])
    yield from keyed.monitor.readings(row)


def _counter(
    name: str, meaning: str, label: str, counts: Mapping[str, int], always: Iterable[str]
) -> Metric:
    family = CounterMetricFamily(f"crowdshift_{name}", meaning, labels=[label])
    for value in sorted({*always, *counts}):
        family.add_metric([value], counts.get(value, 0))
    return family
