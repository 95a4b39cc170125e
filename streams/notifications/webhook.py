"""Posts each alarm to a URL, in order and at least once, without ever holding events up.

With a state folder, `webhook.json` names the last alarm that was dealt with. The engine keeps its
recent alarms in order, so those after that one are still owed after a crash.
"""

import asyncio
import html
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from operator import itemgetter
from pathlib import Path

import aiohttp
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from yarl import URL

from crowdshift.streams.errors import logger, printable
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.storage.disk import read_versioned, write_versioned

CURSOR_VERSION = 1
MOST_WAITING = 10_000
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.5, 60.0
ANSWER_SECONDS = 10.0
LAST_CHANCE_SECONDS = 5.0
TRIES_WHEN_REFUSED = 4
TRANSIENT_STATUSES = (408, 425, 429)


class Webhook(Collector):
    """A queue of alarms for one URL, with its sender and metrics. `folder` keeps its cursor."""

    def __init__(self, url: str, folder: Path | None) -> None:
        self._url = URL(url)
        self._cursor_file = folder / "webhook.json" if folder else None
        self._waiting: deque[Alarm] = deque()
        self._sender: asyncio.Task[None] | None = None
        self._failing = False
        self._wake, self._idle = asyncio.Event(), asyncio.Event()
        self._results: Counter[str] = Counter(delivered=0, retried=0, dropped=0)

    def start(self, recovered: Iterable[Alarm]) -> None:
        """Start sending, first those of the engine's `recovered` alarms that are still owed."""
        alarms = list(recovered)
        ids = [alarm.id for alarm in alarms]
        self._sender = asyncio.create_task(self._keep_sending())
        if self._cursor_file and self._cursor_file.exists():
            last = read_versioned(
                self._cursor_file, CURSOR_VERSION, itemgetter("last"), "send only new alarms"
            )
            self.add(alarms[ids.index(last) + 1 :] if last in ids else alarms)
        else:
            self._save_cursor(ids[-1] if ids else None)

    def add(self, alarms: Iterable[Alarm]) -> None:
        """Queue alarms. Before `start` it does nothing, since those are a replay's."""
        for alarm in alarms if self._sender else ():
            if len(self._waiting) < MOST_WAITING:
                self._waiting.append(alarm)
                self._idle.clear()
                self._wake.set()
            else:
                self._drop(alarm, f"{MOST_WAITING:,} alarms are waiting")

    async def _keep_sending(self) -> None:
        timeout = aiohttp.ClientTimeout(total=ANSWER_SECONDS)
        async with aiohttp.ClientSession(timeout=timeout, trust_env=True) as session:
            while True:
                self._wake.clear()
                while self._waiting:
                    await self._deliver(session, self._waiting[0])
                    await asyncio.to_thread(self._save_cursor, self._waiting.popleft().id)
                self._idle.set()
                await self._wake.wait()

    async def finish(self) -> None:
        """Stop, after a last few seconds for what is waiting."""
        if not self._sender:
            return
        with suppress(TimeoutError):
            await asyncio.wait_for(self._idle.wait(), LAST_CHANCE_SECONDS)
        self._sender.cancel()
        await asyncio.wait([self._sender])
        if self._waiting:
            consequence = "wait for the next start" if self._cursor_file else "are lost to it"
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
                return response.status, f"status {response.status}", pause
        # A host or password that cannot be encoded gives a ValueError.
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            return 0, type(error).__name__, 0

    def _drop(self, alarm: Alarm, cause: str) -> None:
        self._results["dropped"] += 1
        logger.error("alarm %s was not sent to the webhook: %s", alarm.id, cause)

    def _save_cursor(self, last: str | None) -> None:
        # On a full disk the old cursor stays, which at worst repeats some alarms.
        with suppress(OSError):
            if self._cursor_file:
                write_versioned(self._cursor_file, CURSOR_VERSION, {"last": last})
