import pytest
from pydantic import ValidationError

from crowdshift.producers.files import Layout
from crowdshift.streams.errors import InputError


def table(**columns):
    rows = zip(*(cells.split() for cells in columns.values()), strict=True)
    return "\n".join(",".join(row) for row in [columns, *rows])


TIMES = "2024-01-01 2024-01-02 2024-01-03"
STARS = "5 1 3"


@pytest.mark.parametrize(
    ("columns", "guess"),
    [
        ({"product_name": "a a b", "product_id": "1 1 2"}, "key = product_id"),
        ({"brand": "a a a", "SKU": "1 1 2"}, "key = SKU"),
        ({"asin": "a a b", "item": "1 1 2"}, "key = asin"),
        ({"title": "good bad so-so"}, "all rows are one key (--key can name title)"),
        ({"time": "35 12 80"}, "time = date,"),
        ({"recommended": "yes no no"}, "value = stars"),
        ({"score": "high low low"}, "value = stars"),
        ({"reviewerID": "a b c", "Review ID": "x y z"}, "id = Review ID"),
    ],
)
def test_guesses_are_reported(read, columns, guess):
    assert guess in read(table(date=TIMES, stars=STARS, **columns)).said


@pytest.mark.parametrize(
    ("columns", "flag"),
    [
        ({"date": TIMES, "stars": STARS, "movie": "a a b", "game": "x y y"}, "--key"),
        ({"date": TIMES, "stars": STARS, "score": "2 2 4"}, "--value"),
        ({"date": TIMES, "food_rating": STARS, "service_rating": "2 2 4"}, "--value"),
        ({"arrived": TIMES, "left": TIMES.replace("-01-", "-02-"), "stars": STARS}, "--time"),
    ],
)
def test_a_tie_is_refused_until_a_flag_settles_it(read, columns, flag):
    with pytest.raises(InputError, match=f"could be .* choose with {flag}"):
        read(table(**columns))
    chosen = list(columns)[1 if flag == "--time" else -1]
    assert f"{flag[2:]} = {chosen}" in read(table(**columns), **{flag[2:]: chosen.upper()}).said


@pytest.mark.parametrize("name", ["item", "9", "0", "stars.x"])
def test_a_flag_that_names_no_column_lists_them(read, name):
    with pytest.raises(InputError, match="names no column; the columns are date, stars"):
        read(table(date=TIMES, stars=STARS), key=name)


def test_unusual_names_work_with_flags(read):
    content = table(Artikel="a b a", Zeitpunkt=TIMES, Urteil=STARS)
    reading = read(content, key="Artikel", value=3)
    assert (reading.field("key"), reading.field("value")) == (["a", "b", "a"], [5, 1, 3])
    assert "time = Zeitpunkt" in reading.said


def test_large_values_under_a_vague_name_are_not_taken_for_ratings(read):
    content = table(timestamp=TIMES, reading="104 70 99")
    with pytest.raises(InputError, match="--kind"):
        read(content, value="reading")
    assert read(content, value="reading", kind="rating").field("value") == [104, 70, 99]


def test_a_plain_id_is_used_only_if_it_loses_nothing(read):
    twice = table(id="1 2 2", date="2024-01-01 2024-01-02 2024-01-02", stars="5 1 1")
    assert read(twice).field("id") == ["1", "2", "2"]
    products = table(id="1 2 2", date=TIMES, stars=STARS)
    assert read(products).field("id") == [None] * 3
    assert read(products, id="id").field("id") == ["1", "2", "2"]
    numbered = table(id="1 2 3", date=TIMES, stars=STARS)
    assert read(numbered, numbered.replace("2024", "2025")).field("id") == [None] * 6


def test_placeholders_are_not_ids(read):
    reading = read(table(review_id="NULL 1.23E+17 r3", date=TIMES, stars=STARS))
    assert reading.field("id") == [None, None, "r3"]


@pytest.mark.parametrize("content", ["Star rating\n4\n2\n", "rating\n4,0\n2,0\n"])
def test_a_lone_column(read, content):
    reading = read(content)
    assert (reading.field("key"), reading.field("value")) == (["all", "all"], [4, 2])
    assert "row order" in reading.said


@pytest.mark.parametrize(
    "flags", [{"kind": "opinion"}, {"encoding": "zip"}, {"separator": "ab"}, {"date_order": "x"}]
)
def test_a_senseless_flag_is_refused(flags):
    with pytest.raises(ValidationError):
        Layout(**flags)
