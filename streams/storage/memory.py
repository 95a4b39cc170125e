"""Hands memory that the allocators keep for later back to the system."""

import ctypes
import sys

import pyarrow as pa

_WORTH_IT_FROM = 2**18
# Only glibc has it.
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_spare_memory(snapshot_bytes: int) -> None:
    """Return unused memory to the system after a large snapshot was made or opened.

    That takes many times the snapshot's size for a moment.
    """
    if snapshot_bytes >= _WORTH_IT_FROM:
        pa.default_memory_pool().release_unused()
        if _TRIM:
            _TRIM(0)
