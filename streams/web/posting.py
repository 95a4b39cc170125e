"""`POST /events`: JSON in, and a verdict on the events out."""

import asyncio
from dataclasses import replace

import numpy as np
from aiohttp import web

from crowdshift.streams.engine.doubts import ReadingCounts, find_doubts
from crowdshift.streams.engine.engine import Outcome
from crowdshift.streams.errors import InputError, Rejection
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.decoding.decoder import decode_events
from crowdshift.streams.local.live import EVENTS_A_STEP, StorageError
from crowdshift.streams.local.live_service import LiveService, UnavailableError
from crowdshift.streams.settings import is_loopback
from crowdshift.streams.web.bodies import BodyReader, TooLargeError
from crowdshift.streams.web.documents import BrokenArrayError, numbered_records
from crowdshift.streams.web.queries import error_response

PLACE = "POST /events"
MOST_ERRORS = 100


def parse_body(body: bytes) -> tuple[Batch, dict[int, Rejection]]:
    """Decode a body into events, and rejections by their line or their position in an array."""
    try:
        records = numbered_records(body)
    except BrokenArrayError as error:
        return Batch.concat([]), {1: Rejection("malformed", str(error), PLACE)}
    numbers, decoded = list(records), decode_events(list(records.values()))
    rejections = {
        numbers[index]: replace(rejection, place=f"{PLACE}, line {numbers[index]}")
        for index, rejection in decoded.rejections.items()
    }
    batch = decoded.batch.with_column("line", np.array(numbers, np.int64)[decoded.indices])
    return batch.with_column("file", PLACE), rejections


def check_exposure(host: str, token: str | None) -> None:
    """Raise `InputError` if other machines could post to `host` with no token."""
    if not is_loopback(host) and not token:
        raise InputError(
            f"on {host}, anyone could post events; set CROWDSHIFT_TOKEN to a secret, "
            "and send it as 'Authorization: Bearer SECRET'"
        )


def events_route(service: LiveService) -> web.RouteDef:
    """The route `POST /events`. `access.py` decides who may use it."""
    # A body takes several times its size once it is decoded, so one is handled at a time.
    bodies, decoding = BodyReader(), asyncio.Lock()

    async def post_events(request: web.Request) -> web.Response:
        try:
            if fault := service.readiness():
                raise UnavailableError(fault)
            async with bodies.read(request) as body, decoding:
                return await _take(service, bytes(body))
        except TooLargeError as error:
            return error_response(413, str(error))
        except (web.RequestPayloadError, ConnectionResetError):
            return error_response(400, "the body is cut short or wrongly compressed")
        except TimeoutError:
            return error_response(408, "the body came too slowly; no event was taken")
        except StorageError as error:
            return error_response(507, f"{error}; no event was taken")
        except UnavailableError as error:
            refusal = error_response(503, f"{error}; no event was taken")
            refusal.headers["Retry-After"] = "1"
            return refusal

    return web.post("/events", post_events)


async def _take(service: LiveService, body: bytes) -> web.Response:
    with service.stall_detector.waiting():
        batch, unread = await asyncio.to_thread(parse_body, body)
    outcome = await service.accept(batch) if len(batch) else Outcome()
    rejections = list(unread.values())
    for start in range(0, len(rejections), EVENTS_A_STEP):
        service.runtime.report(Outcome(rejections=rejections[start : start + EVENTS_A_STEP]))
        await asyncio.sleep(0)
    refused = batch.integers("line")[outcome.rejected_at].tolist()
    faults = unread | dict(zip(refused, outcome.rejections, strict=True))
    events = outcome.applied.total()
    reply = {
        "events": events,
        "duplicates": outcome.duplicates,
        "rejected": len(faults),
        "alarms": len(outcome.alarms),
        "durable": service.runtime.durable,
        "errors": [
            {"line": line, "reason": faults[line].reason, "message": faults[line].message}
            for line in sorted(faults)[:MOST_ERRORS]
        ],
    }
    # Rejections and duplicates have their own fields.
    counts = ReadingCounts(events, late=outcome.late, unscored=outcome.unscored)
    if warnings := [doubt.message for doubt in find_doubts(counts, live=True)]:
        reply["warnings"] = warnings
    service.check_reading()
    unusable = faults and not events + outcome.duplicates
    return web.json_response(reply, status=400 if unusable else 200)
