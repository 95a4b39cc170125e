"""Bluesky's posts and follows, from a Jetstream server of either version."""

import asyncio
from collections.abc import AsyncGenerator, Mapping
from typing import Any

import aiohttp
from aiohttp import WSCloseCode, WSMsgType
from yarl import URL

from crowdshift.producers.delivery import Delivery, Feed, restored
from crowdshift.producers.feeds.client import new_session
from crowdshift.producers.feeds.delivery_queue import DeliveryQueue
from crowdshift.producers.feeds.position import FIRST_TIME, JetstreamCursor, Position
from crowdshift.producers.feeds.reconnecting import (
    DroppedError,
    Reconnector,
    RefusedError,
    RetryPolicy,
    default_wait,
)
from crowdshift.producers.feeds.settings import address, feed_settings, terms_of
from crowdshift.producers.listener import Listener
from crowdshift.producers.wire import Fields, Jetstream
from crowdshift.producers.wire.frames import at, text_at
from crowdshift.producers.wire.jetstream import FOLLOWS, POSTS
from crowdshift.streams.times import SECOND, format_time, parse_time

SERVICE = "bluesky"
V1, V2 = "subscribe", "network.bsky.jetstream.subscribeEvents"
RETRY_POLICY = RetryPolicy(75, default_wait)
"""A ping is due every 30 s, but waits for the server's read of up to another 30 s."""
V2_FILTERS = {"wantedCollections": "collections", "wantedDids": "dids"}
"""By their names in v1, which v2 refuses."""
V1_FILTERS = {new: old for old, new in V2_FILTERS.items()}
LARGEST_MESSAGE = 16 * 2**20
"""A frame up to this size can be passed over. A larger one ends the connection."""
NOTABLE_GAP = 600 * SECOND


def make_feed(
    values: Mapping[str, Any], listener: Listener, policy: RetryPolicy = RETRY_POLICY
) -> Feed:
    """Check the settings in `values`, and make a feed that resumes from a Jetstream cursor."""
    settings, terms = feed_settings(values), terms_of(values)
    url, follows = address(settings.bluesky_url, "--bluesky-url"), settings.bluesky_follows
    if follows and "link_lifetime" not in values:
        listener.on_note(f"{SERVICE}: follows pile up unless the monitor has a --link-lifetime")

    def open_feed(saved: Any) -> AsyncGenerator[Delivery, None]:
        position = Position(restored(JetstreamCursor, saved, SERVICE), str(url.origin()))
        reader = _Reader(url, Jetstream(terms), follows, position, listener, policy)
        return reader.queue.deliveries([reader.run()], position.save)

    return Feed(SERVICE, open_feed)


class _Reader:
    def __init__(
        self,
        url: URL,
        decoder: Jetstream,
        follows: bool,
        position: Position,
        listener: Listener,
        policy: RetryPolicy,
    ) -> None:
        self.queue = DeliveryQueue(SERVICE, listener)
        self._reconnector = Reconnector(SERVICE, url.authority, listener, policy)
        self._decoder, self._position, self._silence = decoder, position, policy.silence
        self._collections = [POSTS, FOLLOWS] if follows else [POSTS]
        self._query = url.query
        self._endpoints = [url] if url.name in (V1, V2) else [url / "xrpc" / V2, url / V1]

    async def run(self) -> None:
        async with new_session(self._silence) as session:
            await self._reconnector.keep_connected(lambda: self._read(session))

    async def _read(self, session: aiohttp.ClientSession) -> None:
        since = self._position.resume()
        socket, cursor = await self._connect(session, since)
        async with socket:
            while True:
                async with asyncio.timeout(self._silence):
                    message = await socket.receive()
                if message.type in (WSMsgType.PING, WSMsgType.PONG):
                    if message.type == WSMsgType.PING:
                        await socket.pong(message.data)
                    self._reconnector.record_frame(has_new_events=False)
                    continue
                if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                    raise self._ended(message.data)
                if (frame := self.queue.decode(message.data)) is None:
                    continue
                time = self._take(frame, cursor)
                if since and time:
                    if time - since > NOTABLE_GAP:
                        gap = f"{format_time(since)} and {format_time(time)}"
                        self._reconnector.note(f"the server has nothing between {gap}")
                    since = None
                await self.queue.wait_for_room()

    async def _connect(
        self, session: aiohttp.ClientSession, since: int | None
    ) -> tuple[Any, int | None]:
        """The first endpoint that the server has, from the most exact cursor that it takes."""
        for endpoint in self._endpoints:
            v2 = endpoint.name == V2
            exact = self._position.seq if v2 else None
            for cursor in (*filter(None, (exact, since)), None):
                try:
                    socket = await session.ws_connect(
                        self._address(endpoint, cursor),
                        protocols=["xrpc.v1.json"] if v2 else [],
                        timeout=aiohttp.ClientWSTimeout(ws_close=1),
                        max_msg_size=LARGEST_MESSAGE,
                        decode_text=False,
                        # Otherwise pings are answered unseen, and a quiet feed looks dead.
                        autoping=False,
                    )
                except aiohttp.WSServerHandshakeError as error:
                    refusal = RefusedError(error.status, error.headers)
                    if error.status != 400:
                        break
                else:
                    if since and not cursor:
                        self._reconnector.note(
                            "the server refused the cursor; starting from the present"
                        )
                        self._position.forget()
                    return socket, cursor
            if refusal.status != 404:
                break
        raise refusal

    def _address(self, endpoint: URL, cursor: int | None) -> URL:
        """The endpoint with the user's filters and ours, by the names that its version knows."""
        v2 = endpoint.name == V2
        query = [*self._query.items(), *(("collections", name) for name in self._collections)]
        query += [("kinds", "commit")] if v2 else []
        query += [("cursor", str(cursor))] if cursor else []
        names = V2_FILTERS if v2 else V1_FILTERS
        return endpoint.with_query([(names.get(name, name), value) for name, value in query])

    def _take(self, frame: Fields, cursor: int | None) -> int | None:
        """Returns the frame's time, if it has one and was asked for."""
        if frame.get("$type") == "error":
            if "Cursor" in text_at(frame, "error"):
                self._position.seq = None
            raise DroppedError(f"{text_at(frame, 'error')} {text_at(frame, 'message')}".strip())
        if at(frame, "payload.name") == "OutdatedCursor":
            self._reconnector.note(
                "the cursor is older than the server's history; some posts are missed"
            )
        seq = number if type(number := at(frame, "payload.seq")) is int else None
        try:
            time = parse_time(frame.get("time_us") or at(frame, "payload.time"))
        except ValueError:
            time = None
        if cursor and cursor >= FIRST_TIME and time is not None and time < cursor:
            # The server may start a whole segment early, which is more ids than anyone remembers.
            # To resume from a number in that stretch would count the rest of it again.
            self._position.seq = None
            self._reconnector.record_frame(has_new_events=False)
            return None
        # A cursor is inclusive, and a server may send more than it was asked for.
        repeat = seq is not None and seq == cursor
        unwanted = text_at(frame, "commit.collection", "payload.collection") == FOLLOWS
        skipped = repeat or (unwanted and FOLLOWS not in self._collections)
        events = 0 if skipped else self.queue.add(self._decoder.events, frame)
        self._position.advance(time, seq, events)
        self._reconnector.record_frame(events > 0)
        return time

    def _ended(self, cause: object) -> DroppedError:
        if isinstance(cause, aiohttp.WebSocketError) and cause.code == WSCloseCode.MESSAGE_TOO_BIG:
            # Any cursor would lead to the same frame again.
            self.queue.reject(f"a frame is over {LARGEST_MESSAGE // 2**20} MiB")
            self._reconnector.note("a frame is too large to pass over; starting from the present")
            self._position.forget()
        return DroppedError("the connection was closed")
