import pyarrow as pa
import pytest

from crowdshift.producers.files.formats import source, splitting
from crowdshift.streams.errors import InputError
from tests.producers.files.follow.test_follow import Following, append

HEADER = "item,time,stars,text\n"
HUGE = 5 * 2**20


def rows(times):
    return "".join(f"a,{time},4,fine\n" for time in times)


def huge_row(line):
    return 'a,99,1,"' + line * (HUGE // len(line)) + '"\n'


@pytest.mark.parametrize(("before", "line"), [(0, "x\n"), (3, 'Well, a ""no""\n\n'), (400, "x\n")])
def test_a_quoted_cell_past_the_limit_is_one_bad_row(read, before, line):
    reading = read(HEADER + rows(range(before)) + huge_row(line) + rows([500, 501]))
    assert reading.bad_lines == [before + 2]
    assert "4 MiB" in reading.rejections[0].message
    assert reading.field("value") == [4] * (before + 2)


@pytest.mark.parametrize("there_at_the_start", [False, True])
def test_it_is_one_bad_row_in_a_growing_file(tmp_path, there_at_the_start):
    path, huge = tmp_path / "feed.csv", huge_row("x\n")
    append(path, HEADER + rows([1, 2]) + (huge if there_at_the_start else ""))
    following = Following(path)
    assert following.poll() == [1, 2]
    if not there_at_the_start:
        append(path, huge[:-100])
        assert following.poll() == []
        append(path, huge[-100:])
    append(path, rows([3]))
    assert (following.poll(), len(following.bad)) == ([3], 1)


def test_a_file_that_ends_inside_a_long_cell_has_one_bad_row(read):
    reading = read(HEADER + rows([1, 2]) + 'a,3,1,"' + "x\n" * 5000)
    assert (reading.bad_lines, reading.column("line")) == ([4], [2, 3])


def test_a_stray_quote_does_not_swallow_a_long_run_of_rows(read):
    good = f"a,5,4,{'x' * 1000}\n" * 5000
    reading = read(HEADER + 'a,1,1,"oh\n' + good + 'a,6,4,12"\n')
    assert (reading.bad_lines, len(reading.column("line"))) == ([2], 5001)


def test_a_cell_with_no_end_in_sight_refuses_the_file(read, monkeypatch):
    monkeypatch.setattr(splitting, "ENDLESS_LINE", 2**21)
    with pytest.raises(InputError, match="a quote on line 3 is still open"):
        read(HEADER + rows([1]) + huge_row("x\n"))


def with_a_long_window(text):
    """As `zstd --long=31` packs a pipe."""
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "zstd") as stream:
        stream.write(text.encode())
    packed = sink.getvalue().to_pybytes()
    assert not packed[4] & 0x20
    return packed[:5] + b"\xa8" + packed[6:]


def test_zstd_with_a_long_window(read, monkeypatch):
    packed = with_a_long_window(HEADER + rows(range(160)))
    assert read(packed).field("value") == [4] * 160
    with pytest.raises(InputError, match="--long=31"):
        read(packed + packed)
    monkeypatch.setattr(source, "LARGEST_WINDOW_LOG", 21)
    with pytest.raises(InputError, match="--long=31"):
        read(with_a_long_window(HEADER + f"a,5,4,{'x' * 1000}\n" * 3000))
