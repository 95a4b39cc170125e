"""A file that is sorted on the disk gives what it gives in memory."""

import errno
import io
import json
import random

import pytest

from crowdshift.producers.files import Layout
from crowdshift.producers.files.base import spool
from crowdshift.producers.files.convert import pending_rows
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.sorting import chunks, merging, order
from crowdshift.producers.listener import Listener
from crowdshift.producers.simulators import Simulation
from crowdshift.producers.sources import Sources
from crowdshift.streams.errors import InputError

ROWS = 3_000


def table(row, header="item,time,stars"):
    draw = random.Random(0)
    return "\n".join([header, *(row(draw, number) for number in range(ROWS))]) + "\n"


def rating(draw, time, value=None):
    return f"k{draw.randrange(9)},{time},{value or draw.randint(1, 5)}"


def own_event(draw, number):
    event = {"key": f"k{draw.randrange(3)}", "time": draw.randrange(40)}
    if number % 3:
        seen = {"key": "k0", "user": "a", "seen": ["b"]} if number == ROWS - 1 else {}
        return json.dumps({"kind": "rating", **event, "value": draw.randint(1, 5), **seen})
    return json.dumps({"kind": "link", **event, "node": str(number), "other": "hub"})


# With what the notes must say. Where one row decides, it is far from the others.
FILES = {
    "ties": (table(lambda d, n: rating(d, d.randrange(30), 99 * (n % 500 == 7))), "1:5"),
    "sorted": (table(lambda d, n: rating(d, n // 7)), "1:5"),
    "newest first": (table(lambda d, n: rating(d, (ROWS - n) // 7)), "1:5"),
    "nearly sorted": (table(lambda d, n: rating(d, n // 7 + d.randrange(9))), "1:5"),
    "late comma": (
        table(lambda d, n: rating(d, n, {5: "4.125", 900: '"3,125"', 2_900: '"2,5"'}.get(n))),
        "1:5",
    ),
    "early point": (
        table(lambda d, n: rating(d, n, {5: "4.5", 2_900: '"4,125"'}.get(n))),
        "0.5:5",
    ),
    "stray spellings": (
        table(lambda d, n: rating(d, n if n % 40 else "25/12/1970", "★★" * (n % 30 == 0))),
        "day first",
    ),
    "dates half way": (
        table(lambda d, n: rating(d, n if n < 1_500 else f"{n % 19 + 9}/1/2024")),
        "day first",
    ),
    "one time": (table(lambda d, n: rating(d, 5)), "same time"),
    "no time": (table(lambda d, n: f"a,{1 + n // 1000}", "item,stars"), "sorted by value"),
    "late half": (table(lambda d, n: rating(d, n % 50, 3.5 * (n == ROWS - 1))), "0.5"),
    "late date": (
        table(lambda d, n: rating(d, f"{d.randint(1, 12)}/{13 if n == ROWS - 1 else 2}/2024")),
        "month first",
    ),
    "out of ten": (table(lambda d, n: rating(d, n, "7.5/10" if n == 2_900 else "8/10")), "stars"),
    "scattered bomb": (
        table(lambda d, n: f"b,{n},0" if n % 200 == 0 else rating(d, n)),
        "'b' look like",
    ),
    "votes": (
        table(lambda d, n: f"v,{n},{'yes' if n < 30 else n % 2}" if n % 3 else rating(d, n)),
        "1:5",
    ),
    "own range": (
        table(lambda d, n: rating(d, n, d.uniform(200, 900)), "item,time,rating"),
        "200:900",
    ),
    "true ids": (table(lambda d, n: f"{n},a,{-n % 97},4", "id,item,time,stars"), "id = id"),
    "false ids": (
        table(lambda d, n: f"{n % (ROWS - 1)},a,{n},4", "id,item,time,stars"),
        "share an id",
    ),
    "mixed kinds": (table(own_event, ""), "1:5"),
}


@pytest.fixture
def shrink(monkeypatch):
    """Gives a function that leaves room for only a few hundred rows."""
    monkeypatch.setattr(source, "BLOCK", 2_000)
    monkeypatch.setattr(order, "BATCH_SIZE", 700)
    monkeypatch.setattr(merging, "PIECES_IN_A_CHUNK", 8)
    monkeypatch.setattr(chunks, "SMALLEST_MAPPED", 3_000)
    return lambda: monkeypatch.setattr(spool, "HELD_BYTES", 20_000)


@pytest.mark.parametrize("name", FILES)
def test_the_disk_gives_what_memory_gives(read, shrink, monkeypatch, name):
    content, said = FILES[name]
    whole = read(content)
    shrink()
    sizes, sort = [], order.time_order
    monkeypatch.setattr(order, "time_order", lambda *a: sizes.append(len(a[0])) or sort(*a))
    spilled = read(content)
    assert said in whole.said
    assert (spilled.events, spilled.notes) == (whole.events, whole.notes)
    assert spilled.rejections == whole.rejections
    assert list(map(len, spilled.batches)) == list(map(len, whole.batches))
    assert max(sizes, default=0) < ROWS / 3 < len(whole.events)


@pytest.mark.parametrize("name", FILES)
def test_converting_early_gives_what_waiting_gives(read, shrink, monkeypatch, name):
    early = read(FILES[name][0])
    monkeypatch.setattr(pending_rows, "MOST_DOUBTFUL", -1)
    late = read(FILES[name][0])
    assert (early.events, early.notes) == (late.events, late.notes)
    assert early.rejections == late.rejections


@pytest.mark.parametrize("name", ["sorted", "newest first", "nearly sorted"])
def test_a_file_in_order_is_written_once(read, shrink, monkeypatch, name):
    shrink()
    sizes, write = [], chunks._DiskLocation.write
    monkeypatch.setattr(
        chunks._DiskLocation, "write", lambda *a: sizes.append(len(a[0])) or write(*a)
    )
    assert len(read(FILES[name][0]).events) == sum(sizes) == ROWS


def test_a_full_disk_is_named(read, shrink, monkeypatch):
    class Full(io.BytesIO):
        def write(self, content):
            raise OSError(errno.ENOSPC, "No space left on device")

    shrink()
    monkeypatch.setattr(spool.tempfile, "TemporaryFile", Full)
    with pytest.raises(InputError, match=r"No space left.*TMPDIR"):
        read(FILES["ties"][0])


def test_a_file_keeps_its_name_and_events_on_the_disk(tmp_path, shrink):
    (path := tmp_path / "ratings.csv").write_text(FILES["ties"][0])
    sources = Sources(Layout(), None, Simulation(), {}, Listener())
    whole = sources.finite(str(path))
    shrink()
    spilled = sources.finite(str(path))
    assert spilled.name == whole.name
    assert [list(each.events()) for each in spilled.batches] == [
        list(each.events()) for each in whole.batches
    ]
