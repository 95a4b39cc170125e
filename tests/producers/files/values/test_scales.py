import numpy as np
import pytest

from crowdshift.producers.files.values.scales import infer_scale
from crowdshift.streams.errors import InputError

STARS = [1, 2, 3, 4, 5, 5, 5, 4] * 250
TENS = list(range(1, 11)) * 200


@pytest.mark.parametrize(
    ("ratings", "scale"),
    [
        (STARS, "1:5"),
        ([*STARS, 99, 55, -1, 0, 6], "1:5"),
        (STARS + [-1] * 150, "1:5"),
        (STARS + [99] * 300, "1:5"),
        ([5, 4, 1, 3, 99], "1:5"),
        ([5, 5, 5], "1:5"),
        ([*STARS, 4.37], "1:5"),
        ([*STARS, 0.5], "0.5:5:0.5"),
        (STARS + [3.5] * 500, "0.5:5:0.5"),
        (STARS + [0] * 200, "0:5"),
        ([*TENS, 0], "0:10"),
        ([*TENS, 55, -1], "0:10"),
        ([7, 5, 3, 6], "0:10"),
        (TENS + [7.5] * 100, "0:10:0.5"),
        ([1] * 2000 + [0], "0:1"),
        ([1] * 2000 + [-1], "-1:1"),
        ([0, 1] * 1000 + [7], "0:1"),
        (list(range(1, 8)) * 100 + [99], "1:7"),
        ([*TENS, *range(-10, 0)], "-10:10"),
        (list(range(20, 98)) * 20 + [999], "0:100:5"),
        (np.linspace(0, 1, 777), "0:1:0.05"),
        (np.linspace(1, 5, 777), "1:5:0.2"),
        (np.linspace(-9.95, 10, 777), "-10:10"),
        ([*range(300, 851), 1e300], "300:850:27.5"),
        ([250, 250], "0:250:12.5"),
    ],
)
def test_inferred_scale(ratings, scale):
    assert str(infer_scale(np.array(ratings, float))) == scale


def rated(values, key="a"):
    return "item,time,rating\n" + "".join(f"{key},{n},{value}\n" for n, value in enumerate(values))


def test_a_stray_value_is_a_bad_row(read):
    reading = read(rated([*STARS[:100], 55, 3]))
    assert reading.bad_lines == [102]
    assert reading.field("scale") == ["1:5"] * 101


def test_files_share_one_scale(read):
    assert set(read(rated([1, 5]), rated([9, 0], "b")).field("scale")) == {"0:10"}


def test_a_given_scale_is_stamped_and_enforced(read):
    reading = read(rated([1, 8, 7]), scale="1:7")
    assert (reading.field("scale"), reading.bad_lines) == (["1:7", "1:7"], [3])
    with pytest.raises(InputError, match="--scale"):
        read(rated([80, 90]), scale="1:5")


def test_votes_keep_their_scale_beside_stars(read):
    reading = read(rated(["Yes", "FALSE", 1, "no", 4]), rated([2, 3, "yes", 5], "b"))
    found = {(event["key"], event["value"], event["scale"]) for event in reading.events}
    assert found == {("a", 1, "0:1"), ("a", 0, "0:1"), *(("b", n, "1:5") for n in (2, 3, 5))}
    assert sorted(reading.bad_lines) == [4, 6]
