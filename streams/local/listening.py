"""How far `watch` has heard each of its sources, kept across restarts in `heard.json`.

The file is rewritten at every check, so that a start knows when the last run ended, however it
did. It is no part of the journal, which therefore does not grow while nothing happens.
"""

import time
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.runtime.silence_check import BREAK_SECONDS, SilenceCheck
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.storage.disk import read_versioned, write_versioned

HEARD_VERSION = 1
POSTED = ""
"""The source of the events of `POST /events`."""


def always_heard(cursor: Any) -> float:
    """For a source that hands over events as they are sent, for as long as we run."""
    return time.time()


class Hearing(NamedTuple):
    """What a source can say of its own progress."""

    heard_until: Callable[[Any], float | None] = always_heard
    """Given its cursor: a time before which all that it sent is behind the cursor, or None."""
    keeps_events: bool = False
    """Whether what is sent while nobody listens can be read later."""


class Listening:
    """The silence check of `watch`, with the sources that it asks. `engine` must have recovered."""

    def __init__(
        self,
        settings: ServerSettings,
        sources: Mapping[str, Hearing],
        engine: Engine,
        folder: Path | None,
    ) -> None:
        self.sources = {**sources, POSTED: Hearing()}
        self._file = folder / "heard.json" if folder else None
        saved = _read(self._file) if self._file and self._file.exists() else {}
        # With no record of it, we ran at least until the last event came.
        touched = [keyed.keys.records["touched_at"] for keyed in engine.monitors.values()]
        ran_until = float(max(times.max(initial=0) for times in touched)) or None
        heard_until = {source: saved.get(source) or ran_until for source in self.sources}
        self.check = SilenceCheck(settings, heard_until)
        self._engine = engine
        self._cursors: dict[str, Any] = {}
        self._refusing_since: float | None = None

    def ask_sources(self, cursors: Mapping[str, Any], delivering: Container[str]) -> None:
        """Tell the check how far each source has been heard, now that it has reached its cursor.

        Those that are `delivering` have a batch that is still to be taken.
        """
        for source, hearing in self.sources.items():
            cursor = cursors.get(source)
            until = hearing.heard_until(cursor)
            # Waiting for a slow scorer or a full disk, it stands still without having caught up.
            is_held_up = source in delivering and cursor == self._cursors.get(source)
            if is_held_up and hearing.keeps_events:
                until = None
            self.check.hear(source, until, hearing.keeps_events)
        self._cursors = dict(cursors)

    def note_delivery(self, source: str, cursor: Any) -> None:
        """Notice an outage that ends with a delivery, which is about to be applied."""
        if hearing := self.sources.get(source):
            if hearing.keeps_events:
                self.check.notice_sleep(source)
            else:
                self.check.hear(source, hearing.heard_until(cursor), keeps_events=False)

    def note_refusal(self) -> None:
        """Record that the journal had no room for a delivery. Until it has, nobody can deliver."""
        self._refusing_since = self._refusing_since or time.time()

    def outage_entry(self) -> ClockEntry | None:
        """The outages that the journal lacks."""
        since, now = self._refusing_since, time.time()
        if since and now - since > BREAK_SECONDS:
            for source, hearing in self.sources.items():
                if not hearing.keeps_events:
                    self.check.note_outage(source, since, now)
        return self.check.outage_entry(self._engine)

    def note_written(self) -> None:
        """Record that the journal has taken an entry, and has every outage before it."""
        self._refusing_since = None
        self.check.note_outages_logged()

    def save(self, heard_until: Mapping[str, float | None]) -> None:
        """Write the file. The journal must have every outage up to these times."""
        # On a full disk the old times stay, which at worst excuses a silence for longer.
        with chores.trying("save when sources were last heard", OSError):
            if self._file:
                write_versioned(self._file, HEARD_VERSION, {"sources": heard_until})


def _read(file: Path) -> dict[str, float]:
    def pick(saved: Any) -> dict[str, float]:
        return {source: float(until) for source, until in dict(saved["sources"]).items() if until}

    return read_versioned(file, HEARD_VERSION, pick, "count from the last event")
