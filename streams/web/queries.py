"""The routes about totals, alarms and keys."""

from collections.abc import Callable, Sequence

from aiohttp import web
from aiohttp.typedefs import Handler

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import InputError, quote
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.web.filters import alarm_filters
from crowdshift.streams.web.views import key_history, list_keys, overview

USUAL_KEYS, MOST_KEYS = 100, 1_000


def query_routes(
    stats: ProcessStatistics, notice: str, readiness: Callable[[], str | None], files: Sequence[str]
) -> list[web.RouteDef]:
    """The routes under `/api/`. While `readiness` gives a fault, an unknown key is a 503."""

    async def totals(_: web.Request) -> web.Response:
        return web.json_response(overview(stats, notice, readiness(), files))

    async def alarms(request: web.Request) -> web.Response:
        latest = alarm_filters(request.query.items()).latest_alarms(stats.recent_alarms())
        return web.json_response([alarm.to_dict() for alarm in latest])

    async def keys(request: web.Request) -> web.Response:
        monitor = request.query.get("monitor") or None
        limit = request.query.get("limit") or str(USUAL_KEYS)
        if monitor and monitor not in MONITORS:
            return error_response(
                400, f"monitor: {quote(monitor)} is not one of {', '.join(MONITORS)}"
            )
        if not (limit.isdecimal() and len(limit) < 10 and int(limit) <= MOST_KEYS):
            return error_response(
                400, f"limit: {quote(limit)} is not a whole number from 0 to {MOST_KEYS}"
            )
        search = request.query.get("search", "")
        return web.json_response(list_keys(stats, int(limit), search, monitor))

    async def history(request: web.Request) -> web.Response:
        if not {"monitor", "key"} <= request.query.keys():
            return error_response(400, "give both monitor and key")
        return found(key_history(stats, request.query["monitor"], request.query["key"]))

    async def state(request: web.Request) -> web.Response:
        return found(stats.state(request.match_info["monitor"], request.match_info["key"]))

    def found(answer: object) -> web.Response:
        if answer:
            return web.json_response(answer)
        if fault := readiness():
            return error_response(503, fault)
        return error_response(404, "this process holds no such key")

    return [
        web.get("/api/overview", totals),
        web.get("/api/alarms", refusing_bad_queries(alarms)),
        web.get("/api/keys", keys),
        web.get("/api/history", history),
        web.get(r"/api/keys/{monitor}/{key:[\s\S]+}", state),
    ]


def refusing_bad_queries(handler: Handler) -> Handler:
    """The handler, with its `InputError` answered as a 400."""

    async def answer(request: web.Request) -> web.StreamResponse:
        try:
            return await handler(request)
        except InputError as error:
            return error_response(400, str(error))

    return answer


def error_response(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)
