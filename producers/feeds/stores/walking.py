"""Pages back through one listing of a product's reviews, until it meets those already known."""

import asyncio
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Literal

import aiohttp

from crowdshift.producers.feeds.reconnecting import RefusedError
from crowdshift.producers.feeds.stores.cursor import CLOCK_SLACK_SECONDS, Mark, Review
from crowdshift.producers.feeds.stores.store import Store
from crowdshift.producers.listener import Listener
from crowdshift.producers.wire import FrameError
from crowdshift.producers.wire.reviews import Page
from crowdshift.streams.errors import Rejection, printable
from crowdshift.streams.events import parse_event
from crowdshift.streams.times import SECOND

TRIES = 5
TRIES_WHEN_EMPTY = 3
REQUEST_SECONDS = 60
REMEMBERED_FAULTS = 1_000

Ending = Literal["known", "end", "limit", "early"]
"""Why a walk stopped: at known reviews, at the list's end, at our limit or the store's, or at
pages that stayed empty or repeated themselves."""


class StoreError(Exception):
    """A store has failed, and further tries have not helped."""

    def __init__(self, cause: str, is_users: bool = False) -> None:
        super().__init__(cause)
        self.is_users = is_users
        """Whether the cause is more likely a wrong id or setting than an outage."""


@dataclass
class Walk:
    """What a walk through a listing found."""

    new: dict[str, Review] = field(default_factory=dict)
    """By id, in the store's order."""
    listed: set[tuple[str, int]] = field(default_factory=set)
    """The id and time of every review on its pages."""
    total: int | None = None
    ending: Ending = "early"


class Walker:
    """Walks through a product's listings. `on_failure` is given the cause of each failed try."""

    def __init__(
        self,
        store: Store,
        product: str,
        settings: Mapping[str, Any],
        listener: Listener,
        on_failure: Callable[[str], None],
    ) -> None:
        self.key = f"{store.name}:{product}"
        self._store, self._product = store, product
        self._listener, self._on_failure = listener, on_failure
        by = settings.get("by")
        self._segments = None if by is None else re.findall(r"\w+", str(by).lower())
        self._rejected: dict[int, None] = {}

    async def walk(
        self, session: aiohttp.ClientSession, listing: str, mark: Mark, limit: int
    ) -> Walk:
        """Find the reviews that `mark` does not cover, until there are more than `limit`."""
        walk, place, pages, fruitless, entries = Walk(), "", 0, 0, 0
        newest = mark.newest
        while True:
            page = await self._fetch(session, listing, place)
            read = (self._read(entry, listing) for entry in page.entries)
            reviews = [review for review in read if review]
            if len(page.entries) > 1 and not reviews:
                raise StoreError("none of a page's reviews can be read")
            walk.total = page.total if walk.total is None or not pages else walk.total
            fresh = [each for each in reviews if (each.id, each.time) not in walk.listed]
            walk.listed.update((each.id, each.time) for each in fresh)
            for review in fresh:
                if not mark.covers(review):
                    walk.new.setdefault(review.id, review)
            pages += bool(fresh)
            entries += len(fresh) + len(page.entries) - len(reviews) if fresh else 0
            # Reviews of the newest second come in no fixed order, so the walk passes them all.
            last = reviews[-1] if reviews else None
            if last and mark.covers(last) and (last.time < newest or last.time <= mark.floor):
                walk.ending = "known"
            elif len(walk.new) > limit:
                walk.ending = "limit"
            elif page.is_last or entries == walk.total:
                walk.ending = "end"
            elif pages == self._store.most_pages:
                walk.ending = "limit"
            elif fresh and page.following:
                place, fruitless = page.following, 0
                continue
            elif (fruitless := fruitless + 1) < TRIES_WHEN_EMPTY:
                await self._store.pace.back_off(fruitless)
                continue
            return walk

    async def _fetch(self, session: aiohttp.ClientSession, listing: str, place: str) -> Page:
        store, failures = self._store, count(1)
        where = f" for {listing}" if listing != "all" else ""
        while True:
            await store.pace.wait_for_turn()
            throttled, asked, is_users = False, 0.0, False
            try:
                async with asyncio.timeout(REQUEST_SECONDS):
                    return await store.page(session, self._product, listing, place)
            except RefusedError as refusal:
                throttled, asked = refusal.status in store.throttling_statuses, refusal.asked_wait()
                is_users = not throttled and refusal.status in (400, 401, 403, 404)
                cause = str(refusal)
                if is_users and refusal.status in (400, 404):
                    cause += "; check the id" + (" and --countries" if where else "")
            except TimeoutError:
                cause = "no answer in time"
            except (FrameError, aiohttp.ClientError, OSError) as error:
                cause = str(error) or type(error).__name__
            cause = printable(f"{store.url.host} failed{where}: {cause[:200]}")
            self._on_failure(cause)
            failed = next(failures)
            # A second try gets a new token, where that was the cause.
            if is_users and failed > 1:
                raise StoreError(cause, is_users)
            await store.pace.back_off(failed, throttled, asked)
            if failed == TRIES:
                raise StoreError(cause)

    def _read(self, entry: object, listing: str) -> Review | None:
        try:
            fields = self._store.review(entry, listing)
        except FrameError as error:
            self._reject(entry, Rejection("malformed", str(error), self.key))
            return None
        fields["segments"] = {
            name: value
            for name, value in fields["segments"].items()
            if value and (self._segments is None or name in self._segments)
        }
        event = parse_event({**fields, "kind": "rating", "key": self.key}, self.key)
        if isinstance(event, Rejection):
            self._reject(entry, event)
            return None
        dated, now = event.time // SECOND, int(time.time())
        if dated > now + CLOCK_SLACK_SECONDS:
            # Or every review after it would be late.
            event = event.model_copy(update={"time": now * SECOND})
        return Review(dated, fields["id"], listing, event)

    def _reject(self, entry: object, rejection: Rejection) -> None:
        """Report a bad entry once, though every poll meets it again."""
        if (identity := hash(repr(entry))) not in self._rejected:
            self._rejected[identity] = None
            if len(self._rejected) > REMEMBERED_FAULTS:
                del self._rejected[next(iter(self._rejected))]
            self._listener.on_rejection(rejection)
