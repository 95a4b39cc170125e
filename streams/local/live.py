"""The long-running runtime with no broker. With a state folder, it survives a crash.

Recovering, accepting and saving are each a few steps, so that `LiveService` can run the slow ones
in a thread. After a crash between any two, the snapshot and the journal give the same state.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from crowdshift.streams.engine.engine import Engine, Outcome
from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.engine.snapshot import freeze_snapshot, load_snapshot
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import InputError, Rejection, ServiceError
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.limits import Limits
from crowdshift.streams.local.state_folder import JournalEntry, StateFolder
from crowdshift.streams.runtime.checkpoint_timing import UnsavedChanges
from crowdshift.streams.runtime.expiry import expire_idle_keys, expire_incidents
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.runtime.notes import FolderNotes
from crowdshift.streams.settings import EngineSettings

EVENTS_A_STEP = 8_192
# A journal this large is due for a checkpoint. The first bounds the disk, the second the replay.
LARGE_JOURNAL_BYTES = 32 * 2**20
LARGE_JOURNAL_EVENTS = 4_000_000


class StorageError(ServiceError):
    """A disk is full or failing. Nothing was taken, and the same call may work later."""


@dataclass(frozen=True)
class Checkpoint:
    """A frozen copy of the state that is still to be written. `snapshot` makes its bytes."""

    snapshot: Callable[[], bytes]
    journal_size: int
    journal_events: int
    """These two say how much of the journal the snapshot holds."""
    taken_at: float


class LiveRuntime:
    """The state of `watch`: one engine and its sources' cursors, kept in step with a journal.

    With no `folder`, nothing is saved. `on_outcome` is given alarms and rejections.
    """

    def __init__(
        self,
        settings: EngineSettings,
        folder: StateFolder | None,
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        self.stats = ProcessStatistics()
        self.stats.engines[0] = Engine(settings)
        if folder:
            self.stats.notes = FolderNotes(folder.path)
        self.settings = settings
        self.cursors: dict[str, Any] = {}
        """Where each source is to carry on."""
        self.consistent = True
        """False while an entry is half applied. Such state must never be saved."""
        self._folder, self._on_outcome = folder, on_outcome
        self._entries = self._journal_events = 0
        self._expired_before: float | None = None
        self._unsaved = UnsavedChanges()
        self._unprinted: deque[Alarm] = deque()

    @property
    def engine(self) -> Engine:
        return self.stats.engines[0]

    @property
    def durable(self) -> bool:
        """Whether accepted events survive a restart."""
        return self._folder is not None

    @property
    def path(self) -> Path | None:
        """The state folder."""
        return self._folder.path if self._folder else None

    @property
    def journal_load(self) -> float:
        """The journal's size as a share of that at which a checkpoint is due."""
        if not self._folder:
            return 0.0
        size, events = self._folder.journal_size, self._journal_events
        return max(size / LARGE_JOURNAL_BYTES, events / LARGE_JOURNAL_EVENTS)

    @property
    def checkpoint_age(self) -> float:
        """Seconds for which there has been state that no checkpoint holds."""
        return self._unsaved.age

    def restore(self) -> Iterator[JournalEntry]:
        """Load the snapshot, and give the entries after it, each to be applied before the next."""
        if not (folder := self._folder):
            return
        try:
            if (snapshot := folder.snapshot()) is not None:
                self.stats.engines[0], position = load_snapshot(snapshot, self.settings)
                self._entries = position.get("entries", 0)
                self.cursors = position.get("cursors", {})
            del snapshot
            for entry in folder.entries():
                if entry.number > self._entries + 1:
                    raise InputError("the snapshot that its journal follows is missing")
                if entry.number > self._entries:
                    yield entry
        except InputError as error:
            raise InputError(f"{folder.path}: {error}") from None

    def write_entry(
        self,
        batch: Batch,
        source: str,
        cursor: Any,
        now: float,
        limits: Limits | None = None,
        clock: ClockEntry | None = None,
    ) -> JournalEntry:
        """Put a batch, or what the `clock` decided, in the journal, and return the entry to apply.

        `cursor` is where `source` is to carry on after it, and `now` is the wall clock.
        """
        entry = JournalEntry(
            self._entries + 1, batch, source, cursor, now, limits, self._expired_before, clock
        )
        if self._folder:
            with _writing(self._folder.path):
                self._folder.append(entry)
        self._expired_before = None
        return entry

    def withdraw_entry(self) -> None:
        """Take back the entry just written, which failed to apply and would in every replay."""
        if self._folder:
            self._folder.drop_last_entry()

    def apply(self, entry: JournalEntry) -> Iterator[Outcome]:
        """Apply an entry a piece at a time. Each outcome has been reported."""
        consistent, self.consistent = self.consistent, False
        self._mark_unsaved()
        if entry.expired_before is not None:
            self.engine.expire(entry.expired_before, entry.accepted_at)
        if entry.clock:
            self.report(outcome := self.engine.apply_clock(entry.clock, entry.accepted_at))
            yield outcome
        for number, piece in enumerate(entry.batch.pieces(EVENTS_A_STEP)):
            outcome = self.engine.apply(piece, entry.accepted_at, entry.limits, entry.source)
            outcome.rejected_at = [number * EVENTS_A_STEP + at for at in outcome.rejected_at]
            self.report(outcome)
            yield outcome
        if entry.cursor is not None:
            self.cursors[entry.source] = entry.cursor
        self._journal_events += len(entry.batch)
        self.consistent, self._entries = consistent, entry.number

    def expire(self, touched_before: float) -> None:
        """Forget the keys that have been idle since a wall-clock time, and old incidents.

        The next entry says so, in case no snapshot does: a replay must forget the same keys.
        """
        if expire_incidents(self.engine):
            self._mark_unsaved()
        if expire_idle_keys(self.engine, touched_before):
            self._expired_before = max(touched_before, self._expired_before or touched_before)
            self._mark_unsaved()

    def freeze(self) -> Checkpoint | None:
        """The present state, if there is any to save. Events may be applied while it is written."""
        folder = self._folder
        if not (folder and self.consistent and (folder.journal_size or self._unsaved)):
            return None
        # Only a replay could print them after a crash, so their entries have to stay.
        self.print_alarms()
        position = {"entries": self._entries, "cursors": self.cursors}
        snapshot = freeze_snapshot(self.engine, position)
        return Checkpoint(snapshot, folder.journal_size, self._journal_events, time.monotonic())

    def write_snapshot(self, checkpoint: Checkpoint) -> None:
        assert self._folder
        with _writing(self._folder.path):
            self._folder.replace_snapshot(checkpoint.snapshot())

    def trim_journal(self, checkpoint: Checkpoint) -> None:
        """Drop the entries that a checkpoint holds, once its snapshot is written."""
        assert self._folder
        with _writing(self._folder.path):
            self._folder.trim_journal(checkpoint.journal_size)
        self._journal_events -= checkpoint.journal_events
        self._unsaved.note_checkpoint(checkpoint.taken_at, self._folder.journal_size > 0)

    def print_alarms(self) -> None:
        """Pass on the alarms that are waiting because the output's disk was full."""
        with _writing("the output"):
            while self._unprinted:
                self._on_outcome(Outcome(alarms=[self._unprinted[0]]))
                self._unprinted.popleft()

    def reject(self, rejection: Rejection) -> None:
        """Count an event that its source could not even read."""
        self.report(Outcome(rejections=[rejection]))

    def report(self, outcome: Outcome) -> None:
        """Count an outcome and pass it on. Alarms that cannot be written now wait for room."""
        self.stats.record(outcome)
        self._unprinted += outcome.alarms
        with chores.trying("print alarms", StorageError):
            self.print_alarms()
        if outcome.rejections:
            with suppress(StorageError), _writing("the log"):
                self._on_outcome(Outcome(rejections=outcome.rejections))

    def _mark_unsaved(self) -> None:
        if self._folder:
            self._unsaved.note_change()


def combined(outcomes: Iterable[Outcome]) -> Outcome:
    """The sum of outcomes, field by field."""
    whole = Outcome()
    for outcome in outcomes:
        for name in (field.name for field in fields(Outcome)):
            vars(whole)[name] += getattr(outcome, name)
    return whole


@contextmanager
def _writing(place: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StorageError(f"cannot write to {place}: {error.strerror}") from None
