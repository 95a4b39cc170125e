import bz2
import gzip
import io
import lzma
import random
import zipfile
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from crowdshift.producers.files import Layout, read_lines
from crowdshift.producers.files.formats import source
from crowdshift.streams.errors import InputError

START = datetime(2024, 3, 1, 22, tzinfo=UTC)
KEYS, STARS = ["007", "café", "007"], [4.1, 2, 5]
TIMES = [START + timedelta(hours=hours) for hours in (2, 0, 1)]
ROWS = [["item", "time", "stars"]]
ROWS += [[*row] for row in zip(KEYS, [t.replace(tzinfo=None) for t in TIMES], STARS, strict=True)]
CSV = "".join(",".join(map(str, row)) + "\n" for row in ROWS).encode()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


def parquet(**columns):
    table = pa.table({"item": KEYS, "time": TIMES, "stars": STARS} | columns)
    pq.write_table(table, buffer := io.BytesIO(), row_group_size=2)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "zstd": zstd(CSV),
    "zstd frames": zstd(CSV[:20]) + zstd(CSV[20:]),
    "xz": lzma.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "zip from a Mac": zipped(
        {"a/": "", "a/r.csv": CSV, "__MACOSX/a/._r.csv": CSV, ".DS_Store": ""}
    ),
    "zip of several": zipped(
        {
            "ml/README.txt": "Ratings",
            "ml/movies.csv": "movieId,title,genres\n1,Heat,Crime\n",
            "ml/tags.csv": "userId,movieId,tag,timestamp\n2,1,funny,1445714994\n",
            "ml/ratings.csv": CSV,
        }
    ),
    "gzip in zip": zipped({"r.csv.gz": gzip.compress(CSV)}),
    "xlsx": workbook(Notes=[["Exported by the shop"]], Data=[["Reviews"], [], *ROWS]),
    "xlsx in zip": zipped({"r.xlsx": workbook(Data=[[None, *row] for row in ROWS])}),
    "xlsx with a clock": workbook(
        Data=[["item", "date", "time", "stars"]]
        + [[k, t.date(), t.time(), s] for k, t, s in ROWS[1:]]
    ),
    "parquet": parquet(),
    "parquet in gzip": gzip.compress(parquet()),
    "zoned nanoseconds": parquet(time=pa.array(TIMES, pa.timestamp("ns", "Asia/Tokyo"))),
    "32-bit floats": parquet(stars=pa.array(STARS, pa.float32())),
    "decimals": parquet(stars=pa.array([Decimal(str(s)) for s in STARS], pa.decimal128(38, 18))),
    "categories": parquet(item=pa.array(KEYS).dictionary_encode()),
    "nested": parquet(
        item=[{"id": key, "tags": [START]} for key in KEYS],
        photo=[b"\xff", None, b""],
        extra=pa.array([[("a", 1)], None, []], pa.map_(pa.string(), pa.int8())),
        big=pa.array([2**64 - 1] * 3, pa.uint64()),
        nothing=[None] * 3,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_plain_result_from_a_file_and_a_pipe(read, form):
    expected, reading = read(CSV).events, read(FORMS[form])
    assert (len(expected), reading.events, reading.rejections) == (3, expected, [])
    pipe = io.BytesIO(FORMS[form])
    (batch,) = read_lines(pipe, Layout(), scale=None, on_note=len, on_rejection=print)
    assert list(batch.events()) == expected


def test_parquet_booleans_lists_and_gaps(read):
    assert read(parquet(stars=[True, False, True])).field("value") == [0, 1, 1]
    assert read(parquet(stars=[1, float("nan"), 3])).bad_lines == [2]
    assert read(parquet(tags=[["x"], ["y", "z"], []]), key="tags.0").field("key") == ["y", "x"]
    own = parquet(kind=["rating"] * 3, key=KEYS, value=STARS, seen=[["a"], None, None])
    assert read(own).field("seen") == [None, None, ["a"]]


def test_a_bad_row_of_a_sheet_has_its_number(read):
    rows = [["Two\nlines"], [], *ROWS, ["x", "never", 3]]
    assert read(workbook(Data=rows)).bad_lines == [7]


@pytest.mark.parametrize(
    ("content", "flag", "names"),
    [
        (zipped({"d/a.csv": CSV, "d/b.csv": CSV + CSV}), "member", ["b.csv", "d/b.csv"]),
        (workbook(A=ROWS, B=ROWS + ROWS[1:]), "sheet", ["b", 3]),
    ],
    ids=["zip", "xlsx"],
)
def test_a_tie_names_the_flag_that_settles_it(read, content, flag, names):
    with pytest.raises(InputError, match=f"choose one with --{flag}"):
        read(content)
    assert [len(read(content, **{flag: name}).events) for name in names] == [6, 6]
    with pytest.raises(InputError, match=r"has no .*'absent'"):
        read(content, **{flag: "absent"})


def test_the_limit_on_unpacked_size_holds_for_every_form(read, monkeypatch):
    monkeypatch.setattr(source, "UNCHECKED_SIZE", 2**20)
    blank = b"\n" * 2**23
    pq.write_table(pa.table({"item": ["x" * 2**12] * 2**11}), repeats := io.BytesIO())
    for content in (
        zstd(blank),
        zipped({"a.csv": blank}),
        zipped({"a.gz": gzip.compress(blank, 1)}),
        zipped({"[Content_Types].xml": blank}),
        repeats.getvalue(),
    ):
        with pytest.raises(InputError, match="times its size"):
            read(content)


@pytest.mark.parametrize("form", ["zstd", "xz", "zip of several", "xlsx", "nested"])
def test_damage_is_refused_with_a_message(read, form):
    with pytest.raises(InputError, match=r"cut short|cannot be read"):
        read(FORMS[form][:-9])
    draw = random.Random(form)
    refused = 0
    for _ in range(25):
        content = bytearray(FORMS[form])
        content[draw.randrange(len(content))] ^= draw.randrange(1, 256)
        try:
            read(bytes(content))
        except InputError:
            refused += 1
    assert refused


def test_a_list_of_members_shows_that_it_is_cut_short(read):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for number in range(16):
            archive.writestr(f"{number}.csv", "stars\n4\n")
    with pytest.raises(InputError, match=r"14\.csv, …$"):
        read(content.getvalue(), member="other.csv")
