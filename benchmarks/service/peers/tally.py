"""Counters in a mapped file, which another process reads at no cost to the one that counts."""

import mmap
from pathlib import Path

EVENTS, ALARMS = range(2)


def open_tally(path):
    with Path(path).open("a+b") as file:
        file.truncate(16)
        return memoryview(mmap.mmap(file.fileno(), 16)).cast("q")
