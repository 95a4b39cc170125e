"""The workers of a cluster, who announce their addresses and settings in the shared notes."""

import asyncio
import hashlib
import json
import socket
import time
import uuid
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, suppress

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import BaseModel, ValidationError
from yarl import URL

from crowdshift.streams.errors import logger
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.storage.notes import Notes, NotesError

WORKER = "worker/"
ANNOUNCE_SECONDS = 20.0
GONE_SECONDS = 60.0
FORGET_SECONDS = 3_600.0
LOOK_SECONDS = 0.5
WILDCARDS = {"0.0.0.0": (socket.AF_INET, "127.0.0.1"), "::": (socket.AF_INET6, "::1")}
_ANNOUNCING = "announce this worker"


class Announcement(BaseModel):
    """A worker's note. `id` is new at each start, and `settings` holds a digest of each."""

    id: str
    url: str
    at: float
    settings: dict[str, str]


def compared_settings(engine: EngineSettings, others: Mapping[str, object]) -> dict[str, str]:
    """A digest of each setting that workers should share. Rules leave out their addresses."""
    values = {**engine.tuning.model_dump(), "rules": repr(engine.rules), **others}
    for monitor, options in engine.monitors.items():
        values |= {f"{monitor}.{name}": value for name, value in options.model_dump().items()}
    texts = {name: json.dumps(value, sort_keys=True, default=str) for name, value in values.items()}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}


class Roster(Collector):
    """This worker and the others. `partitions` is how many they share, or 0 until that is known."""

    def __init__(self, notes: Notes, settings: Mapping[str, str]) -> None:
        self._notes, self._settings = notes, dict(settings)
        self.id, self.partitions, self.own_url = uuid.uuid4().hex, 0, ""

    def others(self) -> list[Announcement]:
        """The other workers that have been heard from lately."""
        since = time.time() - GONE_SECONDS
        return [one for _, one in self._announced() if one.id != self.id and one.at > since]

    def differences(self) -> list[str]:
        """The settings that another worker has otherwise. One that it does not know is none."""
        theirs = [other.settings for other in self.others()]
        return sorted(
            name
            for name, own in self._settings.items()
            if any(settings.get(name, own) != own for settings in theirs)
        )

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily(
            "crowdshift_differing_settings",
            "Settings that another worker has otherwise.",
            len(self.differences()),
        )

    @asynccontextmanager
    async def announcing(self, url: str, bound: str, partitions: int) -> AsyncIterator[None]:
        """Be listed at `url` for the length of the block. The server listens at `bound`."""
        own = URL(bound)
        self.own_url = str(own.with_host(WILDCARDS[own.host][1]) if own.host in WILDCARDS else own)
        self.partitions = partitions
        # Not by id, so that a restart replaces the note of the process that was killed.
        name = f"{WORKER}{socket.gethostname()} {url}"
        task = asyncio.create_task(self._keep_announcing(name, url))
        chores.watch(_ANNOUNCING, task)
        try:
            yield
        finally:
            task.cancel()
            with suppress(NotesError, TimeoutError):
                await asyncio.wait_for(self._notes.remove(name), 1)

    async def _keep_announcing(self, name: str, url: str) -> None:
        due, reported = 0.0, list[str]()
        while True:
            if self._notes.ready and time.monotonic() >= due:
                now = time.time()
                own = Announcement(id=self.id, url=url, at=now, settings=self._settings)
                old = [key for key, one in self._announced() if one.at < now - FORGET_SECONDS]
                with chores.trying(_ANNOUNCING, NotesError):
                    await self._notes.update({**dict.fromkeys(old), name: own.model_dump()})
                    due = time.monotonic() + ANNOUNCE_SECONDS
            if (differing := self.differences()) != reported:
                if reported := differing:
                    logger.warning("workers differ in their settings: %s", ", ".join(differing))
                else:
                    logger.info("workers no longer differ in their settings")
            await asyncio.sleep(LOOK_SECONDS)

    def _announced(self) -> Iterator[tuple[str, Announcement]]:
        for name, note in self._notes.items(WORKER):
            with suppress(ValidationError):
                yield name, Announcement.model_validate(note)


def reachable_url(bound: str, broker: str) -> str:
    """Where others reach a server: if it listens everywhere, by its address towards the broker."""
    url, towards = URL(bound), URL(f"//{broker}")
    if url.host not in WILDCARDS:
        return bound
    try:
        with socket.socket(WILDCARDS[url.host][0], socket.SOCK_DGRAM) as probe:
            # This only picks a route, and sends nothing.
            probe.connect((towards.host, towards.port))
            return str(url.with_host(probe.getsockname()[0]))
    except OSError:
        return str(url.with_host(socket.gethostname()))
