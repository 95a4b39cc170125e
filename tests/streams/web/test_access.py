"""Who may read examples and make changes, and what those changes do."""

import socket
from contextlib import contextmanager
from functools import partial

import pytest

from crowdshift.streams.errors import InputError
from crowdshift.streams.runtime.notes import FolderNotes
from crowdshift.streams.settings import ServerSettings, validated
from crowdshift.streams.web.credentials import SESSION_SECONDS, Credentials, TooManyGuessesError
from tests.streams.incidents.made_up import SILENCE, incident
from tests.streams.web.held import Holding, call, served

INCIDENTS = [
    incident("kettle", id="k", examples=("It leaks",)),
    *(incident(f"key-{n}", 9, id=f"s{n}", **SILENCE) for n in range(12)),
]
BEARER = {"Authorization": "Bearer sesame"}
MUTE = {"key": "kettle", "seconds": 60}
CHANGES = [
    ("POST", "/api/mutes", MUTE),
    ("DELETE", "/api/mutes?key=kettle", None),
    ("PUT", "/api/incidents/k/acknowledgement", None),
    ("DELETE", "/api/groups/k/acknowledgement", None),
]


@contextmanager
def client(stats=None, **settings):
    with served(stats or Holding(INCIDENTS), settings) as address:
        yield partial(call, int(address.rpartition(":")[2]))


def rights(ask, headers=None):
    """Whether examples show, and the status of changes. Each is the same on every route."""
    answers = [
        ask("GET", f"/api/{path}", None, headers)
        for path in ("incidents", "incidents/k", "entries")
    ]
    assert {(status, got["Cache-Control"]) for status, _, got in answers} == {(200, "no-store")}
    (reads,) = {"It leaks" in str(body) for _, body, _ in answers}
    assert answers[1][1].get("examples_withheld", False) is not reads
    (status,) = {ask(*change, headers)[0] for change in CHANGES}
    return reads, status


def send_raw(ask, request):
    with socket.create_connection(("127.0.0.1", ask.args[0])) as line, line.makefile("rb") as file:
        line.sendall(request)
        return file.read()


def test_with_no_token_only_direct_requests_on_loopback_are_trusted():
    with client() as ask:
        for host in ("localhost:1", "127.0.0.1", "[::1]:8750"):
            assert rights(ask, {"Host": host, "Origin": f"http://{host}"}) == (True, 200)
        for headers in (
            {"Host": "rebound.example", "Origin": "http://rebound.example"},
            {"Host": "localhost.example"},
            {"Host": "["},
            {"X-Forwarded-For": "127.0.0.1"},
            {"Forwarded": "for=127.0.0.1"},
        ):
            assert rights(ask, headers) == (False, 403)
        answer = send_raw(ask, b"GET /api/incidents/k HTTP/1.0\r\nHost: localhost\r\n\r\n")
        assert b"examples_withheld" in answer
    with client(host="0.0.0.0") as ask:
        assert rights(ask) == (False, 403)
        assert "CROWDSHIFT_TOKEN" in ask(*CHANGES[0])[1]["error"]


def test_a_session_holds_wherever_the_token_is_the_same_and_for_no_other_site():
    with client(token="sesame\n") as ask:
        assert rights(ask) == rights(ask, {"Authorization": "Bearer é"}) == (False, 401)
        assert rights(ask, BEARER) == (True, 200)
        bodies = ["[", {"token": 1}, {"token": "\ud800"}]
        assert [ask("POST", "/login", body)[0] for body in bodies] == [400, 400, 401]
        cookie, *plain = ask("POST", "/login", {"token": "sesame"})[2]["Set-Cookie"].split("; ")
        assert {"HttpOnly", "SameSite=Strict", "Secure"} - {*plain} == {"Secure"}
        proxied = ask("POST", "/login", {"token": "sesame"}, {"X-Forwarded-Proto": "https"})
        assert proxied[2]["Set-Cookie"].endswith("; Secure")
    session = {"Cookie": cookie}
    with client(token="sesame") as ask:
        assert rights(ask, session) == (True, 200)
        for foreign in ({"Origin": "null"}, {"Origin": "http://127.0.0.1:1"}):
            assert rights(ask, session | foreign) == (True, 403)
        assert rights(ask, session | {"Sec-Fetch-Site": "same-site"}) == (True, 403)
    with client(token="barley") as ask:
        assert rights(ask, session) == (False, 401)


@pytest.mark.parametrize(
    ("setting", "closed"),
    [("private", {"/api/alarms", "/api/mutes"}), ("private_metrics", {"/metrics"})],
)
def test_reading_can_be_closed_too(setting, closed):
    paths = ["/", "/static/app.js", "/healthz", "/readyz", "/metrics", "/api/alarms", "/api/mutes"]
    with client(token="sesame", **{setting: True}) as ask:
        assert {path for path in paths if ask("GET", path)[0] != 200} == closed
        assert {ask("GET", path, None, BEARER)[0] for path in paths} == {200}
    with pytest.raises(InputError, match="need CROWDSHIFT_TOKEN"):
        validated(ServerSettings, {setting: True})


def test_no_fault_shows_the_token(caplog):
    with pytest.raises(InputError, match=r"^token: must be text in quotes, and not blank$"):
        validated(ServerSettings, {"token": 12345})
    with client(token="sesame") as ask:
        answer = send_raw(ask, b"GET / HTTP/1.1\r\nAuthorization: Bearer sesame\x01\r\n\r\n")
    assert b" 400 " in answer
    assert "sesame" not in caplog.text


def test_a_session_expires_and_cannot_be_altered():
    credentials = Credentials("sesame")
    session = credentials.new_session(0)
    assert credentials.is_session(session, SESSION_SECONDS - 1)
    assert not credentials.is_session(session, SESSION_SECONDS)
    for at in range(len(session)):
        assert not credentials.is_session(f"{session[:at]}9{session[at:]}", 0)


def test_guessing_is_slowed_but_an_outdated_token_locks_nobody_out():
    credentials = Credentials("sesame")
    assert not any(credentials.is_token("old", "a", 0) for _ in range(100))
    assert credentials.is_token("sesame", "a", 0)
    assert not any(credentials.is_token(str(guess), "a", 0) for guess in range(9))
    with pytest.raises(TooManyGuessesError):
        credentials.is_token("sesame", "a", 5)
    assert credentials.is_token("sesame", "b", 5)
    assert credentials.is_token("sesame", "a", 6)
    with client(token="sesame") as ask:
        answers = [ask("POST", "/login", {"token": str(guess)}) for guess in range(20)]
        assert (answers[0][0], answers[-1][0]) == (401, 429)
        assert 0 < int(answers[-1][2]["Retry-After"]) <= 6
        assert ask("GET", "/api/alarms", None, BEARER)[0] == 200


def test_a_muted_key_is_listed_as_such_and_does_not_alert():
    def alerting():
        lines = ask("GET", "/metrics")[1].splitlines()
        worse = [line for line in lines if "major_incident" in line and '"worse"' in line]
        return [float(line.split()[-1]) for line in worse if "major_incident_" not in line]

    with client() as ask:
        assert alerting() == [0, 0, 1]
        until = ask("POST", "/api/mutes", MUTE)[1]["until"]
        assert ask("GET", "/api/mutes")[1] == [{"key": "kettle", "until": until}]
        assert ask("GET", "/api/incidents/k")[1]["muted_until"] == until
        assert alerting() == [0, 1, 0]
        ask("DELETE", "/api/mutes?key=kettle")
        assert (alerting(), ask("GET", "/api/mutes")[1]) == ([0, 0, 1], [])
        for bad in ("", [], {"key": "a"}, *(MUTE | {"seconds": s} for s in (0, 1e99, True))):
            assert ask("POST", "/api/mutes", bad)[0] == 400
        assert ask("POST", "/api/mutes", MUTE | {"key": "\ud800"})[0] == 400


def test_a_group_is_acknowledged_at_once_and_a_failed_save_is_told(tmp_path):
    stats = Holding(INCIDENTS)
    stats.notes = FolderNotes(tmp_path / "state")
    with client(stats) as ask:
        assert ask("PUT", "/api/groups/s3/acknowledgement")[0] == 503
        (tmp_path / "state").mkdir()
        assert ask("PUT", "/api/groups/s3/acknowledgement")[1]["durable"]
        ask("DELETE", "/api/incidents/s0/acknowledgement")
        marked = {one["id"] for one in ask("GET", "/api/incidents")[1] if one.get("acknowledged")}
        assert marked == {f"s{n}" for n in range(1, 12)}
        assert ask("PUT", "/api/incidents/unknown/acknowledgement")[0] == 404
