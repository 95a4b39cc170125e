"""Decide how a file writes its times and values, from all of its rows."""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import chain

from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.columns.kinds.sentiment import check_coding
from crowdshift.producers.files.convert.pending_rows import PendingRows
from crowdshift.producers.files.values.coding import Coding, rating_ladder, sentiment_span, tally
from crowdshift.producers.files.values.dates import (
    ORDER_NAMES,
    counts_days,
    date_order,
    runs_together,
)
from crowdshift.producers.files.values.fields import CellFormat
from crowdshift.producers.files.values.numbers import (
    are_bare,
    count_mark,
    decimal_mark,
    in_hundreds,
)
from crowdshift.producers.files.values.zones import check_zones
from crowdshift.streams.events.sentiment import LABEL_WORDS

OnNote = Callable[[str], None]


def infer_cell_format(
    pending: PendingRows, layout: Layout, kinds: Collection[str], on_note: OnNote, *, timed: bool
) -> CellFormat:
    """The format of rows of these `kinds`. `timed` says whether they have a time column.

    Raises:
        ValueError: There are two readings. The message names the flag that settles it.
    """
    found = CellFormat(layout.date_order, layout.decimal, zone=layout.zone)
    if timed:
        found = _with_times(found, pending, on_note)
    numbers = chain(pending.texts("value"), pending.texts("payoff"), [pending.numbers_read()])
    mark = layout.decimal or decimal_mark(numbers)
    coding = Coding()
    if not mark and "count" in kinds:
        hundreds = in_hundreds(pending.values("count"))
        if mark := count_mark(pending.values("count"), hundreds=hundreds):
            example = "1.234" if mark == "comma" else "1,234"
            on_note(f"a count such as {example} is read as thousands (see --decimal)")
        coding = Coding(hundreds=hundreds and not mark)
    # Ratings that were converted early are numbers.
    if "rating" in kinds and pending.may_count_days and not _all_bare(pending, "rating"):
        coding = replace(coding, ladder=rating_ladder(tally(pending.values("rating")), on_note))
    if "sentiment" in kinds:
        cells = tally(pending.values("sentiment"))
        span = sentiment_span(cells, mark, on_note)
        coding = replace(coding, span=span)
        if not span and not cells.keys() & LABEL_WORDS.keys():
            _check_labels(pending, on_note)
    return replace(found, decimal=mark, coding=None if coding == Coding() else coding)


def _all_bare(pending: PendingRows, kind: str) -> bool:
    return all(map(are_bare, pending.values(kind)))


def _with_times(given: CellFormat, pending: PendingRows, on_note: OnNote) -> CellFormat:
    times, order = pending.texts("time"), given.date_order
    if serial_days := pending.may_count_days and counts_days(times):
        on_note("times look like a spreadsheet's day numbers, and are read so")
    if run_together := pending.may_count_days and runs_together(times):
        on_note("times are read as dates, from the year down, and not as Unix time")
    try:
        if order is None and (order := date_order(times)):
            on_note(f"dates are read {ORDER_NAMES[order]} (see --date-order)")
    except ValueError as error:
        raise ValueError(f"{error}; give --date-order dmy, mdy or ymd") from None
    if not given.zone:
        check_zones(times)
    return replace(given, date_order=order, serial_days=serial_days, run_together=run_together)


def _check_labels(pending: PendingRows, on_note: OnNote) -> None:
    advice = "; --map recodes labels, as in 0=negative,1=positive"
    try:
        if note := check_coding(pending.values("sentiment")):
            on_note(note + advice)
    except ValueError as error:
        raise ValueError(f"{error}{advice}") from None
