"""Stand-ins for Jetstream, Mastodon and X on loopback, with scripted faults."""

import asyncio
import json
import random
import threading
from contextlib import aclosing, contextmanager, suppress
from dataclasses import dataclass, field, replace

from aiohttp import web

from crowdshift.producers.listener import Listener
from crowdshift.streams.times import format_time

START = 1_783_175_888_000_000
V1, V2 = "/subscribe", "/xrpc/network.bsky.jetstream.subscribeEvents"
PING = object()


@contextmanager
def serving(routes):
    """Yields HOST:PORT. The server has a thread of its own, so a test may block."""
    loop = asyncio.new_event_loop()
    application = web.Application()
    application.add_routes(routes)
    runner = web.AppRunner(application, handler_cancellation=True, shutdown_timeout=0.05)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield f"127.0.0.1:{runner.addresses[0][1]}"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def commit(number, collection, record, operation="create", rkey=None, apart=100_000):
    body = {"rev": f"r{number}", "operation": operation, "collection": collection}
    body |= {"rkey": rkey or f"k{number}"} | ({"record": record} if record else {})
    did = f"did:plc:{rkey or number}"
    return {"did": did, "time_us": START + number * apart, "kind": "commit", "commit": body}


def post(number, text="coffee", **more):
    return commit(number, "app.bsky.feed.post", {"text": text, "langs": ["en"]}, **more)


def record_key(time):
    """The key that a record made at this time has: 53 bits of microseconds, 10 of a clock's id."""
    digits = "234567abcdefghijklmnopqrstuvwxyz"
    return "".join(digits[(time << 10 | 7) >> shift & 31] for shift in range(60, -1, -5))


def souring(count=3_000):
    """Posts on coffee and tea in turn, a little out of order. Coffee sours two thirds through."""
    chance = random.Random(0)
    moods = ["I love this wonderful", "Just bought some", "I hate this awful"]
    frames = []
    for number in range(count):
        term = ("coffee", "tea")[number % 2]
        sour = term == "coffee" and number > 2 * count / 3
        mood = chance.choices(moods, (1, 2, 7) if sour else (6, 3, 1))[0]
        word = "".join(chance.choices("bcdfghkmpqz", k=9))
        frames.append(post(number, f"{mood} {term} at {word}"))
        frames[-1]["time_us"] += chance.randrange(400_000)
    return frames


@dataclass
class Jetstream:
    """`faults` has an entry for each connection in turn: a status to refuse it with, or
    ("cut" or "stall", the index of the frame before which that happens).

    Among the `frames`, PING is a keep-alive after a pause. With `unsealed`, a time cursor starts
    at the first frame, as it does inside the segment that a real server is still writing."""

    frames: list
    faults: list = field(default_factory=list)
    paths: tuple = (V1, V2)
    first_seq: int = 1
    unsealed: bool = False
    pongs: int = 0
    requests: list = field(default_factory=list)
    sent: int = 0

    def routes(self):
        return [web.get(path, self._subscribe) for path in self.paths]

    async def _subscribe(self, request):
        self.requests.append(request.rel_url)
        fault = self.faults.pop(0) if self.faults else ("stall", None)
        cursor = int(request.query.get("cursor", 0))
        if isinstance(fault, int):
            return web.Response(status=fault)
        if request.path == V2 and any(name.startswith("wanted") for name in request.query):
            return web.json_response({"error": "InvalidRequest"}, status=400)
        if 0 < cursor < self.first_seq:
            return web.json_response({"error": "CursorTooOld"}, status=400)
        socket = web.WebSocketResponse(protocols=["xrpc.v1.json"], autoping=False)
        await socket.prepare(request)
        with suppress(ConnectionError):
            for index in range(self._first(cursor), len(self.frames[: fault[1]])):
                frame = self.frames[index]
                if frame is PING:
                    await asyncio.sleep(0.1)
                    await socket.ping()
                    self.pongs += (await socket.receive()).type == web.WSMsgType.PONG
                    continue
                if isinstance(frame, dict):
                    frame = self._as_v2(frame, index) if request.path == V2 else frame
                    frame = json.dumps(frame).encode()
                await socket.send_frame(frame, web.WSMsgType.TEXT)
                self.sent += 1
            if fault[0] == "cut":
                request.transport.close()
            async for _ in socket:
                pass
        return socket

    def _first(self, cursor):
        if cursor < 10**15:
            return max(0, cursor - self.first_seq)
        if self.unsealed:
            return 0
        times = (frame["time_us"] if isinstance(frame, dict) else 0 for frame in self.frames)
        return next((index for index, time in enumerate(times) if time >= cursor), len(self.frames))

    def _as_v2(self, frame, index):
        payload = {
            "$type": f"network.bsky.jetstream.subscribeEvents#{frame['kind']}",
            "seq": self.first_seq + index,
            "did": frame["did"],
            "time": format_time(frame["time_us"]),
        }
        return {"$type": "message", "payload": payload | frame.get("commit", {})}


@dataclass
class Script:
    """An HTTP stream. Each connection in turn gets a response, or a list of chunks. A list that
    ends in None stalls, and any other is cut."""

    connections: list
    requests: list = field(default_factory=list)

    async def handle(self, request):
        self.requests.append(request)
        chunks = self.connections.pop(0) if self.connections else [None]
        if isinstance(chunks, web.Response):
            return chunks
        response = web.StreamResponse()
        await response.prepare(request)
        with suppress(ConnectionError):
            for chunk in chunks:
                await (asyncio.Event().wait() if chunk is None else response.write(chunk))
                await asyncio.sleep(0.01)
            request.transport.close()
        return response


class Run:
    """Reads one source in this process. Waits between tries are recorded and skipped."""

    def __init__(self, source, silence=5, **settings):
        self.events, self.sizes, self.notes, self.rejections, self.waits = [], [], [], [], []
        self.cursor, self.on_wait = None, lambda: None
        policy = replace(source.RETRY_POLICY, silence=silence, sleep=self._sleep)
        listener = Listener(self.notes.append, self.rejections.append)
        assert "127.0.0.1" in settings[f"{source.SERVICE}_url"]
        self.feed = source.make_feed(settings, listener, policy)

    async def _sleep(self, seconds):
        self.waits.append(seconds)
        self.on_wait()
        await asyncio.sleep(0.001)

    def read(self, count=None, cursor=None):
        """Until `count` events have come, or the source has ended."""

        async def gather():
            async with asyncio.timeout(30), aclosing(self.feed.open(cursor)) as deliveries:
                async for delivery in deliveries:
                    self.events += delivery.batch.events()
                    self.sizes.append(len(delivery.batch))
                    self.cursor = json.loads(json.dumps(delivery.cursor))
                    if count and len(self.events) >= count:
                        return

        asyncio.run(gather())
        return self

    def field(self, name):
        return [event[name] for event in self.events]

    def said(self, words):
        return sum(words in note for note in self.notes)
