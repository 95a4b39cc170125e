"""Split lines into cells.

The libraries at hand neither give each row's physical line nor recover from an unclosed quote.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Integers, bare_kernel, inner_kernel
from crowdshift.producers.files.base.text_bytes import ByteArray
from crowdshift.producers.files.formats.text import ENDLESS_LINE, LONGEST_LINE, Block
from crowdshift.streams.errors import InputError

QUOTE, NEWLINE, SPACE, TAB = b'"\n \t'
# What the search for a closing quote can find instead.
UNCLOSED, LITERAL, UNFINISHED, TO_THE_END = -1, -2, -3, -4
# So many lines that are not rows, after a quote that is never closed, are a cell cut short.
MANY_LINES = 100


@dataclass(frozen=True)
class SplitRows:
    """A block's rows, split into cells.

    Row i has `cells[starts[i]:starts[i + 1]]`. Rows of empty cells are left out.
    """

    cells: pa.Array
    starts: Integers
    lines: Integers
    unclosed: Flags
    initials: ByteArray
    """The first byte of each row's first cell that is not empty."""
    rest: Block
    """The start of a row that goes on in the next block."""


def split(block: Block, separator: str, *, width: int = 0, last: bool = True) -> SplitRows:
    """Split a block into rows of unquoted, trimmed cells.

    `width` is the number of columns, if that is known. Unless the block is the `last`, a row whose
    quote is still open is left in `rest`.

    >>> split(Block(b'a, "b,""c"\\n', 1), ",").cells.to_pylist()
    ['a', 'b,"c']
    """
    size = len(block.content)
    text = np.empty(size, np.uint8)
    ends = np.empty(size + 1, np.int32)
    starts, lines = np.empty((2, size // 2 + 2), np.int64)
    unclosed = np.empty(len(lines), np.bool_)
    data = np.frombuffer(block.content, np.uint8)
    rows, used, lines_used = _split(
        data, ord(separator[0]), len(separator), width, last, text, ends, starts, lines, unclosed
    )
    if size - used > ENDLESS_LINE:
        raise InputError(
            f"a quote on line {block.first_line + lines_used} is still open after "
            f"{ENDLESS_LINE >> 20} MiB"
        )
    return SplitRows(
        pa.StringArray.from_buffers(starts[rows], pa.py_buffer(ends), pa.py_buffer(text)),
        starts[: rows + 1],
        lines[:rows] + block.first_line,
        unclosed[:rows],
        text[ends[starts[:rows]]],
        Block(block.content[used:], block.first_line + lines_used),
    )


@inner_kernel
def _copy_plain(data: ByteArray, at: int, text: ByteArray, size: int) -> int:
    """Copy from `data[at]` to `text[size]` up to a quote or a line's end. Returns the count."""
    count = 0
    while True:
        byte = data[np.uint64(at + count)]
        if byte in (QUOTE, NEWLINE):
            return count
        text[np.uint64(size + count)] = byte
        count += 1


@inner_kernel
def _closing_quote(
    data: ByteArray, opening: int, separator_byte: int, width: int, last: bool, sample: bool
) -> int:
    """Where the quoted cell ends, or why it does not. In a `sample`, the `width` is a guess."""
    inner_quote = False
    breaks = separators = whole_rows = bare_lines = 0
    at = opening + 1
    while at < len(data):
        # So long a text that is mostly rows is no cell. Any other is followed to its end.
        if at - opening > LONGEST_LINE and 2 * whole_rows > breaks:
            return UNCLOSED
        if data[at] == QUOTE and data[at + 1] == QUOTE:
            at += 1
        elif data[at] == QUOTE:
            after = at + 1
            while data[after] != separator_byte and (data[after] == SPACE or data[after] == TAB):
                after += 1
            if data[after] == separator_byte or data[after] == NEWLINE:
                # Two stray quotes can enclose good rows, which show by their number of cells.
                strays = whole_rows >= 2 and whole_rows == breaks - 1 and not sample
                return UNCLOSED if strays else at
            if breaks > 0 or (data[at - 1] == separator_byte and separator_byte != SPACE):
                return LITERAL if inner_quote else UNCLOSED
            inner_quote = True
        elif data[at] == separator_byte:
            separators += 1
        elif data[at] == NEWLINE:
            if inner_quote:
                return LITERAL
            if breaks > 0 and width > 1 and separators == width - 1:
                whole_rows += 1
            bare_lines += separators == 0 and data[at - 1] != NEWLINE
            breaks += 1
            separators = 0
        at += 1
    if not last:
        return UNFINISHED
    # Rows may lack cells, so where they would be lost, only lines of one cell count as text.
    is_text = 2 * whole_rows < breaks if sample else bare_lines > 0.99 * breaks
    return TO_THE_END if is_text and width > 1 and breaks > MANY_LINES else UNCLOSED


@bare_kernel
def _split(
    data: ByteArray,
    separator_byte: int,
    separator_length: int,
    width: int,
    last: bool,
    text: ByteArray,
    ends: NDArray[np.int32],
    starts: Integers,
    lines: Integers,
    unclosed: Flags,
) -> tuple[int, int, int]:
    """Fill the last five arrays. Return the counts of rows found and of bytes and lines used."""
    at = line = rows = cells = size = 0
    ends[0] = starts[0] = 0
    while at < len(data):
        row_at, row_size = at, size
        lines[rows] = line
        unclosed[rows] = False
        while True:
            while data[at] == SPACE or (data[at] == TAB and separator_byte != TAB):
                at += 1
            # Most quoted cells hold no quote and no line break, and take one pass.
            length = _copy_plain(data, at + 1, text, size) if data[at] == QUOTE else LONGEST_LINE
            end = at + 1 + length
            if (
                length < LONGEST_LINE
                and data[end] == QUOTE
                and (data[end + 1] == separator_byte or data[end + 1] == NEWLINE)
            ):
                at, size = end + 1, size + length
            elif data[at] == QUOTE:
                usual = width if width or not rows else starts[rows] - starts[rows - 1]
                closing = _closing_quote(data, at, separator_byte, usual, last, not width)
                if closing == UNFINISHED:
                    return rows, row_at, lines[rows]
                if closing in (UNCLOSED, TO_THE_END):
                    unclosed[rows] = True
                if closing == TO_THE_END:
                    text[size] = QUOTE
                    at, size = len(data) - 1, size + 1
                if closing >= 0:
                    at += 1
                    while at < closing:
                        if data[at] == NEWLINE:
                            line += 1
                        text[size] = data[at]
                        size += 1
                        at += 2 if data[at] == QUOTE and data[at + 1] == QUOTE else 1
                    at = closing + 1
            while True:
                # An unsigned index is not checked for counting from the end.
                byte = data[np.uint64(at)]
                if byte == NEWLINE or (byte == TAB and separator_byte == SPACE):
                    break
                if byte == separator_byte and (
                    separator_length == 1 or data[at + 1] == separator_byte
                ):
                    break
                text[np.uint64(size)] = byte
                size += 1
                at += 1
            while size > ends[cells] and (text[size - 1] == SPACE or text[size - 1] == TAB):
                size -= 1
            cells += 1
            ends[cells] = size
            if data[at] == NEWLINE:
                break
            at += separator_length
        at += 1
        line += 1
        if size > row_size:
            rows += 1
            starts[rows] = cells
        else:
            cells = starts[rows]
    return rows, at, line
