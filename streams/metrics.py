"""Prometheus series, built at scrape time for a bounded set of keys."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from estimators.compiled import Floats, Integers
from streams.board import Board
from streams.keyed_monitor import KeyedMonitor
from streams.monitors import MONITORS
from streams.monitors.base import Gauge, Reading
from streams.settings import ServerSettings

ALARMED_LATELY_SECONDS = 6 * 3_600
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
        for name in MONITORS:
            shards = [engine.monitors[name] for engine in board.engines.values()]
            keys.add_metric([name], sum(len(keyed.keys) for keyed in shards))
            for keyed, row in shown_keys(shards, self._settings, time.time()):
                for gauge, value, labels in _readings(keyed, row):
                    if gauge not in families:
                        label_names = ["monitor", "key", *gauge.labels]
                        families[gauge] = GaugeMetricFamily(*gauge[:2], labels=label_names)
                    families[gauge].add_metric([name, keyed.keys.name(row), *labels], value)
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
    alarmed: list[tuple[float, KeyedMonitor, int]] = []
    busy: list[tuple[float, KeyedMonitor, int]] = []
    for keyed in shards:
        records = keyed.keys.records
        for found, scores, floor in (
            (alarmed, records["alarmed_at"], now - ALARMED_LATELY_SECONDS),
            (busy, records["events"], 0),
        ):
            rows = _highest(scores, floor, settings.metric_keys)
            found += [(scores[row], keyed, row) for row in rows.tolist()]
    ranked = [
        (keyed, row)
        for found in (alarmed, busy)
        for _, keyed, row in sorted(found, key=lambda entry: -entry[0])
    ]
    return list(dict.fromkeys(pinned + ranked))[: max(settings.metric_keys, len(set(pinned)))]


def _highest(scores: Floats, floor: float, most: int) -> Integers:
    rows = np.flatnonzero(scores > floor)
    return rows if len(rows) <= most else rows[np.argpartition(-scores[rows], most)[:most]]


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
