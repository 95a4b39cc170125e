"""Follows one product: its recent history first, and then what each poll finds."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Iterator, Mapping
from typing import Any

from crowdshift.producers.delivery import Delivery, Feed, SourceHealth, restored
from crowdshift.producers.feeds.client import new_session
from crowdshift.producers.feeds.stores.cursor import Mark, Review, StoreCursor
from crowdshift.producers.feeds.stores.settings import StoreSettings
from crowdshift.producers.feeds.stores.store import Store
from crowdshift.producers.feeds.stores.walking import StoreError, Walk, Walker
from crowdshift.producers.listener import Listener
from crowdshift.producers.sinks.hearing import PollProgress
from crowdshift.streams.errors import logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.listening import Hearing
from crowdshift.streams.settings import picked
from crowdshift.streams.times import SECOND, format_time

SILENCE_SECONDS = 30
MOST_AFTER_A_BREAK = 100_000
"""Reviews to go back for. They are held in memory until the oldest has been found."""
REVIEWS_A_DELIVERY = 2_000
POLLS_BEFORE_A_GAP = 3
SAVE_SECONDS = 3_600

Gap = tuple[int, int]
"""The Unix seconds between which reviews were missed."""


class Poller:
    """Reads a product's new reviews. Its `name` is both the source's and the key's."""

    def __init__(
        self, store: Store, product: str, values: Mapping[str, Any], listener: Listener
    ) -> None:
        self._store, self._settings, self._listener = store, picked(StoreSettings, values), listener
        self._walker = Walker(store, product, values, listener, self._note_failure)
        self.name, self.health = self._walker.key, SourceHealth()
        self._progress = PollProgress(store.publishing_seconds)
        self._is_live = False
        self._short_polls = 0

    def feed(self) -> Feed:
        """The product as a source that never ends, whatever its store does."""
        hearing = Hearing(self._progress.heard_until)
        return Feed(self.name, self._follow, hearing=hearing, health=self.health)

    async def history(self) -> list[Review]:
        """The recent reviews, the oldest first. Raises `StoreError`."""
        reviews, cursor, _ = await self._poll(StoreCursor(), self._listener.warn)
        if _is_empty(reviews, cursor):
            raise StoreError(self._no_reviews(), is_users=True)
        return reviews

    async def _follow(self, saved: Any) -> AsyncGenerator[Delivery, None]:
        cursor, self._is_live = restored(StoreCursor, saved, self.name), True
        is_first = True
        while True:
            began = time.time()
            try:
                reviews, start, gap = await self._poll(cursor, logger.warning)
            except StoreError as error:
                self._note_failure(str(error))
            else:
                self._note_success(is_empty=is_first and _is_empty(reviews, start))
                is_first = False
                is_due = start != cursor or began - cursor.polled > SAVE_SECONDS
                if gap:
                    # `watch` takes a jump of the heard time for an outage, and not for a silence.
                    ((batch, after),) = self._steps(reviews, start, len(reviews) + 1, began)
                    steps = (Batch.from_events([]), cursor), (batch, after)
                    for heard, (batch, cursor) in zip(gap, steps, strict=True):
                        self._progress.jump_to(heard, cursor.model_dump())
                        yield Delivery(batch, cursor.model_dump())
                    self._progress.note_break()
                elif reviews or is_due:
                    if len(reviews) > REVIEWS_A_DELIVERY:
                        self._progress.note_break()
                    for batch, cursor in self._steps(reviews, start, REVIEWS_A_DELIVERY, began):
                        yield Delivery(batch, cursor.model_dump())
                self._progress.note_poll(began, cursor.model_dump())
            await asyncio.sleep(self._settings.poll_seconds)

    def _steps(
        self, reviews: list[Review], cursor: StoreCursor, size: int, began: float
    ) -> Iterator[tuple[Batch, StoreCursor]]:
        """Batches with the cursor after each. Only the last has the time of this poll."""
        for first in range(0, max(len(reviews), 1), size):
            part = reviews[first : first + size]
            marks = {
                name: mark.after((r for r in part if r.listing == name), self._store.remembered)
                for name, mark in cursor.marks.items()
            }
            is_last = first + size >= len(reviews)
            cursor = StoreCursor(marks=marks, polled=int(began) if is_last else cursor.polled)
            yield Batch.from_events([review.event for review in part]), cursor

    async def _poll(
        self, cursor: StoreCursor, warn: Callable[[str], None]
    ) -> tuple[list[Review], StoreCursor, Gap | None]:
        """What is new in time order, `cursor` with a mark for every listing, and any gap."""
        history = self._settings.history_reviews
        reached = max((mark.newest for mark in cursor.marks.values()), default=0)
        # A country that is added later starts where the others are, or its reviews would be late.
        marks = {name: cursor.marks.get(name, Mark(floor=reached)) for name in self._store.listings}
        if not cursor.marks and self.health.is_up:
            self._listener.on_note(f"{self.name}: reading up to {history:,} recent reviews")
        # A product that had no review loses none of its first, however little history is wanted.
        limit = max(history, MOST_AFTER_A_BREAK if reached else 1_000 if cursor.marks else 0)
        async with new_session(SILENCE_SECONDS) as session:
            walks = {
                name: await self._walker.walk(session, name, mark, limit)
                for name, mark in marks.items()
            }
        # Turned round, so that reviews of one second stay in the store's order.
        reviews = [review for walk in walks.values() for review in reversed(walk.new.values())]
        reviews.sort(key=lambda review: review.time)
        gap = None
        if reached:
            gap = self._find_gap(walks, marks, cursor, warn)
        else:
            reviews, floor = self._even_history(reviews, walks, limit, warn)
            marks = {name: Mark(floor=floor) for name in marks}
        return reviews, StoreCursor(marks=marks, polled=cursor.polled), gap

    def _even_history(
        self,
        reviews: list[Review],
        walks: Mapping[str, Walk],
        limit: int,
        warn: Callable[[str], None],
    ) -> tuple[list[Review], int]:
        """The latest reviews of the time that all listings cover, and the floor below them.

        Further back only the quieter countries are listed, which would look like a change.
        """
        short = [w for w in walks.values() if w.ending == "early" and len(w.new) < (w.total or 0)]
        if any(not walk.new for walk in short):
            raise StoreError("the store counts reviews, but lists none")
        for walk in short:
            warn(f"{self.name}: the history ends after {len(walk.new):,} of {walk.total:,} reviews")
        cut = [*short, *(walk for walk in walks.values() if walk.ending == "limit")]
        start = max((min(review.time for review in walk.new.values()) for walk in cut), default=0)
        kept = [review for review in reviews if review.time >= start]
        kept = kept[max(0, len(kept) - limit) :]
        left_out = reviews[: len(reviews) - len(kept)]
        return kept, max(start, left_out[-1].time if left_out else 0)

    def _find_gap(
        self,
        walks: Mapping[str, Walk],
        marks: Mapping[str, Mark],
        cursor: StoreCursor,
        warn: Callable[[str], None],
    ) -> Gap | None:
        """Tell of reviews out of reach. Raises `StoreError` if a later poll may do better."""
        lifetime, gaps = self._store.listed_seconds, {}
        lapsed = lifetime is not None and time.time() - cursor.polled > lifetime
        for name, walk in walks.items():
            mark = marks[name]
            if not walk.listed and mark.recent and lifetime is None:
                raise StoreError("the store lists no reviews, though it did before")
            oldest = min((dated for _, dated in walk.listed), default=int(time.time()))
            if walk.ending == "known" or oldest < mark.newest:
                continue
            met = any(mark.recent.get(review) == dated for review, dated in walk.listed)
            if not met and (lapsed or (walk.ending != "end" and walk.listed and mark.recent)):
                gaps[name] = mark.newest, oldest
        if any(walks[name].ending == "early" for name in gaps):
            self._short_polls += 1
            if self._short_polls < POLLS_BEFORE_A_GAP:
                raise StoreError("the list ends before the reviews that were read last")
        self._short_polls = 0
        for name, times in gaps.items():
            self.health.gaps += 1
            start, end = (format_time(each * SECOND) for each in times)
            where = f" in {name}" if name != "all" else ""
            warn(
                f"{self.name}: a gap could not be filled: "
                f"any reviews{where} from {start} to {end} are missed"
            )
        ends = [end for times in gaps.values() for end in times]
        return (min(ends), max(ends)) if ends else None

    def _no_reviews(self) -> str:
        countries = " and --countries" if "all" not in self._store.listings else ""
        return f"the store lists no reviews; if there should be some, check the id{countries}"

    def _note_success(self, is_empty: bool) -> None:
        if not self.health.is_up:
            logger.info("%s answers again", self.name)
        self.health.is_up = True
        if is_empty:
            logger.warning("%s: %s", self.name, self._no_reviews())

    def _note_failure(self, cause: str) -> None:
        if self.health.is_up:
            tell = logger.warning if self._is_live else self._listener.on_note
            tell(f"{self.name}: {cause}; trying again")
        self.health.is_up = False
        self.health.failures += 1
        self._progress.note_break()


def _is_empty(reviews: list[Review], cursor: StoreCursor) -> bool:
    """Whether the store has never listed a review of the product."""
    return not reviews and not any(mark.newest for mark in cursor.marks.values())
