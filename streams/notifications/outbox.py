"""What one address is owed, and the task that sends it.

There is no queue of messages. Each is written when it is sent, from the incidents as they then
stand, so an address that was down for an hour gets the present state and not the hour's traffic.
"""

import asyncio
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from crowdshift.streams.errors import logger, quote
from crowdshift.streams.incidents.incident import Incident, worst_first
from crowdshift.streams.notifications.address import Address
from crowdshift.streams.notifications.ledger import ENDED, Ledger
from crowdshift.streams.notifications.message import Message

GATHER_SECONDS, LONGEST_GATHER_SECONDS = 2.0, 20.0
"""A burst is sent once nothing has joined it for the first, or after the second."""
MOST_APART = 3
"""More incidents than this at once make one message."""
MOST_A_MINUTE = 6
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 1.0, 60.0
GIVE_UP_SECONDS = 86_400.0


class News(NamedTuple):
    """An incident's opening or end, which an address has yet to be told."""

    incident: Incident
    partition: int
    alert: str | None
    """The alert under which the address was told of its opening, if it was."""
    is_ready: bool = True
    """False while its words may still come."""


class Outbox:
    """Sends one address its news, with retries. `write` makes one message of some."""

    def __init__(
        self, address: Address, ledger: Ledger, write: Callable[[Sequence[News]], Message]
    ) -> None:
        self.address, self._ledger, self._write = address, ledger, write
        self.results: Counter[str] = Counter(delivered=0, retried=0, dropped=0)
        self.owed: dict[str, News] = {}
        self.sending: asyncio.Task[None] | None = None
        self.in_flight: set[str] = set()
        """The incidents in the messages that are being sent."""
        self._owed_since: dict[str, float] = {}
        self._sent_at: deque[float] = deque(maxlen=MOST_A_MINUTE)
        self._pause = self._retry_at = 0.0

    @property
    def is_failing(self) -> bool:
        """Whether the latest try failed, and something is still owed."""
        return bool(self._pause and self.owed)

    @property
    def is_busy(self) -> bool:
        return bool(self.sending and not self.sending.done())

    def offer(self, owed: dict[str, News], now: float) -> None:
        """Take all that is owed now, by incident, and start sending if it is time."""
        self.owed = owed
        self._owed_since = {name: self._owed_since.get(name, now) for name in owed}
        if self.is_busy:
            return
        if finished := self.sending:
            self.sending, self.in_flight = None, set()
            finished.result()
        ready = [self._owed_since[name] for name, news in owed.items() if news.is_ready]
        if not ready or now < self._retry_at:
            return
        if now - max(ready) < GATHER_SECONDS and now - min(ready) < LONGEST_GATHER_SECONDS:
            return
        if room := MOST_A_MINUTE - sum(now - then < 60 for then in self._sent_at):
            parcels = _parcels([*owed.values()], room)
            self.in_flight = {news.incident.id for parcel in parcels for news in parcel}
            self.sending = asyncio.create_task(self._send_all(parcels))

    async def _send_all(self, parcels: list[list[News]]) -> None:
        for parcel in parcels:
            if fault := await self._send(parcel):
                await self._note_failure(parcel, fault)
                return
            if self._pause:
                logger.info("%s takes messages again", self.address.name)
            self._pause = 0.0
            logger.info("told %s of %s", self.address.name, _subject(parcel))
            await self._record(parcel)

    async def _send(self, parcel: list[News]) -> str | None:
        message, first = self._write(parcel), parcel[0].incident
        alerts = {first.id}
        if resolves := self.address.is_pager and bool(first.ended):
            # The alert of a burst lasts until all of its incidents have ended.
            alerts = {news.alert for news in parcel if news.alert}
            alerts -= self._ledger.open_alerts(self.address.digest, {n.incident.id for n in parcel})
        for alert in sorted(alerts):
            if fault := await self.address.send(message, alert, resolves):
                return fault
            self.results["delivered"] += 1
            self._sent_at.append(time.monotonic())
        return None

    async def _record(self, parcel: list[News]) -> None:
        for incident, partition, *_ in parcel:
            alert = ENDED if incident.ended else parcel[0].incident.id
            self._ledger.record(incident.id, partition, self.address.digest, alert)
            self.owed.pop(incident.id, None)
            self._owed_since.pop(incident.id, None)
        await self._ledger.save()

    async def _note_failure(self, parcel: list[News], fault: str) -> None:
        now, name = time.monotonic(), self.address.name
        if not self._pause:
            logger.warning("a message to %s failed: %s; retrying", name, fault)
        self.results["retried"] += 1
        self._pause = min(max(2 * self._pause, FIRST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS)
        self._retry_at = now + self._pause
        since = self._owed_since
        if stale := [n for n in parcel if now - since.get(n.incident.id, now) > GIVE_UP_SECONDS]:
            logger.error("gave up telling %s of %d incidents: %s", name, len(stale), fault)
            self.results["dropped"] += 1
            await self._record(stale)


def _subject(parcel: Sequence[News]) -> str:
    """What a message was about, for the log."""
    first = parcel[0].incident
    more = f" and {len(parcel) - 1:,} more" * (len(parcel) > 1)
    return f"incident {first.id} ({quote(first.key)}, {first.status}){more}"


def _parcels(owed: Sequence[News], room: int) -> list[list[News]]:
    """The news for each message, ends before openings. More than `room` are sent only as kinds."""
    by_id = {news.incident.id: news for news in owed}
    kinds: dict[tuple[bool, bool], list[News]] = defaultdict(list)
    for incident in worst_first(news.incident for news in owed):
        kinds[not incident.ended, not by_id[incident.id].alert].append(by_id[incident.id])
    parcels: list[list[News]] = []
    for _, alike in sorted(kinds.items()):
        if len(alike) > min(MOST_APART, room - len(parcels)):
            parcels += [alike] if any(news.is_ready for news in alike) else []
        else:
            parcels += ([news] for news in alike if news.is_ready)
    return parcels
