"""Signs that a file may not mean what it was taken to mean."""

from collections.abc import Iterator
from unicodedata import normalize

import numpy as np

from crowdshift.streams.errors import quote
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.times import DAY

KEYS_COMPARED = 50_000


class SanityChecks:
    """Looks through a file's events for signs of a misreading.

    The signs are times in 1970, rows sorted by value, and keys that differ only in how they are
    written. `timed` says whether the file has a time column.
    """

    def __init__(self, timed: bool) -> None:
        self._timed = timed
        self._rows = self._latest = self._rises = self._falls = 0
        self._gaps = False
        self._last_value = np.empty(0)
        self._keys: dict[str, None] = {}

    def add(self, batch: Batch) -> None:
        """Take the next events, in row order."""
        if self._timed:
            self._latest = max(self._latest, int(batch.times.max()))
        else:
            values = np.append(self._last_value, batch.numbers("value"))
            steps, self._last_value = np.diff(values), values[-1:]
            self._rises += int((steps > 0).sum())
            self._falls += int((steps < 0).sum())
            self._gaps |= bool(np.isnan(steps).any())
        if self._rows < KEYS_COMPARED:
            self._keys |= dict.fromkeys(batch.slice(0, KEYS_COMPARED - self._rows).codes("key")[1])
        self._rows += len(batch)

    def notes(self) -> Iterator[str]:
        """A warning for each sign that was found."""
        if self._timed and self._rows and self._latest < 365 * DAY:
            yield "times are read as Unix seconds, which puts them all in 1970"
        fewer, more = sorted((self._rises, self._falls))
        if not fewer and more > 1 and not self._gaps:
            yield "rows have no time and are sorted by value, so alarms mean nothing"
        spellings: dict[str, str] = {}
        for key in self._keys:
            first = spellings.setdefault(normalize("NFKC", key).casefold().rstrip("."), key)
            if first != key:
                yield f"{quote(first)} and {quote(key)} count as different keys"
                break
