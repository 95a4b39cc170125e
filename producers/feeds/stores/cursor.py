"""What is saved of a product, so that each of its reviews is handed over once."""

import time
from collections.abc import Iterable
from typing import NamedTuple, Self

from pydantic import Field

from crowdshift.producers.delivery import VersionedCursor
from crowdshift.streams.events.base import Event
from crowdshift.streams.monitors.tuning import Options

CLOCK_SLACK_SECONDS = 3_600
"""A review that is dated further ahead of our clock has a wrong date."""


class Review(NamedTuple):
    """A review in one of a product's listings. An edit has the same id and a later time."""

    time: int
    """The store's date for it, in Unix seconds."""
    id: str
    listing: str
    event: Event


class Mark(Options):
    """How far one listing has been read. Times are Unix seconds."""

    floor: int = 0
    """No review of this time or before is new."""
    recent: dict[str, int] = Field(default_factory=dict)
    """The time of each review above the floor that was handed over, by its id."""

    @property
    def newest(self) -> int:
        """The time of the latest review that is dealt with, unless that is in the future."""
        latest = time.time() + CLOCK_SLACK_SECONDS
        return max([self.floor, *(dated for dated in self.recent.values() if dated <= latest)])

    def covers(self, review: Review) -> bool:
        """Whether a review needs no handing over."""
        return review.time <= max(self.floor, self.recent.get(review.id, 0))

    def after(self, reviews: Iterable[Review], remembered: int) -> Self:
        """The mark once these are handed over. It keeps about `remembered` ids."""
        recent = self.recent | {review.id: review.time for review in reviews}
        times, floor = sorted(recent.values(), reverse=True), self.floor
        if len(times) > remembered:
            # More reviews of the newest second may still come.
            floor = max(floor, min(times[remembered], times[0] - 1))
        kept = {name: dated for name, dated in recent.items() if dated > floor}
        return type(self)(floor=floor, recent=kept)


class StoreCursor(VersionedCursor):
    """A product's place in each of its listings. It is a stored format."""

    marks: dict[str, Mark] = Field(default_factory=dict)
    polled: int = 0
    """When all was last read, to within an hour, in Unix seconds."""
