"""Work for a second core. It must report nothing, so that messages keep their order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from crowdshift.streams.events.batch import Batch

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_AHEAD = 8


class BackgroundThread:
    """A thread that does tasks in the order given. A task's error is raised by a later call."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._tasks: deque[Future[None]] = deque()

    def do(self, task: Callable[..., None], *arguments: Any) -> None:
        """Queue `task(*arguments)`, first waiting if `MOST_AHEAD` tasks are outstanding."""
        if len(self._tasks) >= MOST_AHEAD:
            self._tasks.popleft().result()
        self._tasks.append(self._thread.submit(task, *arguments))

    def finish(self) -> None:
        """Wait for every task."""
        while self._tasks:
            self._tasks.popleft().result()


def prefetched(batches: Iterator[Batch]) -> Iterator[Batch]:
    """The same batches, the next few of which are made while the caller uses this one."""
    # The first can take long, and only the caller's thread hears Ctrl-C.
    batch = next(batches, None)
    thread = ThreadPoolExecutor(1)
    coming: deque[Future[Batch | None]] = deque()
    try:
        while batch is not None:
            while len(coming) < MOST_AHEAD:
                coming.append(thread.submit(next, batches, None))
            yield batch
            batch = coming.popleft().result()
    finally:
        thread.shutdown(wait=False, cancel_futures=True)


def map_on_two_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, with two items in hand at a time."""
    with ThreadPoolExecutor(2) as threads:
        coming: deque[Future[Result]] = deque()
        for item in items:
            coming.append(threads.submit(work, item))
            if len(coming) > 2:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
