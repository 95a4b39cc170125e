"""The long-running runtime with no broker. With a state folder, it survives a crash."""

import time
from collections.abc import Callable
from typing import Any

from streams.batch import Batch
from streams.board import Board
from streams.engine import Engine, Outcome
from streams.errors import InputError, ServiceError, logger
from streams.settings import EngineSettings
from streams.snapshot import load_snapshot, save_snapshot
from streams.state_folder import Entry, StateFolder


class LiveRuntime:
    def __init__(
        self,
        settings: EngineSettings,
        folder: StateFolder | None,
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        self.board = Board()
        self.board.engines[0] = Engine(settings)
        self.cursors: dict[str, Any] = {}
        """Where each source is to carry on."""
        self._folder, self._on_outcome = folder, on_outcome
        self._entries = 0
        self._sound = True
        if folder:
            try:
                self._recover(folder, settings)
            except InputError as error:
                raise InputError(f"{folder.path}: {error}") from None

    @property
    def durable(self) -> bool:
        return self._folder is not None

    def accept(self, batch: Batch, source: str = "", cursor: Any = None) -> Outcome:
        """Apply events once they are safe. On `ServiceError` none was kept or applied."""
        entry = Entry(self._entries + 1, batch, source, cursor, time.time())
        if self._folder:
            try:
                self._folder.append(entry)
            except OSError as error:
                raise ServiceError(
                    f"cannot write to {self._folder.path}: {error.strerror}"
                ) from None
        return self._apply(entry)

    def report(self, outcome: Outcome) -> None:
        self.board.record(outcome)
        self._on_outcome(outcome)

    def checkpoint(self, forget_before: float) -> None:
        """Expire idle keys, and fold the journal into the snapshot."""
        engine = self.board.engines[0]
        expired = engine.expire(forget_before)
        if self._folder and self._sound and (expired or self._folder.journal_size):
            position = {"entries": self._entries, "cursors": self.cursors}
            try:
                self._folder.replace_snapshot(save_snapshot(engine, position))
            except OSError as error:
                logger.warning("no checkpoint in %s: %s", self._folder.path, error.strerror)

    def _recover(self, folder: StateFolder, settings: EngineSettings) -> None:
        if (snapshot := folder.snapshot()) is not None:
            self.board.engines[0], position = load_snapshot(snapshot, settings)
            self._entries, self.cursors = position.get("entries", 0), position.get("cursors", {})
        for entry in folder.entries():
            if entry.number > self._entries + 1:
                raise InputError("the snapshot that its journal follows is missing")
            if entry.number > self._entries:
                self._apply(entry)

    def _apply(self, entry: Entry) -> Outcome:
        # A failure halfway leaves state that must never be saved.
        sound, self._sound = self._sound, False
        outcome = self.board.engines[0].apply(entry.batch, entry.accepted_at)
        self._sound, self._entries = sound, entry.number
        if entry.cursor is not None:
            self.cursors[entry.source] = entry.cursor
        self.report(outcome)
        return outcome
