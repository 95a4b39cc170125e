"""Posts each alarm to a URL, in order and at least once, without ever holding events up."""

import asyncio
import html
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import aiohttp
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from yarl import URL

from crowdshift.streams.errors import logger, printable
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.notifications.refusals import reason_of
from crowdshift.streams.notifications.webhook_mark import WebhookMark
from crowdshift.streams.runtime.failing_tasks import chores

MOST_WAITING = 10_000
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.5, 60.0
ANSWER_SECONDS = 10.0
LAST_CHANCE_SECONDS = 5.0
TRIES_WHEN_REFUSED = 4
TRANSIENT_STATUSES = (408, 425, 429)


class Webhook(Collector):
    """A queue of alarms for one URL, with its sender and metrics.

    `folder` keeps its mark. An alarm dated over `max_age` seconds ago is history, and is skipped.
    """

    def __init__(self, url: str, folder: Path | None, max_age: float | None = None) -> None:
        self._url = URL(url)
        self._mark, self._max_age = WebhookMark(folder), max_age
        self._waiting: deque[Alarm] = deque()
        self._sender: asyncio.Task[None] | None = None
        self._failing = False
        self._wake, self._idle = asyncio.Event(), asyncio.Event()
        self._results: Counter[str] = Counter(delivered=0, retried=0, dropped=0, skipped=0)

    def start(self, recovered: Iterable[Alarm]) -> None:
        """Start sending, first those of the engine's `recovered` alarms that are still owed."""
        owed = self._mark.restore(list(recovered))
        self._mark.save(self._mark.copy())
        self._sender = asyncio.create_task(self._keep_sending())
        chores.watch("call the webhook", self._sender)
        self._idle.set()
        self.add(owed)

    def add(self, alarms: Iterable[Alarm]) -> None:
        """Queue alarms. Before `start` it does nothing, since those are a replay's."""
        for alarm in alarms if self._sender else ():
            if self._max_age and time.time() - alarm.time.timestamp() > self._max_age:
                self._skip(alarm)
            elif len(self._waiting) < MOST_WAITING:
                self._waiting.append(alarm)
                self._idle.clear()
                self._wake.set()
            else:
                self._drop(alarm, f"{MOST_WAITING:,} alarms are waiting")

    async def _keep_sending(self) -> None:
        timeout = aiohttp.ClientTimeout(total=ANSWER_SECONDS)
        async with aiohttp.ClientSession(timeout=timeout, trust_env=True) as session:
            while True:
                await self._wake.wait()
                self._wake.clear()
                if self._waiting:
                    await self._deliver(session, self._waiting[0])
                    self._mark.settle([self._waiting.popleft()])
                await asyncio.to_thread(self._mark.save, self._mark.copy())
                if self._waiting:
                    self._wake.set()
                elif not self._wake.is_set():
                    self._idle.set()

    async def finish(self) -> None:
        """Stop, after a last few seconds for what is waiting."""
        if not self._sender:
            return
        with suppress(TimeoutError):
            await asyncio.wait_for(self._idle.wait(), LAST_CHANCE_SECONDS)
        self._sender.cancel()
        await asyncio.wait([self._sender])
        if self._waiting:
            consequence = "wait for the next start" if self._mark.file else "are lost to it"
            logger.warning(
                "%d alarms have not reached the webhook, and %s", len(self._waiting), consequence
            )

    def collect(self) -> Iterator[Metric]:
        calls = CounterMetricFamily(
            "crowdshift_webhook_alarms", "What became of alarms for the webhook.", labels=["result"]
        )
        for result, count in self._results.items():
            calls.add_metric([result], count)
        yield calls
        meaning = "Alarms that have not reached the webhook yet."
        yield GaugeMetricFamily("crowdshift_webhook_waiting", meaning, len(self._waiting))

    async def _deliver(self, session: aiohttp.ClientSession, alarm: Alarm) -> None:
        pause, refusals = FIRST_PAUSE_SECONDS, 0
        while True:
            status, fault, asked_pause = await self._post(session, alarm)
            chores.note("call the webhook", None if 200 <= status < 300 else fault, log_after=None)
            if 200 <= status < 300:
                if self._failing:
                    logger.info("the webhook answers again")
                self._failing = False
                self._results["delivered"] += 1
                return
            # A receiver that will never take this alarm must not hold up the next.
            refusals += 300 <= status < 500 and status not in TRANSIENT_STATUSES
            if refusals == TRIES_WHEN_REFUSED:
                self._drop(alarm, fault)
                return
            if not self._failing:
                # The rest of the address is often the secret.
                logger.warning("the webhook at %s failed: %s; retrying", self._url.host, fault)
            self._failing = True
            self._results["retried"] += 1
            await asyncio.sleep(min(max(pause, asked_pause), LONGEST_PAUSE_SECONDS))
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)

    async def _post(self, session: aiohttp.ClientSession, alarm: Alarm) -> tuple[int, str, int]:
        """The status, or 0; the same in words; and the seconds that the receiver asks for."""
        # Chat services show `text`, and would take <...> in it for a link or a mention.
        since = f"{alarm.change_time:%Y-%m-%d %H:%M} UTC"
        text = html.escape(printable(f"{alarm.key}: {alarm.summary} (since {since})"), quote=False)
        try:
            async with session.post(
                self._url,
                json=alarm.to_dict() | {"text": text},
                headers={"Idempotency-Key": alarm.id},
                allow_redirects=False,
            ) as response:
                asked = response.headers.get("Retry-After", "")
                pause = int(asked[:9]) if asked.isdecimal() else 0
                reason = "" if response.status < 300 else await reason_of(response, self._url)
                fault = f"status {response.status}" + (f" ({reason})" if reason else "")
                return response.status, fault, pause
        # A host or password that cannot be encoded gives a ValueError.
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            return 0, type(error).__name__, 0

    def _drop(self, alarm: Alarm, cause: str) -> None:
        self._results["dropped"] += 1
        logger.error("alarm %s was not sent to the webhook: %s", alarm.id, cause)

    def _skip(self, alarm: Alarm) -> None:
        if not self._results["skipped"]:
            logger.info("alarms older than --webhook-max-age are not sent to the webhook")
        self._results["skipped"] += 1
        # The mark is kept in order, so this must not overtake an alarm that waits.
        if not self._waiting:
            self._mark.settle([alarm])
            self._idle.clear()
            self._wake.set()
