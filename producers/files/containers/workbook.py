"""Excel's xlsx. A sheet is passed on as CSV, so titles and headers are found in the same way."""

import csv
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from functools import partial
from itertools import islice
from typing import IO, Any

import openpyxl

from crowdshift.producers.files.base.diagnostics import Diagnostics, listed
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Rows, trimmed
from crowdshift.producers.files.containers.choice import choose_part
from crowdshift.streams.errors import printable, quote

ROWS_AT_ONCE = 1_000
MOST_ROWS = 2**20


def read_workbook(
    file: IO[bytes],
    layout: Layout,
    diagnostics: Diagnostics,
    read_text: Callable[[Iterator[bytes], Layout, Diagnostics], Iterator[Rows]],
) -> Iterator[Rows]:
    """Read the rows of the sheet that `layout` names, or that looks most like events.

    `read_text` is given the sheet as CSV.
    """
    with _workbook_errors(diagnostics):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    sheets = book.worksheets
    if layout.sheet is None:
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    else:
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == layout.sheet.casefold()]
        chosen = chosen or [each for at, each in enumerate(sheets, 1) if str(at) == layout.sheet]
    if not chosen:
        titles = listed([quote(sheet.title) for sheet in sheets]) or "none"
        raise diagnostics.unusable(f"it has no sheet {quote(layout.sheet or '')}; it has {titles}")
    as_csv = layout.model_copy(update={"separator": ",", "encoding": "utf-8"})

    def read_sheet(sheet: Any, own_diagnostics: Diagnostics) -> Iterator[Rows]:
        return read_text(
            _as_csv(sheet, layout.decimal == "comma", own_diagnostics), as_csv, own_diagnostics
        )

    parts = {sheet.title: partial(read_sheet, sheet) for sheet in chosen}
    return choose_part(parts, "--sheet", layout, diagnostics)


def _as_csv(sheet: Any, comma: bool, diagnostics: Diagnostics) -> Iterator[bytes]:
    """A line for each row, so that a message's line is the row's number."""
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    width = count = 0
    while True:
        with _workbook_errors(diagnostics):
            chunk = [_texts(row, comma) for row in islice(rows, ROWS_AT_ONCE)]
        if not chunk:
            return
        if (count := count + len(chunk)) > MOST_ROWS:
            raise diagnostics.unusable(f"a sheet has more rows than Excel's limit of {MOST_ROWS:,}")
        width = width or max(map(len, chunk))
        text = io.StringIO()
        padded = (row and row + [""] * (width - len(row)) for row in chunk)
        csv.writer(text, lineterminator="\n").writerows(padded)
        yield text.getvalue().encode(errors="replace")


def _texts(row: tuple[object, ...], comma: bool) -> list[str]:
    return trimmed([_text(value, comma) for value in row])


def _text(value: object, comma: bool) -> str:
    if isinstance(value, str):
        return " ".join(value.replace("_x000D_", "").splitlines())
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        return repr(value).replace(".", ",") if comma else repr(value)
    # A date alone may have its time of day in another column.
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else str(value).lower()


@contextmanager
def _workbook_errors(diagnostics: Diagnostics) -> Iterator[None]:
    try:
        # The warnings are about styles and extensions, which are not read.
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # Damaged XML reaches the library's callers as any exception.
        cause = printable(str(error)[:200])
        raise diagnostics.unusable(f"this is not a sound xlsx workbook ({cause})") from None
