"""The routes about incidents.

They share the engine's event loop, and explaining an incident takes milliseconds. So they give way
after each explanation, and leave the ranking of thousands, which reads no state, to a thread.
"""

import asyncio
import json
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from aiohttp import web

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.incidents.incident import SEVERITIES, Incident
from crowdshift.streams.incidents.names import key_namer
from crowdshift.streams.runtime import attention
from crowdshift.streams.web.filters import Filters, incident_filters
from crowdshift.streams.web.incident_views import (
    Ranking,
    entry_line,
    group_line,
    incident_in_full,
)
from crowdshift.streams.web.mutes import saved, written
from crowdshift.streams.web.queries import error_response, refusing_bad_queries

USUAL_ROWS, MOST_ROWS = 100, 1_000
REUSE_PER_WORK = 10
"""The page's ranking is reused for this many times as long as it took to make."""


class IncidentQueries:
    """Answers about a process's incidents. `files` are those that it reads, if any.

    Only a request that `trusts` accepts is given examples.
    """

    def __init__(
        self,
        stats: ProcessStatistics,
        readiness: Callable[[], str | None],
        files: Sequence[str],
        trusts: Callable[[web.Request], bool],
    ) -> None:
        self._trusts = trusts
        self._stats, self._readiness, self._files = stats, readiness, files
        self._ranking, self._stale_at = Ranking([], 0), 0.0
        self._ranking_lock = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        """The routes to serve."""
        return [
            web.get("/api/incidents", refusing_bad_queries(self._incidents)),
            web.get("/api/incidents/{id}", self._incident),
            web.get("/api/entries", refusing_bad_queries(self._entries)),
            web.get("/api/groups/{id}", refusing_bad_queries(self._group)),
            *(
                web.route(method, "/api/{kind:incidents|groups}/{id}/acknowledgement", self._mark)
                for method in ("PUT", "DELETE")
            ),
        ]

    async def _incidents(self, request: web.Request) -> web.StreamResponse:
        filters = self._filters(request)
        found = [*filter(filters.admits_incident, self._stats.incidents())][: filters.limit]
        response = web.StreamResponse(headers={"Content-Type": "application/json; charset=utf-8"})
        # Sent as it is made, so that the work ends when the client leaves.
        with suppress(ConnectionError):
            await response.prepare(request)
            if request.method != "HEAD":
                await self._write_list(request, response, found)
        return response

    async def _write_list(
        self, request: web.Request, response: web.StreamResponse, incidents: list[Incident]
    ) -> None:
        await response.write(b"[")
        for place, incident in enumerate(incidents):
            line = json.dumps(self._shown((await self._explained(incident)).to_dict(), request))
            await response.write(f"{', ' if place else ''}{line}".encode())
        await response.write(b"]")

    async def _incident(self, request: web.Request) -> web.Response:
        if incident := self._stats.incident(request.match_info["id"]):
            line = incident_in_full(incident, self._stats.recent_alarms())
            return web.json_response(self._shown(line, request))
        return self._unknown()

    async def _entries(self, request: web.Request) -> web.Response:
        filters, ranking = self._filters(request), await self._ranked()
        entries = await asyncio.to_thread(ranking.entries, filters)
        lines = []
        for entry in entries[: _rows(filters)]:
            lead = entry.matching[0]
            shows_terms = lead.severity == "major" and len(entry.group.incidents) == 1
            line = entry_line(entry, await self._explained(lead) if shows_terms else lead)
            line["lead"] = self._shown(line["lead"], request)
            lines.append(line | self._attended(entry.matching))
        counts = Counter(entry.matching[0].severity for entry in entries)
        totals = {severity: counts[severity] for severity in SEVERITIES}
        return web.json_response({"held": len(ranking.incidents), **totals, "entries": lines})

    async def _group(self, request: web.Request) -> web.Response:
        filters, ranking = self._filters(request), await self._ranked()
        if not (group := ranking.groups.get(request.match_info["id"])):
            return self._unknown()
        matching = [*filter(filters.admits_incident, group.incidents)]
        lines = [self._shown(one.to_dict(), request) for one in matching[: _rows(filters)]]
        return web.json_response(
            {"group": group_line(group), "matching": len(matching), "incidents": lines}
            | self._attended(group.incidents)
        )

    async def _mark(self, request: web.Request) -> web.Response:
        """Acknowledge an incident or all that are in its group now, or take that back."""
        name, notes = request.match_info["id"], self._stats.notes
        if request.match_info["kind"] == "groups":
            group = (await self._ranked()).groups.get(name)
            ids = [incident.id for incident in group.incidents] if group else []
        else:
            ids = [name] if self._stats.incident(name) else []
        if not ids:
            return self._unknown()
        if wanted := request.method == "PUT":
            change = attention.acknowledge(notes, ids, time.time())
        else:
            change = attention.unacknowledge(notes, ids)
        what = f"incident {name}" + f" and {len(ids) - 1:,} more of its group" * (len(ids) > 1)
        done = f"{'acknowledged' if wanted else 'unacknowledged'} {what}"
        return await saved(notes, change, done, incidents=ids, acknowledged=wanted)

    def _shown(self, line: dict[str, Any], request: web.Request) -> dict[str, Any]:
        """An incident's line as this reader may see it, with what users have said of it."""
        if line["examples"] and not self._trusts(request):
            line |= {"examples": [], "examples_withheld": True}
        if attention.is_acknowledged(self._stats.notes, line["id"]):
            line["acknowledged"] = True
        if until := attention.muted_until(self._stats.notes, line["key"], time.time()):
            line["muted_until"] = written(until)
        return line

    def _attended(self, incidents: Sequence[Incident]) -> dict[str, int]:
        notes, now = self._stats.notes, time.time()
        return {
            "acknowledged": sum(attention.is_acknowledged(notes, one.id) for one in incidents),
            "muted": sum(attention.is_muted(notes, one.key, now) for one in incidents),
        }

    def _filters(self, request: web.Request) -> Filters:
        name_of = key_namer(self._stats.rules, self._files, self._stats.summary().keys)
        return incident_filters(request.query.items(), name_of)

    async def _explained(self, incident: Incident) -> Incident:
        await asyncio.sleep(0)
        # Only the engine that holds it adds anything. Reading it anew would take far longer.
        tried = (engine.incidents.explained(incident) for engine in self._stats.engines.values())
        return next((one for one in tried if one.terms or one.segments or one.examples), incident)

    async def _ranked(self) -> Ranking:
        async with self._ranking_lock:
            if (began := time.monotonic()) >= self._stale_at:
                incidents, keys = self._stats.incidents(), self._stats.summary().keys
                self._ranking = await asyncio.to_thread(Ranking, incidents, keys)
                self._stale_at = began + REUSE_PER_WORK * (time.monotonic() - began)
            return self._ranking

    def _unknown(self) -> web.Response:
        if fault := self._readiness():
            return error_response(503, fault)
        return error_response(404, "this process holds no such incident")


def _rows(filters: Filters) -> int:
    return USUAL_ROWS if filters.limit is None else min(filters.limit, MOST_ROWS)
