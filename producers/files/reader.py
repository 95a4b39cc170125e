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
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.threads import prefetched
from crowdshift.producers.files.containers.folder import ParquetFolder
from crowdshift.producers.files.convert.cells import ONLY_KEY
from crowdshift.producers.files.convert.converter import Converter
from crowdshift.producers.files.convert.identity import ids_clash, without_ids
from crowdshift.producers.files.convert.scaling import Scaling, infer_scaling, needs_a_scale
from crowdshift.producers.files.dispatch import Contents, read_contents
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.formats.captures import is_event_stream
from crowdshift.producers.files.formats.documents import is_document
from crowdshift.producers.files.formats.jsonlines import read_json_lines
from crowdshift.producers.files.formats.tables import NamedTable
from crowdshift.producers.files.formats.text import read_blocks
from crowdshift.producers.files.sorting.chunks import BatchSpool, coalesced
from crowdshift.producers.files.sorting.order import BATCH_SIZE, in_time_order, rebatched
from crowdshift.producers.files.sorting.round_order import check_round_order, in_round_order
from crowdshift.producers.files.values.fields import CellFormat
from crowdshift.streams.errors import InputError, Rejection, printable
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale

MOST_LEADING_LINES = 20
STANDARD_INPUT = "standard input"


def read_files(
    paths: Sequence[str | Path | NamedTable],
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
    paths = list(
        {p if isinstance(p, NamedTable) else os.path.realpath(p): p for p in paths}.values()
    )
    names = [STANDARD_INPUT if path == "-" else printable(str(path)) for path in paths]
    all_diagnostics = [Diagnostics(name, on_note, on_rejection) for name in names]
    sizes = [
        None if isinstance(path, NamedTable) else _checked_size(path, diagnostics)
        for path, diagnostics in zip(paths, all_diagnostics, strict=True)
    ]
    total = None if None in sizes else sum(size or 0 for size in sizes)
    done = 0

    def on_read(count: int) -> None:
        nonlocal done
        done += count
        on_progress(done, total)

    def contents(path: str | Path | NamedTable, diagnostics: Diagnostics) -> Contents:
        if isinstance(path, NamedTable):
            return path
        if path != "-" and Path(path).is_dir():
            return ParquetFolder(Path(path), on_read)
        return source.read_path(path, diagnostics, on_read)

    files = [(contents(path, own), own) for path, own in zip(paths, all_diagnostics, strict=True)]
    yield from read_whole(files, layout, scale, on_note, on_rejection)


def read_lines(
    stream: BinaryIO,
    layout: Layout,
    *,
    scale: Scale | None,
    on_note: Callable[[str], None],
    on_rejection: Callable[[Rejection], None],
) -> Iterator[Batch]:
    """Yield a stream's JSON Lines as they arrive. Other formats are read whole and sorted.

    The other arguments are those of `read_files`.
    """
    diagnostics = Diagnostics(STANDARD_INPUT, on_note, on_rejection)
    live, pieces = _starts_with_objects(source.read_stream(stream, diagnostics))
    if not live:
        yield from read_whole([(pieces, diagnostics)], layout, scale, on_note, on_rejection)
        return
    converter = Converter(layout, diagnostics, live=True)
    usable = warned = False
    for rows in read_json_lines(
        read_blocks(pieces, layout.encoding, diagnostics), layout, diagnostics
    ):
        converter.add(rows)
        batch = converter.drain()
        diagnostics.flush()
        if scale:
            batch = Scaling(scale).apply(batch, on_rejection)
        elif not warned and (warned := needs_a_scale(batch)):
            on_note("ratings beyond -10 to 10 will be rejected unless they are given a --scale")
        usable |= len(batch) > 0
        yield from batch.pieces(BATCH_SIZE)
    if not usable:
        raise diagnostics.no_usable_row()


def _checked_size(path: str | Path, diagnostics: Diagnostics) -> int | None:
    try:
        size = source.size_of(path)
    except OSError as error:
        raise diagnostics.unusable(source.describe(error)) from None
    if size and size > source.LARGEST_FILE:
        raise source.too_large(diagnostics)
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
class WholeFileInference:
    """What was decided over a whole file, and so holds for rows that are added to it."""

    cell_format: CellFormat
    scaling: Scaling
    written_scale: str | None
    false_ids: bool
    rows: int


def read_whole(
    files: Sequence[tuple[Contents, Diagnostics]],
    layout: Layout,
    scale: Scale | None,
    on_note: Callable[[str], None],
    on_rejection: Callable[[Rejection], None],
    on_inferred: Callable[[WholeFileInference], None] = lambda _: None,
) -> Iterator[Batch]:
    """Read `files`, each given as its bytes and its diagnostics, and yield events in time order.

    Every check is made, and `on_inferred` is called, before the first batch.
    """
    all_diagnostics = [diagnostics for _, diagnostics in files]
    converters: list[Converter] = []
    try:
        chunks = _in_chunks(_convert_all(files, layout, converters))
        scaling = Scaling(scale) if scale else infer_scaling(chunks, on_note)
        unsure = [
            each for each, own in zip(all_diagnostics, converters, strict=True) if own.unsure_id
        ]
        doubted = {diagnostics.file for diagnostics in unsure}
        if not (doubted and ids_clash(chunks, doubted, one_chunk=len(chunks) == 1)):
            unsure, doubted = [], set()
        for diagnostics in unsure:
            diagnostics.note(
                "different rows share an id, so that column is not used (--id insists on it)"
            )
        chunks = _in_chunks(
            scaling.apply(without_ids(chunk, doubted), on_rejection) for chunk in chunks
        )
        # The files' text is no longer needed, and sorting cannot use memory that Arrow holds.
        pa.default_memory_pool().release_unused()
        _check_each_file_counts(chunks, all_diagnostics)
        if len(chunks) == 1:
            pairs = zip(all_diagnostics, converters, strict=True)
            untimed = {each.file for each, own in pairs if own.fields and "time" not in own.fields}
            chunks = [in_round_order(chunks[0], untimed, on_note)]
        elif any(own.has_moves for own in converters):
            check_round_order(chunks, on_note)
        last = converters[-1]
        on_inferred(
            WholeFileInference(
                last.cell_format, scaling, last.written_scale, bool(doubted), last.rows_seen
            )
        )
        if _all_at_one_time(chunks):
            on_note("every row has the same time, so row order is used")
            yield from rebatched(chunks)
        else:
            yield from prefetched(in_time_order(chunks))
    except (MemoryError, pa.ArrowCapacityError):
        raise InputError("the input does not fit in memory; split it by key") from None


def _in_chunks(batches: Iterable[Batch]) -> Sequence[Batch]:
    """One chunk if that fits in memory. Otherwise several, on the disk."""
    batches = filter(len, batches)
    held, size = [], 0
    for batch in batches:
        held.append(batch)
        if (size := size + batch.table.nbytes) > spool.HELD_BYTES:
            rest = chain((held.pop(0) for _ in range(len(held))), batches)
            return BatchSpool.of(coalesced(rest), on_disk=True)
    return held if len(held) < 2 else [Batch.concat(held)]


def _convert_all(
    files: Sequence[tuple[Contents, Diagnostics]],
    layout: Layout,
    converters: list[Converter],
) -> Iterator[Batch]:
    """Each file's converter is added to `converters`."""
    keyless = 0
    for pieces, diagnostics in files:
        converter = Converter(
            layout, diagnostics, rows_before=converters[-1].rows_seen if converters else 0
        )
        converters.append(converter)
        for rows in read_contents(pieces, layout, diagnostics):
            converter.add(rows)
        batches = converter.drain_in_chunks()
        if (first := next(batches, None)) is None:
            raise diagnostics.no_usable_row()
        keyless += first.column("key")[0].as_py() == ONLY_KEY
        yield first
        yield from batches
        diagnostics.flush()
    if keyless > 1:
        files[-1][1].note(f"files with no key column are merged into one key, {ONLY_KEY!r}")


def _all_at_one_time(chunks: Iterable[Batch]) -> bool:
    count, seen = 0, set()
    for chunk in chunks:
        count += len(chunk)
        seen |= {chunk.times.min(), chunk.times.max()}
        if len(seen) > 1:
            return False
    return count > 1


def _check_each_file_counts(
    chunks: Iterable[Batch], all_diagnostics: Sequence[Diagnostics]
) -> None:
    unused = {diagnostics.file: diagnostics for diagnostics in all_diagnostics}
    for chunk in chunks:
        codes, names = chunk.codes("file")
        for code in np.flatnonzero(np.bincount(codes)):
            unused.pop(names[code], None)
        if not unused:
            return
    diagnostics = next(iter(unused.values()))
    raise diagnostics.unusable("no rating is on the scale; give the right one with --scale")
