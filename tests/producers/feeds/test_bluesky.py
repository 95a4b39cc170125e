import asyncio
import json
from contextlib import aclosing

import pytest

from crowdshift.producers.feeds import bluesky
from crowdshift.producers.feeds.delivery_queue import MOST_EVENTS
from crowdshift.producers.wire import Jetstream as Decoder
from crowdshift.streams.errors import InputError
from crowdshift.streams.keys.recent_ids import ID_WINDOW
from crowdshift.streams.storage.envelope import NewerFormatError
from crowdshift.streams.times import DAY, SECOND, format_time
from tests.servers.feeds import (
    PING,
    START,
    V1,
    V2,
    Jetstream,
    Run,
    commit,
    post,
    record_key,
    serving,
    souring,
)
from tests.shared_data import shared_file

both_versions = pytest.mark.parametrize("path", [V1, V2], ids=["v1", "v2"])


def run(host, path="", **settings):
    return Run(bluesky, bluesky_url=f"ws://{host}{path}", **settings)


def numbers(reading):
    return [int(identity.rpartition("/k")[2]) for identity in reading.field("id")]


@both_versions
def test_a_capture_comes_once_through_cuts_stalls_and_refusals(path):
    lines = shared_file("wire/jetstream-v1.jsonl").read_bytes().splitlines()
    frames, decoder = list(map(json.loads, lines)), Decoder()
    expected = [event["id"] for frame in frames for event in decoder.events(frame)]
    server = Jetstream(frames, [("cut", 40), 503, 429, 429, ("stall", 90)])
    with serving(server.routes()) as host:
        reading = run(host, path, bluesky_follows=True, silence=0.5).read(len(expected))
    assert reading.field("id") == expected
    assert set(reading.field("kind")) == {"sentiment", "graph"}
    assert reading.waits[:5] == [0.5, 0.5, 10, 20, 0.5]
    assert (reading.said("trying again"), reading.said("silent for")) == (2, 1)
    assert reading.rejections == []


@both_versions
def test_frames_out_of_order_are_not_lost_at_any_cut(path):
    server = Jetstream(souring(600), [("cut", place) for place in range(7, 600, 23)])
    with serving(server.routes()) as host:
        assert numbers(run(host, path).read(600)) == list(range(600))


def test_broken_frames_are_counted_and_passed_over():
    broken = [b'{"did": ', b"\xff\xfe", b"[]", b"{}", b"[" * 100_000, b" " * 2**21]
    broken += [post(1) | {"commit": 3}, json.dumps(post(2) | {"time_us": "soon"}).encode()]
    server = Jetstream([post(0), *broken, post(3, "half an emoji \ud83d")])
    with serving(server.routes()) as host:
        reading = run(host, V1).read(2)
    assert (numbers(reading), len(reading.rejections), reading.waits) == ([0, 3], len(broken), [])


def test_a_frame_too_large_to_read_is_not_asked_for_again():
    server = Jetstream([post(0), b" " * 2**25])
    with serving(server.routes()) as host:
        reading = run(host, V1)
        reading.on_wait = lambda: setattr(server, "frames", [post(1)])
        assert numbers(reading.read(2)) == [0, 1]
    assert "cursor" not in server.requests[1].query
    assert "over 16 MiB" in reading.rejections[0].message


def test_v2_resumes_exactly_on_its_server_and_by_time_on_another():
    frames = [post(number) for number in range(200)]
    server, other = Jetstream(frames[:100]), Jetstream(frames, first_seq=50)
    with serving(server.routes()) as host, serving(other.routes()) as other_host:
        cursor = run(host).read(100).cursor
        server.frames = frames
        assert numbers(run(host).read(100, cursor)) == list(range(100, 200))
        assert numbers(run(other_host).read(152, cursor)) == list(range(48, 200))
    assert cursor == {
        "version": 1,
        "time_us": START + 4_800_000,
        "server": f"http://{host}",
        "seq": 100,
    }


def test_a_cursor_that_is_too_old_goes_on_from_what_is_left_and_says_so():
    server = Jetstream([post(0)])
    with serving(server.routes()) as host:
        cursor = run(host).read(1).cursor
        server.frames, server.first_seq = [post(10**6)], 500
        reading = run(host).read(1, cursor)
        assert (numbers(reading), reading.said("nothing between")) == ([10**6], 1)
        server.faults = [400, 400]
        assert run(host).read(1, cursor).said("refused the cursor") == 1


def test_v2_notices_are_passed_on():
    info = {"$type": "message", "payload": {"$type": "x#info", "name": "OutdatedCursor"}}
    error = {"$type": "error", "error": "ConsumerTooSlow"}
    server = Jetstream([json.dumps(info).encode(), post(0), json.dumps(error).encode()])
    with serving(server.routes()) as host:
        reading = run(host).read(1)
    assert reading.said("older than")
    assert (reading.said("ConsumerTooSlow"), reading.rejections) == (1, [])


def test_a_sequence_number_that_no_longer_holds_gives_way_to_the_time():
    server = Jetstream([post(0)])
    with serving(server.routes()) as host:
        cursor = run(host).read(1).cursor
        assert (cursor["seq"], run(host, V1).read(1, cursor).cursor["seq"]) == (1, None)
        server.frames = [b'{"$type": "error", "error": "FutureCursor"}']
        reading = run(host)
        reading.on_wait = lambda: setattr(server, "frames", [post(1)])
        assert numbers(reading.read(1, cursor)) == [1]
    assert server.requests[-1].query["cursor"] == str(cursor["time_us"])


def test_a_wild_time_does_not_move_the_cursor():
    frames = [post(0), post(1), post(10**9), post(2)]
    for count in (3, 4):
        with serving(Jetstream(frames[:count]).routes()) as host:
            assert run(host, V1).read(count).cursor["time_us"] < START


def test_a_restart_repeats_fewer_events_than_the_engine_remembers():
    count = ID_WINDOW + 2_000
    server = Jetstream([post(number, apart=10) for number in range(count)])
    with serving(server.routes()) as host:
        reading = run(host, V1).read(count)
    assert 0 < (START + 10 * count - reading.cursor["time_us"]) / 10 <= ID_WINDOW / 2
    assert max(reading.sizes) <= MOST_EVENTS


def test_a_slow_consumer_holds_the_server_back():
    text = "x" * 50_000
    server = Jetstream([post(number, text) for number in range(2_000)])

    async def take_one(feed):
        async with aclosing(feed.open(None)) as deliveries:
            await anext(deliveries)
            await asyncio.sleep(1.5)
            return server.sent

    with serving(server.routes()) as host:
        assert asyncio.run(take_one(run(host, V1).feed)) < 600


def test_follows_are_read_only_on_request_and_once():
    follows = "app.bsky.graph.follow"
    link = commit(0, follows, {"subject": "did:plc:b"}, rkey="a")
    frames = [link, commit(1, follows, None, "delete", rkey="a"), post(2)]
    server = Jetstream(frames, [("cut", 1), ("cut", 2)], paths=[V1])
    with serving(server.routes()) as host:
        reading = run(host, bluesky_follows=True).read(3)
        assert [(event.get("op"), event.get("other")) for event in reading.events] == [
            ("link", "did:plc:b"),
            ("unlink", "did:plc:b"),
            (None, None),
        ]
        assert reading.said("--link-lifetime") == 1
        assert run(host).read(1).field("kind") == ["sentiment"]
    assert server.requests[-1].query.getall("wantedCollections") == ["app.bsky.feed.post"]


def test_what_another_try_cannot_mend_is_an_error():
    with serving([]) as host:
        with pytest.raises(InputError, match="--bluesky-url: HTTP 404"):
            run(host).read()
        with pytest.raises(InputError, match=r"--bluesky-url.*SSL"):
            Run(bluesky, bluesky_url=host).read()
        with pytest.raises(NewerFormatError):
            run(host).read(cursor={"version": 2})
        with pytest.raises(InputError, match="damaged"):
            run(host).read(cursor={"version": 1, "time_us": "x"})
    for url in ("ftp://127.0.0.1", "ws://127.0.0.1:99999", "ws://me:secret@127.0.0.1"):
        with pytest.raises(InputError, match="--bluesky-url") as caught:
            Run(bluesky, bluesky_url=url)
        assert "secret" not in str(caught.value)


def test_the_old_records_of_a_resynced_account_are_not_news():
    def follow(number, made):
        record = {"subject": "did:plc:b"}
        return commit(number, "app.bsky.graph.follow", record, rkey=record_key(made))

    def claiming(frame, made):
        frame["commit"]["record"]["createdAt"] = format_time(made)
        return frame

    old = [post(number, rkey=record_key(START - (number + 1) * DAY)) for number in range(200)]
    old += [follow(200, START - DAY), claiming(post(201), START - DAY)]
    # This key is from Jetstream's own documentation, and was made in September 2024.
    old += [claiming(post(202, rkey="3l3qo2vuowo2b"), START)]
    new = [post(203, rkey=record_key(START - 600 * SECOND)), follow(204, START)]
    new += [claiming(post(205, rkey=record_key(START)), START - DAY), post(206)]
    with serving(Jetstream(old + new).routes()) as host:
        reading = run(host, bluesky_follows=True).read(len(new))
    assert reading.field("time") == [format_time(frame["time_us"]) for frame in new]
    assert reading.rejections == []


@both_versions
def test_a_replay_from_before_a_time_cursor_is_passed_over_even_if_it_is_cut(path):
    frames = [post(number) for number in range(400)]
    server = Jetstream(frames, [("cut", 100)], unsealed=True)
    cursor = {"version": 1, "time_us": frames[300]["time_us"]}
    with serving(server.routes()) as host:
        assert numbers(run(host, path).read(100, cursor)) == list(range(300, 400))


def test_pings_are_answered_and_keep_a_quiet_feed_open():
    server = Jetstream([*[PING] * 12, post(0)], [("stall", None), 404, 404])
    with serving(server.routes()) as host:
        reading = run(host, silence=0.8)
        reading.on_wait = lambda: pytest.fail("it reconnected")
        assert (numbers(reading.read(1)), server.pongs) == ([0], 12)
    # A real server pings every 30 s, and may be a whole turn late.
    assert bluesky.RETRY_POLICY.silence > 60


@pytest.mark.parametrize("given", ["wantedDids", "dids"])
@pytest.mark.parametrize(("path", "name"), [(V1, "wantedDids"), (V2, "dids")])
def test_a_filter_in_the_address_gets_the_name_that_the_server_knows(given, path, name):
    server = Jetstream([post(0)], paths=[path])
    with serving(server.routes()) as host:
        run(host, f"?{given}=did:a&{given}=did:b").read(1)
    assert server.requests[-1].query.getall(name) == ["did:a", "did:b"]
