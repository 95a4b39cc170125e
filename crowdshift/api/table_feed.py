"""Tables that come one after another, each read as the first was."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.convert.converter import Converter
from crowdshift.producers.files.convert.scaling import Scaling
from crowdshift.producers.files.follow.cursor import InferredFormat
from crowdshift.producers.files.formats.objects import JsonRows, JsonValues
from crowdshift.producers.files.formats.tables import NamedTable, read_table
from crowdshift.producers.files.reader import WholeFileInference, read_whole
from crowdshift.streams.errors import InputError, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import USUAL_SCALES, Scale

# Fewer ratings may well lack an end of their scale, or its half steps.
FEWEST_FOR_A_SCALE = 100


class _CompleteRows(JsonRows):
    """Rows that must have each column that is asked for. In JSON, an absent one is just empty."""

    def values(self, column: Column) -> JsonValues:
        if column.path[0] not in self.names():
            raise InputError(
                f"the table has no column {column}, which the first table had; add it, or name "
                "the columns anew, as in update(table, key=..., time=..., value=...)"
            )
        return super().values(column)


class TableFeed:
    """Turns tables into events in row order, with the columns, formats and scale of the `first`.

    `first` is judged as `scan` would judge it, and `InputError` is raised if it cannot be used.
    It must still be given to `events`. In tables with no time, rows count on from `rows_before`.
    """

    def __init__(
        self,
        first: pa.Table,
        layout: Layout,
        scale: Scale | None,
        diagnostics: Diagnostics,
        rows_before: int,
    ) -> None:
        layout = layout.with_scale(scale)
        inferred = _infer(first, layout, scale, diagnostics)
        self._diagnostics = replace(diagnostics, on_note=lambda _: None)
        self._converter = Converter(layout, self._diagnostics, rows_before=rows_before, live=True)
        self._converter.keeps_unsure_id = inferred.true_ids
        self._converter.cell_format = inferred.cell_format(layout)
        self._converter.written_scale = inferred.written_scale
        self._scaling = inferred.scaling(scale)
        if not scale and len(first) < FEWEST_FOR_A_SCALE and _is_usual(self._scaling.scale):
            # The monitor then finds each key's scale as it goes, as it does for lone events.
            self._scaling = Scaling()
        self._layout, self._warned = layout, set[str]()

    def events(self, table: pa.Table) -> Iterator[Batch]:
        """A table's events. Its bad rows go to the diagnostics."""
        for rows in read_table(table, self._diagnostics):
            self._converter.add(_CompleteRows(rows.objects, rows.lines))
            batch = self._converter.drain()
            for doubt in self._doubts():
                if doubt not in self._warned:
                    self._warned.add(doubt)
                    logger.warning("%s: %s", self._diagnostics.file, doubt)
            self._diagnostics.flush()
            yield self._scaling.apply(batch, self._diagnostics.on_rejection)

    def _doubts(self) -> Iterator[str]:
        """Readings that reject no row, and yet may hide every change."""
        fields = self._converter.fields
        if fields and "key" not in fields and self._layout.key is None and not self._layout.terms:
            yield 'no key column was found, so all rows are the key "all"; key=... names one'
        if fields and "time" not in fields and self._layout.time is None:
            yield "no time column was found, so rows count as a second apart; time=... names one"


def _infer(
    table: pa.Table, layout: Layout, scale: Scale | None, diagnostics: Diagnostics
) -> InferredFormat:
    found: list[WholeFileInference] = []
    trial = Diagnostics(diagnostics.file, diagnostics.on_note, lambda _: None)
    files = [(NamedTable(diagnostics.file, table), trial)]
    next(read_whole(files, layout, scale, trial.on_note, lambda _: None, found.append), None)
    return InferredFormat.of(found[0])


def _is_usual(scale: Scale | None) -> bool:
    return bool(scale and USUAL_SCALES[-1].spans(np.array([scale.low, scale.high], float)).all())
