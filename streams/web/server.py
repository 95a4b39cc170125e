"""The routes. They run on the engine's own event loop, so they never see half a batch."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.registry import Collector

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import ServiceError
from crowdshift.streams.runtime.failing_tasks import ChoreMetrics, chores
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.web.access import Access, forbid_caching
from crowdshift.streams.web.cluster import Cluster
from crowdshift.streams.web.incident_queries import IncidentQueries
from crowdshift.streams.web.metrics import ProbeCollector, StatisticsCollector
from crowdshift.streams.web.mutes import keep_pruning, mute_routes
from crowdshift.streams.web.page import page_routes
from crowdshift.streams.web.queries import query_routes
from crowdshift.streams.web.roster import Roster

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Check = Callable[[], str | None]
"""Returns what is wrong, or None."""


def _is_not_about_bad_http(record: logging.LogRecord) -> bool:
    """aiohttp would log the header that it cannot parse, which may be the one with the token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


_server_log = logging.getLogger("aiohttp.server.crowdshift")
_server_log.addFilter(_is_not_about_bad_http)


def _all_well() -> None:
    return None


@asynccontextmanager
async def serving(
    stats: ProcessStatistics,
    settings: ServerSettings,
    *,
    health: Check = _all_well,
    readiness: Check = _all_well,
    collectors: Iterable[Collector] = (),
    routes: Iterable[web.RouteDef] = (),
    notice: str = "",
    files: Sequence[str] = (),
    roster: Roster | None = None,
) -> AsyncIterator[str]:
    """Serve a process's statistics for the length of the block, which is given the address.

    `health` and `readiness` answer the probes, `collectors` add metrics, `routes` add routes, and
    `notice` is shown at the top of the page. `files` are those followed, to name a keyless one.
    With a `roster`, the API answers for all of its workers.
    """

    def liveness() -> str | None:
        return health() or chores.fault("liveness", 0)

    collectors = (
        StatisticsCollector(stats, settings),
        ProbeCollector(liveness, readiness),
        *collectors,
        *([roster] if roster else []),
    )
    access = Access(settings)
    app = web.Application(middlewares=[access.guard])
    app.on_response_prepare.append(forbid_caching)
    if roster:
        cluster = Cluster(roster, stats, access)
        app.middlewares.append(cluster.widen)
        app.on_response_prepare.append(cluster.sign)
        app.on_cleanup.append(cluster.close)
    app.add_routes(
        [
            *page_routes(notice),
            *_monitoring_routes(collectors, liveness, readiness),
            *query_routes(stats, notice, readiness, files),
            *IncidentQueries(stats, readiness, files, access.trusts).routes(),
            *mute_routes(stats),
            *access.routes(),
            *routes,
        ]
    )
    runner = web.AppRunner(app, access_log=None, logger=_server_log, shutdown_timeout=1)
    await runner.setup()
    pruning = asyncio.create_task(keep_pruning(stats, readiness))
    chores.watch("remove old mutes and acknowledgements", pruning)
    try:
        yield await _listen(runner, settings)
    finally:
        pruning.cancel()
        await runner.cleanup()


@asynccontextmanager
async def serving_metrics(
    settings: ServerSettings, collectors: Iterable[Collector]
) -> AsyncIterator[str]:
    """Like `serving`, for a process with no engine: only metrics, and probes that pass."""
    app = web.Application(middlewares=[Access(settings).guard])
    app.add_routes(_monitoring_routes([*collectors, ChoreMetrics()], _all_well, _all_well))
    runner = web.AppRunner(app, access_log=None, logger=_server_log, shutdown_timeout=1)
    await runner.setup()
    try:
        yield await _listen(runner, settings)
    finally:
        await runner.cleanup()


def _monitoring_routes(
    collectors: Iterable[Collector], health: Check, readiness: Check
) -> list[web.RouteDef]:
    registry = CollectorRegistry(auto_describe=False)
    for collector in (*collectors, ProcessCollector(registry=None)):
        registry.register(collector)

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=generate_latest(registry), headers={"Content-Type": METRICS_TYPE})

    async def probe(request: web.Request) -> web.Response:
        fault = health() if request.path == "/healthz" else readiness()
        return web.Response(text=f"{fault or 'ok'}\n", status=503 if fault else 200)

    return [web.get("/metrics", metrics), web.get("/healthz", probe), web.get("/readyz", probe)]


async def _listen(runner: web.AppRunner, settings: ServerSettings) -> str:
    try:
        await web.TCPSite(runner, settings.host, settings.port).start()
    except OSError as error:
        # `strerror` knows neither a resolver's numbers, below 0, nor Windows's, from 10,000.
        number = error.errno or 0
        cause = os.strerror(number) if 0 < number < 10_000 else error.strerror
        raise ServiceError(
            f"cannot listen on {settings.host}:{settings.port}: {cause}; "
            "choose another --port or --host"
        ) from None
    host, port = runner.addresses[0][:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
