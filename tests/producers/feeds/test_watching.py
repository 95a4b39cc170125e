"""Live sources through `crowdshift watch`, in a process of its own."""

import pytest
from aiohttp import web

from tests.servers.feeds import V1, V2, Jetstream, Script, serving, souring
from tests.servers.processes import crowdshift, wait_until
from tests.servers.service import service


def posts(watch):
    return [(watch.state("sentiment", key) or {}).get("posts", 0) for key in ("coffee", "tea")]


def assert_one_alarm_and_each_post_once(watch):
    watch.wait_until_ready()
    wait_until(lambda: sum(posts(watch)) >= 3_000, "every post")
    assert posts(watch) == [1_500, 1_500]
    (alarm,) = watch.alarms()
    assert (alarm["monitor"], alarm["key"]) == ("sentiment", "coffee")
    assert alarm["after"] < 0 < alarm["before"]


@pytest.mark.parametrize("path", [V1, V2], ids=["v1", "v2"])
def test_a_souring_cut_twice_raises_one_alarm(tmp_path, path):
    server = Jetstream(souring(), [("cut", 900), ("cut", 2_020)], paths=[path])
    with serving(server.routes()) as host:
        source = ["bluesky", "--terms", "coffee,tea", "--bluesky-url", f"ws://{host}"]
        with service(tmp_path, "watch", *source) as watch:
            assert_one_alarm_and_each_post_once(watch)
            assert watch.stop() == 0
    assert len(server.requests) == 3
    assert "Traceback" not in watch.log.read_text()


def test_a_kill_in_the_souring_loses_and_repeats_nothing(tmp_path):
    server = Jetstream(souring(), [("cut", 900), ("stall", 2_010), ("cut", 2_500)], paths=[V1])
    with serving(server.routes()) as host:
        command = ["watch", "bluesky", "--terms", "coffee,tea", "--bluesky-url", f"ws://{host}"]
        with service(tmp_path, *command, "--state", tmp_path / "state") as watch:
            watch.wait_until_ready()
            wait_until(lambda: sum(posts(watch)) >= 2_010, "the posts before the stall")
        with service(tmp_path, *command, "--state", tmp_path / "state") as watch:
            assert_one_alarm_and_each_post_once(watch)
    assert "cursor" in server.requests[2].query


def test_a_wrong_token_exits_2_and_is_not_shown():
    script = Script([web.json_response({"detail": "Bearer sesame is wrong"}, status=401)])
    with serving([web.get("/2/tweets/search/stream", script.handle)]) as host:
        command = ["watch", "x", "--x-url", f"http://{host}", "--port", 0]
        result = crowdshift(*command, CROWDSHIFT_X_TOKEN="sesame")
    assert (result.returncode, "CROWDSHIFT_X_TOKEN" in result.stderr) == (2, True)
    assert "sesame" not in result.stdout + result.stderr
