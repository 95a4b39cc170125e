import asyncio
import random
import sqlite3
from contextlib import closing

import pytest

from crowdshift.streams.errors import InputError
from crowdshift.streams.runtime import attention
from crowdshift.streams.runtime.notes import FILE_NAME, FolderNotes
from crowdshift.streams.storage.envelope import NewerFormatError
from crowdshift.streams.storage.notes import Notes, NotesError

DAY = 86_400


def test_a_folder_holds_what_a_dictionary_would_after_thousands_of_changes(tmp_path):
    rng, notes, expected = random.Random(1), FolderNotes(tmp_path), {}

    async def change():
        for _ in range(5):
            changes = [
                (f"{rng.choice('ab')}/é\0{rng.randrange(900)}", rng.choice([None, 0, {"n": [n]}]))
                for n in range(1_000)
            ]
            expected.update(changes)
            await asyncio.gather(*(notes.put(*change) for change in changes))

    asyncio.run(change())
    kept = {name: value for name, value in expected.items() if value is not None}
    assert dict(notes.items()) == dict(FolderNotes(tmp_path).items()) == kept
    assert dict(notes.items("a/")) == {name: kept[name] for name in kept if name[0] == "a"}


def test_a_change_that_cannot_be_saved_does_not_show_and_a_later_one_works(tmp_path):
    notes = FolderNotes(tmp_path / "away")
    with pytest.raises(NotesError, match=FILE_NAME):
        asyncio.run(notes.put("a", 1))
    (tmp_path / "away").mkdir()
    asyncio.run(notes.put("b", 2))
    assert notes.items() == FolderNotes(tmp_path / "away").items() == [("b", 2)]


def test_an_empty_file_opens_and_a_later_or_damaged_one_is_refused(tmp_path):
    (file := tmp_path / FILE_NAME).touch()
    assert FolderNotes(tmp_path).items() == []
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(NewerFormatError):
        FolderNotes(tmp_path)
    file.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="delete it"):
        FolderNotes(tmp_path)


def test_pruning_drops_ended_mutes_and_spares_what_any_worker_holds():
    async def play():
        notes = Notes()
        await attention.mute(notes, "short", 0, DAY)
        await attention.mute(notes, "long", 0, 200 * DAY)
        await attention.acknowledge(notes, ["here", "there", "gone"], 0)
        assert [attention.is_muted(notes, "short", now) for now in (DAY - 1, DAY)] == [True, False]
        for day in range(120):
            await attention.prune(notes, {"here"}, day * DAY)
            await attention.prune(notes, {"there"}, day * DAY)
        return sorted(dict(notes.items()))

    assert asyncio.run(play()) == ["acknowledged/here", "acknowledged/there", "muted/long"]
