"""Answers for the whole cluster, by asking each worker for its own part. Nothing is stored.

Each part names the partitions that it covers. So one rule tells both whether an answer is whole,
and whether two workers claim the same keys, as they may in a rebalance.
"""

import asyncio
from contextlib import suppress
from typing import Any, NamedTuple

from aiohttp import ClientError, ClientSession, ClientTimeout, DummyCookieJar, web
from aiohttp.typedefs import Handler
from yarl import URL

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import quote
from crowdshift.streams.web.access import Access
from crowdshift.streams.web.merged import MERGES
from crowdshift.streams.web.queries import error_response
from crowdshift.streams.web.roster import Roster

WORKER_HEADER, HELD_HEADER = "Crowdshift-Worker", "Crowdshift-Partitions"
PARTIAL_HEADER = "Crowdshift-Partial"
LOOKUPS = ("/api/incidents/", "/api/groups/", "/api/keys/", "/api/history")
"""The starts of the routes that only one worker can answer."""
PATIENCE = ClientTimeout(total=60, connect=3, sock_read=3)


class Part(NamedTuple):
    """One worker's answer."""

    status: int
    body: Any
    partitions: frozenset[int]


class Cluster:
    """Widens a worker's routes to all workers on the roster."""

    def __init__(self, roster: Roster, stats: ProcessStatistics, access: Access) -> None:
        self._roster, self._stats, self._access = roster, stats, access
        self._client = ClientSession(cookie_jar=DummyCookieJar(), timeout=PATIENCE)

    async def close(self, _: web.Application) -> None:
        """Drop the connections to other workers."""
        await self._client.close()

    async def sign(self, request: web.Request, response: web.StreamResponse) -> None:
        """Say whose part an answer is, and of which partitions."""
        if request.query.get("scope") == "worker":
            response.headers[WORKER_HEADER] = self._roster.id
            response.headers[HELD_HEADER] = ",".join(map(str, self._stats.engines))

    @web.middleware
    async def widen(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Answer from all workers, unless this one's own part is wanted or is all that there is."""
        is_shared = request.path in MERGES or request.path.startswith(LOOKUPS)
        if not is_shared or request.match_info.http_exception:
            return await handler(request)
        if (scope := request.query.get("scope") or "cluster") not in ("cluster", "worker"):
            return error_response(400, f"scope: {quote(scope)} is not one of cluster, worker")
        is_all = len(self._stats.engines) >= self._roster.partitions
        if scope == "worker" or (is_all and not self._roster.differences()):
            return await handler(request)
        own = await self._ask(request, self._roster.own_url, self._roster.id)
        if own is None:
            return error_response(503, "this worker is too busy to answer")
        is_list = request.path in MERGES
        is_settled = own.status != 200 if is_list else own.status not in (404, 503)
        if is_settled:
            return web.json_response(own.body, status=own.status)
        parts, missing = await self._gather(request, own, is_list)
        return self._list(request, parts, missing) if is_list else _lookup(parts, missing)

    async def _gather(
        self, request: web.Request, own: Part, is_list: bool
    ) -> tuple[list[Part], set[int]]:
        """Parts that do not overlap, and the partitions that none covers."""
        parts, missing = [own], set(range(self._roster.partitions)) - own.partitions
        others = self._roster.others() if missing else []
        asking = [asyncio.create_task(self._ask(request, one.url, one.id)) for one in others]
        try:
            for answer in asyncio.as_completed(asking):
                part = await answer
                if part and part.status == 200 and not is_list:
                    return [part], set()
                if part and part.status == (200 if is_list else 404) and part.partitions <= missing:
                    parts.append(part)
                    missing -= part.partitions
                if not missing:
                    break
        finally:
            for task in asking:
                task.cancel()
        return parts, missing

    async def _ask(self, request: web.Request, address: str, worker: str) -> Part | None:
        """None if that worker does not answer, or another process now has its address."""
        method = "GET" if request.method == "HEAD" else request.method
        with suppress(ClientError, TimeoutError, ValueError):
            url = URL(address.rstrip("/") + request.rel_url.raw_path, encoded=True)
            async with self._client.request(
                method,
                url.with_query(request.query).update_query(scope="worker"),
                headers=self._access.on_behalf_of(request),
                allow_redirects=False,
            ) as answer:
                if answer.headers.get(WORKER_HEADER) == worker:
                    held = filter(None, answer.headers.get(HELD_HEADER, "").split(","))
                    return Part(answer.status, await answer.json(), frozenset(map(int, held)))
        return None

    def _list(self, request: web.Request, parts: list[Part], missing: set[int]) -> web.Response:
        limit = request.query.get("limit", "")
        most = int(limit) if limit.isdecimal() and len(limit) < 19 else None
        body = MERGES[request.path]([part.body for part in parts], most)
        if request.path == "/api/overview":
            warnings = [f"this view is partial, since {_gap(missing)}"] if missing else []
            if differing := self._roster.differences():
                warnings.append(f"workers differ in their settings: {', '.join(differing)}")
            body["warnings"] = [*body.get("warnings", []), *warnings]
        return web.json_response(body, headers=_partial(missing))


def _lookup(parts: list[Part], missing: set[int]) -> web.Response:
    if missing:
        body = {"error": f"not found, but {_gap(missing)}"}
        return web.json_response(body, status=503, headers=_partial(missing))
    return web.json_response(parts[0].body, status=parts[0].status)


def _gap(missing: set[int]) -> str:
    return f"no worker answers for partitions {', '.join(map(str, sorted(missing)))}"


def _partial(missing: set[int]) -> dict[str, str]:
    return {PARTIAL_HEADER: ",".join(map(str, sorted(missing)))} if missing else {}
