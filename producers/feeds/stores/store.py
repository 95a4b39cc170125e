"""What the sources need to know of a store."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import aiohttp
from yarl import URL

from crowdshift.producers.feeds.client import answer, request
from crowdshift.producers.feeds.stores.pacing import Pace
from crowdshift.producers.wire import Fields, FrameError
from crowdshift.producers.wire.reviews import Page
from crowdshift.streams.errors import InputError, quote


class Store(ABC):
    """A service that lists a product's reviews, the newest first, a page at a time."""

    name: ClassVar[str]
    product_pattern: ClassVar[str]
    """Matches a product's id as it may be typed. Its first group is the id."""
    product_help: ClassVar[str]
    request_seconds: ClassVar[float]
    """The least time between two requests, whichever products they are for."""
    throttling_statuses: ClassVar[tuple[int, ...]] = (429,)
    most_pages: ClassVar[int | None] = None
    listed_seconds: ClassVar[float | None] = None
    """How long a review stays in the list, if not for ever."""
    publishing_seconds: ClassVar[float] = 0
    """How long after its date a review may still appear."""
    remembered: ClassVar[int] = 200
    """The latest reviews that a cursor knows, among which one that appears late is noticed."""

    listings: Sequence[str] = ("all",)
    """The names of a product's separate lists of reviews."""

    def __init__(self, url: URL) -> None:
        self.url, self.pace = url, Pace(self.request_seconds, url)

    def checked_product(self, typed: str) -> str:
        """The id of the product that the user typed, or `InputError`."""
        if match := re.fullmatch(self.product_pattern, typed, re.ASCII):
            return match[1]
        raise InputError(f"{self.name}: {quote(typed)} is not {self.product_help}")

    @abstractmethod
    async def page(
        self, session: aiohttp.ClientSession, product: str, listing: str, place: str
    ) -> Page:
        """Fetch the page that another named as its `following`, or the first for no `place`."""

    @abstractmethod
    def review(self, entry: object, listing: str) -> Fields:
        """The fields of an entry's rating. Raises `FrameError`."""


async def fetch_json(session: aiohttp.ClientSession, url: URL, token: str = "") -> object:
    """GET a reply, and raise `FrameError` if it is no JSON."""
    async with request(session, url, token) as response:
        if (reply := await answer(response)) is None:
            raise FrameError("the reply is not JSON")
        return reply
