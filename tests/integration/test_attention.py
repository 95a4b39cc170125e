"""Mutes and sessions across `kill -9`, and across workers."""

import pytest

from tests.servers.processes import wait_until
from tests.servers.service import service
from tests.streams.web.held import call

pytestmark = pytest.mark.integration


@pytest.fixture
def with_token(tmp_path):
    (tmp_path / "secret.toml").write_text('token = "sesame"')
    return ["--config", tmp_path / "secret.toml"]


def log_in(server):
    server.wait_until_ready()
    answer = call(server.port, "POST", "/login", {"token": "sesame"})
    return {"Cookie": answer[2]["Set-Cookie"].partition(";")[0]}


def mute(server, key, session):
    answer = call(server.port, "POST", "/api/mutes", {"key": key, "seconds": 600}, session)
    return answer[0] == 200 and answer[1]["durable"]


def muted(server):
    return [one["key"] for one in call(server.port, "GET", "/api/mutes")[1]]


def test_watch_keeps_a_mute_and_a_session_through_a_kill(tmp_path, with_token):
    command = ["watch", "--state", tmp_path / "state", *with_token]
    with service(tmp_path, *command) as watch:
        session = log_in(watch)
        assert mute(watch, "kettle", session)
    with service(tmp_path, *command) as watch:
        watch.wait_until_ready()
        assert mute(watch, "lamp", session)
        assert muted(watch) == ["kettle", "lamp"]
        assert watch.post(b"", session)[0] == 401


def test_workers_share_mutes_and_sessions(tmp_path, on_kafka, with_token):
    command = ["worker", *on_kafka, *with_token]
    with service(tmp_path, *command) as first:
        session = log_in(first)
        assert not mute(first, "kettle", {})
        wait_until(lambda: mute(first, "kettle", session), "the topic of notes")
        with service(tmp_path, *command) as second:
            wait_until(lambda: "kettle" in second.get("/api/mutes")[1], "the earlier mute")
            assert mute(second, "lamp", session)
            assert call(second.port, "DELETE", "/api/mutes?key=kettle", None, session)[0] == 200
        wait_until(lambda: muted(first) == ["lamp"], "the killed worker's changes")
