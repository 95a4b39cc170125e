"""Stand-ins for Steam, the App Store and Google Play on loopback, with scripted faults.

steam = Steam([review(1, 1_700_000_000, True, "fun")])
with steam.running() as url:  # watch steam:553850 --steam-url URL --poll-seconds 0.1
    steam.add([review(2, 1_700_000_060, False, "crashes")])
"""

import base64
from contextlib import contextmanager
from datetime import datetime, timedelta, timezone

from aiohttp import web

from tests.servers.feeds import serving

APP, PACKAGE, AUTHOR, TOKEN = "553850", "com.example.app", "Author's Name", "sesame"


def review(number, time, value, text="", **more):
    """`time` is in Unix seconds, and `value` is stars or, on Steam, a vote. `more` may hold a
    `language`, `version` or `country`."""
    return {"id": str(number), "time": int(time), "value": value, "text": text, **more}


class StoreServer:
    """`faults` has an entry for each request in turn: None for a good reply, a status, "empty",
    "repeat" (the last good reply), "broken" (half of some JSON) or "html". `outage` is the fault
    of every request after those."""

    product = APP

    def __init__(self, reviews=(), faults=()):
        self.products, self.faults, self.outage = {}, list(faults), None
        self.requests, self._last = [], None
        self.add(reviews)

    def add(self, reviews, product=None):
        """Publish reviews, also while running. One with a known id is an edit."""
        product = product or self.product
        known = {each["id"]: each for each in [*self.products.get(product, [])[::-1], *reviews]}
        self.products[product] = sorted(known.values(), key=lambda each: each["time"])[::-1]

    @contextmanager
    def running(self):
        """Yields the server's address."""
        with serving(self.routes()) as host:
            yield f"http://{host}"

    def routes(self):
        return [web.get(self.path, self._handle)]

    async def _handle(self, request):
        self.requests.append(request.rel_url)
        fault = self.faults.pop(0) if self.faults else self.outage
        if isinstance(fault, int):
            return web.Response(status=fault)
        if fault == "broken":
            return web.json_response(text='{"success": 1, "reviews": [{"recomm')
        if fault == "html":
            return web.Response(text="<h1>Sorry</h1>", content_type="text/html")
        if fault == "repeat":
            return web.json_response(self._last)
        reply = self.reply(request, self.products.get(request.match_info["product"], []), fault)
        self._last = self._last if fault else reply
        return web.json_response(reply)


class Steam(StoreServer):
    """Like Steam, it hides what a query does not ask for: here, reviews with `bomb=True`."""

    path = "/appreviews/{product}"

    def reply(self, request, reviews, fault):
        query = request.query
        assert (query["json"], query["filter"]) == ("1", "updated")
        assert query["language"] == query["purchase_type"] == "all"
        if query.get("filter_offtopic_activity") != "0":
            reviews = [each for each in reviews if not each.get("bomb")]
        cursor, summary = query["cursor"], {"total_reviews": len(reviews)}
        if cursor != "*":
            # A place in the list, which new reviews do not move. It needs URL-encoding.
            assert cursor.startswith("A+/")
            time, name = base64.b64decode(cursor[3:]).decode().split()
            places = (n for n, each in enumerate(reviews) if each["id"] == name)
            place, summary = next(places, None), {}
            if place is not None and reviews[place]["time"] == int(time):
                reviews = reviews[place + 1 :]
            else:
                reviews = [each for each in reviews if each["time"] <= int(time)]
        page = [] if fault else reviews[: min(100, int(query.get("num_per_page", 20)))]
        if page:
            place = f"{page[-1]['time']} {page[-1]['id']}"
            cursor = "A+/" + base64.b64encode(place.encode()).decode()
        summary["num_reviews"] = len(page)
        entries = [self.entry(each) for each in page]
        return {"success": 1, "query_summary": summary, "reviews": entries, "cursor": cursor}

    @staticmethod
    def entry(each):
        return {
            "recommendationid": each["id"],
            "author": {"steamid": "76561190000000000", "personaname": AUTHOR},
            "language": each.get("language", "english"),
            "review": each["text"],
            "timestamp_created": each.get("created", each["time"]),
            "timestamp_updated": each["time"],
            "voted_up": bool(each["value"]) if each["value"] in (0, 1) else each["value"],
        }


class AppStore(StoreServer):
    path = "/{country}/rss/customerreviews/page={page}/id={product}/sortby=mostRecent/json"

    def reply(self, request, reviews, fault):
        country, page = request.match_info["country"], int(request.match_info["page"])
        if page > 10 or country == "zz":
            raise web.HTTPBadRequest
        reviews = [each for each in reviews if each.get("country", "us") == country]
        entries = [self.entry(each) for each in reviews[50 * page - 50 : 50 * page]]
        if fault or not entries:
            return {"feed": {"title": {"label": "Customer Reviews"}}}
        return {"feed": {"entry": entries if entries[1:] else entries[0]}}

    @staticmethod
    def entry(each):
        fields = {
            "id": each["id"],
            "updated": datetime.fromtimestamp(
                each["time"], timezone(-timedelta(hours=7))
            ).isoformat(),
            "im:rating": str(each["value"]),
            "im:version": each.get("version", "1.0"),
            "title": "Title",
            "content": each["text"],
        }
        labelled = {name: {"label": text} for name, text in fields.items()}
        return labelled | {"author": {"name": {"label": AUTHOR}}}


class GooglePlay(StoreServer):
    """It also issues tokens, at /token, and keeps the signed claims in `logins`."""

    path, product = "/androidpublisher/v3/applications/{product}/reviews", PACKAGE

    def routes(self):
        self.logins = []
        return [*super().routes(), web.post("/token", self._log_in)]

    async def _log_in(self, request):
        form = await request.post()
        assert form["grant_type"] == "urn:ietf:params:oauth:grant-type:jwt-bearer"
        self.logins.append(form["assertion"])
        return web.json_response({"access_token": TOKEN, "expires_in": 3599})

    def reply(self, request, reviews, fault):
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            raise web.HTTPUnauthorized
        if request.match_info["product"] not in self.products:
            raise web.HTTPNotFound
        first = int(request.query.get("token", 0))
        end = first + min(100, int(request.query["maxResults"]))
        if fault or not reviews:
            return {}
        more = {"tokenPagination": {"nextPageToken": str(end)}} if reviews[end:] else {}
        return {"reviews": [self.entry(each) for each in reviews[first:end]], **more}

    @staticmethod
    def entry(each):
        comment = {
            "text": f"\t{each['text']}",
            "lastModified": {"seconds": str(each["time"]), "nanos": 5},
            "starRating": each["value"],
            "reviewerLanguage": each.get("language", "en"),
            "appVersionName": each.get("version", "1.0"),
        }
        comments = [{"developerComment": {"text": "Thank you"}}, {"userComment": comment}]
        return {"reviewId": each["id"], "authorName": AUTHOR, "comments": comments}
