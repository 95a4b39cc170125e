"""What the user tells a live source: addresses, terms and tokens."""

import os
import re
from collections.abc import Mapping
from typing import Any

from pydantic import Field
from yarl import URL

from crowdshift.producers.files import Layout
from crowdshift.streams.errors import InputError
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.settings import is_loopback, picked, validated

_AS_HTTP = {"ws": "http", "wss": "https", "http": "http", "https": "https"}


class FeedSettings(Options):
    """The addresses and options of the live services."""

    bluesky_url: str = "wss://jetstream.us-east.bsky.network"
    bluesky_follows: bool = False
    mastodon_url: str | None = None
    x_url: str = "https://api.x.com"
    x_budget: int = Field(1_000, ge=0)


def feed_settings(values: Mapping[str, Any]) -> FeedSettings:
    """Pick the live services' settings from all settings, and check them."""
    return picked(FeedSettings, values)


def terms_of(values: Mapping[str, Any]) -> tuple[str, ...]:
    """The checked `terms` setting: the words and hashtags by which posts are keyed."""
    given = {"terms": values["terms"]} if "terms" in values else {}
    return tuple(validated(Layout, given).terms or ())


def address(text: str, place: str) -> URL:
    """Check an address and give it as HTTP, as a WebSocket's also is until its handshake.

    A bare host has TLS. `place` names the setting in messages.

    >>> print(address("example.org", "--url"), address("ws://127.0.0.1:6008/subscribe", "--url"))
    https://example.org http://127.0.0.1:6008/subscribe
    """
    text = text.strip()
    try:
        url = URL(text if "://" in text else f"https://{text}")
        usable = url.scheme in _AS_HTTP and re.fullmatch(r"[\w.:-]+", url.host or "") and url.port
        (url.host or "").encode("idna")
    except ValueError:
        usable = None
    # The text is not shown, as it may hold a password.
    if not usable:
        raise InputError(f"{place} is not an address such as https://example.org")
    if url.user or url.password or "access_token" in url.query:
        raise InputError(f"{place} must not hold a user name, password or token")
    return url.with_scheme(_AS_HTTP[url.scheme]).with_fragment(None)


def private_address(text: str, place: str) -> URL:
    """Like `address`, for one that is sent a token: it must have TLS or be on this machine."""
    url = address(text, place)
    if url.scheme != "https" and not is_loopback(url.host or ""):
        raise InputError(f"{place} needs https, or the token would go to {url.host} unencrypted")
    return url


def token_variable(service: str) -> str:
    """The name of the environment variable that holds a service's token."""
    return f"CROWDSHIFT_{service.upper()}_TOKEN"


def token_of(service: str) -> str:
    """Read a service's token from the environment, or raise `InputError`."""
    variable = token_variable(service)
    token = os.environ.get(variable, "").strip().removeprefix("Bearer ")
    if not token:
        raise InputError(f"{service} needs a token in the environment variable {variable}")
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(f"{variable} holds a space or another character that no token has")
    return token
