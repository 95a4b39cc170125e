import json
import time

import pytest
from aiohttp import web

from crowdshift.producers.feeds import mastodon
from crowdshift.streams.errors import InputError
from crowdshift.streams.times import SECOND, parse_time
from tests.servers.feeds import Run, Script, serving
from tests.shared_data import shared_file

PUBLIC = "/api/v1/streaming/public"


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("CROWDSHIFT_MASTODON_TOKEN", "sesame")


def sent(status, name="update"):
    return f"event: {name}\ndata: {json.dumps(status)}\n\n".encode()


def status(number, content="<p>coffee</p>"):
    return {"uri": f"u{number}", "created_at": "2026-07-04T14:38:08Z", "content": content}


def instance(streaming):
    async def describe(request):
        assert "Authorization" not in request.headers
        return web.json_response({"configuration": {"urls": {"streaming": streaming}}})

    return web.get("/api/v2/instance", describe)


def test_a_timeline_comes_once_from_the_streaming_host_through_every_fault():
    timeline = json.loads(shared_file("wire/mastodon-timeline.json").read_bytes())
    first = b"".join(map(sent, timeline))
    huge = sent(status(9, "x" * 3 * 2**20))
    script = Script(
        [
            [b":)\n", first[:100], first[100:], sent(status(1))[:30]],
            web.Response(status=429, headers={"Retry-After": "42"}),
            [first, b":thump\n", sent(7, "delete"), sent(status(8), "status.update"), None],
            [b"event: update\ndata: {\n\n", huge, sent(status(1)).replace(b"\n", b"\r\n"), None],
        ]
    )
    with (
        serving([web.get(PUBLIC, script.handle)]) as streaming,
        serving([instance(f"ws://{streaming}")]) as host,
    ):
        reading = Run(mastodon, 0.5, mastodon_url=f"http://{host}").read(len(timeline) + 1)
    assert reading.field("id") == [*((one["reblog"] or one)["uri"] for one in timeline), "u1"]
    assert (reading.waits, len(reading.rejections)) == ([0.5, 42, 1], 2)
    assert (reading.said("trying again"), reading.said("connected again")) == (1, 1)
    assert {request.headers["Authorization"] for request in script.requests} == {"Bearer sesame"}


def test_heartbeats_keep_a_quiet_stream_open():
    script = Script([[*[b":thump\n"] * 80, sent(status(1)), None]])
    with serving([web.get(PUBLIC, script.handle)]) as host:
        assert Run(mastodon, 0.5, mastodon_url=f"http://{host}").read(1).waits == []


def test_each_hashtag_has_a_stream_and_a_post_on_both_counts_once_for_each():
    both = sent(status(1, "#tea and #café"))
    script = Script([[both, None], [both, sent(status(2, "#tea")), None]])
    with serving([web.get("/api/v1/streaming/hashtag", script.handle)]) as host:
        reading = Run(mastodon, mastodon_url=f"http://{host}", terms="#tea,#café").read(3)
    assert reading.field("key") == ["#tea", "#café", "#tea"]
    assert {request.query["tag"] for request in script.requests} == {"tea", "café"}


def test_a_refused_token_stops_the_source_after_its_events_and_is_not_shown():
    refusal = web.json_response({"error": "sesame is revoked"}, status=401)
    with serving([web.get(PUBLIC, Script([[sent(status(1))], refusal]).handle)]) as host:
        reading = Run(mastodon, mastodon_url=f"http://{host}")
        with pytest.raises(InputError, match=r"CROWDSHIFT_MASTODON_TOKEN: HTTP 401 \[token\] is"):
            reading.read()
    assert reading.field("id") == ["u1"]


def test_a_redirect_or_a_web_page_is_no_stream():
    elsewhere = Script([])
    with serving([web.get(PUBLIC, elsewhere.handle)]) as other:
        moved = web.Response(status=302, headers={"Location": f"http://{other}{PUBLIC}"})
        for response in (moved, web.Response(text="<p>", content_type="text/html")):
            with (
                serving([web.get(PUBLIC, Script([response]).handle)]) as host,
                pytest.raises(InputError, match="check --mastodon-url"),
            ):
                Run(mastodon, mastodon_url=f"http://{host}").read()
    assert elsewhere.requests == []


def test_a_post_from_the_future_is_dated_by_its_arrival():
    began = time.time()
    claims = [status(1) | {"created_at": int(began) + 3_600}, status(2) | {"created_at": "soon"}]
    script = Script([[*map(sent, claims), sent(status(3)), None]])
    with serving([web.get(PUBLIC, script.handle)]) as host:
        reading = Run(mastodon, mastodon_url=f"http://{host}").read(2)
    future, past = reading.field("time")
    assert began <= parse_time(future) / SECOND <= time.time()
    assert past == status(3)["created_at"]
    assert [rejection.reason for rejection in reading.rejections] == ["bad_time"]
