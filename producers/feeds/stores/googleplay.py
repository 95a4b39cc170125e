"""Google Play's reviews of one's own apps, read as a service account."""

from collections.abc import Mapping
from typing import Any

import aiohttp
from yarl import URL

from crowdshift.producers.feeds.reconnecting import RefusedError
from crowdshift.producers.feeds.settings import private_address
from crowdshift.producers.feeds.stores.service_account import ServiceAccount
from crowdshift.producers.feeds.stores.settings import StoreSettings
from crowdshift.producers.feeds.stores.store import Store, fetch_json
from crowdshift.producers.wire import Fields
from crowdshift.producers.wire.reviews import Page, googleplay_page, googleplay_review
from crowdshift.streams.settings import picked

SCOPE = "https://www.googleapis.com/auth/androidpublisher"
ADVICE = {
    401: "the service account's token was refused",
    403: "the service account lacks access to this app's reviews, or its quota is spent",
}


class GooglePlay(Store):
    """The developer API's `reviews.list`, which holds the last week's reviews that have text."""

    name = "googleplay"
    product_pattern = r"([A-Za-z]\w{0,99}(?:\.[A-Za-z]\w{0,99}){1,20})"
    product_help = "a package name, as in googleplay:com.example.app"
    # The quota is 200 requests an hour for an app, which a week's history seldom takes.
    request_seconds = 2.0
    listed_seconds = 7 * 86_400
    # Reviews may be held back for about a day.
    publishing_seconds = 2 * 86_400
    remembered = 500

    def __init__(self, url: URL, account: ServiceAccount) -> None:
        super().__init__(url)
        self._account = account

    async def page(
        self, session: aiohttp.ClientSession, product: str, listing: str, place: str
    ) -> Page:
        url = self.url / "androidpublisher/v3/applications" / product / "reviews"
        query = {"maxResults": "100"} | ({"token": place} if place else {})
        token = await self._account.token(session)
        try:
            return googleplay_page(await fetch_json(session, url.with_query(query), token))
        except RefusedError as refusal:
            if refusal.status == 401:
                self._account.forget_token()
            # The server's own words are left out, since they may quote the token.
            advice = ADVICE.get(refusal.status, "")
            raise RefusedError(refusal.status, refusal.headers, advice) from None

    def review(self, entry: object, listing: str) -> Fields:
        return googleplay_review(entry)


def make_store(values: Mapping[str, Any]) -> Store:
    """Check the settings in `values` and the account's key, and make the store."""
    settings = picked(StoreSettings, values)
    url = private_address(settings.googleplay_url, "--googleplay-url")
    return GooglePlay(url, ServiceAccount(settings.googleplay_key, SCOPE))
