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

Trouble = Literal["network", "http", "rate"]

STEADY_SECONDS = 30
LONGEST_ASKED_WAIT = 3_600
LONGEST_CAUSE = 300
PASSING_STATUSES = (408, 409, 425, 429)


@dataclass(frozen=True)
class Patience:
    silence: float
    """Seconds without a byte after which a connection counts as dead."""
    wait: Callable[[Trouble, int], float]
    """Seconds to wait after so many failures of one kind in a row."""
    sleep: Callable[[float], Awaitable[None]] = asyncio.sleep


class DroppedError(Exception):
    """The server has ended the stream."""


class RefusedError(Exception):
    def __init__(self, status: int, headers: Mapping[str, str] | None, detail: str = "") -> None:
        super().__init__(f"HTTP {status} {detail}".strip())
        self.status, self.headers = status, headers or {}

    def asked_wait(self) -> float:
        """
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
        if self.status == 429 and reset.isdecimal():
            waits.append(float(reset) - time.time())
        return min(max(waits), LONGEST_ASKED_WAIT)


def doubling(first: float, longest: float, failures: int) -> float:
    """
    >>> [doubling(5, 30, failures) for failures in (1, 2, 3, 4, 5_000)]
    [5, 10, 20, 30, 30]
    """
    return min(first * (1 << min(failures - 1, 30)), longest)


def usual_wait(trouble: Trouble, failures: int) -> float:
    """For a service that prescribes no schedule."""
    return doubling(10, 300, failures) if trouble == "rate" else doubling(0.5, 60, failures)


class Reconnector:
    """Keeps a service's streams connected, and reports one outage however many of them it hits."""

    def __init__(
        self, service: str, host: str, listener: Listener, patience: Patience, token: str = ""
    ) -> None:
        self._service, self._host, self._listener = service, host, listener
        self._patience, self._token = patience, token
        self._has_worked = False
        self._failures: dict[str, Counter[Trouble]] = {}
        self._tried_at: dict[str, float] = {}

    def note(self, text: str) -> None:
        self._listener.on_note(self._said(text))

    def heard(self, news: bool, stream: str = "") -> None:
        """A server that only repeats itself and hangs up has not recovered."""
        self._has_worked = True
        if stream in self._failures and (
            news or time.monotonic() - self._tried_at[stream] > STEADY_SECONDS
        ):
            del self._failures[stream]
            if not self._failures:
                self.note("connected again")

    async def keep(self, read: Callable[[], Awaitable[None]], stream: str = "") -> None:
        """Call `read` until it returns."""
        while True:
            self._tried_at[stream] = time.monotonic()
            try:
                return await read()
            except (RefusedError, DroppedError, aiohttp.ClientError, OSError) as error:
                trouble, cause = self._judge(error)
                asked = error.asked_wait() if isinstance(error, RefusedError) else 0
            if not self._failures:
                self.note(f"{self._host}: {cause}; trying again until it is back")
            failures = self._failures.setdefault(stream, Counter())
            failures[trouble] += 1
            await self._patience.sleep(max(asked, self._patience.wait(trouble, failures[trouble])))

    def _judge(self, error: Exception) -> tuple[Trouble, str]:
        """Raises for what another try cannot mend. An address that has worked is not wrong."""
        cause = str(error) or type(error).__name__
        if isinstance(error, RefusedError):
            if self._token and error.status in (401, 402, 403):
                variable = token_variable(self._service)
                raise self._stop(f"refused the token in {variable}: {cause}") from None
            if error.status >= 500 or error.status in PASSING_STATUSES or self._has_worked:
                return "rate" if error.status == 429 else "http", cause
        elif isinstance(error, TimeoutError):
            return "network", f"silent for {self._patience.silence:g} s"
        elif self._has_worked or not isinstance(error, aiohttp.ClientSSLError):
            return "network", cause
        raise self._stop(f"gives no stream, so check --{self._service}-url: {cause}") from None

    def _stop(self, text: str) -> InputError:
        return InputError(self._said(f"{self._host} {text}"))

    def _said(self, text: str) -> str:
        # A server's error may quote the request.
        text = text.replace(self._token, "[token]") if self._token else text
        return f"{self._service}: {text[:LONGEST_CAUSE]}"
