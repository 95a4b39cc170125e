import asyncio
import json
import shutil
import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.notifications.webhook import Webhook
from tests.servers.processes import crowdshift, wait_until
from tests.servers.service import service
from tests.streams.feeds import BOMBED, ratings


@contextmanager
def receiver(answer, reply=b""):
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
                self.wfile.write(reply)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/a-secret-path", accepted
        server.shutdown()


def alarm(key):
    moment = datetime(2026, 1, 1, tzinfo=UTC)
    return Alarm("ratings", key, 1, moment, moment, 4.5, 2.0, "It fell")


def deliver(url, folder, recovered, raised, max_age=None):
    async def run():
        webhook = Webhook(url, folder, max_age)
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
        ('{"version": 1, "last": "raised with other settings"}', ""),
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


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_mark_opens(tmp_path, version):
    """Each was saved after the alarms of a and b."""
    sample = Path(__file__).parents[2] / "formats" / "folders" / f"webhook{version}"
    with receiver(lambda _: 200) as (url, got):
        deliver(url, shutil.copytree(sample, tmp_path / "state"), map(alarm, "abc"), [])
    assert [body["key"] for body in got] == ["c"]


def test_a_change_that_is_found_anew_is_not_sent_again_but_a_later_one_is(tmp_path):
    day, first = timedelta(days=1), alarm("a").time
    anew = replace(alarm("a"), event=5, time=first + day)
    later = replace(anew, event=9, time=first + 3 * day, change_time=first + 2 * day)
    with receiver(lambda _: 200) as (url, got):
        deliver(url, tmp_path, [], map(alarm, "ab"))
        for _ in range(2):
            deliver(url, tmp_path, [alarm("b"), alarm("c"), anew, later], [])
    assert [body["id"] for body in got] == [each.id for each in (*map(alarm, "abc"), later)]


def test_alarms_older_than_the_mark_remembers_are_not_sent_again(tmp_path, monkeypatch):
    monkeypatch.setattr("crowdshift.streams.notifications.webhook_mark.REMEMBERED", 2)
    with receiver(lambda _: 200) as (url, got):
        deliver(url, tmp_path, [], map(alarm, "abcd"))
        deliver(url, tmp_path, map(alarm, "abcde"), [])
    assert "".join(body["key"] for body in got) == "abcde"


def test_watch_repeats_no_alarm_after_a_kill_and_another_sensitivity(tmp_path):
    def body(key):
        return "\n".join(map(json.dumps, ratings(key, BOMBED).events())).encode()

    with receiver(lambda _: 200) as (url, got):
        command = "watch", "--state", tmp_path / "state", "--webhook", url
        with service(tmp_path, *command) as watch:
            watch.wait_until_ready()
            watch.post(body("kettle"))
            mark = tmp_path / "state" / "webhook.json"
            wait_until(lambda: got and got[0]["id"] in mark.read_text(), "the mark")
        with service(tmp_path, *command, "--false-alarm-every", 10**8) as watch:
            watch.wait_until_ready()
            (anew,) = watch.alarms()
            assert anew["id"] != got[0]["id"]
            watch.post(body("toaster"))
            wait_until(lambda: got[-1]["key"] == "toaster", "the next alarm")
    assert [each["key"] for each in got] == ["kettle", "toaster"]


def test_history_is_skipped_and_not_owed_later(tmp_path):
    fresh = replace(alarm("fresh"), time=datetime.now(UTC) - timedelta(minutes=59))
    stale = replace(alarm("stale"), time=datetime.now(UTC) - timedelta(minutes=61))
    with receiver(lambda _: 200) as (url, got):
        deliver(url, tmp_path, [], [stale], max_age=3_600)
        deliver(url, tmp_path, [stale], [])
        deliver(url, None, [], [stale, fresh], max_age=3_600)
    assert [body["key"] for body in got] == ["fresh"]


def test_watch_skips_the_history_of_a_file(tmp_path):
    file = tmp_path / "past.jsonl"
    file.write_text("".join(f"{json.dumps(each)}\n" for each in ratings("k", BOMBED).events()))
    with (
        receiver(lambda _: 200) as (url, got),
        service(tmp_path, "watch", file, "--webhook", url, "--webhook-max-age", "1d") as watch,
    ):
        watch.wait_until_ready()
        wait_until(watch.alarms, "the alarm")
        assert watch.stop() == 0
    assert (got, "older than --webhook-max-age" in watch.log.read_text()) == ([], True)


@pytest.mark.parametrize(
    ("reply", "logged"),
    [
        (b"", "status 400"),
        (b"invalid_payload", "status 400 (invalid_payload)"),
        (b"no\n\x1b[1m\xff", "status 400 (no \\x1b[1m\ufffd)"),
        (
            b"\\/a-SECRET-path%3Fsig%3Dsesame99 bWU6aHVudGVyMg==",
            "status 400 (\\/…-…-…%3F…%3D… …==)",
        ),
        (b"word " * 9_000, f"status 400 ({'word ' * 40}…)"),
        (b" " * 8_186 + b"sesame99", "status 400"),
    ],
    ids=["empty", "plain", "unprintable", "secrets", "long", "half a secret"],
)
def test_a_refusal_is_logged_with_its_reason(monkeypatch, caplog, reply, logged):
    monkeypatch.setattr("crowdshift.streams.notifications.webhook.FIRST_PAUSE_SECONDS", 0.001)
    with receiver(lambda _: 400, reply) as (url, _):
        deliver(url.replace("//", "//me:hunter2@") + "?sig=sesame99", None, [], [alarm("a")])
    assert caplog.messages[-1].endswith(f"was not sent to the webhook: {logged}")
