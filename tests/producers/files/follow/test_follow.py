import gzip
import json
import os
import random
import shutil

import pytest

import crowdshift
from crowdshift.producers.files import Layout
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.follow import follower, framing
from crowdshift.producers.files.follow.follower import Follower
from crowdshift.producers.listener import Listener
from crowdshift.streams.errors import InputError
from tests.servers.processes import wait_until
from tests.servers.service import service

HEADER = "item,time,stars\n"


def rows(*times):
    return "".join(f"a,{time},{1 + time % 5}\n" for time in times)


def append(path, content):
    with path.open("ab") as file:
        file.write(content.encode() if isinstance(content, str) else content)


class Following:
    def __init__(self, path, cursor=None):
        self.path, self.events, self.cursors, self.bad = path, [], [], []
        listener = Listener(on_rejection=self.bad.append)
        self._steps = Follower(path, Layout(), None, listener).steps(cursor)

    def poll(self):
        """The times, in seconds, of the events that can be had without waiting."""
        times = []
        while (step := next(self._steps, None)) is not None:
            self.events += step.batch.events()
            self.cursors.append((json.loads(json.dumps(step.cursor)), len(self.events)))
            times += (step.batch.times // 10**6).tolist()
        return times

    def restarted(self):
        return Following(self.path, self.cursors[-1][0])

    def check_every_cursor(self):
        for cursor, count in self.cursors:
            again = Following(self.path, cursor)
            again.poll()
            assert again.events == self.events[count:], cursor
            assert len(json.dumps(cursor)) < 500


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "GRACE_SECONDS", 0)
    monkeypatch.setattr(framing, "QUIET_SECONDS", 50)
    return tmp_path / "feed.csv"


def started(path, content):
    append(path, content)
    following = Following(path)
    following.poll()
    return following


def test_what_was_settled_holds_for_later_rows(path, read):
    following = started(path, "Export\nitem;date;score\na;25/03/2024;9\na;24/03/2024;2,5\n")
    assert following.events == read(path).events
    append(path, "b;01/04/2024;1\n\nb;02/04/2024;55\nb;never;3\n")
    following.poll()
    assert following.events[2:] == [
        following.events[0] | {"key": "b", "time": "2024-04-01T00:00:00Z", "value": 1}
    ]
    assert sorted(each.place[-6:] for each in following.bad) == ["line 7", "line 8"]
    following.check_every_cursor()


TEXT = 'item,time,stars,note\n"é,1",1,4,"two\nlines"\nb,2,5,""""\nb,3,1,"x\n\ny"\nb,40,2,z\n'
FORMS = {
    "csv": TEXT.encode(),
    "crlf": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "cr": TEXT.replace("\n", "\r").encode("cp1252"),
    "json": "".join(f'{{"item": "é", "time": {n}, "stars": 4}}\n' for n in range(4)).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_written_a_few_bytes_at_a_time_from_empty(path, read, form):
    following, content, draw = started(path, ""), FORMS[form], random.Random(form)
    while content:
        size = draw.randint(1, 5)
        append(path, content[:size])
        content = content[size:]
        following.poll()
    assert [event | {"scale": "1:5"} for event in following.events] == read(path).events
    assert (len(following.events), following.bad) == (4, [])
    following.check_every_cursor()


def test_a_last_line_with_no_end_is_taken_after_a_wait(path, monkeypatch):
    following = started(path, HEADER + rows(5))
    append(path, "a,6,4")
    assert following.poll() == []
    monkeypatch.setattr(framing, "QUIET_SECONDS", 0)
    assert following.poll() == [6]
    append(path, "\na,7")
    assert following.poll() == []
    append(path, ',"4')
    assert following.poll() == []
    append(path, '"\n')
    assert (following.poll(), following.bad) == ([7], [])
    following.check_every_cursor()


def test_an_old_file_with_no_last_line_end_is_sorted_whole(path):
    append(path, HEADER + rows(5, 3).strip())
    os.utime(path, (0, 0))
    assert Following(path).poll() == [3, 5]


def test_a_stray_quote_does_not_hold_up_later_rows(path):
    following = started(path, HEADER + rows(1))
    append(path, '"a,2,4\n' + rows(3, 4))
    assert (following.poll(), len(following.bad)) == ([3, 4], 1)
    following.check_every_cursor()


def test_rows_with_no_time_keep_counting(path):
    following = started(path, "item,stars\na,4\na,2\n")
    append(path, "a,5\n")
    assert following.poll() == [3]
    following.check_every_cursor()


def test_a_few_rows_do_not_show_that_a_plain_id_is_the_events_own(path):
    following = started(path, "id," + HEADER + "7,a,1,4\n")
    append(path, "7,a,2,5\n")
    assert (following.poll(), following.events[1].get("id")) == ([2], None)


def rename(path):
    if (older := path.with_name("feed.csv.1")).exists():
        older.rename(path.with_name("feed.csv.2"))
    path.rename(older)
    append(path, HEADER)


def copy_and_empty(path):
    shutil.copy(path, path.with_name("feed.csv.1"))
    path.write_text("")


@pytest.mark.parametrize("down", [False, True])
@pytest.mark.parametrize("rotate", [rename, copy_and_empty])
def test_a_rotation_loses_and_repeats_nothing(path, rotate, down):
    following = started(path, HEADER + rows(2, 1))
    append(path, rows(3, 4).strip())
    rotate(path)
    append(path, rows(5, 6, 7, 8, 9, 10, 11))
    following = following.restarted() if down else following
    assert following.poll() == [3, 4, 5, 6, 7, 8, 9, 10, 11]
    assert ({event["scale"] for event in following.events}, following.bad) == ({"1:5"}, [])
    following.check_every_cursor()


def test_two_rotations_while_down(path):
    following = started(path, HEADER + rows(1))
    for time in (2, 3):
        rename(path)
        append(path, rows(time))
    assert following.restarted().poll() == [2, 3]


def test_a_file_that_is_cut_or_replaced_by_a_longer_copy(path):
    following = started(path, HEADER + rows(1, 2))
    path.with_name("new").write_text(HEADER + rows(1, 2, 3))
    path.with_name("new").replace(path)
    assert following.restarted().poll() == following.poll() == [3]
    path.write_text(HEADER + rows(4, 5, 6, 7))
    assert following.restarted().poll() == following.poll() == [4, 5, 6, 7]


def test_a_packed_file_is_read_once(path):
    following = started(path, gzip.compress((HEADER + rows(2, 1)).encode()))
    assert len(following.events) == 2
    following.check_every_cursor()
    cursor = following.cursors[-1][0]
    assert list(follower.follow_file(path, Layout(), None, Listener(), cursor)) == []


def test_cursors_of_other_versions(path):
    append(path, HEADER + rows(3, 2, 1))
    assert Following(path, {"version": 1, "events": 1}).poll() == [2, 3]
    with pytest.raises(InputError, match="upgrade"):
        Following(path, {"version": 4}).poll()


def test_watch_survives_a_kill_and_a_rotation(path, tmp_path):
    lines = [f"a,{n},{(5, 4, 5)[n % 3] if n < 500 else 1}\n" for n in range(600)]
    (whole := tmp_path / "whole").write_text(HEADER + "".join(lines))
    expected = crowdshift.scan(whole)
    append(path, HEADER + "".join(reversed(lines[:200])))
    command = ["watch", path, "--state", tmp_path / "state"]

    def wait_for(watch, count):
        watch.wait_until_ready()
        wait_until(lambda: watch.metric("crowdshift_events_total") >= count, f"{count} events")

    with service(tmp_path, *command) as watch:
        wait_for(watch, 200)
        append(path, "".join(lines[200:300]) + lines[300][:4])
        wait_for(watch, 300)
        watch.process.kill()
    append(path, lines[300][4:] + "".join(lines[301:400]))
    rename(path)
    append(path, "".join(lines[400:]))
    with service(tmp_path, *command) as watch:
        watch.wait_until_ready()
        state = expected.state("ratings", "a")
        wait_until(lambda: watch.state("ratings", "a") == state, "the state that a scan gives")
        assert watch.alarms() == [alarm.to_dict() for alarm in expected.alarms] != []
        assert watch.stop() == 0


def test_a_recognised_table_with_no_header_is_framed_as_a_table():
    head = b"".join(b"%d::7::4::%d\n" % (user, 1_300_000_000 + user) for user in range(20))
    report = Diagnostics("ratings.dat", print, print)
    assert framing.Framing.of(head, Layout(), report).dialect.separator == "::"


REVIEW = '{"item": "a", "time": 1, "stars": 4}'


@pytest.mark.parametrize(
    "content",
    [
        f'{{"reviews": [\n{REVIEW},\n{REVIEW}\n]}}',
        f'{{"reviews": [\n{REVIEW}\n]}}',
        f'{{"reviews": [\r{REVIEW},\r{REVIEW}\r]}}',
        f"# comment\n[\n{REVIEW},\n{REVIEW}\n]",
        f"# comment\n[{REVIEW}, {REVIEW}]",
        f"[{REVIEW}, {REVIEW}]",
    ],
)
def test_a_document_with_no_last_line_end_is_read_as_scan_reads_it(path, read, content):
    assert started(path, content).events == read(content).events != []


@pytest.mark.parametrize(
    "head", ["{", '\ufeff{"item": "a",', '# x\n{"tags": [', "window.id,stars\n"]
)
def test_what_only_starts_like_a_document_is_followed(head):
    assert framing.Framing.of(head.encode(), Layout(), Diagnostics("feed", print, print)).followable
