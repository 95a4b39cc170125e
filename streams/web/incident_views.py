"""What the page and a report show of incidents, as plain JSON data."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.grouping import IncidentGroup, group_incidents
from crowdshift.streams.incidents.incident import Incident, worst_first
from crowdshift.streams.web.filters import Filters


class Entry(NamedTuple):
    """A row of the list: a group or a lone incident, with those of its incidents that match."""

    group: IncidentGroup
    matching: list[Incident]

    @property
    def is_open(self) -> bool:
        """Whether any of the matching incidents is going on."""
        return any(incident.status == "ongoing" for incident in self.matching)


class Ranking:
    """All incidents at one moment, worst first, and the group of each."""

    def __init__(self, incidents: list[Incident], keys: int) -> None:
        self.incidents = worst_first(incidents)
        self.groups = {
            incident.id: group
            for group in group_incidents(self.incidents, keys)
            for incident in group.incidents
        }

    def entries(self, filters: Filters) -> list[Entry]:
        """The live page's list. Major entries come first, and within a severity the open ones."""
        entries: dict[str, Entry] = {}
        for incident in filter(filters.admits_incident, self.incidents):
            group = self.groups[incident.id]
            entries.setdefault(group.worst.id, Entry(group, [])).matching.append(incident)
        return sorted(
            entries.values(), key=lambda e: (e.matching[0].severity != "major", not e.is_open)
        )


def group_line(group: IncidentGroup) -> dict[str, Any] | None:
    """What names a group of many; None for a lone incident."""
    if len(group.incidents) == 1:
        return None
    return {"id": group.worst.id, "summary": group.summary, "size": len(group.incidents)}


def entry_line(entry: Entry, lead: Incident) -> dict[str, Any]:
    """A row of the list, which `lead` stands for."""
    return {
        "lead": lead.to_dict(),
        "group": group_line(entry.group),
        "matching": len(entry.matching),
        "open": sum(incident.status == "ongoing" for incident in entry.matching),
    }


def incident_in_full(incident: Incident, alarms: Iterable[Alarm]) -> dict[str, Any]:
    """An incident's line with its course, and with those of `alarms` that are its own."""
    own = {alarm.id: alarm for alarm in alarms if alarm.key == incident.key}
    return incident.to_dict() | {
        "course": [point._asdict() for point in incident.course],
        "alarm_lines": [own[name].to_dict() for name in incident.alarms if name in own],
    }
