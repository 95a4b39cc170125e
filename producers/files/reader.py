"""Read whole files in time order, or a live stream as it arrives."""

import codecs
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from crowdshift.producers.files.base import spool
from crowdshift.producers.files.base.diagnostics import Report
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.threads import ahead
from crowdshift.producers.files.convert.cells import ONLY_KEY
from crowdshift.producers.files.convert.converter import Converter
from crowdshift.producers.files.convert.identity import ids_clash, without_ids
from crowdshift.producers.files.convert.scaling import Scaling, infer_scaling, needs_a_scale
from crowdshift.producers.files.dispatch import read_contents
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.formats.captures import is_event_stream
from crowdshift.producers.files.formats.documents import is_document
from crowdshift.producers.files.formats.jsonlines import read_json_lines
from crowdshift.producers.files.formats.text import read_blocks
from crowdshift.producers.files.sorting.chunks import Runs, gathered
from crowdshift.producers.files.sorting.order import BATCH_SIZE, evened, in_time_order
from crowdshift.producers.files.sorting.round_order import check_round_order, in_round_order
from crowdshift.producers.files.values.fields import Spelling
from crowdshift.streams.errors import InputError, Rejection, printable
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale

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
    yield from read_whole(files, layout, scale, on_note, on_rejection)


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
        yield from read_whole([(pieces, report)], layout, scale, on_note, on_rejection)
        return
    converter = Converter(layout, report, live=True)
    usable = warned = False
    for rows in read_json_lines(read_blocks(pieces, layout.encoding, report), layout, report):
        converter.add(rows)
        batch = converter.drain()
        report.flush()
        if scale:
            batch = Scaling(scale).apply(batch, on_rejection)
        elif not warned and (warned := needs_a_scale(batch)):
            on_note("ratings beyond -10 to 10 will be rejected unless they are given a --scale")
        usable |= len(batch) > 0
        yield from batch.pieces(BATCH_SIZE)
    if not usable:
        raise report.no_usable_row()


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
        found = (found and not is_document(head)) or is_event_stream(head)
        if found or len(lines) == MOST_LEADING_LINES or len(head) >= source.BLOCK:
            break
    return found and source.is_text(head), chain([head], pieces)


@dataclass(frozen=True)
class Settled:
    """What was decided over a whole file, and so holds for rows that are added to it."""

    spelling: Spelling
    scaling: Scaling
    written_scale: str | None
    false_ids: bool
    rows: int


def read_whole(
    files: Sequence[tuple[Iterator[bytes], Report]],
    layout: Layout,
    scale: Scale | None,
    on_note: Callable[[str], None],
    on_rejection: Callable[[Rejection], None],
    on_settled: Callable[[Settled], None] = lambda _: None,
) -> Iterator[Batch]:
    """Every check is made, and `on_settled` is called, before the first batch."""
    reports = [report for _, report in files]
    converters: list[Converter] = []
    try:
        runs = _in_runs(_convert_all(files, layout, converters))
        scaling = Scaling(scale) if scale else infer_scaling(runs, on_note)
        unsure = [each for each, own in zip(reports, converters, strict=True) if own.unsure_id]
        doubted = {report.file for report in unsure}
        if not (doubted and ids_clash(runs, doubted, one_run=len(runs) == 1)):
            unsure, doubted = [], set()
        for report in unsure:
            report.note(
                "different rows share an id, so that column is not used (--id insists on it)"
            )
        runs = _in_runs(scaling.apply(without_ids(run, doubted), on_rejection) for run in runs)
        # The files' text is no longer needed, and sorting cannot use memory that Arrow holds.
        pa.default_memory_pool().release_unused()
        _check_each_file_counts(runs, reports)
        if len(runs) == 1:
            pairs = zip(reports, converters, strict=True)
            untimed = {each.file for each, own in pairs if own.fields and "time" not in own.fields}
            runs = [in_round_order(runs[0], untimed, on_note)]
        elif any(own.has_moves for own in converters):
            check_round_order(runs, on_note)
        last = converters[-1]
        on_settled(
            Settled(last.spelling, scaling, last.written_scale, bool(doubted), last.rows_seen)
        )
        if _all_at_one_time(runs):
            on_note("every row has the same time, so row order is used")
            yield from evened(runs)
        else:
            yield from ahead(in_time_order(runs))
    except (MemoryError, pa.ArrowCapacityError):
        raise InputError("the input does not fit in memory; split it by key") from None


def _in_runs(batches: Iterable[Batch]) -> Sequence[Batch]:
    """One run if that fits in memory. Otherwise several, on the disk."""
    batches = filter(len, batches)
    held, size = [], 0
    for batch in batches:
        held.append(batch)
        if (size := size + batch.table.nbytes) > spool.HELD_BYTES:
            rest = chain((held.pop(0) for _ in range(len(held))), batches)
            return Runs.of(gathered(rest), on_disk=True)
    return held if len(held) < 2 else [Batch.concat(held)]


def _convert_all(
    files: Sequence[tuple[Iterator[bytes], Report]], layout: Layout, converters: list[Converter]
) -> Iterator[Batch]:
    """Each file's converter is added to `converters`."""
    keyless = 0
    for pieces, report in files:
        converter = Converter(
            layout, report, rows_before=converters[-1].rows_seen if converters else 0
        )
        converters.append(converter)
        for rows in read_contents(pieces, layout, report):
            converter.add(rows)
        batches = converter.drain_in_runs()
        if (first := next(batches, None)) is None:
            raise report.no_usable_row()
        keyless += first.column("key")[0].as_py() == ONLY_KEY
        yield first
        yield from batches
        report.flush()
    if keyless > 1:
        files[-1][1].note(f"files with no key column are merged into one key, {ONLY_KEY!r}")


def _all_at_one_time(runs: Iterable[Batch]) -> bool:
    count, seen = 0, set()
    for run in runs:
        count += len(run)
        seen |= {run.times.min(), run.times.max()}
        if len(seen) > 1:
            return False
    return count > 1


def _check_each_file_counts(runs: Iterable[Batch], reports: Sequence[Report]) -> None:
    unused = {report.file: report for report in reports}
    for run in runs:
        codes, names = run.codes("file")
        for code in np.flatnonzero(np.bincount(codes)):
            unused.pop(names[code], None)
        if not unused:
            return
    report = next(iter(unused.values()))
    raise report.unusable("no rating is on the scale; give the right one with --scale")
