"""Turn one file's rows into batches, whatever its format."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from crowdshift.jit.decorators import Integers
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.plan import Plan, PlanError, describe_segments
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.columns.idle_flags import idle_flags
from crowdshift.producers.files.columns.planner import Planner
from crowdshift.producers.files.convert.cells import (
    cells_of_events,
    cells_of_table,
    in_line_order,
    to_batch,
)
from crowdshift.producers.files.convert.identity import with_digests
from crowdshift.producers.files.convert.inference import infer_cell_format
from crowdshift.producers.files.convert.mapping import ValueMapper
from crowdshift.producers.files.convert.pending_rows import PendingRows
from crowdshift.producers.files.convert.sanity_checks import SanityChecks
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.producers.files.sorting.chunks import BatchSpool
from crowdshift.producers.files.values.fields import CellFormat
from crowdshift.producers.files.values.numbers import denominators
from crowdshift.producers.files.values.scales import scale_up_to
from crowdshift.streams.errors import quote
from crowdshift.streams.events import EVENT_MODELS, required_fields
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale

MOST_UNPLANNED_ROWS = 20


class Converter:
    """Turns one file's rows into events: call `add` for each chunk of rows, and then `drain`.

    How dates and numbers are written is decided over all the rows added, so a file is drained once,
    at its end. A `live` stream is drained after every chunk, and only `cell_format` decides.
    `rows_before` is where the numbering of rows goes on from, in a table with no times.
    """

    def __init__(
        self, layout: Layout, diagnostics: Diagnostics, *, rows_before: int = 0, live: bool = False
    ) -> None:
        self.rows_seen = rows_before
        self.cell_format = CellFormat(layout.date_order, layout.decimal, zone=layout.zone)
        self.written_scale: str | None = None
        """The scale of ratings that are written like `8/10`."""
        self.keeps_unsure_id = not live
        """A stream has no whole file to check such a column against."""
        self._layout = layout
        self._diagnostics = diagnostics
        self._live = live
        self._planner: Planner | None = None
        self._kind_column: Column | None = None
        self._plans: dict[str, Plan] = {}
        self._renamed: dict[str, dict[str, Column]] = {}
        self._pending = self._new_pending()
        self._mapper = ValueMapper(layout.map or ())

    @property
    def unsure_id(self) -> bool:
        """Whether the id column may as well be a product's or a user's."""
        return any(plan.unsure_id for plan in self._plans.values())

    @property
    def planned(self) -> bool:
        """Whether the columns have been chosen."""
        return self._planner is not None

    @property
    def fields(self) -> set[str]:
        """The fields that were found a column. Our own events need none."""
        return {name for plan in self._plans.values() for name in plan.columns}

    @property
    def has_moves(self) -> bool:
        return "action" in self._plans or "action" in self._renamed

    @property
    def _timed(self) -> bool:
        return "time" in self.fields

    def add(self, rows: Rows) -> None:
        """Take the next rows. The first ones decide the columns."""
        if not len(rows.lines):
            return
        try:
            self._planner = self._planner or self._start(rows)
            self._add(rows, self._planner)
        except PlanError as error:
            # In a live stream the first few lines are the whole sample, and they may be bad ones.
            if not self._live or self.rows_seen + len(rows.lines) > MOST_UNPLANNED_ROWS:
                raise error.in_file(self._diagnostics.file) from None
            for line in rows.lines.tolist():
                self._diagnostics.reject(line, "malformed", str(error))
        self.rows_seen += len(rows.lines)

    def drain(self) -> Batch:
        """The events of the rows added since the last drain, as one batch."""
        return Batch.concat(list(self.drain_in_chunks()))

    def drain_in_chunks(self) -> Iterator[Batch]:
        """Like `drain`, a chunk at a time, for more events than fit in memory."""
        pending, self._pending = self._pending, self._new_pending()
        pending.close()
        if not self._live and pending.has_cells:
            self.cell_format = self._infer_cell_format(pending)
            self._mapper.report(self._diagnostics.note)
        tops = sorted(denominators(pending.texts("value")))
        if tops and self.written_scale:
            tops = sorted({*tops, int(Scale.parse(self.written_scale).high)})
        if len(tops) > 1:
            raise self._diagnostics.unusable(
                f"some ratings are out of {tops[0]} and some out of {tops[1]}; "
                "put them on one scale, or in separate runs"
            )
        batches: Iterable[Batch] = filter(len, pending.batches(self.cell_format, self._diagnostics))
        # Stars are what inference expects anyway, and it can tell whole ones from halves.
        if tops and tops[0] > 5 and not self.written_scale:
            batches = BatchSpool.of(batches)
            self.written_scale = scale_up_to(tops[0], batches)
        coding = self.cell_format.coding
        scale = self.written_scale or (coding and coding.scale)
        checks = SanityChecks(self._timed)
        for batch in batches:
            if not self._live:
                checks.add(batch)
            yield batch.with_column("scale", scale) if scale else batch
        for note in checks.notes():
            self._diagnostics.note(note)

    def _start(self, rows: Rows) -> Planner:
        planner = Planner(rows, self._layout, live=self._live)
        self._kind_column = planner.kind_column()
        if self._kind_column is None:
            self._adopt(planner.with_details(planner.guess()))
        return planner

    def _add(self, rows: Rows, planner: Planner) -> None:
        batches, waiting = [], []
        for kind, indices in self._kinds(rows):
            part = rows if len(indices) == len(rows.lines) else rows.take(indices)
            if self._kind_column and isinstance(part, JsonRows):
                renamed = self._renaming(kind, part, planner)
                cells = cells_of_events(part, kind, renamed, planner.segments)
                batches.append(to_batch(cells, None, self._diagnostics))
                continue
            if kind not in self._plans:
                self._adopt(planner.with_details(planner.plan(kind)))
            numbers = self.rows_seen + 1 + indices
            part, plan = with_digests(part, self._plans[kind])
            cells = cells_of_table(part, plan, numbers, self._diagnostics)
            waiting.append(self._mapper.apply(cells, plan))
        if batches:
            self._pending.add_events(in_line_order(batches))
        if waiting:
            self._pending.add_cells(waiting)

    def _kinds(self, rows: Rows) -> Iterator[tuple[str, Integers]]:
        """The rows of each kind. Those of an unknown kind are reported."""
        if self._kind_column is None:
            yield next(iter(self._plans)), np.arange(len(rows.lines))
            return
        encoded = rows.texts(self._kind_column).dictionary_encode(null_encoding="encode")
        written = encoded.dictionary.to_pylist()
        known = list(EVENT_MODELS)
        names = [self._layout.kind if text is None else text.lower() for text in written]
        codes = encoded.indices.to_numpy()
        kinds = np.array([known.index(name) if name in known else -1 for name in names])[codes]
        for row in np.flatnonzero(kinds < 0):
            text = written[codes[row]]
            cause = "missing" if text is None else f"{quote(text)} is not one of {', '.join(known)}"
            self._diagnostics.reject(int(rows.lines[row]), "bad_kind", f"kind: {cause}")
        for code in np.unique(kinds[kinds >= 0]):
            yield known[code], np.flatnonzero(kinds == code)

    def _adopt(self, plan: Plan) -> None:
        if plan.unsure_id and not self.keeps_unsure_id:
            columns = {name: column for name, column in plan.columns.items() if name != "id"}
            plan = replace(plan, columns=columns, unsure_id=False)
        self._plans[plan.kind] = plan
        self._diagnostics.note(str(plan))
        for note in idle_flags(self._layout, plan):
            self._diagnostics.note(note)

    def _renaming(self, kind: str, rows: JsonRows, planner: Planner) -> dict[str, Column]:
        """Our own events need no guesses, unless a required field goes by another name."""
        if kind not in self._renamed:
            fields, given = EVENT_MODELS[kind].model_fields, planner.given
            required = set(required_fields(kind))
            renamed = {name: column for name, column in given.items() if name in fields}
            if absent := required - rows.names() - given.keys():
                with suppress(PlanError):
                    guesses = Planner(rows, Layout(), live=True).plan(kind).columns
                    renamed |= {name: each for name, each in guesses.items() if name in absent}
            self._renamed[kind] = renamed
            for note in idle_flags(self._layout, Plan(kind, renamed)):
                self._diagnostics.note(note)
            parts = [f"{name} = {column}" for name, column in renamed.items()]
            if planner.segments and "segments" in fields:
                parts.append(describe_segments(planner.segments))
            if parts:
                self._diagnostics.note(f"kind {kind}; {', '.join(parts)}")
        return self._renamed[kind]

    def _infer_cell_format(self, pending: PendingRows) -> CellFormat:
        layout, note = self._layout, self._diagnostics.note
        try:
            return infer_cell_format(pending, layout, self._plans, note, timed=self._timed)
        except ValueError as error:
            raise self._diagnostics.unusable(str(error)) from None

    def _new_pending(self) -> PendingRows:
        return PendingRows(self._diagnostics.file, live=self._live, zone=self._layout.zone)
