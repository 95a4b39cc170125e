"""A table of daily means is read by its mean, and says what that costs."""

import pytest

from tests.producers.files.columns.test_evidence import START, day, table


@pytest.mark.parametrize("mean", ["Average Rating", "avg_rating", "meanScore"])
@pytest.mark.parametrize("least", [1, 50, 5000])
def test_the_number_of_ratings_is_not_the_rating(read, mean, least):
    reading = read(
        table(f"Date,{mean},Ratings", lambda n: f"{day(n)},4.{n % 2 * 5},{least + n % 5}")
    )
    assert set(reading.field("value")) == {4, 4.5}
    assert f"{mean} looks like a mean" in reading.said


def test_a_reviews_own_stars_beside_the_products_mean_are_the_rating(read):
    rows = table("time,average_rating,ratings", lambda n: f"{START + n * n},4.5,{1 + n % 5}")
    reading = read(rows)
    assert set(reading.field("value")) == {1, 2, 3, 4, 5}
    assert "looks like a mean" not in reading.said
