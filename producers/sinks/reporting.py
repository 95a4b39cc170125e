"""Tells the workers how far `produce` has heard its stores and live feeds.

Workers judge such a source's keys only up to that time, so a source that fails, or a `produce` that
has died, is no silence. The reports go into the packed topic, in order with the events.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Iterable
from typing import Any

from crowdshift.producers.delivery import Feed
from crowdshift.producers.sinks.publisher import Publisher
from crowdshift.streams.engine.reports import SourceReport
from crowdshift.streams.runtime.silence_check import BREAK_SECONDS
from crowdshift.streams.times import SECOND

ASK_SECONDS = 1.0
PAUSE_SECONDS = 30.0
"""Between reports of all sources, since each is a record in every partition."""


class SourceReporter:
    """Publishes a `SourceReport` of the feeds that know when they are heard."""

    def __init__(self, feeds: Iterable[Feed], publisher: Publisher) -> None:
        self._feeds = {feed.name: feed for feed in feeds if feed.knows_when_heard}
        self._publisher = publisher
        self._cursors: dict[str, Any] = {}
        self._spans: dict[str, tuple[int, int]] = {}
        """Each source's latest time of being heard without a break, in µs."""
        self._told: dict[str, float] = {}
        """The length in seconds of each of those spans that the workers know of."""
        self._reported_at = -math.inf
        self._lock = asyncio.Lock()

    def covers(self, name: str) -> bool:
        return name in self._feeds

    async def during(self, work: Awaitable[object]) -> None:
        """Report for as long as `work` lasts. Raises what stops either.

        To be cancelled is a clean end, of which the workers are told. An error is not.
        """
        tasks = asyncio.ensure_future(work), asyncio.ensure_future(self._keep_reporting())
        done: set[asyncio.Future[Any]] = set()
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            next(iter(done)).result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            if self._feeds and not done:
                last = SourceReport(time=_now(), ended=list(self._feeds))
                await asyncio.to_thread(self._publisher.report_last, last)

    def note_published(self, name: str, cursor: Any) -> None:
        """Record that the broker has all of a feed's events up to `cursor`."""
        self._cursors[name] = cursor

    async def announce_delivery(self, name: str, cursor: Any) -> None:
        """Report a break that ends with this delivery, whose events must find it in the log."""
        if self.covers(name):
            async with self._lock:
                self._ask(name, cursor)
                if name in self._spans and name not in self._told:
                    await self._publish([name], [])

    async def announce_end(self, name: str) -> None:
        """Report that a feed has no more to give, so that it is not missed."""
        if self.covers(name):
            async with self._lock:
                await self._send(SourceReport(time=_now(), ended=[name]))
                del self._feeds[name]

    async def report_if_due(self) -> None:
        """Ask every source, and report those that are heard or catching up."""
        async with self._lock:
            heard = [name for name in self._feeds if self._ask(name, self._cursors.get(name))]
            if time.monotonic() - self._reported_at >= PAUSE_SECONDS:
                self._reported_at, feeds = time.monotonic(), self._feeds.values()
                well = {feed.name for feed in feeds if feed.health and feed.health.is_up}
                await self._publish(heard, sorted(well.difference(heard)))
            else:
                await self._publish(list(filter(self._has_news, heard)), [])

    def _has_news(self, name: str) -> bool:
        """Whether its span is new, or is short and has doubled. Workers wait for it to grow."""
        (since, until), told = self._spans[name], self._told.get(name)
        return told is None or (told < PAUSE_SECONDS and (until - since) / SECOND > 2 * told)

    async def _keep_reporting(self) -> None:
        while True:
            await asyncio.sleep(ASK_SECONDS)
            await self.report_if_due()

    def _ask(self, name: str, cursor: Any) -> bool:
        """Extend the source's span, or begin another after a break. False if it is not heard."""
        if (seconds := self._feeds[name].hearing.heard_until(cursor)) is None:
            return False
        until, span = round(seconds * SECOND), self._spans.get(name)
        # A store goes back in time to mark the start of a gap.
        if span and abs(until - span[1]) <= BREAK_SECONDS * SECOND:
            self._spans[name] = min(span[0], until), until
        else:
            self._spans[name] = until, until
            self._told.pop(name, None)
        return True

    async def _publish(self, names: list[str], catching_up: list[str]) -> None:
        if not (names or catching_up):
            return
        heard = {name: self._spans[name] for name in names}
        await self._send(SourceReport(time=_now(), heard=heard, catching_up=catching_up))
        self._told |= {name: (until - since) / SECOND for name, (since, until) in heard.items()}

    async def _send(self, report: SourceReport) -> None:
        try:
            await asyncio.to_thread(self._publisher.report, report)
        except asyncio.CancelledError:
            self._publisher.give_up()
            raise


def _now() -> int:
    return round(time.time() * SECOND)
