"""A file that a scraper writes anew, with the newest row first."""

import json
import shutil
from pathlib import Path

import pytest

import crowdshift
from crowdshift.producers.files.follow import follower, rewritten
from tests.producers.files.follow.test_follow import Following

SAMPLE = Path(__file__).parents[3] / "formats" / "folders" / "file3-latest"
COLUMNS = ("review_id", "author", "text", "stars", "time")


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "GRACE_SECONDS", 0)
    return tmp_path / "reviews.csv"


def scrape(numbers, first_column=0):
    """Three reviews share each time, and the stars fall from the 450th."""
    rows = [
        (
            f"r{n}",
            f"u{n}",
            f"t{n}",
            (5, 5, 4)[n % 3] if n < 450 else 1,
            1_700_000_000 + n // 3 * 900,
        )
        for n in sorted(numbers, reverse=True)
    ]
    return "".join(",".join(map(str, row[first_column:])) + "\n" for row in [COLUMNS, *rows])


def by_rename(path, content):
    path.with_name("new").write_text(content)
    path.with_name("new").replace(path)


@pytest.mark.parametrize("first_column", [0, 1, 3], ids=["ids", "authors", "bare"])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("write", [by_rename, Path.write_text])
def test_following_gives_what_a_scan_gives(path, tmp_path, write, restart, first_column):
    events, following = [], Following(path)
    for end in (301, 401, 551, 700):
        write(path, scrape(range(max(0, end - 301), end), first_column))
        following = following.restarted() if restart and events else following
        done = len(following.events)
        following.poll()
        events += following.events[done:]
    (whole := tmp_path / "whole.csv").write_text(scrape(range(700), first_column))
    watcher, expected = crowdshift.Watcher(), crowdshift.scan(whole)
    alarms = watcher.update(events)
    assert watcher.summary.events == 700
    assert [(alarm.time, alarm.after < alarm.before) for alarm in alarms] == [
        (expected.alarms[0].time, True)
    ]


def test_only_the_last_old_rows_are_offered_again_and_a_late_one_is_among_them(path, monkeypatch):
    monkeypatch.setattr(rewritten, "ROWS_OFFERED_AGAIN", 6)
    path.write_text(scrape(set(range(30)) - {22}))
    (following := Following(path)).poll()
    following.events.clear()
    following.cursors.clear()
    by_rename(path, scrape(range(33)))
    following.poll()
    assert sorted(event["id"] for event in following.events) == [f"r{n}" for n in range(21, 33)]
    following.check_every_cursor()


def test_another_file_of_earlier_rows_counts_whole(path):
    path.write_text(scrape(range(30, 60), 3))
    (following := Following(path)).poll()
    by_rename(path, scrape(range(20), 3))
    times = following.poll()
    assert (len(times), times) == (20, sorted(times))


def test_a_cursor_of_version_3(path):
    """It was saved after reviews 0 to 7, and the file has since been written anew."""
    shutil.copy(SAMPLE / "reviews.csv", path)
    following = Following(path, json.loads((SAMPLE / "file.json").read_text()))
    following.poll()
    assert sorted(event["user"] for event in following.events) == ["u10", "u8", "u9"]
