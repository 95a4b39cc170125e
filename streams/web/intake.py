"""`POST /events`: JSON Lines in, and a verdict on each bad line out."""

import codecs
import hmac
import ipaddress
import json
from collections.abc import Callable

from aiohttp import web

from streams.batch import Batch
from streams.engine import Outcome
from streams.errors import InputError, Rejection, ServiceError
from streams.events import parse_event
from streams.events.base import Event
from streams.live import LiveRuntime

LARGEST_BODY = 16 * 2**20
MOST_LINES = 100_000


def parse_lines(body: bytes) -> tuple[Batch, list[Rejection]]:
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        body = body.decode("utf-16", "replace").encode()
    events: dict[int, Event] = {}
    rejections = []
    for number, line in enumerate(body.removeprefix(codecs.BOM_UTF8).splitlines(), start=1):
        if not line.strip():
            continue
        try:
            parsed = parse_event(json.loads(line.decode()), f"POST /events, line {number}")
        except (ValueError, RecursionError) as error:
            parsed = Rejection(
                "malformed", f"not JSON in UTF-8: {error}", f"POST /events, line {number}"
            )
        if isinstance(parsed, Rejection):
            rejections.append(parsed)
        else:
            events[number] = parsed
    return Batch.from_events(
        list(events.values()), file="POST /events", line=list(events)
    ), rejections


def check_exposure(host: str, token: str | None) -> None:
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host == "localhost"
    if not local and not token:
        raise InputError(
            f"on {host}, anyone could post events; set CROWDSHIFT_TOKEN to a secret, "
            "and send it as 'Authorization: Bearer SECRET'"
        )


def intake_route(
    runtime: LiveRuntime, token: str | None, prepare: Callable[[Batch], Batch]
) -> web.RouteDef:
    async def post_events(request: web.Request) -> web.Response:
        if refusal := _unauthorised(request, token):
            return refusal
        try:
            body = await _body(request)
        except InputError as error:
            return _error(413, str(error))
        except web.RequestPayloadError:
            return _error(400, "the body is cut short or wrongly compressed")
        batch, unread = parse_lines(body)
        try:
            outcome = runtime.accept(prepare(batch)) if len(batch) else Outcome()
        except ServiceError as error:
            return _error(507, f"{error}; no event was taken")
        runtime.report(Outcome(rejections=unread))
        errors = [
            {"line": int(fault.place.split()[-1]), "reason": fault.reason, "message": fault.message}
            for fault in unread + outcome.rejections
        ]
        events = outcome.applied.total()
        return web.json_response(
            {
                "events": events,
                "duplicates": outcome.duplicates,
                "rejected": len(errors),
                "alarms": len(outcome.alarms),
                "durable": runtime.durable,
                "errors": sorted(errors, key=lambda error: error["line"]),
            },
            status=400 if errors and not events + outcome.duplicates else 200,
        )

    return web.post("/events", post_events)


def _unauthorised(request: web.Request, token: str | None) -> web.Response | None:
    if not token:
        # Any web page can make a browser post to loopback, and the browser then names the page.
        from_page = "Origin" in request.headers
        return _error(403, "a web page may post only with a token") if from_page else None
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    offered = given.strip().encode(errors="replace")
    if scheme.lower() == "bearer" and hmac.compare_digest(offered, token.encode()):
        return None
    refusal = _error(401, "send the token as 'Authorization: Bearer SECRET'")
    refusal.headers["WWW-Authenticate"] = "Bearer"
    return refusal


async def _body(request: web.Request) -> bytes:
    too_large = InputError(
        f"send at most {LARGEST_BODY // 2**20} MiB and {MOST_LINES:,} lines at once"
    )
    if (request.content_length or 0) > LARGEST_BODY:
        raise too_large
    body = bytearray()
    async for piece in request.content.iter_any():
        body += piece
        if len(body) > LARGEST_BODY:
            raise too_large
    if max(body.count(b"\n"), body.count(b"\r")) > MOST_LINES:
        raise too_large
    return bytes(body)


def _error(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)
