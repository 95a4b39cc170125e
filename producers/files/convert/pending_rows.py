"""The rows of a file, held until its end shows how it writes dates and numbers.

Most ratings read the same in any cell format. Those are converted as they come, on a second core.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from crowdshift.producers.files.base.arrays import matches
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.spool import Spool
from crowdshift.producers.files.base.threads import BackgroundThread
from crowdshift.producers.files.convert.cells import Cells, in_line_order, read_columns, to_batch
from crowdshift.producers.files.sorting.chunks import BatchSpool, Coalescer
from crowdshift.producers.files.values.dates import SERIAL_DAY, runs_together
from crowdshift.producers.files.values.fields import CellFormat
from crowdshift.streams.events.batch import Batch

# Where more of the rows must wait, converting the others is no gain.
MOST_DOUBTFUL = 0.2

# Three decimals may as well be a group of thousands.
_SAME_WITH_EITHER_MARK = re.compile(r"[-+]?[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?")


class _UnambiguousFormat(CellFormat):
    """Reads only what every cell format reads alike."""

    shows_point = ""
    """A number that was read, and that counts in the choice of the decimal mark."""

    def time(self, text: str) -> int:
        raise ValueError(text)

    def number(self, text: str) -> str:
        if not _SAME_WITH_EITHER_MARK.fullmatch(text):
            raise ValueError(text)
        if "." in text:
            self.shows_point = text
        return text


class PendingRows:
    """Holds a file's rows, in file order, until their `CellFormat` is known.

    A `live` one is soon emptied, so it converts nothing early.
    """

    def __init__(self, file: str, *, live: bool, zone: str | None = None) -> None:
        self._file = file
        self._early = not live
        self._background = None if live else BackgroundThread()
        self._unambiguous = _UnambiguousFormat(zone=zone)
        self._last_line = 0
        self._coalescer = Coalescer()
        self._converted = BatchSpool()
        self._waiting: Spool[list[Cells]] = Spool()
        self._waiting_until: list[int] = []
        """For each converted chunk, how many entries of `_waiting` belong to it or before it."""

    def add_events(self, batch: Batch) -> None:
        """Add our own events, which need no conversion."""
        if self._background:
            self._background.do(self._keep, batch)
        else:
            self._keep(batch)

    def add_cells(self, kinds: list[Cells]) -> None:
        """Add a chunk of a table's rows, as the cells of each kind in it."""
        if self._background:
            self._background.do(self._add_cells, kinds)
        else:
            self._add_cells(kinds)

    def close(self) -> None:
        """Finish the work in the background. Call this after the last rows, before any question."""
        if self._background:
            self._background.finish()
        self._end_chunks(self._coalescer.flush())

    @property
    def has_cells(self) -> bool:
        """Whether any rows came from a table, rather than as our own events."""
        return bool(self._last_line or len(self._waiting))

    @property
    def may_count_days(self) -> bool:
        """Whether times may be a spreadsheet's day numbers: not once ordinary ones were read."""
        return not self._last_line

    def cells(self) -> Iterator[Cells]:
        """The cells of the rows that wait."""
        return (cells for kinds in self._waiting for cells in kinds)

    def texts(self, name: str) -> Sequence[pa.Array]:
        """One field of the rows that wait."""
        return _Texts(self._waiting, name)

    def values(self, kind: str) -> Iterator[pa.Array]:
        """The value column of the rows of one kind that wait."""
        of_kind = (cells.texts for cells in self.cells() if cells.kind == kind)
        return (texts["value"] for texts in of_kind if "value" in texts)

    def numbers_read(self) -> pa.Array:
        """One value of the converted rows, to stand for them in the choice of the decimal mark."""
        return pa.array([self._unambiguous.shows_point])

    def batches(self, cell_format: CellFormat, diagnostics: Diagnostics) -> Iterator[Batch]:
        """Convert the rows that wait, and yield all events in file order."""

        def convert(index: int) -> Batch:
            kinds = self._waiting[index]
            return in_line_order([to_batch(cells, cell_format, diagnostics) for cells in kinds])

        done = 0
        for chunk, until in zip(self._converted, self._waiting_until, strict=True):
            yield in_line_order([chunk, *map(convert, range(done, until))])
            done = until
        yield from map(convert, range(done, len(self._waiting)))

    def _add_cells(self, kinds: list[Cells]) -> None:
        if self._early and len(kinds) == 1 and self._convert_early(kinds[0]):
            return
        if self._early:
            self._early = False
            self._end_chunks(self._coalescer.flush())
        self._wait(kinds)

    def _convert_early(self, cells: Cells) -> bool:
        lines = cells.lines
        # Rows are put back in order by their lines, so no two may share one.
        in_order = len(lines) and lines[0] > self._last_line and (lines[1:] > lines[:-1]).all()
        if cells.kind != "rating" or "truth" in cells.texts or not in_order:
            return False
        times = cells.texts["time"]
        if self.may_count_days and (matches(times, SERIAL_DAY).any() or runs_together([times])):
            return False
        columns, doubtful = read_columns(cells, self._unambiguous)
        if doubtful.mean() > MOST_DOUBTFUL:
            return False
        if doubtful.any():
            rows = np.flatnonzero(doubtful)
            texts = {name: each.take(rows) for name, each in cells.texts.items()}
            self._wait([Cells(cells.kind, lines[rows], texts, cells.needs_model[rows])])
        self._last_line = int(lines[-1])
        batch = Batch.of(kind=cells.kind, **columns, file=self._file, line=lines)
        self._keep(batch.filter(~doubtful))
        return True

    def _wait(self, kinds: list[Cells]) -> None:
        size = sum(texts.nbytes for cells in kinds for texts in cells.texts.values())
        self._waiting.append(kinds, size + sum(9 * len(cells.lines) for cells in kinds))

    def _keep(self, batch: Batch) -> None:
        self._end_chunks(self._coalescer.add(batch))

    def _end_chunks(self, chunks: list[Batch]) -> None:
        for chunk in chunks:
            self._converted.append(chunk)
            self._waiting_until.append(len(self._waiting))


@dataclass(frozen=True)
class _Texts(Sequence[pa.Array]):
    """One field of each chunk of rows, fetched when it is asked for."""

    chunks: Spool[list[Cells]]
    name: str

    def __len__(self) -> int:
        return len(self.chunks)

    def __getitem__(self, index: Any) -> pa.Array:
        found = [cells.texts[self.name] for cells in self.chunks[index] if self.name in cells.texts]
        return (
            found[0] if len(found) == 1 else pa.chunked_array(found, pa.string()).combine_chunks()
        )
