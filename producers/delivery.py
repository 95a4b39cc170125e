"""What a source that keeps going hands over, and how it is resumed."""

import asyncio
import threading
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from pydantic import ValidationError

from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.listening import Hearing, always_heard
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.storage.envelope import NewerFormatError


@dataclass(frozen=True)
class Delivery:
    """A batch of events from a feed, and the cursor that resumes after them."""

    batch: Batch
    """May be empty, to move the cursor alone."""
    cursor: Any = None
    """JSON data from which the feed can carry on after these events. It is a stored format."""
    after_gap: bool = False
    """What was to follow the last cursor is gone, so even a repeatable feed will differ."""


@dataclass
class SourceHealth:
    """How a store or a live service is faring, for the metrics."""

    is_up: bool = True
    """False from a failure until a whole poll has succeeded, or the connection works again."""
    failures: int = 0
    gaps: int = 0


@dataclass(frozen=True)
class Feed:
    """A source that yields deliveries for as long as it lasts, and can resume from a cursor.

    The next delivery is asked for only when the last one, and its cursor, are safe.
    """

    name: str
    """Its cursor is saved under this name."""
    open: Callable[[Any], AsyncGenerator[Delivery, None]]
    """Takes the last saved cursor, or None."""
    repeatable: bool = False
    """Whether a cursor is always followed by the same events in the same order."""
    hearing: Hearing = field(default_factory=Hearing)
    """Says when it has caught up, before which a lack of events is no silence."""
    health: SourceHealth | None = None

    @property
    def knows_when_heard(self) -> bool:
        """True of a store or a live service. A pipe or a file knows nothing of its writer."""
        return self.hearing.heard_until is not always_heard and not self.repeatable


class VersionedCursor(Options):
    """The base of the cursors that services and simulators save: their format's version."""

    version: Literal[1] = 1


Saved = TypeVar("Saved", bound=VersionedCursor)


def restored(model: type[Saved], saved: object, source: str) -> Saved:
    """Read a `saved` cursor as a `model`; None gives the default. `source` is for messages."""
    match saved:
        case {"version": int(version)} if version > 1:
            raise NewerFormatError(f"a later release saved {source}'s cursor; upgrade Crowdshift")
    try:
        return model.model_validate({} if saved is None else saved)
    except ValidationError:
        raise InputError(f"the saved cursor of {source} is damaged") from None


def counted_from(done: int, batches: Iterable[Batch]) -> Iterator[tuple[Batch, int]]:
    """What follows the first `done` events, each batch with the count up to its end."""
    count = 0
    for batch in batches:
        count += len(batch)
        if count > done:
            yield batch.slice(max(0, len(batch) - (count - done)), len(batch)), count


async def in_thread(deliveries: Iterable[Delivery]) -> AsyncGenerator[Delivery, None]:
    """Run a source that blocks. Its thread is a daemon, as a read of a pipe cannot be cancelled."""
    loop = asyncio.get_running_loop()
    handed: asyncio.Queue[Delivery | Exception | None] = asyncio.Queue(maxsize=1)

    def hand(item: Delivery | Exception | None) -> None:
        asyncio.run_coroutine_threadsafe(handed.put(item), loop).result()

    def read() -> None:
        # Either means that the loop has ended.
        with suppress(CancelledError, RuntimeError):
            try:
                for delivery in deliveries:
                    hand(delivery)
                hand(None)
            except Exception as error:
                hand(error)

    threading.Thread(target=read, daemon=True).start()
    while (item := await handed.get()) is not None:
        if isinstance(item, Exception):
            raise item
        yield item
