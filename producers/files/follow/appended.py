"""Rows that are added to a file, read as those before them were."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Rows
from crowdshift.producers.files.convert.converter import Converter
from crowdshift.producers.files.dispatch import read_rows
from crowdshift.producers.files.follow.cursor import InferredFormat
from crowdshift.producers.files.follow.framing import Framing
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.formats.delimited import SAMPLE_LINES
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale

LONGEST_HEADER = 4_096


@dataclass
class _ShiftedDiagnostics(Diagnostics):
    """For text that has the file's first lines in front of it."""

    repeated: float = np.inf
    shift: int = 0

    def reject(self, line: int, reason: str, message: str) -> None:
        if line > self.repeated:
            super().reject(line + self.shift, reason, message)


class AppendedReader:
    """Converts the text that is added to a followed file into events.

    New text is read behind the first lines of `sample`, the file's start, as those are how a format
    is recognised. It depends only on its arguments, so it is the same after a restart.
    """

    def __init__(
        self,
        sample: bytes,
        inferred: InferredFormat,
        layout: Layout,
        scale: Scale | None,
        diagnostics: Diagnostics,
    ) -> None:
        self.framing = Framing.of(sample, layout, diagnostics)
        self._lead = b""
        dialect = self.framing.dialect
        if inferred.header and dialect and not dialect.header:
            # A writer whose file was emptied under it does not write the header again.
            self._lead = inferred.header.encode(self.framing.encoding, "replace")
            self.framing = Framing.of(sample := self._lead + sample, layout, diagnostics)
            dialect = self.framing.dialect
        self._context = self.framing.first_lines(sample[: source.BLOCK // 4], SAMPLE_LINES)
        self._scaling = inferred.scaling(scale)
        self._diagnostics = _ShiftedDiagnostics(
            diagnostics.file, diagnostics.on_note, diagnostics.on_rejection
        )
        self._converter = Converter(layout, self._diagnostics, live=True)
        self._converter.keeps_unsure_id = inferred.true_ids
        trial = Converter(layout, diagnostics.muted())
        chunks: list[Rows] = []
        with suppress(InputError):
            chunks += read_rows(sample, layout, diagnostics.muted())
        for rows in chunks:
            if not self._converter.planned:
                self._converter.add(rows)
        self._converter.drain()
        if not inferred.scale and not inferred.date_order and self.planned:
            # The file began empty, so its first rows are all that there is to go by.
            with suppress(InputError):
                trial.add(chunks[0])
                trial.drain()
                inferred = inferred.model_copy(
                    update={k: v for k, v in vars(trial.cell_format).items() if v}
                )
        self._converter.cell_format = inferred.cell_format(layout)
        self._converter.written_scale = inferred.written_scale or self._converter.written_scale
        fixed = {"encoding": self.framing.encoding, "separator": dialect and dialect.separator}
        self._layout = layout.model_copy(update=fixed)
        self.inferred = inferred.model_copy(update={"header": self._header()})

    @property
    def planned(self) -> bool:
        """Whether the sample had enough rows to choose the columns by."""
        return self._converter.planned

    def events(self, content: bytes, line: int, rows: int, *, first: bool) -> tuple[Batch, int]:
        """The events in `content`, and the count of rows up to its end.

        `content` starts on `line`, after so many `rows`. `first` says that it starts the file.
        """
        context = self._lead if first else self._context
        diagnostics, converter = self._diagnostics, self._converter
        diagnostics.repeated = repeated = self.framing.cut(context, np.inf).lines
        diagnostics.shift = line - 1 - repeated
        converter.rows_seen = rows
        silent = _ShiftedDiagnostics(diagnostics.file, lambda _: None, diagnostics.on_rejection)
        silent.repeated, silent.shift = repeated, diagnostics.shift
        # With no context, a blank line would count as an empty file.
        if context or content.decode(self.framing.encoding, "replace").strip():
            for chunk in read_rows(context + content, self._layout, silent):
                converter.add(chunk.take(np.flatnonzero(chunk.lines > repeated)))
        batch = converter.drain()
        silent.flush()
        diagnostics.flush()
        batch = batch.with_column("line", batch.integers("line") + diagnostics.shift)
        return self._scaling.apply(batch, diagnostics.on_rejection), converter.rows_seen

    def events_until(
        self, read: Callable[[int, int], bytes], end: int, rows: int
    ) -> Iterator[Batch]:
        """The events in a file's first `end` bytes, which `read` gives and `rows` came before."""
        start, line, reach = 0, 1, source.BLOCK
        while start < end:
            content = read(start, min(end, start + reach))
            cut = self.framing.cut(content, np.inf if start + reach >= end else 0)
            if not cut.size:
                if start + reach >= end:
                    return
                reach *= 2
                continue
            batch, rows = self.events(content[: cut.size], line, rows, first=not start)
            start, line, reach = start + cut.size, line + cut.lines, source.BLOCK
            yield batch

    @property
    def rows_seen(self) -> int:
        """The count of rows up to the end of the latest events."""
        return self._converter.rows_seen

    def _header(self) -> str:
        if not (dialect := self.framing.dialect) or not dialect.header:
            return ""
        names = (name.replace('"', '""') for name in dialect.header)
        header = dialect.separator.join(f'"{name}"' for name in names) + "\n"
        return header if len(header) <= LONGEST_HEADER else ""
