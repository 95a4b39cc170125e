import asyncio
import json
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.notifications.webhook import Webhook
from tests.servers.processes import crowdshift, wait_until
from tests.servers.service import service
from tests.streams.feeds import BOMBED, ratings


@contextmanager
def receiver(answer):
    """Gives its address and the bodies that it accepted. `answer` gives a body's status."""
    accepted = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if (status := answer(body)) == 200:
                accepted.append(body)
            if status:
                self.send_response(status)
                self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/a-secret-path", accepted
        server.shutdown()


def alarm(key):
    moment = datetime(2026, 1, 1, tzinfo=UTC)
    return Alarm("ratings", key, 1, moment, moment, 4.5, 2.0, "It fell")


def deliver(url, folder, recovered, raised):
    async def run():
        webhook = Webhook(url, folder)
        webhook.start(recovered)
        webhook.add(raised)
        await webhook.finish()

    asyncio.run(run())


def test_passing_faults_are_retried_and_a_refused_alarm_holds_up_no_other(monkeypatch, caplog):
    monkeypatch.setattr("crowdshift.streams.notifications.webhook.FIRST_PAUSE_SECONDS", 0.001)
    faults = iter([503, None, 429, 500, 502, 408])
    with receiver(lambda body: 400 if body["key"] == "b" else next(faults, 200)) as (url, got):
        deliver(url, None, [], map(alarm, ["a", "b", "<!channel> & c"]))
    assert got[0] == alarm("a").to_dict() | {"text": "a: It fell (since 2026-01-01 00:00 UTC)"}
    assert [body["text"] for body in got[1:]] == [
        "&lt;!channel&gt; &amp; c: It fell (since 2026-01-01 00:00 UTC)"
    ]
    assert f"alarm {alarm('b').id} was not sent" in caplog.text
    assert "secret" not in caplog.text


def test_an_address_that_cannot_be_encoded_is_reported(monkeypatch, caplog):
    monkeypatch.setattr("crowdshift.streams.notifications.webhook.LAST_CHANCE_SECONDS", 0.2)
    with receiver(lambda _: 200) as (url, _):
        deliver(url.replace("//", "//user:€@"), None, [], [alarm("a")])
    assert "the webhook at 127.0.0.1 failed" in caplog.text


@pytest.mark.parametrize(
    ("mark", "owed"),
    [
        (None, ""),
        ('{"version": 1, "last": null}', "abc"),
        (f'{{"version": 1, "last": "{alarm("a").id}"}}', "bc"),
    ],
)
def test_a_restart_sends_what_follows_the_mark(tmp_path, mark, owed):
    if mark:
        (tmp_path / "webhook.json").write_text(mark)
    with receiver(lambda _: 200) as (url, got):
        deliver(url, tmp_path, map(alarm, "abc"), [alarm("d")])
        deliver(url, tmp_path, map(alarm, "abcd"), [])
    assert "".join(body["key"] for body in got) == f"{owed}d"


def test_watch_still_owes_an_alarm_after_a_kill(tmp_path):
    body = "\n".join(map(json.dumps, ratings("kettle", BOMBED).events())).encode()
    status = [503]
    with receiver(lambda _: status[0]) as (url, got):
        command = "watch", "--state", tmp_path / "state", "--checkpoint-seconds", 0.1
        with service(tmp_path, *command, "--webhook", url) as watch:
            watch.wait_until_ready()
            assert watch.post(body)[1]["alarms"] == 1
            wait_until(lambda: not watch.metric("crowdshift_checkpoint_age_seconds"), "a snapshot")
            assert watch.metric("crowdshift_webhook_waiting") == 1
        status[0] = 200
        with service(tmp_path, *command, "--webhook", url) as watch:
            wait_until(lambda: got, "the alarm")
            assert [body["id"] for body in got] == [each["id"] for each in watch.alarms()]
            assert watch.stop() == 0


def test_an_address_that_is_no_url_is_refused_and_not_shown():
    refused = crowdshift("watch", "--port", 0, "--webhook", "127.0.0.1/a-secret-path")
    assert refused.returncode == 2
    assert "http://" in refused.stderr
    assert "secret" not in refused.stderr


def test_control_characters_in_a_key_are_escaped_in_the_text():
    with receiver(lambda _: 200) as (url, accepted):
        deliver(url, None, [], [alarm("\x1b[1mloud\x07\n")])
    assert accepted[0]["text"].startswith(r"\x1b[1mloud\x07\n: It fell")
