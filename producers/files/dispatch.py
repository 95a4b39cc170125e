"""Tell a file's format by its content, and hand it to that format's reader.

To add a format, write a module in `formats/` that yields `Rows`, and give it a branch here: in
`_read_text` if it is text, or else in `_read_any`. The first bytes of a binary format also go into
`formats.source.is_text`.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Rows
from crowdshift.producers.files.base.spool import scratch_file
from crowdshift.producers.files.columns.idle_flags import idle_in_format
from crowdshift.producers.files.containers.archive import read_zip
from crowdshift.producers.files.containers.folder import ParquetFolder
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.formats.delimited import read_delimited
from crowdshift.producers.files.formats.documents import is_document, read_document
from crowdshift.producers.files.formats.headerless import with_known_names
from crowdshift.producers.files.formats.jsonlines import is_json_lines, read_json_lines
from crowdshift.producers.files.formats.tables import NamedTable, read_table
from crowdshift.producers.files.formats.text import read_blocks

# Enough for a workbook in an archive.
DEEPEST_ARCHIVE = 2

Contents = Iterator[bytes] | NamedTable | ParquetFolder
"""A file's bytes in order, a table that is already in memory, or a table in a folder."""


def read_contents(pieces: Contents, layout: Layout, diagnostics: Diagnostics) -> Iterator[Rows]:
    """Read the rows of a file of any format, compressed or not."""
    if isinstance(pieces, NamedTable):
        return read_table(pieces.table, diagnostics)
    if isinstance(pieces, ParquetFolder):
        return pieces.rows(diagnostics)
    budget = source.UnpackingBudget(diagnostics)
    return _read_any(budget.count_packed(pieces), budget, layout, depth=0)


def read_rows(content: bytes, layout: Layout, diagnostics: Diagnostics) -> Iterator[Rows]:
    """Read the rows of some text that is already in memory."""
    return _read_text(iter([content]), layout, diagnostics)


def _read_any(
    pieces: Iterator[bytes], budget: source.UnpackingBudget, layout: Layout, depth: int
) -> Iterator[Rows]:
    """`depth` is the number of archives around these bytes."""
    diagnostics = budget.diagnostics
    head, pieces = source.peek(source.unpack(pieces, diagnostics, budget), source.BLOCK)
    if head[257:262] == b"ustar" and b"\0" in head[:257]:
        raise diagnostics.unusable("this is a tar archive; unpack it first")
    for note in () if depth else _idle_flags(head, layout):
        diagnostics.note(note)
    if source.is_text(head):
        yield from _read_text(pieces, layout, diagnostics)
        return
    # These formats have their index at the end, and a pipe cannot seek.
    with scratch_file() as file:
        file.writelines(pieces)
        if head.startswith(source.PARQUET):
            from crowdshift.producers.files.formats.parquet import read_parquet

            yield from read_parquet(file, budget)
        elif depth == DEEPEST_ARCHIVE:
            raise diagnostics.unusable("it has archives within archives; unpack it first")
        else:
            read_inner = partial(_read_any, layout=layout, depth=depth + 1)
            yield from read_zip(file, layout, budget, read_inner, _read_text)


def _idle_flags(head: bytes, layout: Layout) -> Iterator[str]:
    if head.startswith(source.PARQUET):
        yield from idle_in_format(layout, "Parquet", "sheet", "member", "separator", "encoding")
    elif source.is_text(head):
        yield from idle_in_format(layout, "neither a workbook nor a zip archive", "sheet", "member")
        if head.lstrip().startswith((b'{"', b"[{", b"{\n", b"[\n")):
            yield from idle_in_format(layout, "JSON", "separator")


def _read_text(pieces: Iterator[bytes], layout: Layout, diagnostics: Diagnostics) -> Iterator[Rows]:
    head, pieces = source.peek(pieces, source.BLOCK)
    if is_document(head):
        return read_document(pieces, layout, diagnostics)
    blocks = read_blocks(pieces, layout.encoding, diagnostics)
    first = next((block for block in blocks if not block.content.isspace()), None)
    if first is None:
        raise (
            diagnostics.no_usable_row()
            if diagnostics.first_fault
            else diagnostics.unusable("it is empty")
        )
    if is_json_lines(first):
        return read_json_lines(chain([first], blocks), layout, diagnostics)
    return with_known_names(
        first, read_delimited(first, blocks, layout, diagnostics), layout, diagnostics
    )
