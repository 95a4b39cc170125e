"""How far a growing file has whole rows."""

from collections.abc import Generator

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.dispatch import read_rows
from crowdshift.producers.files.follow import framing
from crowdshift.producers.files.follow.framing import Framing, RowBoundary
from crowdshift.producers.files.follow.rotation import GrowingFile
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.formats.text import ENDLESS_LINE
from crowdshift.streams.errors import InputError


def next_rows(
    file: GrowingFile, form: Framing, start: int, diagnostics: Diagnostics, quiet: float = 0
) -> tuple[RowBoundary, bytes]:
    """The whole rows from `start`, about a block of them. The file is at least so `quiet`."""
    # In this order, growth between the two makes the quiet shorter and never longer.
    size, reach = file.size(), source.BLOCK
    quiet = max(quiet, file.quiet())
    while True:
        content = file.read(start, min(size, start + reach))
        last = start + reach >= size
        if (cut := form.cut(content, quiet if last else 0, size)).size or last:
            return cut, content[: cut.size]
        if (reach := 2 * reach) > ENDLESS_LINE:
            raise diagnostics.unusable(f"a row runs past {ENDLESS_LINE >> 20} MiB")


def whole_rows(
    file: GrowingFile, form: Framing, diagnostics: Diagnostics
) -> Generator[None, None, tuple[int, int]]:
    """Return the bytes and lines of the whole rows that the file has now. Yields while it waits."""
    size, end, lines = file.size(), 0, 0
    long_enough = framing.QUIET_SECONDS + 1
    while end < size:
        if (cut := next_rows(file, form, end, diagnostics)[0]).size:
            end, lines = end + cut.size, lines + cut.lines
        elif file.size() == size and next_rows(file, form, end, diagnostics, long_enough)[1]:
            # Its last line lacks only an end, and belongs in the order if nothing more comes.
            yield None
        else:
            break
    return end, lines


def has_rows(head: bytes, layout: Layout, diagnostics: Diagnostics) -> bool:
    """Whether a file's first bytes hold any row, good or bad."""
    diagnostics = diagnostics.muted()
    if not head.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"):
        return False
    try:
        found = any(len(rows.lines) for rows in read_rows(head, layout, diagnostics))
    except InputError:
        # Reading it in earnest gives the message.
        return True
    return found or bool(diagnostics.first_fault) or len(head) == source.BLOCK
