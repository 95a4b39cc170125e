"""The App Store's public feed of an app's reviews, a country at a time."""

from collections.abc import Mapping
from typing import Any

import aiohttp

from crowdshift.producers.feeds.settings import address
from crowdshift.producers.feeds.stores.settings import StoreSettings
from crowdshift.producers.feeds.stores.store import Store, fetch_json
from crowdshift.producers.wire import Fields
from crowdshift.producers.wire.reviews import Page, appstore_page, appstore_review
from crowdshift.streams.settings import picked


class AppStore(Store):
    """The `customerreviews` feed, which Apple does not document. Its listings are countries."""

    name = "appstore"
    product_pattern = r"(?:id)?([1-9]\d{0,11})"
    product_help = "an app id, the number after /id in a store page's address"
    # Apple allows its search service, on the same host, about 20 requests a minute.
    request_seconds = 3.0
    throttling_statuses = (403, 429)
    most_pages = 10
    # Reviews are moderated first. This allowance is a guess on the safe side.
    publishing_seconds = 2 * 86_400
    remembered = 500

    async def page(
        self, session: aiohttp.ClientSession, product: str, listing: str, place: str
    ) -> Page:
        number = int(place or 1)
        path = f"{listing}/rss/customerreviews/page={number}/id={product}/sortby=mostRecent/json"
        return appstore_page(await fetch_json(session, self.url / path), number)

    def review(self, entry: object, listing: str) -> Fields:
        return appstore_review(entry, listing)


def make_store(values: Mapping[str, Any]) -> Store:
    """Check the settings in `values`, and make the store."""
    settings = picked(StoreSettings, values)
    store = AppStore(address(settings.appstore_url, "--appstore-url"))
    store.listings = settings.countries
    return store
