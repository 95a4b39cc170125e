"""Apprise's real plugins, pointed at loopback."""

import asyncio
import email.policy
import json
import logging
import re
import socketserver
import subprocess
import sys
import threading

import pytest
from apprise.plugins import pagerduty
from hypothesis import given
from hypothesis import strategies as st

from crowdshift.cli import main
from crowdshift.streams.notifications.address import Address
from crowdshift.streams.notifications.message import Message
from crowdshift.streams.notifications.plain_text import defused
from tests.servers.receiver import SECRET, receiving

ACTIVE = [
    *("<!channel>", "<@U1>", "@everyone", "<at>Ann</at>", "#general", "/start", ":smile:"),
    *("[a](b)", "http://spam", "www.spam.example", "spam。example", "10.0.0.1", "mailto:a"),
    *("*b*", "_i_", "~s~", "`c`", "||x||", "<b>", "&lt;", "\n> q", "\u202e", "$SPAM"),
]
LINK = "https://page.example/#incident=abc"
SERVICES = {
    "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ": "webhook_url",
    f"discord://{'1' * 24}/{'t' * 64}": "notify_url",
    f"tgram://123456789:{'a' * 35}/42": "notify_url",
    "workflow://127.0.0.1:{port}/workflow1/signature1": None,
}


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server


@pytest.mark.parametrize("markup", ACTIVE)
def test_markup_is_replaced(markup):
    assert markup not in defused(f"it says {markup} here")


@given(st.lists(st.sampled_from([*ACTIVE, *"a1 ._:/&;\u200b"])).map("".join))
def test_no_text_has_markup_once_defused(text):
    active = r"[@#<>\[\]*~`|\\\n]|://|\b_|_\b|[a-z]\.[a-z]{2}|&\w+;"
    assert not re.search(active, defused(text))


def test_ordinary_words_are_left_alone():
    text = 'Where: version 10.8.2 of my_app, e.g. "R&D" at 9:30, fell 4.3 to 2.0 (41%). 很差。再见'
    assert defused(text) == text


@pytest.mark.parametrize(("url", "endpoint"), SERVICES.items())
def test_a_chat_service_gets_the_words_and_our_link_but_no_markup(
    url, endpoint, receiver, monkeypatch
):
    address = Address(url.format(port=receiver.server_port), "the address", "1")
    if endpoint:
        setattr(address._plugin, endpoint, receiver.http)
    post = sys.modules["requests"].post

    def post_on_loopback(to, **rest):
        assert to.startswith(("http://127.0.0.1:", "https://127.0.0.1:"))
        return post(to.replace("https:", "http:"), **rest)

    monkeypatch.setattr("requests.post", post_on_loopback)
    said = defused(f"said {' '.join(ACTIVE)}")
    message = Message(f"Major: {defused('@here')}", ("Rating fell", said, *["x" * 300] * 20))
    assert asyncio.run(address.send(Message(message.title, message.lines, link=LINK))) is None
    [body] = receiver.bodies
    sent = json.dumps(body, ensure_ascii=False)
    assert "Rating fell" in sent and "＠everyone" in sent and LINK in sent
    # Telegram makes our title bold.
    assert [markup for markup in {*ACTIVE, "@here"} - {"<b>"} if markup in sent] == []
    assert "mention" not in sent


def test_mail_is_plain_text():
    mails = []

    class Postbox(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    content = b"".join(iter(self.rfile.readline, b".\r\n"))
                    mails.append(email.message_from_bytes(content, policy=email.policy.default))
                self.wfile.write(b"250 done\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Postbox) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"mailto://127.0.0.1:{server.server_address[1]}?from=a@example.org&to=b@example.org"
        message = Message("Major incident: game", ("Rating fell", "很差"), link=LINK)
        assert asyncio.run(Address(url, "the address", "1").send(message)) is None
    [mail] = mails
    assert (mail["Subject"], mail.get_content_type()) == (message.title, "text/plain")
    assert mail.get_content().splitlines() == [*message.lines, LINK]


def test_pagerduty_resolves_the_alert_that_it_opened(receiver, monkeypatch):
    monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", receiver.http)
    address = Address("pagerduty://routing@key", "the address", "1")
    message = Message("Major incident: game", ("Rating fell",), "failure", LINK)
    for resolves in (False, True):
        assert asyncio.run(address.send(message, "abc", resolves)) is None
    opened, resolved = receiver.bodies
    assert (opened["event_action"], resolved["event_action"]) == ("trigger", "resolve")
    assert opened["dedup_key"] == resolved["dedup_key"] == "abc"
    assert opened["links"] == [{"href": LINK}] and opened["payload"]["severity"] == "critical"


def test_the_test_command_tells_each_result_and_no_secret(receiver, capsys, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    assert main(["notify", "--notify", receiver.address]) == 0
    with receiving() as refusing:
        refusing.status = 403
        monkeypatch.setenv("CROWDSHIFT_NOTIFY", f"{refusing.address}, {receiver.address}")
        assert main(["notify"]) == 1
    assert receiver.titles == ["A test of Crowdshift"] * 2
    printed = "".join(capsys.readouterr()) + caplog.text
    assert "address 1 of --notify (JSON): failed: status 403" in printed
    assert SECRET not in printed


@pytest.mark.parametrize("bad", [f'"nosuch://{SECRET}"', f'"{SECRET}"', f'{{a = "{SECRET}"}}'])
def test_a_bad_address_stops_the_start_and_is_not_shown(bad, tmp_path, capsys, caplog):
    (file := tmp_path / "settings.toml").write_text(f"notify = [{bad}]")
    assert main(["watch", "--port", "0", "--config", str(file)]) == 2
    printed = "".join(capsys.readouterr()) + caplog.text
    assert "notify" in printed and SECRET not in printed


def test_apprise_is_not_imported_until_there_is_an_address():
    code = "import sys, crowdshift.streams.notifications.address; exit('apprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
