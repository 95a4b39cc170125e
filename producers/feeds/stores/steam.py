"""Steam's reviews of a game, which need no key."""

from collections.abc import Mapping
from typing import Any

import aiohttp

from crowdshift.producers.feeds.settings import address
from crowdshift.producers.feeds.stores.settings import StoreSettings
from crowdshift.producers.feeds.stores.store import Store, fetch_json
from crowdshift.producers.wire import Fields
from crowdshift.producers.wire.reviews import Page, steam_page, steam_review
from crowdshift.streams.settings import picked

QUERY = {
    "json": "1",
    # By last edit, so that one walk finds both new reviews and changed ones.
    "filter": "updated",
    "language": "all",
    "purchase_type": "all",
    # By default Steam hides review bombs.
    "filter_offtopic_activity": "0",
    "num_per_page": "100",
}


class Steam(Store):
    """The store's `appreviews` list."""

    name = "steam"
    product_pattern = r"([1-9]\d{0,9})"
    product_help = "an app id, the number after /app/ in a store page's address, as in steam:553850"
    # No limit is published. Other clients keep to 150 requests in five minutes.
    request_seconds = 2.1

    async def page(
        self, session: aiohttp.ClientSession, product: str, listing: str, place: str
    ) -> Page:
        url = (self.url / "appreviews" / product).with_query({**QUERY, "cursor": place or "*"})
        return steam_page(await fetch_json(session, url))

    def review(self, entry: object, listing: str) -> Fields:
        return steam_review(entry)


def make_store(values: Mapping[str, Any]) -> Store:
    """Check the settings in `values`, and make the store."""
    return Steam(address(picked(StoreSettings, values).steam_url, "--steam-url"))
