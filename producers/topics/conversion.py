"""From the JSON of a mapped topic to events, by the file readers' rules for a table's cells."""

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Integers
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.convert.cells import cells_of_table, to_batch
from crowdshift.producers.files.convert.mapping import ValueMapper
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.producers.files.values.fields import CellFormat
from crowdshift.producers.topics.envelopes import Row, RowReader
from crowdshift.producers.topics.mappings import TopicMapping, columns_of
from crowdshift.producers.topics.row_columns import read_row_columns
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events import EVENT_MODELS
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.decoding.decoder import Decoded, decode_events


class _Rejections(Diagnostics):
    """Keeps each bad row's rejection by its record, which stands in for its line."""

    def __init__(self) -> None:
        super().__init__("", lambda _: None, lambda _: None)
        self.by_record: dict[int, Rejection] = {}

    def reject(self, line: int, reason: str, message: str) -> None:
        self.by_record[line] = Rejection(reason, message)


class RecordConverter:
    """Reads records by one mapping. What a record gives never depends on those beside it.

    With `keeps_own_events`, a record that is a valid event of ours is read as that instead.
    """

    def __init__(self, mapping: TopicMapping, *, keeps_own_events: bool = False) -> None:
        self._mapping, self._own_kinds = mapping, tuple(EVENT_MODELS) if keeps_own_events else ()
        self._plan = plan = mapping.plan()
        time = plan.columns.get("time")
        self._time = time.path[-1] if time and not plan.date_parts else None
        self._paths = {each.path for each in columns_of(plan)}
        self._reader = RowReader({("kind",), *self._paths}, self._time)
        self._format = CellFormat(mapping.date_order, mapping.decimal, zone=mapping.zone)

    def convert(self, values: pa.LargeBinaryArray, timestamps: Integers) -> Decoded:
        """The events in records with these values, and these timestamps in milliseconds."""
        rejections, batches, others = _Rejections(), [], np.arange(len(values))
        if found := read_row_columns(values, self._paths, self._time, self._own_kinds):
            rows, usual = found
            batches += self._convert_rows(rows, others[usual], timestamps, rejections)
            values, others = values.filter(~usual), others[~usual]
        batches += self._convert_objects(values, others, timestamps, rejections)
        batch = Batch.concat(batches)
        if len(batches) > 1:
            batch = batch.take(np.argsort(batch.integers("line"), kind="stable"))
        rejected = dict(sorted(rejections.by_record.items()))
        return Decoded(batch.without("file", "line"), batch.integers("line"), rejected)

    def _convert_objects(
        self,
        values: pa.LargeBinaryArray,
        indices: Integers,
        timestamps: Integers,
        rejections: _Rejections,
    ) -> list[Batch]:
        """`indices` are the records that have these values."""
        listed = values.to_numpy(False)
        found = self._reader.read(listed.tolist())
        rejections.by_record |= {int(indices[n]): why for n, why in found.rejections.items()}
        places = np.array(found.indices, np.int64)
        rows, listed, indices = found.rows, listed[places], indices[places]
        batches = []
        has_kind = [row.get("kind") in self._own_kinds for row in rows]
        if any(has_kind):
            likely, own = indices[has_kind], decode_events(listed[has_kind].tolist())
            batches.append(own.batch.with_column("line", likely[own.indices]))
            others = np.flatnonzero(~np.isin(indices, likely[own.indices]))
            rows, indices = [rows[place] for place in others.tolist()], indices[others]
        if rows:
            batches += self._convert_rows(rows, indices, timestamps, rejections)
        return batches

    def _convert_rows(
        self,
        rows: list[Row] | pa.StructArray,
        indices: Integers,
        timestamps: Integers,
        rejections: _Rejections,
    ) -> list[Batch]:
        plan, scale = self._plan, self._mapping.scale
        try:
            cells = cells_of_table(JsonRows(rows, indices), plan, timestamps[indices], rejections)
            cells = ValueMapper(self._mapping.map or ()).apply(cells, plan)
            if not len(cells.lines):
                return []
            batch = to_batch(cells, self._format, rejections)
        except (ValueError, ArithmeticError, RecursionError) as error:
            # Halving finds the one record at fault, which must not stop the topic.
            if half := len(rows) // 2:
                return [
                    batch
                    for part in (slice(half), slice(half, None))
                    for batch in self._convert_rows(
                        rows[part], indices[part], timestamps, rejections
                    )
                ]
            cause = f"a field cannot be read ({type(error).__name__})"
            rejections.reject(int(indices[0]), "malformed", cause)
            return []
        if plan.kind == "sentiment":
            empty = batch.column("value").is_null().to_numpy(zero_copy_only=False)
            empty &= batch.column("text").is_null().to_numpy(zero_copy_only=False)
            for index in batch.integers("line")[empty].tolist():
                rejections.reject(index, "bad_value", "a post needs a value or a text")
            batch = batch.filter(~empty)
        return [batch.with_column("scale", scale) if scale and plan.kind == "rating" else batch]
