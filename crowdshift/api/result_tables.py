"""Alarms, incidents and histories as Arrow tables, whose schemas do not depend on their rows."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, get_type_hints

import pyarrow as pa

from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import Incident, Segment, SegmentChange, Term
from crowdshift.streams.times import SECOND

TEXT, WHOLE, NUMBER, TIME = pa.string(), pa.int64(), pa.float64(), pa.timestamp("us", "UTC")


def _struct(named_tuple: type) -> pa.DataType:
    types = {str: TEXT, int: WHOLE, float: NUMBER}
    return pa.struct({name: types[kind] for name, kind in get_type_hints(named_tuple).items()})


ALARMS = pa.schema(
    {
        **dict.fromkeys(("type", "id", "monitor", "key"), TEXT),
        "event": WHOLE,
        **dict.fromkeys(("time", "change_time"), TIME),
        **dict.fromkeys(("before", "after"), NUMBER),
        **dict.fromkeys(("summary", "details"), TEXT),
    }
)
INCIDENTS = pa.schema(
    {
        **dict.fromkeys(("type", "id", "key"), TEXT),
        **dict.fromkeys(("monitors", "alarms"), pa.list_(TEXT)),
        **dict.fromkeys(("severity", "direction", "status"), TEXT),
        **dict.fromkeys(("began", "noticed", "ended"), TIME),
        "headline": TEXT,
        **dict.fromkeys(("before", "peak", "now"), NUMBER),
        "events": WHOLE,
        "summary": TEXT,
        "score": NUMBER,
        "segment": _struct(Segment),
        "terms": pa.list_(_struct(Term)),
        "segments": pa.list_(_struct(SegmentChange)),
        "examples": pa.list_(TEXT),
    }
)
HISTORY = pa.schema({"monitor": TEXT, "key": TEXT, "headline": TEXT, "time": TIME, "value": NUMBER})


def alarm_table(alarms: Iterable[Alarm]) -> pa.Table:
    """A row for each alarm. The fields that differ among monitors are JSON text in `details`."""
    rows = [
        alarm.to_dict()
        | {"time": alarm.time, "change_time": alarm.change_time}
        | {"details": json.dumps(dict(alarm.details))}
        for alarm in alarms
    ]
    return pa.Table.from_pylist(rows, ALARMS)


def incident_table(incidents: Iterable[Incident]) -> pa.Table:
    """A row for each incident."""
    rows = [
        each.to_dict() | {"began": each.began, "noticed": each.noticed, "ended": each.ended}
        for each in incidents
    ]
    return pa.Table.from_pylist(rows, INCIDENTS)


def history_table(history: Mapping[str, Any]) -> pa.Table:
    """A row for each point of a key's chart, as `key_history` gives it."""
    shared = {name: history[name] for name in ("monitor", "key", "headline")}
    points = zip(history["points"]["time"], history["points"]["value"], strict=True)
    rows = [shared | {"time": round(time * SECOND), "value": value} for time, value in points]
    return pa.Table.from_pylist(rows, HISTORY)
