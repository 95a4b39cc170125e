import gzip
import io
import json

import pytest

from crowdshift.producers.files import Layout, read_lines
from crowdshift.producers.files.formats import documents
from crowdshift.streams.errors import InputError
from tests.shared_data import shared_file

UNIX, ISO = 1_704_110_400, "2024-01-01T12:00:00Z"
STEAM = {
    "recommendationid": "r",
    "author": {"steamid": "ann", "num_games_owned": 3, "last_played": UNIX + 9},
    "timestamp_created": UNIX,
    "timestamp_updated": UNIX + 5,
    "voted_up": True,
    "weighted_vote_score": "0.5",
}
ENTRY = {
    "author": {"name": {"label": "ann"}},
    "updated": {"label": ISO},
    "im:rating": {"label": "4"},
    "id": {"label": "r"},
}
FEED = {"id": {"label": "https://itunes.apple.com/us/rss/customerreviews/id=12/json"}}
COMMENT = {"userComment": {"starRating": 4, "lastModified": {"seconds": str(UNIX)}}}
# What was recognised, an object, and its key, value, user and id.
OBJECTS = [
    (
        "Amazon reviews (2014",
        {"reviewerID": "ann", "asin": "01", "overall": 4.0, "vote": "7", "unixReviewTime": UNIX},
        ("01", 4, "ann", None),
    ),
    (
        "Amazon reviews (2023",
        {"rating": 4.0, "parent_asin": "B1", "user_id": "ann", "timestamp": UNIX * 1000},
        ("B1", 4, "ann", None),
    ),
    (
        "Yelp",
        {"review_id": "r", "user_id": "ann", "business_id": "b", "stars": 4, "date": ISO},
        ("b", 4, "ann", "r"),
    ),
    ("Steam", STEAM | {"appid": 12}, ("12", 1, "ann", "r")),
    ("Steam", {"success": 1, "reviews": [STEAM], "cursor": "c"}, ("all", 1, "ann", "r")),
    ("Steam", {"app_id": 12, "reviews": {"345": STEAM}}, ("12", 1, "ann", "r")),
    (
        "Google Play API",
        {"reviews": [{"reviewId": "r", "authorName": "ann", "comments": [COMMENT]}]},
        ("all", 4, None, "r"),
    ),
    (
        "google-play-scraper",
        {"reviewId": "r", "userName": "A Google user", "score": 4, "at": ISO, "appId": "a.b"},
        ("a.b", 4, None, "r"),
    ),
    (
        "google-play-scraper",
        {"data": [{"id": "r", "userName": "ann", "date": ISO, "score": 4, "scoreText": "4"}]},
        ("all", 4, None, "r"),
    ),
    (
        "App Store Connect",
        {
            "data": [{"id": "r", "attributes": {"rating": 4, "createdDate": ISO}}],
            "links": {"self": "https://api.appstoreconnect.apple.com/v1/apps/12/customerReviews"},
        },
        ("12", 4, None, "r"),
    ),
    ("App Store RSS", {"feed": FEED | {"entry": ENTRY}}, ("12", 4, "ann", "r")),
    (
        "App Store RSS",
        {"feed": FEED | {"entry": [{"im:name": {"label": "App"}}, ENTRY]}},
        ("12", 4, "ann", "r"),
    ),
    (
        "app-store-scraper",
        {"date": ISO, "rating": 4, "isEdited": False, "userName": "ann", "title": "Good"},
        ("all", 4, "ann", None),
    ),
    (
        "app-store-scraper",
        {"id": "r", "userName": "ann", "userUrl": "u", "score": 4, "updated": ISO},
        ("all", 4, "ann", "r"),
    ),
]
SAVED = {
    "line": json.dumps,
    "array": lambda item: json.dumps([item]),
    "indented": lambda item: json.dumps(item, indent=2).replace("\n", "\r\n").encode("utf-16"),
    "packed": lambda item: gzip.compress(json.dumps([item], indent=1).encode("utf-8-sig")),
}


def described(reading, *names):
    return [tuple(event.get(name) for name in names) for event in reading.events]


def lines(*objects):
    return "".join(json.dumps(item) + "\n" for item in objects)


def post(number, text):
    commit = {"operation": "create", "collection": "app.bsky.feed.post", "rkey": str(number)}
    commit["record"] = {"text": text}
    return {"did": "did:a", "time_us": UNIX * 10**6 + number, "kind": "commit", "commit": commit}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize(("name", "item", "expected"), OBJECTS, ids=[each[0] for each in OBJECTS])
def test_review_json_needs_no_flags(read, form, name, item, expected):
    reading = read(SAVED[form](item))
    assert described(reading, "key", "value", "user", "id") == [expected]
    assert (reading.column("time"), reading.rejections) == ([UNIX * 10**6], [])
    assert f"recognised as {name}" in reading.said


def test_the_play_console_in_utf16(read):
    table = (
        "Package Name,Device,Review Submit Date and Time,Developer Reply Date and Time,"
        f'Star Rating,Review Text,Review Link\r\na.b,7,{ISO},2025-01-01T00:00:00Z,4,"Ça\nva",\r\n'
    )
    reading = read(table.encode("utf-16"))
    assert described(reading, "key", "value") == [("a.b", 4)]
    assert reading.column("time") == [UNIX * 10**6]


def test_flags_overrule_an_export(read):
    reading = read(lines({"reviews": [STEAM]}, {"reviews": []}), time="timestamp_updated")
    assert reading.column("time") == [(UNIX + 5) * 10**6]


@pytest.mark.parametrize(
    ("row", "key", "user"),
    [
        ("1::0104257::4::{}", "0104257", "1"),
        ("196\t242\t4\t{}", "242", "196"),
        ("A1B2C3D4E5F6,B000000001,4.0,{}", "B000000001", "A1B2C3D4E5F6"),
        ("012345678X,A1B2C3D4E5F6,4.0,{}", "012345678X", "A1B2C3D4E5F6"),
    ],
)
def test_ratings_without_a_header(read, row, key, user):
    assert described(read(row.format(UNIX)), "key", "user", "value") == [(key, user, 4)]


@pytest.mark.parametrize(
    ("top", "changes", "last"),
    [
        ("% sym unweighted\n% 2 2 2\n", ("+1", "-1"), "unlink"),
        ("% asym dynamic\n", ("1", "-1"), "unlink"),
        ("", ("+1", "-1"), "unlink"),
        ("source target op time\n", ("+1", "-1"), "unlink"),
        ("% asym signed\n", ("1", "-1"), "link"),
        ("% asym positive\n", ("1", "3"), "link"),
        ("# Nodes: 2 Edges: 2\n# FromNodeId ToNodeId Sign Time\n", ("1", "-1"), "link"),
    ],
)
@pytest.mark.parametrize("separator", [" ", "\t"])
def test_minus_one_removes_a_link_unless_it_is_a_sign(read, top, changes, last, separator):
    body = f"1 2 {changes[0]} {UNIX}\n1 2 {changes[1]} {UNIX + 1}\n"
    reading = read((top + body).replace(" ", separator))
    assert described(reading, "op", "node", "other") == [("link", "1", "2"), (last, "1", "2")]
    assert reading.column("time") == [UNIX * 10**6, (UNIX + 1) * 10**6]


def test_an_edge_list_with_every_cell_quoted(read):
    assert described(read('"% sym unweighted"\n"1","2","-1"\n'), "op") == [("unlink",)]


def test_the_sides_of_a_bipartite_network_are_kept_apart(read):
    assert described(read("% bip unweighted\n1 1\n"), "node", "other") == [("left:1", "right:1")]


def test_bare_numbers_are_links_only_if_they_look_like_a_network(read):
    assert len(read("".join(f"{n} {n + 1} {UNIX + n}\n" for n in range(30))).events) == 30
    with pytest.raises(InputError, match="no header"):
        read("".join(f"{n} {n % 5 + 1} {UNIX + n}\n" for n in range(30)))
    assert described(read(f"7,9,-10,{UNIX}\n", kind="graph"), "op", "other") == [("link", "9")]


def test_a_long_array_on_one_line(read):
    rows = [{"item": "é" * 400, "time": UNIX + n, "stars": 4} for n in range(7_000)]
    reading = read(json.dumps(rows, ensure_ascii=False))
    assert reading.column("time") == [row["time"] * 10**6 for row in rows]
    assert set(reading.column("key")) == {"é" * 400}
    assert read(json.dumps({"results": rows})).column("time") == reading.column("time")


def test_a_bad_item_of_an_array_is_one_bad_row(read):
    rows = [{"item": "a", "stars": 4}, 7, {"item": "b", "stars": "x"}, {"item": "c", "stars": 2}]
    reading = read(json.dumps(rows, indent=1))
    assert (reading.field("key"), reading.bad_lines) == (["a", "c"], [6, 7])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[\n{"stars": 4},\n{"stars" 4},\n]', "line 3: not valid JSON"),
        ('[\n{"stars": 4},\n{"sta', "line 3: the JSON is cut short"),
        ('[{"a": ' + "[" * 100_000, "nested deeper"),
        ('[{"a": "' + "x" * 3_000_000 + '"}]', "over the limit"),
    ],
    ids=["broken", "cut", "deep", "large"],
)
def test_a_document_that_cannot_be_read(read, monkeypatch, text, cause):
    monkeypatch.setattr(documents, "LARGEST_VALUE", 2**20)
    with pytest.raises(InputError, match=cause):
        read(text)


def test_an_event_with_a_list_inside_is_no_page(read):
    row = {"product": "a", "stars": 4, "time": UNIX, "replies": [{"user": "b", "date": ISO}]}
    assert read(lines(row)).field("key") == ["a"]


def test_an_archive_of_tweets(read):
    tweet = {"id_str": "7", "full_text": "Hi", "created_at": "Mon Jan 01 12:00:00 +0000 2024"}
    reading = read("window.YTD.tweets.part0 = " + json.dumps([{"tweet": tweet}], indent=2) + ";")
    assert described(reading, "key", "id", "text") == [("x", "7", "Hi")]


def test_a_captures_broken_lines_are_bad_rows(read):
    text = lines(post(1, "Acme and Zenith")) + '{"did": "di\n' + lines({}, post(2, "nothing"))
    reading = read(text, terms="acme, zenith,")
    assert (sorted(reading.field("key")), reading.bad_lines) == (["acme", "zenith"], [2, 3])
    assert "recognised as Jetstream v1" in reading.said


STATUS = {"uri": "u", "created_at": ISO, "account": {"acct": "ann"}, "content": "<p>acme</p>"}


@pytest.mark.parametrize(
    "first",
    [lines(post(1, "acme")), f":)\nevent: update\ndata: {json.dumps(STATUS)}\n\n:thump\n"],
    ids=["jetstream", "server-sent events"],
)
def test_a_capture_on_a_pipe_does_not_wait(first):
    class Pipe(io.BytesIO):
        def read1(self, size):
            return super().read1(size) or pytest.fail("waited for more")

    pipe, layout = Pipe(first.encode()), Layout(terms="acme")
    batches = read_lines(pipe, layout, scale=None, on_note=print, on_rejection=pytest.fail)
    assert next(batches).column("key").to_pylist() == ["acme"]


def test_terms_key_a_table_of_posts(read):
    table = "topic,text,sentiment\nt,Acme beats #zenith,positive\nt,no,neutral\nt,acme,negative\n"
    reading = read(table, terms="acme,#zenith")
    expected = [("#zenith", 1), ("acme", -1), ("acme", 1)]
    assert sorted(described(reading, "key", "value")) == expected


@pytest.mark.parametrize(
    ("name", "events", "bad_lines"),
    [
        ("wire/jetstream-v1.jsonl", 22, []),
        ("wire/mastodon-timeline.json", 8, []),
        ("wire/twitter-v1.jsonl", 8, []),
        ("wire/twitter-v2-search-page.json", 8, []),
        ("wire/twitter-v2-stream.jsonl", 7, [8]),
        ("graphs/out.opsahl-ucsocial.gz", 59_835, []),
        ("ratings/movietweetings/ratings.dat.gz", 100_000, []),
    ],
)
def test_public_files_need_no_flags(read, name, events, bad_lines):
    reading = read(shared_file(name))
    assert (sum(map(len, reading.batches)), reading.bad_lines) == (events, bad_lines)
