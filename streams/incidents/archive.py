"""The incidents that have ended, for as long as they are kept."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from crowdshift.streams.incidents.incident import CoursePoint, Incident, worst_first
from crowdshift.streams.incidents.reading import with_sequel
from crowdshift.streams.incidents.timeline import Sequel

MOST_MAJOR, MOST_MINOR = 20_000, 5_000
"""In a whole service. Each has its own room, so that minor ones never push out a major one."""


@dataclass(frozen=True)
class _Kept:
    incident: Incident
    course: bytes
    """Rows of four floats, NaN for none, in a tenth of the memory of points."""
    ended_at: float
    """By the wall clock."""

    @cached_property
    def line(self) -> str:
        return json.dumps(self.incident.to_dict())


class Archive:
    """Ended incidents by id. It has `share` of a service's room; with infinity it keeps all."""

    def __init__(self, share: float) -> None:
        self._kept: dict[str, _Kept] = {}
        self._room = {"major": MOST_MAJOR * share, "minor": MOST_MINOR * share}
        self._counts = {"major": 0, "minor": 0}

    def __len__(self) -> int:
        return len(self._kept)

    def __iter__(self) -> Iterator[Incident]:
        """Without their courses."""
        return (kept.incident for kept in self._kept.values())

    def find(self, name: str) -> Incident | None:
        """An incident with its course."""
        if not (kept := self._kept.get(name)):
            return None
        rows = np.frombuffer(kept.course).reshape(-1, len(CoursePoint._fields)).tolist()
        points = (CoursePoint(*(None if math.isnan(v) else v for v in row)) for row in rows)  # type: ignore[arg-type]
        return replace(kept.incident, course=tuple(points))

    def add(self, incident: Incident, course: tuple[CoursePoint, ...], now: float) -> list[str]:
        """Keep an incident, and return the ids of any that had to make room."""
        self._keep(_Kept(incident, np.array(course, np.float64).tobytes(), now))
        room = self._room[incident.severity]
        if self._counts[incident.severity] <= room:
            return []
        alike = [each for each in self if each.severity == incident.severity]
        # Many go at once, so that this is seldom needed: the oldest minor, or the least major.
        ranked = worst_first(alike) if incident.severity == "major" else alike[::-1]
        return self._remove([each.id for each in ranked[max(int(0.9 * room), 1) :]])

    def amend(self, sequel: Sequel) -> None:
        if kept := self._kept.get(sequel.incident):
            self._kept[sequel.incident] = replace(kept, incident=with_sequel(kept.incident, sequel))

    def expire(self, ended_before: float) -> list[str]:
        """Forget those that ended before a wall-clock time, and return their ids."""
        old = []
        for name, kept in self._kept.items():
            if kept.ended_at >= ended_before:
                break
            old.append(name)
        return self._remove(old)

    def save(self) -> pa.Table:
        kept = self._kept.values()
        return pa.table(
            {
                "incident": pa.array([each.line for each in kept], pa.string()),
                "course": pa.array([each.course for each in kept], pa.binary()),
                "ended_at": pa.array([each.ended_at for each in kept], pa.float64()),
            }
        )

    def restore(self, saved: pa.Table) -> None:
        for row in saved.to_pylist():
            incident = Incident.from_dict(json.loads(row["incident"]))
            self._keep(_Kept(incident, row["course"], row["ended_at"]))

    def _keep(self, kept: _Kept) -> None:
        # A key that expired and came back counts its events anew, and may repeat an id.
        self._remove([kept.incident.id] if kept.incident.id in self._kept else [])
        self._kept[kept.incident.id] = kept
        self._counts[kept.incident.severity] += 1

    def _remove(self, names: list[str]) -> list[str]:
        for name in names:
            self._counts[self._kept.pop(name).incident.severity] -= 1
        return names
