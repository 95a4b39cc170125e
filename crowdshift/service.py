"""Runs a long-lived command until it ends or is told to stop."""

import asyncio
import gc
import logging
import signal
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from crowdshift.console import Console
from streams.engine import Outcome


def run_service(work: Coroutine[Any, Any, None]) -> None:
    """SIGINT and SIGTERM cancel the work, which may tidy up, and count as a normal end."""

    async def until_signalled() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    # By default every large batch starts a collection, which walks all the libraries' objects.
    gc.freeze()
    gc.set_threshold(100_000)
    asyncio.run(until_signalled())


def outcome_reporter(console: Console) -> Callable[[Outcome], None]:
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
