import copy
import json
import random
from contextlib import suppress

import pytest

from crowdshift.producers.wire import Follows, FrameError, Jetstream, Mastodon, Terms, Twitter
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events import parse_event

NOON = 1_704_110_400_000_000
POST, FOLLOW = "app.bsky.feed.post", "app.bsky.graph.follow"
STATUS = {
    "uri": "tag:1",
    "created_at": "2024-01-01T12:00:00.000Z",
    "account": {"acct": "ann@example.org"},
    "language": "en",
    "content": '<p>1 &lt; 2<br>at <a href="/tags/x">#<span>Acme</span></a></p><p>Bye</p>',
}
TWEET = {
    "id_str": "7",
    "created_at": "Mon Jan 01 13:00:00 +0100 2024",
    "text": "Cut sho…",
    "extended_tweet": {"full_text": "Cut short &amp; made whole"},
    "user": {"id_str": "70"},
    "lang": "und",
}


def commit(version, collection, operation="create", rev="r1", **record):
    body = {"rev": rev, "operation": operation, "collection": collection, "rkey": "k"}
    body |= {"record": record} if record else {}
    if version == 1:
        return {"did": "did:a", "time_us": NOON, "kind": "commit", "commit": body}
    own = {"$type": "x#commit", "seq": 5, "did": "did:a", "time": "2024-01-01T12:00:00Z"}
    return {"$type": "message", "payload": own | body}


@pytest.mark.parametrize(
    ("term", "text", "found"),
    [
        ("acme", "ACME's new thing", True),
        ("acme", "#Acme and @acme", True),
        ("acme", "acmes and notacme and acme_2", False),
        ("acme", "see https://example.com/acme", False),
        ("#acme", "acme # acme #acmes", False),
        ("#acme", "so#ACME!", True),
        ("road runner", "Road\n runner", True),
        ("road runner", "runner road", False),
        ("C++", "I like c++.", True),
        ("C++", "I like c.", False),
        ("café", "CAFE\u0301", True),
        ("東京", "今日は東京です", True),
        ("acme", "新しいacmeです", True),
        ("कम", "कमी", False),
    ],
)
def test_terms_are_whole_words(term, text, found):
    assert Terms([term]).find(text) == [term] * found


@pytest.mark.parametrize("version", [1, 2])
def test_a_bluesky_post_has_the_servers_time_and_keeps_its_id_when_edited(version):
    jetstream = Jetstream(["acme", "#sale", "other", "ACME"])
    facets = [{"features": [{"tag": "Sale"}]}]
    record = {"text": "Acme!", "langs": ["en"], "facets": facets, "createdAt": "1999-01-01"}
    events = jetstream.events(commit(version, POST, **record))
    assert [(each["key"], each["language"]) for each in events] == [("acme", "en"), ("#sale", "en")]
    assert parse_event(events[0]).time == NOON
    [edit] = jetstream.events(commit(version, POST, "update", "r2", text="acme?"))
    assert edit["id"] == events[0]["id"]
    assert jetstream.events(commit(version, POST, "delete")) == []
    assert jetstream.events(commit(version, "app.bsky.feed.like", subject={})) == []


@pytest.mark.parametrize("version", [1, 2])
def test_an_unfollow_finds_its_subject(version):
    jetstream = Jetstream()
    [link] = jetstream.events(commit(version, FOLLOW, subject="did:b"))
    [unlink] = jetstream.events(commit(version, FOLLOW, "delete", "r2"))
    assert (link["op"], unlink["op"], unlink["other"]) == ("link", "unlink", "did:b")
    assert link["id"] != unlink["id"]
    assert jetstream.events(commit(version, FOLLOW, "delete", "r3")) == []
    assert jetstream.follows.unknown_deletes == 1


def test_the_oldest_follow_is_forgotten():
    follows = Follows(limit=2)
    for name in "abc":
        follows.add(name, name.upper())
    assert [follows.remove(name) for name in "abc"] == [None, "B", "C"]


def test_a_status_its_boost_and_its_edit_are_one_opinion():
    boost = STATUS | {"uri": "tag:2", "content": "", "reblog": STATUS}
    edit = {"event": "status.update", "payload": json.dumps(STATUS)}
    [event] = Mastodon(["#acme"]).events(STATUS)
    assert (event["text"], event["user"]) == ("1 < 2\nat #Acme\nBye", "ann@example.org")
    assert Mastodon(["#acme"]).events(boost) == Mastodon(["#acme"]).events(edit) == [event]
    assert Mastodon().events({"event": "delete", "payload": "1"}) == []


def test_a_retweet_has_the_originals_id_and_whole_text():
    [event] = Twitter().events(TWEET | {"id_str": "8", "text": "RT", "retweeted_status": TWEET})
    assert (event["key"], event["id"], event["text"]) == ("x", "7", "Cut short & made whole")
    assert parse_event(event).time == NOON
    assert "language" not in event


def test_a_stream_line_goes_to_its_rules_and_an_edit_keeps_the_first_id():
    number = str((NOON // 1000 - 1_288_834_974_657) << 22)
    line = {
        "data": {
            "id": number,
            "text": "RT",
            "referenced_tweets": [{"type": "retweeted", "id": "5"}],
        },
        "includes": {"tweets": [{"id": "5", "text": "All", "edit_history_tweet_ids": ["4", "5"]}]},
        "matching_rules": [{"tag": "cats"}, {"tag": None}, {"tag": "dogs"}],
    }
    events = [parse_event(event) for event in Twitter().events(line)]
    assert [(each.key, each.id, each.text, each.time) for each in events] == [
        (key, "4", "All", NOON) for key in ("cats", "dogs")
    ]
    assert Twitter().events({"errors": [{}]}) == Twitter().events({"limit": {"track": 1}}) == []


def slots(value):
    for name in value if isinstance(value, dict) else range(len(value)):
        yield value, name
        if isinstance(value[name], dict | list):
            yield from slots(value[name])


@pytest.mark.parametrize(
    ("decoder", "frame"),
    [
        (Jetstream, commit(1, POST, text="a", facets=[{"features": [{"tag": "b"}]}], langs=["c"])),
        (Jetstream, commit(2, FOLLOW, subject="did:b")),
        (Mastodon, {"event": "update", "payload": STATUS | {"reblog": dict(STATUS)}}),
        (Twitter, TWEET),
        (Twitter, {"data": [TWEET | {"referenced_tweets": [{"type": "retweeted", "id": "5"}]}]}),
    ],
)
def test_a_damaged_frame_raises_nothing_but_frame_error(decoder, frame):
    draw = random.Random(0)
    outcomes = set()
    for _ in range(300):
        damaged = copy.deepcopy(frame)
        holder, name = draw.choice(list(slots(damaged)))
        holder[name] = draw.choice([None, [], {}, [[]], 1.5, -1, True, "", "Mon", "\ud83d"])
        with suppress(FrameError):
            outcomes |= {type(parse_event(event)) for event in decoder().events(damaged)}
    assert outcomes - {Rejection}


@pytest.mark.parametrize("mark", ["\u064e", "\u0651", "\u0670", "\u05b8"])
def test_a_vowel_sign_does_not_end_a_word(mark):
    term, prefix = "\u0643\u062a\u0628", "\u0645"
    terms = Terms([term])
    assert terms.find(f"{prefix}{mark}{term}") == terms.find(f"{term}{mark}{prefix}") == []
    assert terms.find(f"{prefix}{mark} {term}") == [term]
