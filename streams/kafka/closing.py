"""Lets aiokafka's consumers be stopped while the broker is away."""

import asyncio
from typing import Any

from aiokafka.consumer.fetcher import Fetcher
from aiokafka.errors import KafkaError

_close_fetcher = Fetcher.close


def close_consumers_cleanly() -> None:
    """Patch aiokafka, and the running loop's error handler, for a quiet stop in an outage."""
    Fetcher.close = _close
    asyncio.get_running_loop().set_exception_handler(_ignore_kafka_errors)


async def _close(fetcher: Any) -> None:
    """aiokafka cancels a fetch that waits to retry, and raises that as if it were the caller's.

    An intake would end as if told to, and Faust would wait for its dead thread without end.
    """
    tasks = [fetcher._fetch_task, *fetcher._pending_tasks]
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    fetcher._pending_tasks.clear()
    await _close_fetcher(fetcher)


def _ignore_kafka_errors(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A request that nobody waits for any longer may still fail. The outage is reported once."""
    if not isinstance(context.get("exception"), KafkaError):
        loop.default_exception_handler(context)
