"""Stored notes and session cookies keep their meaning."""

import shutil
from pathlib import Path

import pytest

from crowdshift.streams.kafka.notes import decode_note
from crowdshift.streams.runtime import attention
from crowdshift.streams.runtime.notes import FolderNotes
from crowdshift.streams.web.credentials import Credentials

HERE = Path(__file__).parent


def test_a_folder_of_version_1_opens(tmp_path):
    notes = FolderNotes(shutil.copytree(HERE / "folders" / "notes1", tmp_path / "state"))
    assert attention.muted_keys(notes, 1e9) == {"thé/kettle": 1e9 + 3_600}
    assert attention.is_acknowledged(notes, "0123abcd")


def test_a_record_of_version_1_opens_and_a_later_one_does_not():
    record = (HERE / "records" / "note1.json").read_bytes()
    assert decode_note(record) == {"at": 1e9, "until": 1e9 + 3_600}
    with pytest.raises(ValueError, match="later release"):
        decode_note(record.replace(b'"version": 1', b'"version": 2'))


def test_a_session_of_version_1_holds():
    name, _, value = (HERE / "records" / "session1.txt").read_text().partition("=")
    credentials = Credentials("sesame")
    assert (credentials.cookie_name, credentials.is_session(value, 1e9)) == (name, True)
