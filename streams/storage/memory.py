"""When the allocators keep freed memory for later, and when they hand it back to the system."""

import ctypes
import sys

import pyarrow as pa

_WORTH_IT_FROM = 2**18
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
# Only glibc has these.
_TRIM, _SET_OPTION = (getattr(_LIBC, name, None) for name in ("malloc_trim", "mallopt"))
_M_TOP_PAD, _M_MMAP_THRESHOLD = -2, -3


def reuse_large_buffers() -> None:
    """Keep freed buffers of megabytes, which the system would take back and clear each time."""
    if _SET_OPTION:
        _SET_OPTION(_M_MMAP_THRESHOLD, 2**25)
        _SET_OPTION(_M_TOP_PAD, 2**26)


def release_spare_memory(snapshot_bytes: int) -> None:
    """Return unused memory to the system after a large snapshot was made or opened.

    That takes many times the snapshot's size for a moment.
    """
    if snapshot_bytes >= _WORTH_IT_FROM:
        pa.default_memory_pool().release_unused()
        if _TRIM:
            _TRIM(0)
