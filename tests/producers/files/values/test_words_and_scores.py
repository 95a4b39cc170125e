import random

import pytest

from crowdshift.producers.files import Layout
from crowdshift.producers.files.values.evidence import readable_share
from crowdshift.streams.errors import InputError
from tests.producers.files.follow.test_follow import Following, append


def table(name, cells):
    rows = (f"{1_700_000_000 + 3_600 * hour}\t{cell}\n" for hour, cell in enumerate(cells))
    return f"time\t{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    "steps",
    [
        "Very dissatisfied|Dissatisfied|Neutral|Satisfied|Very satisfied",
        "Strongly disagree|Somewhat disagree|Neither agree nor disagree|Somewhat agree|"
        "Strongly agree",
        "Strongly Disagree|Disagree|Agree|Strongly Agree",
        "Disagree strongly|Disagree|Slightly disagree|Undecided|Slightly agree|Agree|"
        "Agree strongly",
        "Extremely unlikely|Unlikely|Neutral|Likely|Extremely likely",
        "Not at all likely|Not so likely|Somewhat likely|Very likely|Extremely likely",
        "Not at all satisfied|Slightly satisfied|Moderately satisfied|Very satisfied|"
        "Extremely satisfied",
        "Poor|Fair|Good|Very good|Excellent",
        "Poor|Fair|Average|Good|Excellent",
        "Poor|Fair|Good|Excellent",
        "Terrible|Poor|Average|Very Good|Excellent",
        "Very poor|Poor|Fair|Good|Very good|Excellent|Exceptional",
        "VERY_BAD|BAD|OK|GOOD|VERY_GOOD",
        "bad|okay|good",
    ],
)
def test_words_are_numbered_in_order(read, steps):
    words = steps.split("|")
    values = random.Random(steps).choices(range(1, len(words) + 1), k=120)
    reading = read(table("rating", [words[value - 1] for value in values]))
    assert reading.field("value") == values
    assert set(reading.field("scale")) == {f"1:{len(words)}"}
    assert f"{words[0].lower().replace('_', ' ')} = 1" in reading.said


def test_good_and_bad_are_votes(read):
    reading = read(table("rating", ["good", "Bad", "good"]))
    assert (reading.field("value"), reading.field("scale")[0]) == ([1, 0, 1], "0:1")


def test_steps_that_nobody_chose_keep_their_place(read):
    answers = ["Very satisfied", "Satisfied", "Dissatisfied", "No opinion", "N/A"]
    reading = read(table("rating", answers))
    assert (reading.field("value"), reading.bad_lines) == ([5, 4, 2], [5, 6])
    assert "--map" in reading.rejections[0].message


def test_a_word_among_numbers_is_not_guessed(read):
    assert read(table("rating", [8, "good", 9])).bad_lines == [3]


def test_numbers_with_words_around_them(read):
    cells = "4|4 - Good|4 (Very good)|Good (4)|4=Agree|4. Agree|4 Good|Rated 4 out of 5 stars"
    cells += "|Rating: 4/5|4,0 von 5 Sternen|4.0 of 5 bubbles|Four Stars|4-star|★★★★☆"
    reading = read(table("rating", cells.split("|")))
    assert (reading.field("value"), reading.rejections) == ([4] * 14, [])


def test_a_rating_out_of_ten_sets_the_scale(read):
    assert read(table("rating", ["Rated 4 out of 10"] * 3)).field("scale") == ["0:10"] * 3


def test_a_scale_that_runs_backwards_is_pointed_out(read):
    content = table("rating", ["1 - Excellent", 3, "5 - Poor"])
    assert "a rise is for the worse" in read(content).said
    assert read(content, map="1=5,5=1").field("value") == [5, 3, 1]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ("-0.88 -0.05 -0.02 0.0 0.04 0.2011 1", [-1, -1, 0, 0, 0, 1, 1]),
        ("-0,5 0 0,25", [-1, 0, 1]),
        ("0.0 0.0 0.2 0.3", [0, 0, 1, 1]),
        ("0.01 0.4 0.5 0.6 0.99", [-1, -1, 0, 1, 1]),
        ("-2 -1 0 1 2", [-1, -1, 0, 1, 1]),
        ("0 1 2 3 4", [-1, -1, 0, 1, 1]),
        ("1 2 3 4 5", [-1, -1, 0, 1, 1]),
        ("Very_negative neg Mixed Somewhat_positive Extremely_Positive", [-1, -1, 0, 1, 1]),
    ],
)
def test_sentiment_is_cut_in_three(read, cells, labels):
    content = table("sentiment", cells.split())
    assert read(content, kind="sentiment").field("value") == labels
    assert readable_share("sentiment", cells.split()) == 1


def test_three_codes_need_a_map(read):
    content = table("sentiment", [0, 2, 4])
    with pytest.raises(InputError, match="--map"):
        read(content, kind="sentiment")
    reading = read(content, kind="sentiment", map="0=negative, 2=neutral, 4=positive")
    assert reading.field("value") == [-1, 0, 1]


@pytest.mark.parametrize(
    ("cells", "counts"),
    [
        ("655|3.174|3.510", [655, 3174, 3510]),
        ("655|3,174", [655, 3174]),
        ("1,200|3,174", [1200, 3174]),
        ("3.174|1.203.174", [3174, 1203174]),
        ("3 174|1,23,456|2'000", [3174, 123456, 2000]),
        ("655|3.174|2.5", [655, 3.174, 2.5]),
        ("<1|60|1.2K|3M|4,1k|500+|12 views", [0.5, 60, 1200, 3e6, 4100, 500, 12]),
    ],
)
def test_counts_as_people_write_them(read, cells, counts):
    assert read(table("count", cells.split("|")), kind="count").field("value") == counts


@pytest.mark.parametrize("other", ["2.996", "3", "4500"])
def test_a_dot_that_the_other_counts_do_not_explain_asks(read, other):
    content = table("count", ["3.174", other])
    with pytest.raises(InputError, match="--decimal comma"):
        read(content, kind="count")
    assert read(content, kind="count", decimal="comma").field("value")[0] == 3174


@pytest.mark.parametrize(
    ("name", "there", "added", "value"),
    [
        ("count", [655, 604], "3.174", 3174),
        ("count", [655, 604], "3,174", 3174),
        ("count", [655, 60.5], "3.174", 3.174),
        ("rating", ["Agree", "Strongly agree"], "Disagree", 2),
        ("sentiment", [-0.7, 0.2, 0.6], "0.3", 1),
        ("sentiment", [0.7, 0.2, 0.6], "0.3", -1),
    ],
)
def test_a_growing_file_keeps_its_coding_over_a_restart(tmp_path, name, there, added, value):
    path = tmp_path / "feed.csv"
    append(path, table(name, there))
    following = Following(path)
    following.poll()
    append(path, f"1800000000\t{added}\n")
    following = following.restarted()
    following.poll()
    assert [event["value"] for event in following.events] == [value]


def test_zeros_among_stars_are_pointed_out(read):
    stars = [5, 0, 4, 1, 0, 3] * 10
    assert "20 of 60 ratings are 0" in read(table("rating", stars)).said
    for reading in (read(table("rating", stars), map="0=skip"), read(table("My Rating", stars))):
        assert (reading.field("value"), reading.rejections) == ([5, 4, 1, 3] * 10, [])
        assert "left out 20 of the rows" in reading.said
    assert read(table("My Rating", stars), map="0=0").field("value") == stars


@pytest.mark.parametrize(
    "words",
    ["Naja, gut=3, mies=1,6..9=5,?=skip", {"naja, gut": 3, "Mies": 1, "6..9": 5, "?": None}],
)
def test_the_users_own_words(read, words):
    content = table("rating", ["MIES", "naja, gut", "?", 7, 2])
    reading = read(content, kind="rating", value="rating", map=words)
    assert (reading.field("value"), reading.rejections) == ([1, 3, 5, 2], [])


@pytest.mark.parametrize("words", ["awful", "awful=", "awful=low", "awful=nan", "a=1,b"])
def test_a_bad_map_is_refused(words):
    with pytest.raises(ValueError, match="map"):
        Layout(map=words)


@pytest.mark.parametrize(
    ("field", "readable", "others"),
    [
        ("rating", ["Agree", "5 - Excellent", "yes"], ["positive", "3 days", "tea"]),
        ("count", ["<1", "3.174", "1.2K"], ["4.5", "-3", "tea"]),
        ("time", ["2024-03", "202403", "1 May 2024 9:00 CST"], ["2024", "4.5", "Model 3"]),
    ],
)
def test_readable_share(field, readable, others):
    assert (readable_share(field, [*readable, ""]), readable_share(field, others)) == (1, 0)
