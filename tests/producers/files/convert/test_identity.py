"""Which rows count once."""

import pytest

import crowdshift

HEADER = "author,text,stars,date"


@pytest.fixture
def scan(tmp_path):
    def scan(*files):
        paths = [tmp_path / f"{number}.csv" for number in range(len(files))]
        for path, lines in zip(paths, files, strict=True):
            path.write_text("\n".join([*lines, ""]))
        return crowdshift.scan(*paths)

    return scan


def reviews(numbers):
    return [f"u{n},review {n},{3 + n % 3},2024-01-{1 + n // 10:02}" for n in numbers]


def test_a_scrapers_loop_counts_once_and_is_warned_of(scan):
    result = scan([HEADER, *reviews(range(200)) * 3])
    assert (result.summary.events, result.summary.duplicates, result.alarms) == (200, 400, [])
    assert "400 of 600 rows repeat" in result.notes[-1]


def test_files_that_overlap_and_number_their_rows(scan):
    files = (
        [f",{HEADER}", *(f"{n},{row}" for n, row in enumerate(reviews(numbers)))]
        for numbers in (range(60), range(40, 100))
    )
    assert scan(*files).summary.events == 100


@pytest.mark.parametrize(
    ("row", "other", "events"),
    [
        ("ann,Good,5,2024-02-01,x", "x", 1),
        ("ann,Good,5,2024-02-01,x", "y", 2),
        (",Good,5,2024-02-01,x", "x", 2),
        ("ann,,5,2024-02-01,x", "x", 2),
        ("Anonymous,Good,5,2024-02-01,x", "x", 2),
        ("Anonymous,Good,5,2024-02-01 10:41:07,x", "x", 1),
    ],
)
def test_a_repeat_is_signed_and_wholly_identical(scan, row, other, events):
    rows = [f"{each},x" for each in reviews(range(30))]
    assert scan([f"{HEADER},remark", *rows, row, row[:-1] + other]).summary.events == 30 + events


def test_an_edit_under_a_plain_id_counts_and_its_neighbours_count_once(scan):
    rows = [f"id,{HEADER}", *(f"{n},{row}" for n, row in enumerate(reviews(range(30))))]
    assert scan(rows, [*rows, "3,u3,worse now,1,2024-02-01"]).summary.events == 31


def test_a_google_play_edit_has_the_time_of_its_update(read):
    header = "Package Name,Review Submit Date and Time,Review Last Update Date and Time,"
    header += "Star Rating,Review Text,Review Link\n"
    months = (
        f"{header}org.app,2024-01-05T10:00:00Z,2024-0{month}-05T10:00:00Z,{stars},so,r1\n"
        for month, stars in ((1, 5), (2, 1))
    )
    events = read(*(month.encode("utf-16") for month in months)).events
    assert [(each["id"], each["time"][:7], each["value"]) for each in events] == [
        ("r1", "2024-01", 5),
        ("r1", "2024-02", 1),
    ]
