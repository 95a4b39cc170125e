"""Read whole files in time order, or a live stream as it arrives."""

import codecs
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from estimators.compiled import Integers
from producers.files import source
from producers.files.arrays import flags, only
from producers.files.cells import ONLY_KEY
from producers.files.containers import read_contents
from producers.files.converter import Converter
from producers.files.delimited import read_delimited
from producers.files.jsonlines import is_json_lines, read_json_lines
from producers.files.layout import Layout
from producers.files.order import time_order
from producers.files.report import Report
from producers.files.rows import Rows
from producers.files.scales import stamp_scale
from producers.files.text import Block, read_blocks
from streams.batch import CATEGORY, Batch
from streams.errors import InputError, Rejection, printable
from streams.hashing import hash_texts
from streams.scale import USUAL_SCALES, Scale

BATCH_SIZE = 65_536
MOST_LEADING_LINES = 20
STANDARD_INPUT = "standard input"


def read_files(
    paths: Sequence[str | Path],
    layout: Layout,
    *,
    scale: Scale | None,
    on_note: Callable[[str], None],
    on_rejection: Callable[[Rejection], None],
    on_progress: Callable[[int, int | None], None],
) -> Iterator[Batch]:
    """The events of all the files, in time order. `-` is standard input.

    `on_note` hears what was guessed, `on_rejection` each bad row, and `on_progress` the bytes read
    and their total, if that is known. An unusable file raises `InputError` before the first batch.
    """
    paths = list({os.path.realpath(path): path for path in paths}.values())
    names = [STANDARD_INPUT if path == "-" else printable(str(path)) for path in paths]
    reports = [Report(name, on_note, on_rejection) for name in names]
    sizes = [_checked_size(path, report) for path, report in zip(paths, reports, strict=True)]
    total = None if None in sizes else sum(size or 0 for size in sizes)
    done = 0

    def on_read(count: int) -> None:
        nonlocal done
        done += count
        on_progress(done, total)

    files = [
        (source.read_path(path, report, on_read), report)
        for path, report in zip(paths, reports, strict=True)
    ]
    yield from _read_whole(files, layout, scale, on_note, on_rejection)


def read_lines(
    stream: BinaryIO,
    layout: Layout,
    *,
    scale: Scale | None,
    on_note: Callable[[str], None],
    on_rejection: Callable[[Rejection], None],
) -> Iterator[Batch]:
    """JSON Lines in order of arrival, without waiting for more. Other formats are read whole."""
    report = Report(STANDARD_INPUT, on_note, on_rejection)
    live, pieces = _starts_with_objects(source.read_stream(stream, report))
    if not live:
        yield from _read_whole([(pieces, report)], layout, scale, on_note, on_rejection)
        return
    converter = Converter(layout, report, live=True)
    usable = warned = False
    for rows in read_json_lines(read_blocks(pieces, layout.encoding, report), report):
        converter.add(rows)
        batch = converter.drain()
        report.flush()
        if scale:
            batch = stamp_scale(batch, scale, on_note, on_rejection)
        elif not warned and (warned := _needs_a_scale(batch)):
            on_note("ratings beyond -10 to 10 will be rejected unless they are given a --scale")
        usable |= len(batch) > 0
        yield from batch.pieces(BATCH_SIZE)
    if not usable:
        raise _no_usable_row(report)


def _needs_a_scale(batch: Batch) -> bool:
    kinds, names = batch.codes("kind")
    bare = np.equal(names, "rating")[kinds] & (batch.codes("scale")[0] < 0) if names else False
    return bool((bare & ~USUAL_SCALES[-1].spans(batch.numbers("value"))).any())


def _checked_size(path: str | Path, report: Report) -> int | None:
    try:
        size = source.size_of(path)
    except OSError as error:
        raise report.unusable(source.describe(error)) from None
    if size and size > source.LARGEST_FILE:
        raise source.too_large(report)
    return size


def _starts_with_objects(pieces: Iterator[bytes]) -> tuple[bool, Iterator[bytes]]:
    """Wait for one whole object among the first lines. Also gives all of the stream again."""
    head = b""
    found = False
    for piece in pieces:
        head += piece
        *lines, _ = head.removeprefix(codecs.BOM_UTF8).lstrip().split(b"\n", MOST_LEADING_LINES)
        found = any(line.startswith(b"{") and line.rstrip().endswith(b"}") for line in lines)
        if found or len(lines) == MOST_LEADING_LINES or len(head) >= source.BLOCK:
            break
    return found and source.is_text(head), chain([head], pieces)


def _read_whole(
    files: Sequence[tuple[Iterator[bytes], Report]],
    layout: Layout,
    scale: Scale | None,
    on_note: Callable[[str], None],
    on_rejection: Callable[[Rejection], None],
) -> Iterator[Batch]:
    try:
        events = stamp_scale(_read_all(files, layout), scale, on_note, on_rejection)
        # The files' text is no longer needed, and sorting cannot use memory that Arrow holds.
        pa.default_memory_pool().release_unused()
        _check_each_file_counts(events, [report for _, report in files])
        times = events.times
        if len(times) > 1 and times.min() == times.max():
            on_note("every row has the same time, so row order is used")
            order = np.arange(len(times))
        else:
            order = time_order(events)
    except (MemoryError, pa.ArrowCapacityError):
        raise InputError("the input does not fit in memory; split it by key") from None
    del times
    yield from _in_batches(events, order)


def _in_batches(events: Batch, order: Integers) -> Iterator[Batch]:
    # Gathering rows from all over memory is the slowest step, so constant columns skip it.
    constants = {
        name: column.dictionary[0].as_py()
        for name, column in zip(events.table.schema.names, events.table.columns, strict=True)
        if column.type == CATEGORY and len(column.dictionary) == 1 and not column.null_count
    }
    varying = events.table.drop_columns(list(constants))
    for start in range(0, len(order), BATCH_SIZE):
        rows = varying.take(order[start : start + BATCH_SIZE])
        yield Batch.of(**constants, **dict(zip(rows.schema.names, rows.columns, strict=True)))


def _read_all(files: Sequence[tuple[Iterator[bytes], Report]], layout: Layout) -> Batch:
    batches = []
    unsure: list[Report] = []
    rows_seen = 0
    for pieces, report in files:
        converter = Converter(layout, report, rows_before=rows_seen)
        for rows in read_contents(pieces, layout, report, _read_rows):
            converter.add(rows)
        batches.append(converter.drain())
        if not len(batches[-1]):
            raise _no_usable_row(report)
        report.flush()
        rows_seen = converter.rows_seen
        if converter.unsure_id:
            unsure.append(report)
    if sum(batch.column("key")[0].as_py() == ONLY_KEY for batch in batches) > 1:
        files[-1][1].note(f"files with no key column are merged into one key, {ONLY_KEY!r}")
    events = batches[0] if len(batches) == 1 else Batch.concat(batches)
    return _without_false_ids(events, unsure) if unsure and events.has("id") else events


def _read_rows(pieces: Iterator[bytes], layout: Layout, report: Report) -> Iterator[Rows]:
    blocks = read_blocks(source.unpack(pieces, report), layout.encoding, report)
    first: Block | None = next((block for block in blocks if not block.content.isspace()), None)
    if first is None:
        raise _no_usable_row(report) if report.first_fault else report.unusable("it is empty")
    if is_json_lines(first, report):
        return read_json_lines(chain([first], blocks), report)
    return read_delimited(first, blocks, layout, report)


def _no_usable_row(report: Report) -> InputError:
    if not report.first_fault:
        return report.unusable("it has no rows of data")
    return report.unusable(
        f"no row is usable ({report.first_fault}); if a column was misread, name the right one "
        "with --key, --time or --value"
    )


def _check_each_file_counts(events: Batch, reports: Sequence[Report]) -> None:
    codes, names = events.codes("file")
    used = {names[code] for code in np.flatnonzero(np.bincount(codes))}
    for report in reports:
        if report.file not in used:
            raise report.unusable("no rating is on the scale; give the right one with --scale")


def _without_false_ids(events: Batch, unsure: Sequence[Report]) -> Batch:
    """A column called just `id` is the event's own only if rows that share an id are the same."""
    codes, names = events.codes("file")
    doubted = {report.file for report in unsure}
    suspect = np.array([name in doubted for name in names])[codes]
    rows = np.flatnonzero(flags(events.column("id").is_valid()))
    identity = hash_texts(events.column("key")) * np.uint64(3) + hash_texts(events.column("id"))
    rows = rows[np.argsort(identity[rows])]
    shared = identity[rows[1:]] == identity[rows[:-1]]
    one, other = rows[1:][shared], rows[:-1][shared]
    times, values = events.times, events.numbers("value").view(np.int64)
    differ = (times[one] != times[other]) | (values[one] != values[other])
    if not (differ & (suspect[one] | suspect[other])).any():
        return events
    for report in unsure:
        report.note("different rows share an id, so that column is not used (--id insists on it)")
    return events.with_column("id", only(events.column("id"), ~suspect))
