"""A receiver's reason for refusing a request, in a form that is safe to log."""

import re
from base64 import b64encode
from contextlib import suppress

import aiohttp
from yarl import URL

from crowdshift.streams.errors import printable

MOST_READ = 8_192
LONGEST_REASON = 200
SHORTEST_SECRET = 6
"""A shorter word of the address is hidden only where it stands alone, not inside other words."""
_WORD = r"[^\W_]"


async def reason_of(response: aiohttp.ClientResponse, url: URL) -> str:
    """The start of the reply's body on one line, without any word of `url` but its host."""
    body = b""
    with suppress(aiohttp.ClientError, TimeoutError):
        while len(body) < MOST_READ and (
            more := await response.content.read(MOST_READ - len(body))
        ):
            body += more
    text = body.decode(errors="replace")
    if len(body) == MOST_READ or not response.content.at_eof():
        # The cut may have left half a secret, which would not be recognised.
        text = re.sub(rf"\A{_WORD}+", "", text[::-1])[::-1]
    text = printable(" ".join(_without_address(text, url).split()))
    return text if len(text) <= LONGEST_REASON else text[:LONGEST_REASON] + "…"


def _without_address(text: str, url: URL) -> str:
    """Word by word, since a reply may quote the address in part, or with other escapes.

    >>> _without_address("no hook at %2Fin%2Fs3cret99 in time", URL("http://host/in/s3cret99"))
    'no hook at %2F…%2F… … time'
    """
    login = f"{url.user or ''}:{url.password or ''}"
    parts = [url.raw_path_qs, url.path, *url.query, *url.query.values(), login]
    parts += [url.raw_user or "", url.raw_password or ""]
    if url.user or url.password:
        parts.append(b64encode(login.encode("latin-1", "replace")).decode())
    words = sorted(set(re.findall(f"{_WORD}+", " ".join(parts))), key=len, reverse=True)
    patterns = [
        word if len(word) >= SHORTEST_SECRET else rf"(?:(?<!{_WORD})|(?<=%\w\w)){word}(?!{_WORD})"
        for word in words
    ]
    return re.sub("|".join(patterns), "…", text, flags=re.IGNORECASE) if patterns else text
