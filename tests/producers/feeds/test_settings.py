"""These only check settings, and connect to nothing."""

import pytest

from crowdshift.producers.feeds import FEEDS
from crowdshift.producers.feeds.settings import private_address, token_of
from crowdshift.producers.listener import Listener
from crowdshift.streams.errors import InputError


def test_a_token_may_go_over_plain_http_to_loopback_only():
    for safe in ("http://localhost:1", "ws://[::1]:1", "wss://a.invalid", "a.invalid"):
        assert private_address(safe, "--x-url").scheme in ("http", "https")
    for exposed in ("http://a.invalid", "ws://127.0.0.1.invalid", "http://192.0.2.1"):
        with pytest.raises(InputError, match="needs https"):
            private_address(exposed, "--x-url")


def test_a_token_comes_from_the_environment_alone(monkeypatch):
    monkeypatch.delenv("CROWDSHIFT_X_TOKEN", raising=False)
    with pytest.raises(InputError, match="environment variable CROWDSHIFT_X_TOKEN"):
        FEEDS["x"]({"x_url": "http://127.0.0.1:1", "x_token": "sesame"}, Listener())
    monkeypatch.setenv("CROWDSHIFT_X_TOKEN", "Bearer sesame\r\n")
    assert token_of("x") == "sesame"
    monkeypatch.setenv("CROWDSHIFT_X_TOKEN", "open\nsesame")
    with pytest.raises(InputError, match="no token has") as caught:
        token_of("x")
    assert "sesame" not in str(caught.value)


def test_mastodon_has_no_default_server():
    with pytest.raises(InputError, match="--mastodon-url"):
        FEEDS["mastodon"]({}, Listener())
