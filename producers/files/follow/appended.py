"""Rows that are added to a file, read as those before them were."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from crowdshift.producers.files.base.diagnostics import Report
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Rows
from crowdshift.producers.files.convert.converter import Converter
from crowdshift.producers.files.dispatch import read_rows
from crowdshift.producers.files.follow.cursor import Habits
from crowdshift.producers.files.follow.framing import Framing
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.formats.delimited import SAMPLE_LINES
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale

LONGEST_HEADER = 4_096


@dataclass
class _ShiftedReport(Report):
    """For text that has the file's first lines in front of it."""

    repeated: float = np.inf
    shift: int = 0

    def reject(self, line: int, reason: str, message: str) -> None:
        if line > self.repeated:
            super().reject(line + self.shift, reason, message)


class Appended:
    """Depends only on its arguments, so it is the same after a restart.

    New text is read behind the file's first lines, as those are how a format is recognised.
    """

    def __init__(
        self, sample: bytes, habits: Habits, layout: Layout, scale: Scale | None, report: Report
    ) -> None:
        self.framing = Framing.of(sample, layout, report)
        self._lead = b""
        dialect = self.framing.dialect
        if habits.header and dialect and not dialect.header:
            # A writer whose file was emptied under it does not write the header again.
            self._lead = habits.header.encode(self.framing.encoding, "replace")
            self.framing = Framing.of(sample := self._lead + sample, layout, report)
            dialect = self.framing.dialect
        self._context = self.framing.first_lines(sample[: source.BLOCK // 4], SAMPLE_LINES)
        self._scaling = habits.scaling(scale)
        self._report = _ShiftedReport(report.file, report.on_note, report.on_rejection)
        self._converter = Converter(layout, self._report, live=True)
        self._converter.keeps_unsure_id = habits.true_ids
        trial = Converter(layout, report.muted())
        runs: list[Rows] = []
        with suppress(InputError):
            runs += read_rows(sample, layout, report.muted())
        for rows in runs:
            if not self._converter.planned:
                self._converter.add(rows)
        self._converter.drain()
        if not habits.scale and not habits.date_order and self.planned:
            # The file began empty, so its first rows are all that there is to go by.
            with suppress(InputError):
                trial.add(runs[0])
                trial.drain()
                habits = habits.model_copy(
                    update={k: v for k, v in vars(trial.spelling).items() if v}
                )
        self._converter.spelling = habits.spelling(layout)
        self._converter.written_scale = habits.written_scale or self._converter.written_scale
        fixed = {"encoding": self.framing.encoding, "separator": dialect and dialect.separator}
        self._layout = layout.model_copy(update=fixed)
        self.habits = habits.model_copy(update={"header": self._header()})

    @property
    def planned(self) -> bool:
        return self._converter.planned

    def events(self, content: bytes, line: int, rows: int, *, first: bool) -> tuple[Batch, int]:
        """`content` starts on `line`, after so many `rows`. Also gives the new count of rows."""
        context = self._lead if first else self._context
        report, converter = self._report, self._converter
        report.repeated = repeated = self.framing.cut(context, np.inf).lines
        report.shift = line - 1 - repeated
        converter.rows_seen = rows
        silent = _ShiftedReport(report.file, lambda _: None, report.on_rejection)
        silent.repeated, silent.shift = repeated, report.shift
        # With no context, a blank line would count as an empty file.
        if context or content.decode(self.framing.encoding, "replace").strip():
            for run in read_rows(context + content, self._layout, silent):
                converter.add(run.take(np.flatnonzero(run.lines > repeated)))
        batch = converter.drain()
        silent.flush()
        report.flush()
        batch = batch.with_column("line", batch.integers("line") + report.shift)
        return self._scaling.apply(batch, report.on_rejection), converter.rows_seen

    def _header(self) -> str:
        if not (dialect := self.framing.dialect) or not dialect.header:
            return ""
        names = (name.replace('"', '""') for name in dialect.header)
        header = dialect.separator.join(f'"{name}"' for name in names) + "\n"
        return header if len(header) <= LONGEST_HEADER else ""
