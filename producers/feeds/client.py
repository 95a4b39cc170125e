"""HTTP requests and streams of lines, in bounded memory."""

import asyncio
import json
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager

import aiohttp
from yarl import URL

from crowdshift.producers.feeds.delivery_queue import LARGEST_FRAME
from crowdshift.producers.feeds.reconnecting import RefusedError
from crowdshift.producers.wire.frames import text_at

LARGEST_ANSWER = 8 * 2**20


def new_session(silence: float) -> aiohttp.ClientSession:
    """An HTTP session that keeps no cookies, and times out after `silence` seconds without data."""
    return aiohttp.ClientSession(
        headers={"User-Agent": "crowdshift"},
        timeout=aiohttp.ClientTimeout(connect=silence, sock_read=silence),
        cookie_jar=aiohttp.DummyCookieJar(),
    )


@asynccontextmanager
async def request(
    session: aiohttp.ClientSession, url: URL, token: str = "", body: object = None
) -> AsyncIterator[aiohttp.ClientResponse]:
    """GET `url`, or POST `body` as JSON. Any answer but a success raises `RefusedError`.

    No redirect is followed, so a token goes only to a checked address.
    """
    async with session.request(
        "GET" if body is None else "POST",
        url,
        json=body,
        headers={"Authorization": f"Bearer {token}"} if token else {},
        allow_redirects=False,
    ) as response:
        if response.status not in (200, 201):
            detail = text_at(await answer(response), "detail", "error", "title")
            raise RefusedError(response.status, response.headers, detail)
        if response.content_type == "text/html":
            raise RefusedError(response.status, response.headers, "with a web page")
        yield response


async def answer(response: aiohttp.ClientResponse) -> object:
    """The body's JSON, or None if it is anything else."""
    try:
        await response.content.readexactly(LARGEST_ANSWER)
    except asyncio.IncompleteReadError as whole:
        try:
            return json.loads(whole.partial)
        except (ValueError, RecursionError):
            return None
    return None


async def lines(response: aiohttp.ClientResponse) -> AsyncGenerator[bytes, None]:
    """Yield a response's lines as they arrive.

    Of a line that is too long for a frame, only enough is kept to show that.
    """
    start = bytearray()
    async for chunk in response.content.iter_any():
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            yield (bytes(start) + end).removesuffix(b"\r")
            start.clear()
        if len(start) < 2 * LARGEST_FRAME:
            start += rest
    if start:
        yield bytes(start)
