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


def test_google_play_edits_count_when_they_were_made_even_with_the_same_stars(scan):
    header = "Package Name,Review Submit Date and Time,Review Last Update Date and Time,"
    header += "Star Rating,Review Text,Review Link"

    def row(number, month, stars):
        day = f"{1 + number // 6:02}T{number % 6 * 4:02}:00:00Z"
        return f"org.app,2024-01-{day},2024-{month:02}-{day},{stars},so,r{number}"

    january = [header, *(row(n, 1, (5, 4)[n % 2] if n % 30 else 1) for n in range(150))]
    february = [header, *(row(n, 2, 1) for n in range(80))]
    result = scan(january, february, february)
    assert (result.summary.events, result.summary.duplicates) == (230, 80)
    (fall,) = (alarm for alarm in result.alarms if alarm.monitor == "ratings")
    assert (f"{fall.change_time:%F}", fall.after < 2) == ("2024-02-01", True)
