"""A `--state` folder that any release has written opens in this one."""

import shutil
from pathlib import Path

from producers.relay import load_cursors
from streams.live import LiveRuntime
from streams.settings import EngineSettings
from streams.state_folder import StateFolder

SAMPLE = Path(__file__).parent / "folders" / "journal1-cursors1"
CURSOR = {"version": 1, "events": 1}


def test_a_journal_of_version_1(tmp_path):
    folder = StateFolder(shutil.copytree(SAMPLE, tmp_path / "state"))
    runtime = LiveRuntime(EngineSettings.of({}), folder, lambda outcome: None)
    state = runtime.board.state("ratings", "kettle")
    assert (state["events"], state["mean_rating"]) == (3, 4)
    assert runtime.cursors == {"simulate:sample": CURSOR}


def test_cursors_of_version_1():
    place = load_cursors(SAMPLE / "cursors.json")["simulate:sample"]
    assert (place["cursor"], place["published"]) == (CURSOR, 1)
