import gzip
import io
import json
import os
import sys
import threading
from pathlib import Path

import pytest

from crowdshift.producers.files import Layout, read_files, read_lines
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.scale import STARS
from tests.shared_data import shared_file

TABLE = b"item,time,stars\na,2,5\na,1,3\n"


def line(time, **fields):
    event = {"kind": "rating", "key": "a", "time": time, "value": 4, **fields}
    return json.dumps(event).encode() + b"\n"


def follow(stream, rejections, scale=None):
    return read_lines(stream, Layout(), scale=scale, on_note=len, on_rejection=rejections.append)


class Trickle:
    """A pipe that fails the test if it is read when nothing has arrived."""

    def __init__(self):
        self.arrived = []

    def read(self, size):
        return self.arrived.pop(0)


def test_lines_come_as_they_arrive():
    pipe, rejections = Trickle(), []
    batches = follow(pipe, rejections)
    pipe.arrived += [b"connected\n", b'{"hello": 1}\n', line(9) + line(8)[:10]]
    assert [(event["value"], event.get("scale")) for event in next(batches).events()] == [(4, None)]
    pipe.arrived += [line(8)[10:] + line("soon") + line(7)]
    assert next(batches).times.tolist() == [8_000_000, 7_000_000]
    pipe.arrived += [b""]
    assert list(batches) == []
    assert [each.place for each in rejections] == [f"standard input, line {n}" for n in (1, 2, 5)]


def test_lines_take_a_given_scale():
    rejections = []
    (batch,) = follow(io.BytesIO(line(1) + line(2, value=9)), rejections, STARS)
    assert (batch.column("scale").to_pylist(), len(rejections)) == (["1:5"], 1)


@pytest.mark.parametrize(
    "content",
    [TABLE, gzip.compress(line(2) + line(1)), (line(2) + line(1)).decode().encode("utf-16")],
)
def test_other_streams_are_read_whole(content):
    (batch,) = follow(io.BytesIO(content), [])
    assert batch.times.tolist() == [1_000_000, 2_000_000]


@pytest.mark.parametrize("content", [b"", line("never"), b'{"hello": 1}\n' * 50])
def test_a_stream_of_nothing_usable(content):
    with pytest.raises(InputError, match="standard input"):
        list(follow(io.BytesIO(content), []))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TABLE))))
    (batch,) = read_files(
        ["-"], Layout(), scale=None, on_note=len, on_rejection=print, on_progress=print
    )
    assert batch.place(0) == "standard input, line 3"


def test_a_named_pipe_has_no_total(read, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=Path.write_bytes, args=(pipe, TABLE), daemon=True).start()
    reading = read(pipe)
    assert (reading.field("value"), reading.progress) == ([3, 5], [(len(TABLE), None)])


def test_progress_and_batches_of_a_long_file(read):
    content = "item,time,stars\n" + "".join(f"kettle,{-n % 99_991},4\n" for n in range(99_991))
    reading = read(content, TABLE)
    total = len(content) + len(TABLE)
    assert reading.progress == [(2**20, total), (len(content), total), (total, total)]
    assert [len(batch) for batch in reading.batches] == [65_536, 99_993 - 65_536]
    assert reading.column("time") == sorted(reading.column("time"))


@pytest.mark.parametrize(
    ("name", "flags", "rows", "key", "scale"),
    [
        ("steam-spacebase.csv", {}, 4_313, "game", "0:1"),
        ("movielens-small/ratings.csv.gz", {}, 100_836, "movieId", "0.5:5:0.5"),
        ("movietweetings/ratings.dat.gz", {"key": 2, "value": 3}, 100_000, "column 2", "0:10"),
    ],
)
def test_public_ratings(read, name, flags, rows, key, scale):
    reading = read(shared_file(f"ratings/{name}"), **flags)
    assert (reading.column("scale"), reading.rejections) == ([scale] * rows, [])
    assert f"key = {key}," in reading.said
