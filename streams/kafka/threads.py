"""Moves the bulk of a backlog's decoding and packing to a second core."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

FEWEST_ASIDE = 4_096
"""Work on fewer events is mostly Python, which a thread would only delay."""

Result = TypeVar("Result")


async def aside_if_many(events: int, work: Callable[[], Result]) -> Result:
    """Do `work` on that many events. It may outlive a cancelled caller, so must change nothing."""
    return await asyncio.to_thread(work) if events >= FEWEST_ASIDE else work()
