"""A process that holds given incidents, and a server for it."""

import asyncio
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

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

    def incident(self, name):
        self.explained.append(name)
        return self.held.get(name)


@contextmanager
def served(stats, **options):
    """The address of a server in a thread of its own."""
    started, stop = Future(), Future()

    async def serve():
        async with serving(stats, ServerSettings(port=0), **options) as address:
            started.set_result(address)
            await asyncio.wrap_future(stop)

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(asyncio.run, serve())
        try:
            yield started.result(60)
        finally:
            stop.set_result(None)
            running.result()
