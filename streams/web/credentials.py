"""Checks of the token and of session cookies, and the limit on guessing."""

import hashlib
import hmac
import ipaddress
import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

SESSION_SECONDS = 30 * 86_400
FREE_GUESSES = 10
SECONDS_A_GUESS = 6.0
MOST_ADDRESSES = 10_000
# Slow, so that a stolen cookie is a poor means of testing guesses at the token.
KEY_ROUNDS = 200_000


class TooManyGuessesError(Exception):
    """An address must wait for `seconds` before any token of its is looked at."""

    def __init__(self, seconds: float) -> None:
        self.seconds = math.ceil(seconds)
        super().__init__(f"too many wrong tokens; try again in {self.seconds} s")


@dataclass
class _Guesses:
    """One address's wrong tokens, and when they will all have been waited off."""

    clear_at: float = -math.inf
    wrong: deque[bytes] = field(default_factory=lambda: deque(maxlen=FREE_GUESSES))


class Credentials:
    """What proves knowledge of one token.

    A session is `1.EXPIRY.SIGNATURE`, with a key that follows from the token alone. So it holds
    for every process with that token, and nothing is stored.
    """

    def __init__(self, token: str) -> None:
        self._key = hashlib.pbkdf2_hmac("sha256", _bytes(token), b"crowdshift session", KEY_ROUNDS)
        self._digest = self._sign(f"token {token}")
        self._guesses: dict[str, _Guesses] = {}
        # Browsers share a host's cookies among its ports, where services may have other tokens.
        self.cookie_name = f"crowdshift_{self._sign('name').hex()[:8]}"

    def is_token(self, offered: str, address: str, now: float) -> bool:
        """Whether `offered` is the token. `now` is a monotonic time. Raises `TooManyGuessesError`.

        A wrong token that is repeated counts once, so an outdated script locks nobody out.
        """
        digest, network = self._sign(f"token {offered.strip()}"), _network(address)
        guesses = self._guesses.get(network) or _Guesses()
        if digest in guesses.wrong:
            return False
        # The right token waits too. Otherwise the refusal would tell a wrong one just as fast.
        if (wait := guesses.clear_at - now - (FREE_GUESSES - 1) * SECONDS_A_GUESS) > 0:
            raise TooManyGuessesError(wait)
        if hmac.compare_digest(digest, self._digest):
            return True
        guesses.wrong.append(digest)
        guesses.clear_at = max(guesses.clear_at, now) + SECONDS_A_GUESS
        self._guesses.pop(network, None)
        self._guesses[network] = guesses
        if len(self._guesses) > MOST_ADDRESSES:
            del self._guesses[next(iter(self._guesses))]
        return False

    def new_session(self, now: float) -> str:
        """A cookie's value, good for `SESSION_SECONDS` from `now` by the wall clock."""
        return self._session(str(int(now) + SESSION_SECONDS))

    def is_session(self, value: str, now: float) -> bool:
        """Whether a cookie's value is a session that has not expired."""
        expiry = value.partition(".")[2].partition(".")[0]
        is_signed = hmac.compare_digest(_bytes(value), _bytes(self._session(expiry)))
        return is_signed and now < int(expiry)

    def _session(self, expiry: str) -> str:
        return f"1.{expiry}.{self._sign(f'session {expiry}').hex()}"

    def _sign(self, text: str) -> bytes:
        return hmac.digest(self._key, _bytes(text), "sha256")


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _network(address: str) -> str:
    """One IPv6 machine has a whole /64 of addresses.

    >>> _network("2001:db8::1"), _network("192.0.2.1")
    ('2001:db8::/64', '192.0.2.1')
    """
    with suppress(ValueError):
        return str(
            ipaddress.IPv6Address(address).ipv4_mapped
            or ipaddress.IPv6Network((address, 64), strict=False)
        )
    return address
