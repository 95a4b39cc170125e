"""Gathers what connections read into deliveries, and holds them back when the consumer is slow."""

import asyncio
import json
from collections import deque
from collections.abc import AsyncGenerator, Callable, Coroutine, Iterable
from contextlib import suppress
from typing import Any

from crowdshift.producers.delivery import Delivery
from crowdshift.producers.listener import Listener
from crowdshift.producers.wire import Fields, FrameError
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.base import Event
from crowdshift.streams.events.batch import Batch

LARGEST_FRAME = 2**20
MOST_EVENTS = 2_000
MOST_TEXT = 4 * 2**20
LONGEST_HOLD = 0.2
REMEMBERED = 100_000


class DeliveryQueue:
    """A bounded queue from a service's connections to its feed, which drops recent repeats."""

    def __init__(self, service: str, listener: Listener) -> None:
        self._service, self._listener = service, listener
        self._events: list[Event] = []
        self._text = 0
        self._seen: set[int] = set()
        self._seen_in_order: deque[int] = deque()
        self._ready, self._taken = asyncio.Event(), asyncio.Event()

    def reject(self, cause: object) -> None:
        """Report a frame as malformed."""
        self._listener.on_rejection(Rejection("malformed", str(cause), self._service))

    def decode(self, data: bytes) -> Fields | None:
        """Parse a frame as a JSON object, or reject it and return None."""
        if len(data) > LARGEST_FRAME:
            self.reject(f"a frame is over {LARGEST_FRAME // 2**20} MiB")
            return None
        try:
            frame = json.loads(data.decode())
        except (ValueError, RecursionError) as error:
            self.reject(f"not JSON in UTF-8: {error}")
            return None
        if not isinstance(frame, dict):
            self.reject("a frame is not a JSON object")
            return None
        return frame

    def add(self, events_of: Callable[[Fields], list[Fields]], frame: Fields) -> int:
        """Queue the events that `events_of` finds in a frame, and count the valid, new ones."""
        try:
            found = events_of(frame)
        except FrameError as error:
            self.reject(error)
            return 0
        before = len(self._events)
        for fields in found:
            event = parse_event(fields, self._service)
            if isinstance(event, Rejection):
                self._listener.on_rejection(event)
            elif self._is_new(event):
                self._events.append(event)
                self._text += len(fields.get("text", ""))
        return len(self._events) - before

    async def wait_for_room(self) -> None:
        """Wait while the queue is full. The reader's socket goes unread, which slows the server."""
        while len(self._events) >= MOST_EVENTS or self._text >= MOST_TEXT:
            self._taken.clear()
            self._ready.set()
            await self._taken.wait()

    async def deliveries(
        self, readers: Iterable[Coroutine[Any, Any, None]], cursor: Callable[[], Any] = lambda: None
    ) -> AsyncGenerator[Delivery, None]:
        """Run the readers until one ends or fails, and hand over all that was read before that.

        A reader must not await between adding a frame's events and moving the cursor past them.
        """
        tasks = [asyncio.create_task(reader) for reader in readers]
        for task in tasks:
            task.add_done_callback(lambda _: self._ready.set())
        saved = cursor()
        try:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(LONGEST_HOLD):
                        await self._ready.wait()
                self._ready.clear()
                ended = next((task for task in tasks if task.done()), None)
                events, self._events, self._text = self._events, [], 0
                self._taken.set()
                if (place := cursor()) != saved or events:
                    saved = place
                    yield Delivery(Batch.from_events(events), place)
                if ended:
                    ended.result()
                    return
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _is_new(self, event: Event) -> bool:
        identity = hash((event.key, event.id))
        if identity in self._seen:
            return False
        self._seen.add(identity)
        self._seen_in_order.append(identity)
        if len(self._seen_in_order) > REMEMBERED:
            self._seen.remove(self._seen_in_order.popleft())
        return True
