import csv
import gzip
import io
import random

import pytest

from crowdshift.producers.files.formats import source, text
from crowdshift.streams.errors import InputError

ROWS = [
    ("Café", "2024-01-13 08:05:00", "4.5"),
    ("007", "2024-01-14 21:00:30", "1"),
    ("#acme", "2024-02-01 00:00:00", "5"),
]
EXPECTED = [
    {"kind": "rating", "key": key, "time": f"{time.replace(' ', 'T')}Z", "value": float(value)}
    | {"scale": "0.5:5:0.5"}
    for key, time, value in ROWS
]
BODY = "".join(",".join(row) + "\n" for row in ROWS)
HEADER = "product,time,rating\n"
CLEAN = HEADER + BODY

SAVED_FORMS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip members": gzip.compress(HEADER.encode()) + gzip.compress(BODY.encode()) + b"\0" * 9,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "double colons": CLEAN.replace(",", "::"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "titles": "Product ratings,,\nExported,2024-03-01\nDate:,today\n\n" + CLEAN,
    "comments": "# product, time and rating\n" + HEADER + "# so far, so good\n" + BODY + "#end\n",
    "commented header": "# " + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "header words": "Product Name , Review Date,STAR RATING (1-5)\n" + BODY,
    "trailing separators": HEADER + BODY.replace("\n", ",\n"),
    "trailing cells left out": "product,time,rating,comment\n" + BODY,
    "years in the header": "product,time,rating,2021,2022,2023,2024\n" + BODY,
    "joined files": CLEAN.replace("007", "\ufeff" + HEADER + "007"),
    "separate accent": CLEAN.replace("é", "e\u0301"),
    "date and time apart": "product,date,time,rating\n" + BODY.replace(" ", ","),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_gives_the_clean_result(read, form):
    reading = read(SAVED_FORMS[form])
    assert (reading.events, reading.rejections) == (EXPECTED, [])


@pytest.mark.parametrize("separator", ["::", " ", "   ", "\t", ";", ","])
def test_columns_by_number_without_a_header(read, separator):
    rows = "% a comment\nann,0120,7,1365029107\nbo,0450,0,1365029108\n".replace(",", separator)
    reading = read(rows, key=2, value="3", time=4)
    assert (reading.field("key"), reading.field("value")) == (["0120", "0450"], [7, 0])
    assert reading.column("line") == [2, 3]
    with pytest.raises(InputError, match=r"no header.*by number"):
        read(rows)


def test_a_code_page_is_mentioned_and_can_be_given(read):
    content = CLEAN.replace("Café", "Чайник").encode("cp1251")
    assert "first on line 2" in read(content).said
    assert read(content, encoding="cp1251").field("key")[0] == "Чайник"


def test_titles_that_were_passed_over_are_mentioned(read):
    assert "data starts on line 6" in read(SAVED_FORMS["titles"]).said
    assert "data starts" not in read(SAVED_FORMS["comments"]).said


def test_keys_that_differ_only_in_case_stay_apart_and_are_mentioned(read):
    reading = read(HEADER + "kettle,1,5\nKettle,2,5\n")
    assert reading.field("key") == ["kettle", "Kettle"]
    assert "'kettle' and 'Kettle' count as different keys" in reading.said


def test_a_stray_byte_spoils_nothing_else(read):
    reading = read(CLEAN.encode().replace(b"007", b"0\x8107"))
    assert reading.field("key") == ["Café", "0\x8107", "#acme"]


def test_bad_rows_are_reported_with_their_physical_lines(read):
    reading = read(
        'product,time,rating,comment\na,1,5,"two\nlines"\n\n'
        "a,soon,5,\n,3,5,\na,4,good,\na,5,5,x,y\na,6\na,7,nan,\na,8,4,\n"
    )
    assert reading.column("line") == [2, 11]
    assert reading.bad_lines == [5, 6, 7, 8, 9, 10]
    reasons = [rejection.reason for rejection in reading.rejections]
    assert reasons == ["bad_time", "bad_key", "bad_value", "malformed", "bad_value", "bad_value"]
    assert "'soon'" in reading.rejections[0].message


@pytest.mark.parametrize("last_comment", ["fine", '"quoted"', 'a 5" screen', 'size 5"'])
def test_an_unclosed_quote_costs_one_row(read, last_comment):
    middle = "".join(f"a,{time},4,ok\n" for time in range(2, 6))
    reading = read(f'product,time,rating,comment\na,1,5,"oops\n{middle}a,6,3,{last_comment}\n')
    assert reading.bad_lines == [2]
    assert reading.column("line") == [3, 4, 5, 6, 7]


def test_quotes_that_nobody_escaped(read):
    reading = read(HEADER + '"Big" kettle,1,5\n"The "best" one",2,5\n12" pan,3,5\n')
    assert reading.field("key") == ['"Big" kettle', 'The "best" one', '12" pan']


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_the_csv_module_wherever_blocks_are_cut(read, monkeypatch, seed):
    monkeypatch.setattr(source, "BLOCK", 257 + seed)
    draw = random.Random(seed)
    out = io.StringIO()
    writer = csv.writer(out, lineterminator=draw.choice(["\n", "\r\n"]))
    writer.writerow(["product", "time", "rating"])
    keys, lines = [], []
    for time in range(300):
        keys.append("<" + "".join(draw.choices('ab ,"\n;é€', k=draw.randrange(8))) + ">")
        lines.append(out.getvalue().count("\n") + 1)
        writer.writerow([keys[-1], time, draw.randint(1, 5)])
    reading = read(out.getvalue().encode(["utf-8", "utf-16"][seed % 2]))
    assert (reading.column("key"), reading.column("line")) == (keys, lines)


PACKED = gzip.compress((CLEAN + BODY * 500).encode())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\ufeff \n\n", "empty"),
        (gzip.compress(b""), "empty"),
        (HEADER, "no rows"),
        (random.Random(0).randbytes(5000), "binary"),
        (b"PK\x03\x04abc", "zip"),
        (PACKED[:-12], "cut short"),
        (PACKED[:-6] + b"\xff" * 6, "corrupt"),
        ('[\n {\n  "rating": 5\n }\n', "cut short"),
        ("alpha,beta\nx,y\nz,w\n", "--value"),
        ("Just some words,\nand some more of them.\n", "--value"),
        (HEADER + "a,never,5\n", "no row is usable .line 2: time: 'never'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_an_unusable_file_is_named_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"file2: .*{cause}"):
        read(CLEAN, content)


def test_a_missing_file_and_a_directory(read, tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="directory"):
        read(tmp_path)


def test_limits(read, monkeypatch):
    reading = read(HEADER + "x" * (text.LONGEST_LINE + 1) + "\n" + BODY)
    assert (reading.events, reading.bad_lines) == (EXPECTED, [2])
    monkeypatch.setattr(text, "ENDLESS_LINE", 2**21)
    with pytest.raises(InputError, match="without an end"):
        read("x" * 2**22)
    monkeypatch.setattr(source, "UNCHECKED_SIZE", 2**20)
    with pytest.raises(InputError, match="times its size"):
        read(gzip.compress(b"\n" * 2**22))


@pytest.mark.parametrize("form", ["clean", "quoted", "utf-16", "titles", "gzip"])
def test_damage_never_escapes_as_another_error(read, form):
    draw = random.Random(form)
    saved = SAVED_FORMS[form]
    outcomes = set()
    for _ in range(60):
        content = bytearray(saved.encode() if isinstance(saved, str) else saved)
        for _ in range(draw.randint(1, 6)):
            at = draw.randrange(len(content))
            content[at : at + draw.randrange(4)] = draw.choices(b'",;\n\r\0\xff{#9-: \t', k=2)
        try:
            outcomes.add(bool(read(bytes(content)).events))
        except InputError:
            outcomes.add("refused")
    assert outcomes <= {True, "refused"}
