"""The record of what was sent, in notes, so that a restart or another worker repeats nothing.

    sent/INCIDENT:  {"version": 1, "partition": 0, "closed": false, "told": {ADDRESS: ALERT}}
    live/PARTITION: {"version": 1, "rows": {MONITOR: KEYS}}

ADDRESS is a digest. ALERT names the message that told of the opening, and is empty once the end
has been told too. Nothing more is sent of a closed incident.
"""

from collections.abc import Container, Mapping
from typing import Any

from crowdshift.streams.errors import logger
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.storage.notes import Notes, NotesError

VERSION = 1
SENT, LIVE = "sent/", "live/"
ENDED = ""


class Ledger:
    """What each address has been told. A change holds at once, and is durable after `save`."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._unsaved: dict[str, Any] = {}
        self._failing = False

    def knows(self, incident: str) -> bool:
        return self._get(SENT + incident) is not None

    def is_closed(self, incident: str) -> bool:
        """Whether nothing more is to be sent. So it is if a later release has written of it."""
        note = self._get(SENT + incident)
        return bool(note and (note["version"] > VERSION or note["closed"]))

    def told(self, incident: str) -> Mapping[str, str]:
        """The alert of each address that has been told of the incident, or `ENDED`."""
        told: Mapping[str, str] = (self._get(SENT + incident) or {}).get("told", {})
        return told

    def record(self, incident: str, partition: int, address: str, alert: str) -> None:
        if not self.is_closed(incident):
            told = {**self.told(incident), address: alert}
            self._put(SENT + incident, partition=partition, closed=False, told=told)

    def close(self, incident: str, partition: int) -> None:
        self._put(SENT + incident, partition=partition, closed=True, told={})

    def open_alerts(self, address: str, leaving_out: Container[str]) -> set[str]:
        """The address's alerts that are open for any incident but these."""
        incidents = (name.removeprefix(SENT) for name in self._all_sent())
        alerts = (self.told(each).get(address) for each in incidents if each not in leaving_out)
        return set(filter(None, alerts))

    def live_rows(self, partition: int) -> Mapping[str, int]:
        """How many of each monitor's first keys are past their history."""
        rows: Mapping[str, int] = (self._get(f"{LIVE}{partition}") or {}).get("rows", {})
        return rows

    def set_live_rows(self, partition: int, rows: Mapping[str, int]) -> None:
        self._put(f"{LIVE}{partition}", rows=dict(rows))

    def prune(self, partition: int, held: Container[str]) -> None:
        """Forget a partition's incidents that it no longer holds."""
        for name, note in self._all_sent().items():
            if note and note.get("partition") == partition and name.removeprefix(SENT) not in held:
                self._unsaved[name] = None

    async def save(self) -> None:
        """Write the changes. If that fails, they wait for the next call."""
        if not (changes := dict(self._unsaved)):
            return
        try:
            await self._notes.update(changes)
        except NotesError as error:
            if not self._failing:
                logger.warning("%s; a restart now may repeat messages", error)
            self._failing = True
            chores.note("record the messages sent", error, log_after=None)
            return
        self._failing = False
        chores.note("record the messages sent", None)
        self._unsaved = {
            name: note
            for name, note in self._unsaved.items()
            if name not in changes or changes[name] is not note
        }

    def _all_sent(self) -> dict[str, Any]:
        unsaved = {name: note for name, note in self._unsaved.items() if name.startswith(SENT)}
        return dict(self._notes.items(SENT)) | unsaved

    def _get(self, name: str) -> Any:
        return self._unsaved[name] if name in self._unsaved else self._notes.get(name)

    def _put(self, name: str, **fields: Any) -> None:
        # Last, so that a write that is cut short has history closed before its keys are live.
        self._unsaved.pop(name, None)
        self._unsaved[name] = {"version": VERSION, **fields}
