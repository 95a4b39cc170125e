"""One Apprise address, which is a secret: nothing here shows it, or lets a library show it."""

import asyncio
import hashlib
import logging
import re
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from typing import Any

from crowdshift.streams.errors import InputError
from crowdshift.streams.notifications.message import Message

ANSWER_SECONDS = 15.0
"""Apprise waits only 4, and a message that is sent again after a slow answer comes twice."""
_LIBRARY_LOGS = ("urllib3", "requests", "requests_oauthlib", "oauthlib")
_STATUS = re.compile(r"\berror=([1-5]\d\d)\b")
_MARKDOWN = re.compile(r"[_&!()+-]")
"""What `defused` leaves that Markdown has escapes for."""


class Address:
    """A place to send messages. `place` says where it was given, and `label` is for metrics.

    Attributes:
        name: Words for logs, such as "address 1 of --notify (Slack)".
        digest: Stands for it in saved state.
        is_pager: Whether a message opens an alert, which is later resolved.
    """

    def __init__(self, url: str, place: str, label: str) -> None:
        _silence_libraries()
        # It takes a while to import, and few commands need it.
        import apprise

        asset = apprise.AppriseAsset(
            app_id="Crowdshift",
            app_desc="Crowdshift",
            image_url_mask="",
            image_url_logo="",
            async_mode=False,
            interpret_emojis=False,
        )
        try:
            plugin: Any = apprise.Apprise.instantiate(url, asset=asset)
        except Exception:
            plugin = None
        if plugin is None:
            raise InputError(
                f"{place} is not one that Apprise can use, such as slack://TOKEN_A/TOKEN_B/TOKEN_C "
                "or json://HOST/PATH; it is not shown here, since it may be a secret"
            )
        if "rto=" not in url:
            plugin.socket_read_timeout = ANSWER_SECONDS
        self.name, self.label = f"{place} ({plugin.service_name})", label
        # Slow to compute, since a mail address's password may be one that can be guessed.
        secret = url.encode(errors="surrogateescape")
        self.digest = hashlib.pbkdf2_hmac("sha256", secret, b"crowdshift", 20_000)[:8].hex()
        self.is_pager = type(plugin).__name__ == "NotifyPagerDuty"
        self._plugin, self._apprise = plugin, apprise.Apprise(plugin, asset=asset)

    async def send(self, message: Message, alert: str = "", resolves: bool = False) -> str | None:
        """Try once, and return what went wrong or None. A pager opens or `resolves` the `alert`."""
        outcome: Future[str | None] = Future()
        outcome.set_running_or_notify_cancel()

        def try_once() -> None:
            try:
                outcome.set_result(self._send(message, alert, resolves))
            except Exception as error:
                outcome.set_result(type(error).__name__)

        # A thread of its own, so that one that hangs holds up neither others nor the exit.
        threading.Thread(target=try_once, daemon=True).start()
        return await asyncio.wrap_future(outcome)

    def _send(self, message: Message, alert: str, resolves: bool) -> str | None:
        plugin, logged = self._plugin, list[str]()
        if self.is_pager:
            plugin.action, plugin.dedup = "resolve" if resolves else "trigger", alert
            plugin.click = message.link or plugin.click
        # Some services would cut the end off, where the link is. Markup needs room too.
        room = int(0.9 * plugin.body_maxlen) - len(message.title) - len(message.link)
        lines, form = message.lines_within(room), "text"
        if plugin.resolve_format("text") == "markdown":
            # Apprise's own conversion would run the lines together, and escape the link.
            lines, form = [_MARKDOWN.sub(r"\\\g<0>", line) for line in lines], "markdown"
            body = "\n\n".join([*lines, f"[Open]({message.link})"] if message.link else lines)
        else:
            body = "\n".join([*lines, message.link] if message.link else lines)
        with self._apprise.notify(
            body,
            message.title,
            message.tone,
            form,
            log_callback=lambda entry, _: logged.append(entry.message),
        ) as result:
            return None if result else next(iter(logged), "it was not accepted")


def addresses_of(own: Sequence[str], of_rules: Mapping[str, str]) -> dict[str, Address]:
    """Those of `--notify` and then of rules, each by its URL. Raises `InputError` for a bad one."""
    places = {url: f"address {number} of --notify" for number, url in enumerate(own, 1)}
    places |= {url: place for url, place in of_rules.items() if url not in places}
    return {
        url: Address(url, place, str(number))
        for number, (url, place) in enumerate(places.items(), 1)
    }


def _silence_libraries() -> None:
    """They all log addresses. Apprise's records are still made, since they hold the causes."""
    for name in _LIBRARY_LOGS:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    own = logging.getLogger("apprise")
    own.propagate = False
    own.addFilter(_keep_only_the_cause)


def _keep_only_the_cause(record: logging.LogRecord) -> bool:
    """Put our own words in a record's place, or drop it if it names no cause that we know."""
    said = record.getMessage()
    cause = "no connection or no answer" if "connection" in said.lower() else ""
    if status := _STATUS.search(said):
        cause = f"status {status[1]}"
    record.msg, record.args, record.exc_info = cause, (), None
    return bool(cause) and record.levelno >= logging.WARNING
