"""Runs a long-lived command until it ends or is told to stop."""

import asyncio
import gc
import logging
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from crowdshift.console import Console
from crowdshift.streams.engine.engine import Outcome

MOST_WAITING = 1_000
SWITCH_SECONDS = 0.0003
"""The longest wait for Python's lock. The loop gives it up at every kernel, and at the default of
5 ms a thread that writes a checkpoint would hold up alarms."""
# On Windows, one program asks another to stop with Ctrl-Break.
STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGBREAK")]

Item = TypeVar("Item")


def run_service(work: Coroutine[Any, Any, None]) -> None:
    """Run `work` on a new event loop until it ends or a signal asks it to stop.

    The signal cancels the work, which may tidy up, and counts as a normal end.
    """

    async def until_signalled() -> None:
        task = asyncio.create_task(work)
        for number in STOP_SIGNALS:
            _cancel_on_signal(number, task)
        with suppress(asyncio.CancelledError):
            await task

    # So that no collection walks the libraries' objects.
    gc.freeze()
    sys.setswitchinterval(SWITCH_SECONDS)
    asyncio.run(until_signalled())


def _cancel_on_signal(number: int, task: asyncio.Task[None]) -> None:
    loop = asyncio.get_running_loop()
    try:
        loop.add_signal_handler(number, task.cancel)
    except NotImplementedError:
        # Windows's loop takes no handlers, though it does wake for Python's own.
        previous = signal.signal(number, lambda *_: loop.call_soon_threadsafe(task.cancel))
        task.add_done_callback(lambda _: signal.signal(number, previous))


def on_this_loop(take: Callable[[Item], None]) -> Callable[[Item], None]:
    """Lets any thread call `take` on the running loop, and wait while the loop is behind.

    A wake-up for each item would fill the socket through which signals reach the loop too.
    """
    loop, own_thread = asyncio.get_running_loop(), threading.get_ident()
    waiting: deque[Item] = deque()
    woken = threading.Event()

    def drain() -> None:
        try:
            for _ in range(len(waiting)):
                take(waiting.popleft())
        finally:
            woken.clear()
            if waiting:
                wake()

    def wake() -> None:
        if not woken.is_set():
            woken.set()
            loop.call_soon_threadsafe(drain)

    def give(item: Item) -> None:
        waiting.append(item)
        wake()
        while len(waiting) > MOST_WAITING and threading.get_ident() != own_thread:
            if loop.is_closed():
                raise RuntimeError("the event loop is closed")
            time.sleep(0.001)

    return give


def outcome_reporter(console: Console) -> Callable[[Outcome], None]:
    """A function that prints an outcome's alarms and rejections."""

    def report(outcome: Outcome) -> None:
        for alarm in outcome.alarms:
            console.alarm(alarm)
        for rejection in outcome.rejections:
            console.rejection(rejection)

    return report


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("crowdshift").setLevel(logging.INFO)
    # The clients log each retry. Crowdshift reports an outage once, with the broker's address.
    for client in ("aiokafka", "kafka"):
        logging.getLogger(client).setLevel(logging.CRITICAL)
    for library in ("faust", "mode"):
        logging.getLogger(library).setLevel(logging.ERROR)
