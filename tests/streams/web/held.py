"""A process that holds given incidents, and a server for it."""

import asyncio
import json
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from http.client import HTTPConnection

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.web.server import serving
from tests.streams.feeds import new_engine


class Holding(ProcessStatistics):
    """Explains an incident only when it is asked for alone, and notes that it did."""

    def __init__(self, incidents):
        super().__init__()
        self.held = {incident.id: incident for incident in incidents}
        self.explained = []
        self.engines[0] = new_engine()
        self.engines[0].incidents.explained = lambda incident: self.incident(incident.id)

    def incidents(self):
        bare = {"terms": (), "segments": (), "examples": (), "course": ()}
        latest_first = sorted(self.held.values(), key=lambda one: one.noticed, reverse=True)
        return [replace(incident, **bare) for incident in latest_first]

    def open_incidents(self):
        return [incident for incident in self.incidents() if incident.status == "ongoing"]

    def incident(self, name):
        self.explained.append(name)
        return self.held.get(name)


@contextmanager
def served(stats, settings=None, **options):
    """The address of a server in a thread of its own."""
    started, stop = Future(), Future()

    async def serve():
        async with serving(stats, ServerSettings(port=0, **settings or {}), **options) as address:
            started.set_result(address)
            await asyncio.wrap_future(stop)

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(asyncio.run, serve())
        try:
            yield started.result(60)
        finally:
            stop.set_result(None)
            running.result()


def call(port, method, path, body=None, headers=None):
    """The status, the JSON or text, and the headers of an answer from loopback."""
    content = body if isinstance(body, str | None) else json.dumps(body)
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, content, headers or {})
        answer = connection.getresponse()
        text = answer.read().decode()
    is_json = "json" in answer.headers.get("Content-Type", "")
    return answer.status, json.loads(text) if is_json else text, answer.headers
