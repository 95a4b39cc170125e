"""Joins the answers of workers that hold different partitions, in the order that one would give."""

from collections.abc import Callable
from itertools import chain
from typing import Any

from crowdshift.streams.engine.engine import RECENT_ALARMS
from crowdshift.streams.incidents.incident import SEVERITIES
from crowdshift.streams.times import parse_time
from crowdshift.streams.web.incident_queries import MOST_ROWS, USUAL_ROWS
from crowdshift.streams.web.queries import USUAL_KEYS


def _alarms(parts: list[Any], limit: int | None) -> object:
    lines = sorted(chain(*parts), key=lambda line: parse_time(line["time"]))
    most = RECENT_ALARMS if limit is None else min(limit, RECENT_ALARMS)
    return lines[max(len(lines) - most, 0) :]


def _incidents(parts: list[Any], limit: int | None) -> object:
    lines = sorted(chain(*parts), key=lambda line: (parse_time(line["noticed"]), line["id"]))
    return lines[::-1][:limit]


def _entries(parts: list[Any], limit: int | None) -> object:
    def rank(entry: dict[str, Any]) -> tuple[Any, ...]:
        lead = entry["lead"]
        is_minor, is_worse = lead["severity"] != "major", lead["direction"] == "worse"
        return is_minor, not entry["open"], not is_worse, -lead["score"], lead["key"], lead["id"]

    lines = sorted((line for part in parts for line in part["entries"]), key=rank)
    rows = USUAL_ROWS if limit is None else min(limit, MOST_ROWS)
    return _sums(parts, "held", *SEVERITIES) | {"entries": lines[:rows]}


def _keys(parts: list[Any], limit: int | None) -> object:
    lines = [line for part in parts for line in part["keys"]]
    lines.sort(key=lambda line: (not line["alarms"], -line["events"], line["key"]))
    return _sums(parts, "total") | {"keys": lines[: USUAL_KEYS if limit is None else limit]}


def _overview(parts: list[Any], _: int | None) -> object:
    own, monitors = parts[0], [monitor for part in parts for monitor in part["monitors"]]
    return {
        **own,
        **_sums(parts, "events", "alarms", "rejected", "keys"),
        "monitors": [
            monitor | _sums([one for one in monitors if one["name"] == monitor["name"]], "keys")
            for monitor in own["monitors"]
        ],
    }


def _sums(parts: list[Any], *names: str) -> dict[str, Any]:
    return {name: sum(part[name] for part in parts) for name in names}


MERGES: dict[str, Callable[[list[Any], int | None], Any]] = {
    "/api/alarms": _alarms,
    "/api/incidents": _incidents,
    "/api/entries": _entries,
    "/api/keys": _keys,
    "/api/overview": _overview,
}
"""By route. Each takes the answers, with this worker's first, and the request's limit."""
