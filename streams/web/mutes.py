"""The routes that mute keys, and the pruning of old mutes and acknowledgements."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web
from pydantic import Field

from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import InputError, logger, quote
from crowdshift.streams.events.base import Name
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.runtime import attention
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import validated
from crowdshift.streams.storage.notes import Notes, NotesError
from crowdshift.streams.times import SECOND, format_time
from crowdshift.streams.web.queries import error_response, refusing_bad_queries

LONGEST_MUTE_SECONDS = 366 * 86_400
PRUNING_SECONDS = 600.0


class Unmuting(Options):
    """A request to end a mute."""

    key: Name


class Muting(Unmuting):
    """A request to mute a key."""

    seconds: float = Field(ge=1, le=LONGEST_MUTE_SECONDS, strict=True)


def mute_routes(stats: ProcessStatistics) -> list[web.RouteDef]:
    """`/api/mutes`. Any key can be muted, since it may be another worker's or yet to come."""

    async def listed(_: web.Request) -> web.Response:
        ends = sorted(attention.muted_keys(stats.notes, time.time()).items())
        return web.json_response([{"key": key, "until": written(until)} for key, until in ends])

    async def mute(request: web.Request) -> web.Response:
        try:
            body = await request.json()
        except (ValueError, LookupError, RecursionError, web.RequestPayloadError):
            raise InputError('send JSON such as {"key": "kettle", "seconds": 3600}') from None
        asked, now = validated(Muting, body), time.time()
        _refuse_display_name(stats, asked.key)
        change = attention.mute(stats.notes, asked.key, now, asked.seconds)
        answer = {"key": asked.key, "until": written(now + asked.seconds)}
        if not _holds(stats, asked.key):
            answer["warning"] = "this process holds no such key; a mute needs its exact spelling"
        done = f"muted {quote(asked.key)} until {answer['until']}"
        return await saved(stats.notes, change, done, **answer)

    async def unmute(request: web.Request) -> web.Response:
        key = validated(Unmuting, dict(request.query)).key
        change = attention.unmute(stats.notes, key)
        return await saved(stats.notes, change, f"unmuted {quote(key)}", key=key, until=None)

    return [
        web.get("/api/mutes", listed),
        web.post("/api/mutes", refusing_bad_queries(mute)),
        web.delete("/api/mutes", refusing_bad_queries(unmute)),
    ]


def _holds(stats: ProcessStatistics, key: str) -> bool:
    return any(stats.state(monitor, key) for monitor in MONITORS)


def _refuse_display_name(stats: ProcessStatistics, asked: str) -> None:
    """Raise `InputError` for the name that a rule shows keys under, unless a key here has it."""
    rules = stats.rules
    if rules.display_name(asked) == asked and rules.names.of(asked):
        return
    for patterns, name in rules.named_patterns():
        if "{key}" in name:
            before, after = name.split("{key}")[0], name.split("{key}")[-1]
            inner = asked.removeprefix(before).removesuffix(after)
            meant: tuple[str, ...] = ()
            if inner != asked and rules.display_name(inner) == asked:
                meant = (inner,)
        else:
            meant = patterns if name == asked else ()
        if meant and not _holds(stats, asked):
            keys = ", ".join(map(quote, meant))
            raise InputError(f"{quote(asked)} is a display name; mute by the key: {keys}")


async def saved(notes: Notes, change: Awaitable[None], done: str, **answer: Any) -> web.Response:
    """Log `done` and answer once a change of the notes is saved, or give a 503 if it may not be."""
    try:
        await change
    except NotesError as error:
        return error_response(503, str(error))
    logger.info("%s", done)
    return web.json_response(answer | {"durable": notes.durable})


def written(seconds: float) -> str:
    """A wall-clock time in ISO 8601, to the second."""
    return format_time(round(seconds) * SECOND)


async def keep_pruning(stats: ProcessStatistics, readiness: Callable[[], str | None]) -> None:
    """Prune mutes and acknowledgements until cancelled."""
    while True:
        await asyncio.sleep(PRUNING_SECONDS)
        notes = stats.notes
        # A process that is still recovering would take every incident for gone.
        if notes.ready and not readiness():
            held = stats.incidents() if notes.items(attention.ACKNOWLEDGED) else []
            with chores.trying("remove old mutes and acknowledgements", NotesError):
                await attention.prune(notes, {incident.id for incident in held}, time.time())
