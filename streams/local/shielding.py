"""Lets a step that changes the state finish, though its task is cancelled."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from crowdshift.streams.local.live import StorageError

Result = TypeVar("Result")


async def shielded(work: Coroutine[Any, Any, Result]) -> Result:
    """Put off a cancellation until the work is done."""
    task = asyncio.create_task(work)
    cancelled = False
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            cancelled = True
    if cancelled and (task.exception() is None or isinstance(task.exception(), StorageError)):
        raise asyncio.CancelledError
    return task.result()
