"""Which failures are worth another try, how long to wait for it, and what to tell the user."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Literal

import aiohttp

from crowdshift.producers.feeds.settings import token_variable
from crowdshift.producers.listener import Listener
from crowdshift.streams.errors import InputError

FailureKind = Literal["network", "http", "rate"]

STEADY_SECONDS = 30
LONGEST_ASKED_WAIT = 3_600
LONGEST_CAUSE = 300
TRANSIENT_STATUSES = (408, 409, 425, 429)


@dataclass(frozen=True)
class RetryPolicy:
    """When a connection counts as dead, and how long to wait before the next try."""

    silence: float
    """Seconds without a byte after which a connection counts as dead."""
    wait: Callable[[FailureKind, int], float]
    """Seconds to wait after so many failures of one kind in a row."""
    sleep: Callable[[float], Awaitable[None]] = asyncio.sleep


class DroppedError(Exception):
    """The server has ended the stream."""


class RefusedError(Exception):
    """The server has answered with an HTTP error, or with something that is no stream."""

    def __init__(self, status: int, headers: Mapping[str, str] | None, detail: str = "") -> None:
        super().__init__(f"HTTP {status} {detail}".strip())
        self.status, self.headers = status, headers or {}

    def asked_wait(self) -> float:
        """The seconds that the headers ask the client to wait, up to `LONGEST_ASKED_WAIT`.

        >>> RefusedError(503, {"Retry-After": "7"}).asked_wait()
        7.0
        """
        waits = [0.0]
        after, reset = (
            self.headers.get(name, "") for name in ("Retry-After", "X-Rate-Limit-Reset")
        )
        with suppress(ValueError, OverflowError, OSError):
            if after.isdecimal():
                waits.append(float(after))
            else:
                waits.append(parsedate_to_datetime(after).timestamp() - time.time())
        # X names the reset in every reply, and also gives a 429 for too many connections.
        if self.headers.get("X-Rate-Limit-Remaining") == "0" and reset.isdecimal():
            waits.append(float(reset) - time.time())
        return min(max(waits), LONGEST_ASKED_WAIT)


def exponential_backoff(first: float, longest: float, failures: int) -> float:
    """The seconds to wait: min(first · 2^(failures − 1), longest).

    >>> [exponential_backoff(5, 30, failures) for failures in (1, 2, 3, 4, 5_000)]
    [5, 10, 20, 30, 30]
    """
    return min(first * (1 << min(failures - 1, 30)), longest)


def default_wait(failure_kind: FailureKind, failures: int) -> float:
    """The seconds to wait, for a service that prescribes no schedule."""
    return (
        exponential_backoff(10, 300, failures)
        if failure_kind == "rate"
        else exponential_backoff(0.5, 60, failures)
    )


class Reconnector:
    """Keeps a service's streams connected, and reports one outage however many of them it hits."""

    def __init__(
        self, service: str, host: str, listener: Listener, policy: RetryPolicy, token: str = ""
    ) -> None:
        self._service, self._host, self._listener = service, host, listener
        self._policy, self._token = policy, token
        self._has_worked = False
        self._failures: dict[str, Counter[FailureKind]] = {}
        self._tried_at: dict[str, float] = {}

    def note(self, text: str) -> None:
        """Tell the user something about the service, with the token hidden."""
        self._listener.on_note(self._message(text))

    def record_frame(self, has_new_events: bool, stream: str = "") -> None:
        """Record that a frame has come. New events, or a connection that lasts, end an outage.

        A server that only repeats itself and hangs up has not recovered.
        """
        self._has_worked = True
        if stream in self._failures and (
            has_new_events or time.monotonic() - self._tried_at[stream] > STEADY_SECONDS
        ):
            del self._failures[stream]
            if not self._failures:
                self._listener.on_connection(True)
                self.note("connected again")

    async def keep_connected(self, read: Callable[[], Awaitable[None]], stream: str = "") -> None:
        """Call `read` until it returns, waiting after each failure that may pass.

        `stream` names the connection, where a service has several.
        """
        while True:
            self._tried_at[stream] = time.monotonic()
            try:
                return await read()
            except (RefusedError, DroppedError, aiohttp.ClientError, OSError) as error:
                failure_kind, cause = self._classify(error)
                asked = error.asked_wait() if isinstance(error, RefusedError) else 0
            if not self._failures:
                self._listener.on_connection(False)
                self.note(f"{self._host}: {cause}; trying again until it is back")
            failures = self._failures.setdefault(stream, Counter())
            failures[failure_kind] += 1
            await self._policy.sleep(
                max(asked, self._policy.wait(failure_kind, failures[failure_kind]))
            )

    def _classify(self, error: Exception) -> tuple[FailureKind, str]:
        """Raises for what another try cannot mend. An address that has worked is not wrong."""
        cause = str(error) or type(error).__name__
        if isinstance(error, RefusedError):
            if self._token and error.status in (401, 402, 403):
                variable = token_variable(self._service)
                raise self._stop(f"refused the token in {variable}: {cause}") from None
            if error.status >= 500 or error.status in TRANSIENT_STATUSES or self._has_worked:
                return "rate" if error.status == 429 else "http", cause
        elif isinstance(error, TimeoutError):
            return "network", f"silent for {self._policy.silence:g} s"
        elif self._has_worked or not isinstance(error, aiohttp.ClientSSLError):
            return "network", cause
        raise self._stop(f"gives no stream, so check --{self._service}-url: {cause}") from None

    def _stop(self, text: str) -> InputError:
        return InputError(self._message(f"{self._host} {text}"))

    def _message(self, text: str) -> str:
        # A server's error may quote the request.
        text = text.replace(self._token, "[token]") if self._token else text
        return f"{self._service}: {text[:LONGEST_CAUSE]}"
