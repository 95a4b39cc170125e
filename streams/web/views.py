"""What the page and a report show of a process, as plain JSON data."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.history_points import EVENTS, SUMS, TIME
from crowdshift.streams.engine.keyed_monitor import KeyedMonitor
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.names import shown_names
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.charts import Distributions, Featured
from crowdshift.streams.times import DAY, SECOND, format_time
from crowdshift.streams.web.curves import draw, outline

_ALARMED = 2**62


def overview(
    stats: ProcessStatistics,
    notice: str = "",
    unready: str | None = None,
    files: Sequence[str] = (),
) -> dict[str, Any]:
    """The totals and monitors at the top of the page. `unready` is why the process is not ready."""
    summary = stats.summary()
    return {
        "notice": notice,
        "unready": unready,
        "events": summary.events,
        "alarms": summary.alarms,
        "rejected": summary.rejected,
        "keys": summary.keys,
        "names": shown_names(files, summary.keys),
        "named_patterns": stats.rules.named_patterns(),
        "monitors": [
            {
                "name": name,
                "title": name.capitalize(),
                "headline": monitor.headline,
                "keys": sum(len(engine.monitors[name].keys) for engine in stats.engines.values()),
            }
            for name, monitor in MONITORS.items()
        ],
    }


def list_keys(
    stats: ProcessStatistics, limit: int, search: str = "", monitor: str | None = None
) -> dict[str, Any]:
    """The first `limit` keys whose names hold `search`, and how many there are in all.

    Keys that have alarmed come before the others, each with the busiest first.
    """
    total = 0
    best: list[tuple[int, str, int, KeyedMonitor, int]] = []
    for engine in stats.engines.values():
        matching = engine.directory.matching(search) if search else None
        for order, (name, keyed) in enumerate(engine.monitors.items()):
            if monitor not in (None, name) or not len(keyed.keys):
                continue
            rows = keyed.keys.used_rows() if matching is None else keyed.keys.rows_of(matching)
            total += len(rows)
            records = keyed.keys.records
            ranks = records["events"][rows] + _ALARMED * (records["alarms"][rows] > 0)
            top = _highest(ranks, limit)
            names = keyed.keys.names(rows[top]).to_pylist()
            found = zip(ranks[top].tolist(), names, rows[top].tolist(), strict=True)
            best += [(-rank, key, order, keyed, row) for rank, key, row in found]
    best.sort(key=lambda entry: entry[:3])
    lines = [_key_line(keyed, key, row) for _, key, _, keyed, row in best[:limit]]
    return {"total": total, "keys": lines}


def _highest(ranks: Integers, most: int) -> Integers:
    """Their places. Of equals, the earliest, so that a list does not flicker."""
    if not 0 < most < len(ranks):
        return np.arange(min(most, len(ranks)))
    least = np.partition(ranks, -most)[-most]
    return np.concatenate([np.flatnonzero(ranks > least), np.flatnonzero(ranks == least)])[:most]


def _key_line(keyed: KeyedMonitor, key: str, row: int) -> dict[str, Any]:
    record = keyed.keys.records[row]
    return {
        "monitor": keyed.monitor.name,
        "key": key,
        "events": int(record["events"]),
        "alarms": int(record["alarms"]),
        "last_time": format_time(record["last_time"]),
        "estimate": keyed.monitor.estimate(row),
    }


def key_history(
    stats: ProcessStatistics, monitor: str, key: str, alarms: Sequence[Alarm] | None = None
) -> dict[str, Any] | None:
    """A key's chart, state and alarms, or None for an unknown key.

    Its `alarms` are by default those that its engine remembers.
    """
    for engine in stats.engines.values():
        keyed = engine.monitors.get(monitor)
        if keyed and (row := keyed.keys.find(key)) >= 0:
            if alarms is None:
                alarms = [a for a in engine.recent_alarms if (a.key, a.monitor) == (key, monitor)]
            points, silence = _points(engine, keyed, key), _silence(engine, key)
            if silence and silence["monitor"] == monitor and len(points):
                # A point with no events, so that the line runs along zero up to the present.
                points = np.vstack([points, np.zeros(points.shape[1])])
                points[-1, TIME] = max(time.time() * SECOND, points[-2, TIME])
            return _history(keyed, key, row, points, alarms) | {"silence": silence}
    return None


def _silence(engine: Engine, key: str) -> dict[str, str] | None:
    """The monitor that has found a key silent by the clock, and since when, while that lasts."""
    for name, keyed in engine.monitors.items():
        if keyed.silences and (row := keyed.keys.find(key)) >= 0 and keyed.silences.is_silent(row):
            return {"monitor": name, "since": format_time(keyed.keys.records["last_time"][row])}
    return None


def _points(engine: Engine, keyed: KeyedMonitor, key: str) -> Floats:
    """In time order. A follower borrows those of the other monitors, which saves keeping both."""
    parts, start = [np.zeros((0, SUMS + keyed.monitor.sums))], -np.inf
    for source in engine.monitors.values() if keyed.monitor.follows_others else [keyed]:
        if not source.history or (row := source.keys.find(key)) < 0:
            continue
        points = source.history.points(row)
        if source is not keyed:
            if 0 < points[:, EVENTS].sum() < source.keys.records["events"][row]:
                # Before this, only some of the key's events would be counted.
                start = max(start, points[:, TIME].min())
            points, borrowed = np.zeros((len(points), parts[0].shape[1])), points
            points[:, [TIME, EVENTS, SUMS]] = borrowed[:, [TIME, EVENTS, EVENTS]]
        parts.append(points)
    points = np.vstack(parts)
    points = points[points[:, TIME] >= start]
    return points[np.argsort(points[:, TIME], kind="stable")]


def _history(
    keyed: KeyedMonitor, key: str, row: int, points: Floats, alarms: Sequence[Alarm]
) -> dict[str, Any]:
    monitor, state = keyed.monitor, keyed.state(key, row)
    events, sums = points[:, EVENTS], points[:, SUMS:].T
    curve = monitor.curve(row, events, sums, alarms[-1] if alarms else None)
    line: dict[str, Any] = {"time": [], "value": [], "truth": None}
    if len(points):
        line = draw(points[:, TIME], curve, alarms)
    measured = {a.id: monitor.curve(row, events, sums, a).headline for a in alarms}
    alike = [a for a in alarms if measured[a.id] == curve.headline]

    notes = [curve.note] if curve.note else []
    if len(points) and 0 <= points[-1, TIME] < 365 * DAY:
        notes.append("Rows that have no time are dated a second apart, from the start of 1970.")
    if (kept := int(events.sum())) < state["events"]:
        notes.append(_why_short(kept, state["events"], keyed.restored))
        times, values = outline(alike, line["time"][0] if line["time"] else np.inf)
        if times:
            notes.append("Where there is none, the line joins each alarm's before and after.")
            line = {
                "time": times + line["time"],
                "value": values + line["value"],
                "truth": line["truth"] and [None] * len(times) + line["truth"],
            }
    if len(alike) < len(alarms):
        notes.append("The line is what the latest alarm measured; others measured something else.")
    if len(alarms) < state["alarms"]:
        notes.append(f"{len(alarms):,} of the key's {state['alarms']:,} alarms are shown.")
    return {
        "monitor": monitor.name,
        "key": key,
        "headline": curve.headline,
        "state": state,
        "points": line,
        "note": " ".join(notes) or None,
        "alarms": [
            {
                **alarm.to_dict(),
                "headline": measured[alarm.id],
                "featured": _fields(monitor.featured(alarm)),
                "distributions": _fields(monitor.distributions(alarm)),
            }
            for alarm in alarms
        ],
    }


def _fields(shown: Featured | Distributions | None) -> dict[str, Any] | None:
    return shown._asdict() if shown else None


def _why_short(kept: int, events: int, restored: bool) -> str:
    extent = (
        f"The history covers the latest {kept:,} of {events:,} events"
        if kept
        else "No history is kept for this key"
    )
    crowded = "among very many keys, only busy and alarmed ones have a history"
    if restored:
        return (
            f"{extent}: a restart keeps the past only of the latest keys to alarm, and {crowded}."
        )
    return f"{extent}: {crowded}."
