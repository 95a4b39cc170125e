"""Notes (`streams/storage/notes.py`) in a state folder: one SQLite table of names and JSON."""

import asyncio
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from crowdshift.streams.errors import InputError
from crowdshift.streams.storage.envelope import NewerFormatError
from crowdshift.streams.storage.notes import VERSION, Notes, NotesError

FILE_NAME = "notes.sqlite"


class FolderNotes(Notes):
    """The notes of a folder that the caller has locked. The file is made at the first change."""

    durable = True

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._file = folder / FILE_NAME
        self._waiting: dict[str, Any] = {}
        self._next_write: asyncio.Task[None] | None = None
        self._writing = asyncio.Lock()
        if self._file.exists():
            self._remember(self._read())

    async def _save(self, changes: dict[str, Any]) -> None:
        # Changes that arrive during one write share the next.
        self._waiting |= changes
        self._next_write = self._next_write or asyncio.create_task(self._write_waiting())
        await asyncio.shield(self._next_write)

    async def _write_waiting(self) -> None:
        async with self._writing:
            changes, self._waiting, self._next_write = self._waiting, {}, None
            try:
                await asyncio.to_thread(self._write, changes)
            except sqlite3.Error as error:
                raise NotesError(f"cannot write to {self._file}: {error}") from None
            self._remember(changes)

    def _read(self) -> dict[str, Any]:
        try:
            with closing(sqlite3.connect(self._file)) as database:
                (version,) = database.execute("PRAGMA user_version").fetchone()
                if version <= VERSION:
                    # Version 0 is a file whose first write did not finish.
                    rows = database.execute("SELECT name, value FROM notes") if version else ()
                    return {name: json.loads(value) for name, value in rows}
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise InputError(
                f"cannot read {self._file} ({error}); delete it to forget what was muted, "
                "acknowledged and sent"
            ) from None
        raise NewerFormatError(f"a later release wrote {self._file}; upgrade Crowdshift")

    def _write(self, changes: dict[str, Any]) -> None:
        kept = [(name, json.dumps(value)) for name, value in changes.items() if value is not None]
        removed = [(name,) for name, value in changes.items() if value is None]
        with closing(sqlite3.connect(self._file, isolation_level=None)) as database:
            # A commit is the deletion of SQLite's journal, which only this level syncs.
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN")
            database.execute(f"PRAGMA user_version = {VERSION}")
            database.execute(
                "CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID"
            )
            database.executemany("REPLACE INTO notes VALUES (?, ?)", kept)
            database.executemany("DELETE FROM notes WHERE name = ?", removed)
            database.execute("COMMIT")
