"""`watch` as its user sees it, in a process of its own."""

import gzip
import json

import pytest

import crowdshift as api
from tests.servers.processes import crowdshift, wait_until
from tests.servers.service import service


def lines(events):
    return "".join(f"{json.dumps(event)}\n" for event in events).encode()


@pytest.fixture(scope="module")
def events():
    return list(api.simulate("ratings", events=3_000, keys=2))


def test_each_bad_line_is_reported_and_the_rest_is_taken(tmp_path, events):
    once = events[1] | {"id": "a"}
    body = lines([events[0], once, once, events[2] | {"value": 99}]) + b'\n{"kind": \n\xff\n[]\n'
    with service(tmp_path, "watch") as watch:
        watch.wait_until_ready()
        status, answer = watch.post(body)
        assert (status, answer["events"], answer["duplicates"], answer["durable"]) == (
            200,
            2,
            1,
            False,
        )
        assert [error["line"] for error in answer["errors"]] == [4, 6, 7, 8]
        assert watch.metric("crowdshift_rejected_events_total") == 4
        assert watch.post(b"nonsense")[0] == 400
        assert watch.post(lines(events[3:9]).decode().encode("utf-16"))[1]["events"] == 6

        zipped = {"Content-Encoding": "gzip"}
        assert watch.post(gzip.compress(lines(events[9:12])), zipped)[1]["events"] == 3
        assert watch.post(gzip.compress(b" " * 2**25), zipped)[0] == 413
        assert watch.post(b"\n" * 100_001)[0] == 413
        assert watch.post(lines(events), {"Origin": "http://127.0.0.1:1"})[0] == 403
        assert watch.stop() == 0
        assert "Traceback" not in watch.log.read_text()


def test_a_token_is_checked_and_never_shown(tmp_path, events):
    (tmp_path / "secret.toml").write_text('token = "sesame"')
    with service(tmp_path, "watch", "--config", tmp_path / "secret.toml") as watch:
        watch.wait_until_ready()
        for offered, status in (("", 401), ("Bearer barley", 401), ("Bearer sesame", 200)):
            assert watch.post(lines(events[:1]), {"Authorization": offered})[0] == status
        assert "sesame" not in watch.log.read_text() + watch.get("/metrics")[1]


def test_acknowledged_events_and_sources_survive_kills_and_stops(tmp_path, events):
    watcher = api.Watcher()
    alarms = [alarm.to_dict() for alarm in watcher.update(events)]
    watcher.update(api.simulate("sentiment", events=500))
    command = ["watch", "simulate:sentiment", "--events", 500, "--state", tmp_path / "state"]
    for part, graceful in enumerate((False, True, False)):
        with service(tmp_path, *command) as watch:
            watch.wait_until_ready()
            assert watch.post(lines(events[1_000 * part : 1_000 * (part + 1)]))[0] == 200
            if graceful:
                refused = crowdshift(*command, "--port", 0)
                assert (refused.returncode, "another process" in refused.stderr) == (2, True)
                assert watch.stop() == 0
    with service(tmp_path, *command) as watch:
        watch.wait_until_ready()
        wait_until(lambda: "has ended" in watch.log.read_text(), "the simulation")
        for state in watcher.states():
            assert watch.state(state["monitor"], state["key"]) == state
        assert [alarm for alarm in watch.alarms() if alarm["monitor"] == "ratings"] == alarms != []


def test_an_unusable_source_exits_2(tmp_path):
    result = crowdshift("watch", tmp_path / "absent.csv", "--port", 0)
    assert (result.returncode, "absent.csv" in result.stderr) == (2, True)
    assert "Traceback" not in result.stderr


def test_after_compile_the_demos_source_feeds_every_monitor_with_no_pause(tmp_path):
    assert crowdshift("compile").returncode == 0
    with service(tmp_path, "watch", "simulate:demo") as watch:
        watch.wait_until_ready()

        def all_have_keys():
            return all(
                each["keys"] for each in json.loads(watch.get("/api/overview")[1])["monitors"]
            )

        wait_until(all_have_keys, "every monitor to get events")
        assert watch.stop() == 0
        assert "compiling" not in watch.log.read_text()
