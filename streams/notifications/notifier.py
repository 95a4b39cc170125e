"""Decides which incidents each address is to be told of.

It looks at the engines' incidents once a second and compares them with the ledger. It is no part
of applying events, so it holds none up, and a restart is only another look.
"""

import asyncio
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import logger
from crowdshift.streams.incidents.grouping import IncidentGroup, group_incidents
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.incidents.names import key_namer
from crowdshift.streams.notifications.address import Address, addresses_of
from crowdshift.streams.notifications.history import NewKeys, Progress
from crowdshift.streams.notifications.ledger import ENDED, Ledger
from crowdshift.streams.notifications.message import Composer, Message
from crowdshift.streams.notifications.outbox import MOST_APART, News, Outbox
from crowdshift.streams.rules import Rules
from crowdshift.streams.runtime.attention import is_acknowledged, is_muted
from crowdshift.streams.settings import MessageSettings

LOOK_SECONDS = 0.5
MOST_LOAD = 0.03
"""Looks come less often if they would take more than this share of the time."""
BEHIND_SECONDS, LONGEST_BEHIND_SECONDS = 6.0, 60.0
"""Sources that have not caught up for the first have a backlog. News waits up to the second."""
WORDS_SECONDS, LONGEST_WORDS_SECONDS = 20.0, 180.0
"""An opening whose texts show no words yet waits this long for more events, and this in all."""
PRUNE_SECONDS = 600.0
LAST_CHANCE_SECONDS = 3.0


class Recipients(NamedTuple):
    """Who is told of which keys: the settings, the rules, and every address of both by its URL."""

    settings: MessageSettings
    rules: Rules
    addresses: Mapping[str, Address]

    @classmethod
    def of(cls, settings: MessageSettings, rules: Rules) -> "Recipients":
        """Raises `InputError` if an address cannot be used."""
        return cls(settings, rules, addresses_of(settings.notify, rules.addresses()))


@dataclass
class _Share:
    """A partition that is held. Times are by the monotonic clock."""

    keys: NewKeys
    held_since: float
    current_at: float
    """When it last had no backlog."""
    pruned_at: float = -math.inf


class _WordWait(NamedTuple):
    since: float
    events: int
    grew_at: float
    is_over: bool


class Notifier(Collector):
    """Tells the recipients of the incidents in `stats`. `files` give a keyless one's key a name."""

    def __init__(
        self, recipients: Recipients, stats: ProcessStatistics, files: Sequence[str] = ()
    ) -> None:
        self._settings, self._rules, addresses = recipients
        self._stats, self._files, self._ledger = stats, files, Ledger(stats.notes)
        self._composer = Composer(self._name_of, self._settings.public_url)
        self._outboxes = {
            url: Outbox(address, self._ledger, self._write) for url, address in addresses.items()
        }
        self._shares: dict[int, _Share] = {}
        self._word_waits: dict[str, _WordWait] = {}

    async def run(self, progress: Callable[[], Progress | None]) -> None:
        """Look and send until cancelled. `progress` is that of the sources, or None to pause."""
        names = (outbox.address.name for outbox in self._outboxes.values())
        logger.info("incidents go to %s", ", ".join(names))
        try:
            while True:
                began = time.monotonic()
                if self._stats.notes.ready and (reached := progress()):
                    self.look(reached, began)
                else:
                    # Another worker may hold them meanwhile, and what it records must be read.
                    self._shares = {}
                took = time.monotonic() - began
                await self._ledger.save()
                await asyncio.sleep(min(max(LOOK_SECONDS, took / MOST_LOAD), 10))
        finally:
            await self.finish()

    async def finish(self) -> None:
        """Give the messages that are on their way a moment to arrive and be recorded."""
        if sending := [each.sending for each in self._outboxes.values() if each.sending]:
            await asyncio.wait(sending, timeout=LAST_CHANCE_SECONDS)
            for task in sending:
                task.cancel()

    def look(self, progress: Progress, now: float) -> None:
        """Work out what is owed, and start sending what is due. `now` is by the monotonic clock."""
        self._follow_partitions(now)
        owed: dict[Outbox, dict[str, News]] = {outbox: {} for outbox in self._outboxes.values()}
        waits, self._word_waits = self._word_waits, {}
        for number, share in self._shares.items():
            is_current = progress.caught_up_at >= max(share.held_since, now - BEHIND_SECONDS)
            if is_current:
                share.current_at = now
            self._admit_keys(number, share, progress, now)
            if not is_current and now - share.current_at < LONGEST_BEHIND_SECONDS:
                continue
            incidents = list(share.keys.engine.incidents.incidents(time.time()))
            for incident in incidents:
                if self._ledger.is_closed(incident.id):
                    continue
                for outbox, alert in self._untold(incident, number, share):
                    is_ready = bool(incident.ended) or self._has_words(incident, waits, now)
                    owed[outbox][incident.id] = News(incident, number, alert, is_ready)
            if is_current and now - share.pruned_at > PRUNE_SECONDS:
                share.pruned_at = now
                self._ledger.prune(number, {incident.id for incident in incidents})
        for outbox, news in owed.items():
            outbox.offer(news, now)

    def collect(self) -> Iterator[Metric]:
        name, labels = "crowdshift_messages", ["address"]
        tries = CounterMetricFamily(name, "What became of messages.", labels=[*labels, "result"])
        waiting = GaugeMetricFamily(f"{name}_waiting", "Incidents still to tell.", labels=labels)
        failing = GaugeMetricFamily(f"{name}_failing", "1 while tries fail.", labels=labels)
        for outbox in self._outboxes.values():
            for result, count in outbox.results.items():
                tries.add_metric([outbox.address.label, result], count)
            waiting.add_metric([outbox.address.label], len(outbox.owed))
            failing.add_metric([outbox.address.label], outbox.is_failing)
        yield from (tries, waiting, failing)

    def _follow_partitions(self, now: float) -> None:
        held, self._shares = self._shares, {}
        for number, engine in self._stats.engines.items():
            if not (share := held.get(number)) or share.keys.engine is not engine:
                share = _Share(NewKeys(engine, self._ledger.live_rows(number)), now, now)
            self._shares[number] = share

    def _admit_keys(self, number: int, share: _Share, progress: Progress, now: float) -> None:
        """Make live the keys whose history has been read, and close what ended in it."""
        keys = share.keys
        if not (live := keys.settled(progress, now)):
            return
        for incident in keys.engine.incidents.incidents(time.time()):
            is_past = incident.ended and not self._ledger.knows(incident.id)
            if is_past and not keys.is_live(incident.key):
                self._ledger.close(incident.id, number)
        keys.live = live
        self._ledger.set_live_rows(number, live)

    def _untold(
        self, incident: Incident, number: int, share: _Share
    ) -> list[tuple[Outbox, str | None]]:
        """The outboxes that are owed its present state, each with its alert. Closes it if none."""
        rule, notes = self._rules.for_key(incident.key), self._stats.notes
        told, is_wanted = self._ledger.told(incident.id), rule.wants(incident)
        if not incident.ended and (not is_wanted or is_acknowledged(notes, incident.id)):
            return []
        if not told and not share.keys.is_live(incident.key):
            return []
        urls = self._settings.notify if rule.notify is None else rule.notify
        muted, untold = is_muted(notes, incident.key, time.time()), []
        for url, outbox in self._outboxes.items():
            alert, is_pager = told.get(outbox.address.digest), outbox.address.is_pager
            if alert is None:
                # Nobody is woken for good news, or for what is over.
                is_calm = bool(incident.ended) or incident.direction == "better"
                is_owed = is_wanted and url in urls and not muted and not (is_pager and is_calm)
            else:
                is_owed = bool(incident.ended) and alert != ENDED and (is_pager or not muted)
            if is_owed:
                untold.append((outbox, alert))
        # An opening that is on its way will need an end.
        in_flight = any(incident.id in outbox.in_flight for outbox in self._outboxes.values())
        if incident.ended and not (untold or in_flight):
            self._ledger.close(incident.id, number)
        return untold

    def _has_words(self, incident: Incident, waits: Mapping[str, _WordWait], now: float) -> bool:
        """Whether an opening has its words, or has waited long enough for them."""
        wait = self._word_waits.get(incident.id) or waits.get(incident.id)
        wait = wait or _WordWait(now, -1, now, False)
        if not wait.is_over and wait.events != incident.events:
            # Explaining takes time, and a digest has room for few words.
            is_burst = len(self._word_waits) > MOST_APART
            explained = None if is_burst else self._stats.incident(incident.id)
            is_over = not (explained and explained.examples and not explained.terms)
            wait = _WordWait(wait.since, incident.events, now, is_over)
        if now - wait.grew_at > WORDS_SECONDS or now - wait.since > LONGEST_WORDS_SECONDS:
            wait = wait._replace(is_over=True)
        self._word_waits[incident.id] = wait
        return wait.is_over

    def _write(self, parcel: Sequence[News]) -> Message:
        was_told, names = bool(parcel[0].alert), {news.incident.id for news in parcel}
        if len(parcel) == 1:
            return self._composer.single(self._explained(parcel[0].incident), was_told)
        # The page groups all that it holds, and the link must lead to the same group.
        known = {incident.id: incident for incident in self._stats.incidents()}
        known |= {news.incident.id: news.incident for news in parcel}
        entries = []
        for group in group_incidents(known.values(), self._stats.summary().keys):
            if own := tuple(each for each in group.incidents if each.id in names):
                entries.append(IncidentGroup(own, group.summary if own[1:] else own[0].summary))
        worst, *others = entries[0].incidents
        entries[0] = entries[0]._replace(incidents=(self._explained(worst), *others))
        return self._composer.digest(entries, was_told)

    def _explained(self, incident: Incident) -> Incident:
        latest = self._stats.incident(incident.id)
        return latest if latest and latest.status == incident.status else incident

    def _name_of(self, key: str) -> str:
        return key_namer(self._rules, self._files, self._stats.summary().keys)(key)
