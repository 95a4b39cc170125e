"""Products' recent reviews as a source with an end, for `scan` and `fit`."""

import asyncio
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from crowdshift.producers.feeds.stores.cursor import Review
from crowdshift.producers.feeds.stores.polling import REVIEWS_A_DELIVERY, Poller
from crowdshift.producers.feeds.stores.walking import StoreError
from crowdshift.producers.listener import Listener
from crowdshift.streams.errors import InputError, ServiceError
from crowdshift.streams.events.batch import Batch


def read_history(pollers: Sequence[Poller], listener: Listener) -> Iterator[Batch]:
    """Every product's history, in time order. One that fails is a warning, unless all do."""
    reviews: list[Review] = []
    failures: dict[str, StoreError] = {}

    async def read(poller: Poller) -> None:
        try:
            reviews.extend(await poller.history())
        except StoreError as error:
            failures[f"{poller.name}: {error}"] = error

    async def read_all() -> None:
        await asyncio.gather(*map(read, pollers))

    # In a thread, since a notebook's own loop is running in this one.
    loop = asyncio.new_event_loop()
    task = loop.create_task(read_all())
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(loop.run_until_complete, task).result()
        finally:
            loop.call_soon_threadsafe(task.cancel)
            thread.submit(loop.close)
    if len(failures) == len(pollers):
        is_users = all(error.is_users for error in failures.values())
        raise (InputError if is_users else ServiceError)("\n".join(failures))
    for failure in failures:
        listener.warn(f"left out {failure}")
    reviews.sort(key=lambda review: (review.time, review.event.key))
    for first in range(0, len(reviews), REVIEWS_A_DELIVERY):
        yield Batch.from_events(
            [each.event for each in reviews[first : first + REVIEWS_A_DELIVERY]]
        )
