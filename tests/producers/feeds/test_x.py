import json
import time

import pytest
from aiohttp import web

from crowdshift.producers.feeds import x
from crowdshift.streams.errors import InputError
from tests.servers.feeds import Run, Script, serving
from tests.shared_data import shared_file


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("CROWDSHIFT_X_TOKEN", "sesame")


def line(frame):
    return json.dumps(frame).encode() + b"\r\n"


def tweet(number, first=None):
    data = {"id": str(number), "text": "coffee", "created_at": "2026-07-04T14:38:08Z"}
    data["edit_history_tweet_ids"] = [str(first or number)]
    return line({"data": data, "matching_rules": [{"id": "1", "tag": "crowdshift:coffee"}]})


def run(host, **settings):
    return Run(x, x_url=f"http://{host}", **settings)


def test_a_capture_with_a_broken_line_and_an_edit():
    capture = shared_file("wire/twitter-v2-stream.jsonl").read_bytes().rstrip() + b"\r\n"
    script = Script([[capture, b"\r\n", tweet(1), tweet(2, first=1), tweet(3), None]])
    with serving([web.get(x.STREAM, script.handle)]) as host:
        reading = run(host, x_budget=11).read()
    assert reading.field("key") == [*["x"] * 7, "coffee", "coffee"]
    assert (len(reading.rejections), reading.cursor) == (1, {"version": 1, "posts": 11})
    assert script.requests[0].headers["Authorization"] == "Bearer sesame"


def test_each_trouble_has_its_schedule_and_an_outage_is_said_once():
    disconnect = line({"errors": [{"title": "operational-disconnect"}]})
    crowded = line({"title": "ConnectionException", "connection_issue": "TooManyConnections"})
    refusals = [web.Response(status=status) for status in (503, 503, 500, 429, 429)]
    faults = [[b"\r\n"], [None], [disconnect, None], *refusals, [crowded, None]]
    script = Script([*faults, [tweet(1)], [tweet(2), None]])
    with serving([web.get(x.STREAM, script.handle)]) as host:
        reading = run(host, silence=0.5, x_budget=2).read()
    assert reading.waits == [0.25, 0.5, 0.75, 5, 10, 20, 60, 120, 240, 0.25]
    assert (reading.said("trying again"), reading.field("id")) == (2, ["1", "2"])
    assert (x.prescribed_wait("network", 999), x.prescribed_wait("http", 999)) == (16, 320)


def test_the_budget_holds_across_restarts():
    script = Script([[b"".join(map(tweet, range(first, first + 9))), None] for first in (1, 11)])
    with serving([web.get(x.STREAM, script.handle)]) as host:
        first = run(host, x_budget=3).read()
        again = run(host, x_budget=3).read(cursor=first.cursor)
        assert (again.events, again.said("is spent"), len(script.requests)) == ([], 1, 1)
        raised = run(host, x_budget=5).read(cursor=first.cursor)
    assert first.field("id") + raised.field("id") == ["1", "2", "3", "11", "12"]


def test_terms_become_rules_and_the_users_own_rules_are_left():
    changes = []
    existing = [
        {"id": "1", "value": "cats", "tag": "mine"},
        {"id": "2", "value": '"tea" -is:retweet', "tag": "crowdshift:tea"},
        {"id": "3", "value": '"coffee" -is:retweet', "tag": "crowdshift:coffee"},
    ]

    async def rules(request):
        if request.method == "POST":
            changes.append(await request.json())
        return web.json_response({"data": existing})

    stream = web.get(x.STREAM, Script([[tweet(1), None]]).handle)
    with serving([stream, web.route("*", f"{x.STREAM}/rules", rules)]) as host:
        reading = run(host, terms="coffee,#python", x_budget=1).read()
        existing.clear()
        with pytest.raises(InputError, match="give --terms"):
            run(host).read()
    assert changes == [
        {"delete": {"ids": ["2"]}},
        {"add": [{"value": "#python -is:retweet", "tag": "crowdshift:#python"}]},
    ]
    assert (reading.field("key"), reading.said("other rules (1)")) == (["coffee"], 1)


@pytest.mark.parametrize("status", [401, 402, 403])
def test_a_refused_token_is_not_tried_again(status):
    script = Script([web.Response(status=status)])
    with (
        serving([web.get(x.STREAM, script.handle)]) as host,
        pytest.raises(InputError, match=f"CROWDSHIFT_X_TOKEN: HTTP {status}"),
    ):
        run(host).read()
    assert len(script.requests) == 1


@pytest.mark.parametrize(
    ("status", "remaining", "wait"), [(429, 49, 60), (429, 0, 900), (503, 49, 5), (503, 0, 900)]
)
def test_the_rate_limits_reset_binds_only_when_no_request_remains(status, remaining, wait):
    limit = {"remaining": remaining, "reset": int(time.time()) + 900}
    headers = {f"x-rate-limit-{name}": str(value) for name, value in limit.items()}
    script = Script([web.Response(status=status, headers=headers), [tweet(1), None]])
    with serving([web.get(x.STREAM, script.handle)]) as host:
        assert run(host, x_budget=1).read().waits == [pytest.approx(wait, rel=0.03)]


@pytest.mark.parametrize("noun", ["tweet", "post"])
def test_both_spellings_of_a_posts_fields_are_read(noun):
    common = {"text": "Cut sho…", "created_at": "2026-07-04T14:38:08Z"}
    edit = {"id": "2", f"edit_history_{noun}_ids": ["1", "2"], f"note_{noun}": {"text": "Whole"}}
    repost = {"id": "4", f"referenced_{noun}s": [{"type": "retweeted", "id": "3"}]}
    included = {f"{noun}s": [{"id": "3", "text": "Original"}]}
    frames = [{"data": common | edit}, {"data": common | repost, "includes": included}]
    with serving([web.get(x.STREAM, Script([[*map(line, frames), None]]).handle)]) as host:
        reading = run(host, x_budget=2).read()
    assert (reading.field("id"), reading.field("text")) == (["1", "3"], ["Whole", "Original"])
