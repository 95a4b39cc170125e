"""The query parameters that choose incidents and alarms."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from crowdshift.streams.errors import InputError, quote
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import DIRECTIONS, SEVERITIES, STATUSES, Incident
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.times import parse_time, to_datetime


@dataclass(frozen=True)
class Filters:
    """What a request asks for. Whatever is None lets everything through.

    `since` and `until` bound the time of noticing, which unlike a beginning is never revised:
    from `since`, and before `until`. `search` is part of a key or of its name by `name_of`.
    """

    key: str | None = None
    search: str | None = None
    monitor: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    limit: int | None = None
    severity: str | None = None
    status: str | None = None
    direction: str | None = None
    name_of: Callable[[str], str] = str

    def admits_incident(self, incident: Incident) -> bool:
        """Whether the incident passes every filter but `limit`."""
        return (
            self.severity in (None, incident.severity)
            and self.status in (None, incident.status)
            and self.direction in (None, incident.direction)
            and self._admits(incident.key, incident.monitors, incident.noticed)
        )

    def latest_alarms(self, alarms: Iterable[Alarm]) -> list[Alarm]:
        """The last `limit` of the alarms that pass, in their order."""
        found = [alarm for alarm in alarms if self._admits(alarm.key, [alarm.monitor], alarm.time)]
        return found if self.limit is None else found[max(len(found) - self.limit, 0) :]

    def _admits(self, key: str, monitors: Collection[str], noticed: datetime) -> bool:
        return (
            self.key in (None, key)
            and (self.monitor is None or self.monitor in monitors)
            and (self.since is None or noticed >= self.since)
            and (self.until is None or noticed < self.until)
            and (not self.search or self.search in f"{key}\n{self.name_of(key)}".lower())
        )


def _one_of(choices: Collection[str]) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text not in choices:
            raise ValueError(f"{quote(text)} is not one of {', '.join(choices)}")
        return text

    return read


def _time(text: str) -> datetime:
    return to_datetime(parse_time(text))


def _whole_number(text: str) -> int:
    if not (text.isdecimal() and len(text) < 19):
        raise ValueError(f"{quote(text)} is not a whole number from 0 up")
    return int(text)


_OF_ALARMS: dict[str, Callable[[str], Any]] = {
    "key": str,
    "search": str.lower,
    "monitor": _one_of(MONITORS),
    "since": _time,
    "until": _time,
    "limit": _whole_number,
}
_OF_INCIDENTS = _OF_ALARMS | {
    "severity": _one_of(SEVERITIES),
    "status": _one_of(STATUSES),
    "direction": _one_of(DIRECTIONS),
}


def incident_filters(query: Iterable[tuple[str, str]], name_of: Callable[[str], str]) -> Filters:
    """Read a query about incidents. Raises `InputError`, which names the parameter at fault."""
    values: dict[str, Any] = {}
    for name, text in query:
        if name == "scope":  # It chooses the workers to ask.
            continue
        if name not in _OF_INCIDENTS:
            raise InputError(f"{quote(name)} is not a filter; use {', '.join(_OF_INCIDENTS)}")
        if name in values:
            raise InputError(f"{name}: given more than once")
        try:
            values[name] = _OF_INCIDENTS[name](text) if text else None
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    return Filters(**values, name_of=name_of)


def alarm_filters(query: Iterable[tuple[str, str]]) -> Filters:
    """Read a query about alarms. Clients already add parameters of their own, so those may stay."""
    known = [(name, text) for name, text in query if name in _OF_INCIDENTS]
    for name, _ in known:
        if name not in _OF_ALARMS:
            raise InputError(f"{name}: alarms have none; ask /api/incidents")
    return incident_filters(known, str)
