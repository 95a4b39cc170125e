"""Columns are chosen by their cells as well as their names, in the shapes of real files."""

import json
import shlex

import pytest

import crowdshift
from crowdshift.cli import main
from crowdshift.streams.errors import InputError

START = 1_704_067_200
UPVOTES = [1, 1, 2, -1, 1, 3, 1, 14, 2, 0, 1, 58]


def table(header, row, size=60):
    return "\n".join([header, *(row(n) for n in range(size))])


def day(n):
    return f"2024-{1 + n // 28:02}-{1 + n % 28:02}"


def only(reading, field):
    [value] = set(reading.field(field))
    return value


@pytest.mark.parametrize("score", ["score", "likes", "upvotes", "stars"])
def test_upvotes_are_not_ratings(read, score):
    rows = table(f"topic,time,{score},body", lambda n: f"tea,{START + n},{UPVOTES[n % 12]},so good")
    reading = read(rows)
    assert (only(reading, "kind"), only(reading, "key")) == ("sentiment", "tea")


def test_reddit_is_posts_even_where_its_scores_look_like_stars(read):
    posts = [
        {
            "id": f"c{n}",
            "subreddit": "tea",
            "created_utc": START + n,
            "score": 1 + n % 5,
            "body": "hi",
        }
        for n in range(20)
    ]
    listing = {"kind": "Listing", "data": {"children": [{"kind": "t1", "data": p} for p in posts]}}
    for content in (json.dumps(posts), json.dumps(listing)):
        reading = read(content)
        assert (only(reading, "kind"), only(reading, "key")) == ("sentiment", "tea")
        assert reading.field("id") == [post["id"] for post in posts]


@pytest.mark.parametrize("step", [1, 40])
def test_a_running_total_is_refused(read, step):
    with pytest.raises(InputError, match="stars looks like a running total"):
        read(table("timestamp,stars", lambda n: f"{day(n)},{20 + step * n}"))


def test_marks_out_of_a_hundred_are_ratings(read):
    assert (
        only(read(table("date,score", lambda n: f"{day(n)},{55 + n * 7 % 45}")), "kind") == "rating"
    )


@pytest.mark.parametrize("extra", ["timezone", "zone"])
def test_a_flag_an_empty_column_and_an_author_are_no_keys(read, extra):
    header = f"id,created_at,{extra},username,name,place,tweet,video"
    rows = table(header, lambda n: f"{n},{START + n},+0000,u{n % 3},U {n % 3},,fine tea,{n % 2}")
    assert only(read(rows), "key") == "all"


def test_a_key_that_never_repeats_is_asked_about_unless_the_rows_are_a_snapshot(read):
    shelf = table("Book Id,My Rating,Average Rating,Date Added", lambda n: f"{n},4,3.9,{day(n)}")
    with pytest.raises(InputError, match=r"Book Id looks like the key.*--key none"):
        read(shelf)
    reading = read(shelf, key="none")
    assert (only(reading, "key"), only(reading, "value")) == ("all", 4)
    assert len(set(read(table("book,rating,date", lambda n: f"{n},4,{day(0)}")).field("key"))) == 60


def test_none_and_lists_give_way_to_a_columns_own_name(read):
    content = 'app,country,"app,country",date,rating\na,DE,x,2024-01-01,4\nb,,y,2024-01-02,5'
    assert read(content, key="app,country").field("key") == ["x", "y"]
    assert read(content, key="app, 2").field("key") == ["a / DE", "b /"]
    assert read(content, key=["app,country", "app"]).field("key") == ["x / a", "y / b"]
    assert read(content, time="none").field("time")[0] == "1970-01-01T00:00:01Z"
    assert read(content.replace("app,country,", "none,country,", 1), key="none").field("key") == [
        "a",
        "b",
    ]


@pytest.mark.parametrize(
    ("header", "cells", "flag", "time"),
    [
        ("month,year", "Dec,2023", None, "2023-12-01T00:00"),
        ("Year,Month,Day,Hour", "2023,2,7,9", None, "2023-02-07T09:00"),
        ("visit_year,visit_month,day,time", "2023.0,March,7,9:30 pm", None, "2023-03-07T21:30"),
        ("date,hour", "2023-02-07,9", None, "2023-02-07T09:00"),
        ("an,mois,jour", "2023,2,7", "an,mois,jour", "2023-02-07T00:00"),
        ("date,year,month", "2023-02-07,1999,5", None, "2023-02-07T00:00"),
    ],
)
def test_a_split_time_is_assembled(read, header, cells, flag, time):
    assert read(f"{header},rating\n{cells},4", time=flag).field("time") == [f"{time}:00Z"]


def test_a_header_of_plurals_above_written_dates_is_the_header(read):
    rows = table(
        "usernames,times,contents", lambda n: f'User {n}.,"May {n + 1}, 2024",It is late', 30
    )
    times = read(rows).field("time")
    assert (len(times), times[0]) == (30, "2024-05-01T00:00:00Z")


def test_twarcs_counts(read):
    data = [{"end": day(n + 1), "start": day(n), "tweet_count": 300 + n % 7} for n in range(30)]
    page = {"data": data, "meta": {"total_tweet_count": 9}, "__twarc": {"retrieved_at": day(40)}}
    reading = read(json.dumps(page))
    assert reading.field("value") == [each["tweet_count"] for each in data]
    assert (only(reading, "kind"), reading.field("time")[0]) == ("count", "2024-01-01T00:00:00Z")


def test_youtubes_comments(read):
    def thread(n):
        said = {"textDisplay": "a &amp; b", "textOriginal": "a & b", "viewerRating": "none"}
        said |= {"likeCount": n, "publishedAt": day(n), "updatedAt": day(50)}
        return {"id": f"Ug{n}", "snippet": {"videoId": "v1", "topLevelComment": {"snippet": said}}}

    reading = read(json.dumps({"kind": "youtube#list", "items": [thread(n) for n in range(9)]}))
    assert (len(reading.events), only(reading, "key"), only(reading, "text")) == (9, "v1", "a & b")


def test_trustpilots_reviews(read):
    review = {
        "id": "r",
        "consumer": {"displayName": "Ann"},
        "rating": 2,
        "likes": 0,
        "text": "Slow",
    }
    review["dates"] = {"experiencedDate": day(0), "publishedDate": day(3)}
    [event] = read(json.dumps({"reviews": [review]})).events
    assert (event["time"][:10], event["value"], event["user"]) == (day(3), 2, "Ann")


@pytest.mark.parametrize(
    "header",
    ["Category: All categories\n\nWeek,tea: (Worldwide),game: (Worldwide)", "date,tea,milk"],
)
def test_each_column_of_counts_is_a_key(read, header):
    reading = read(table(header, lambda n: f"{day(n)},{40 + n % 3},{7 + n % 2}"))
    assert (len(reading.events), only(reading, "kind")) == (120, "count")
    assert [e["value"] for e in reading.events if e["key"] == "tea"][:4] == [40, 41, 42, 40]


def test_the_text_flag_leaves_labels_unread(read):
    post = {"published_at": day(0), "text": "hi", "label": "?", "authorChannelId": {"value": "UC"}}
    reading = read(json.dumps(post), kind="sentiment", text="text")
    assert (reading.field("text"), reading.rejections) == (["hi"], [])


def test_a_reviews_description_is_its_text(read):
    content = "review_description,rating,review_date\nVery good app,5,2023-08-27"
    assert read(content, kind="sentiment").field("text") == ["Very good app"]


@pytest.mark.parametrize("flag", ["terms", "sheet", "member", "node"])
def test_a_flag_with_no_effect_says_so(read, flag):
    content = "date,rating,shelf\n2024-01-01,4,a"
    assert "no effect" not in read(content).said
    assert f"--{flag} has no effect" in read(content, kind="rating", **{flag: "shelf"}).said


@pytest.fixture
def two_ratings(tmp_path):
    path = tmp_path / "my survey.csv"
    path.write_text(f"date,food rating,{'very ' * 9}long rating\n2024-01-01,4,2\n2024-01-02,5,1")
    return str(path)


def test_each_close_reading_is_printed_as_a_whole_command(two_ratings, capsys):
    assert main(["scan", two_ratings, "--key", "1", "--key", "none"]) == 2
    twice, _, *commands = capsys.readouterr().err.splitlines()
    assert twice.startswith("--key is given twice")
    assert [shlex.split(command)[2:] for command in commands] == [
        [two_ratings, "--key", "1", "--key", "none", "--value", name]
        for name in ("food rating", "very " * 9 + "long rating")
    ]


def test_each_close_reading_is_given_as_a_whole_call(two_ratings):
    with pytest.raises(InputError) as raised:
        crowdshift.scan(two_ratings, key="none")
    assert f"crowdshift.scan({two_ratings!r}, key='none', value='food rating')" in str(raised.value)


def test_a_given_scale_makes_unusual_scores_ratings(tmp_path):
    path = tmp_path / "scores.csv"
    path.write_text(table("date,score", lambda n: f"{day(n)},{300 + n * 37 % 500}"))
    with pytest.raises(InputError, match="score may hold counts or ratings"):
        crowdshift.scan(path)
    assert crowdshift.scan(path, scale="0:1000:100").summary.events == 60


def test_among_counts_a_keys_word_is_a_term(read):
    rows = table("date,tea,video", lambda n: f"{day(n)},{40 + n % 3},{7 + n % 2}")
    assert set(read(rows, kind="count").field("key")) == {"tea", "video"}


def test_rating_words_under_a_question_are_ratings(read):
    answers = ["Strongly agree", "Disagree", "Agree"]
    rows = table("date,Is it quick?", lambda n: f"{day(n)},{answers[n % 3]}")
    assert read(rows, value=2).field("value")[:3] == [5, 2, 4]


def test_reddit_links_have_only_a_title(read):
    rows = table("title,score,subreddit,created_utc,body", lambda n: f"Nice,9,tea,{START + n},")
    assert only(read(rows), "text") == "Nice"
