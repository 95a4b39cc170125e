"""Kernels that step over JSON's texts, numbers and words. A place of -1 means invalid JSON."""

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.blocks import BLOCK, copy_bytes, run_length
from crowdshift.jit.decorators import inner_kernel, step_kernel

Bytes = NDArray[np.uint8]

ABSENT, NULL, TEXT, WHOLE, DECIMAL, BOOLEAN, OBJECT, OTHER = range(8)
"""What a field holds. A list is `OTHER`, and so is a number that may not convert exactly."""
MOST_DIGITS = 18
QUOTE, _BACKSLASH, _MINUS, _PLUS, _POINT, _ZERO, _E, _U, _SPACE = b'"\\-+.0eu '
_NULL, _TRUE, _FALSE = (np.frombuffer(word, np.uint8) for word in (b"null", b"true", b"false"))
_ESCAPES, _HEX = np.zeros(256, np.uint8), np.full(256, -1)
_ESCAPES[list(b'"\\/bfnrt')] = list(b'"\\/\b\f\n\r\t')
_HEX[list(b"0123456789abcdefABCDEF")] = [*range(16), *range(10, 16)]
_LONGEST_NUMBER = 100
"""Python refuses a whole number of thousands of digits, even in a field that nobody wants."""


@step_kernel
def byte_at(content: Bytes, at: int) -> int:
    """`content[at]`, without numba's check for a place that counts from the end."""
    return int(np.int64(content[np.uint64(at)]))


@step_kernel
def past_spaces(content: Bytes, at: int, end: int) -> int:
    while (
        at < end and byte_at(content, at) <= _SPACE and byte_at(content, at) in (_SPACE, 9, 10, 13)
    ):
        at += 1
    return at


@step_kernel
def starts_with(content: Bytes, at: int, end: int, word: Bytes, first: int, last: int) -> bool:
    """Whether `content[at:end]` starts with `word[first:last]`."""
    same = end - at >= last - first
    while same and first < last:
        same, at, first = byte_at(content, at) == byte_at(word, first), at + 1, first + 1
    return same


@step_kernel
def _past_letters(content: Bytes, at: int, end: int) -> int:
    """The place of the next quote, backslash or control character, or `end`."""
    while at < end and at + BLOCK <= len(content):
        run = run_length(content, at, _SPACE, QUOTE, _BACKSLASH)
        at += run
        if run < BLOCK:
            return min(at, end)
    while (
        at < end
        and byte_at(content, at) >= _SPACE
        and byte_at(content, at) not in (QUOTE, _BACKSLASH)
    ):
        at += 1
    return min(at, end)


@step_kernel
def _code_unit(content: Bytes, at: int, end: int) -> int:
    """The number in an escape of four hexadecimal digits, or one below zero."""
    if at + 6 > end or byte_at(content, at) != _BACKSLASH or byte_at(content, at + 1) != _U:
        return -1
    unit = 0
    for place in range(at + 2, at + 6):
        unit = unit << 4 | _HEX[content[place]]
    return unit


@inner_kernel
def _read_escape(content: Bytes, at: int, end: int) -> tuple[int, int]:
    """The place after it, and its code point. Half of a surrogate pair is not taken."""
    if at + 1 < end and byte_at(content, at) == _BACKSLASH and _ESCAPES[byte_at(content, at + 1)]:
        return at + 2, int(np.int64(_ESCAPES[byte_at(content, at + 1)]))
    point, low = _code_unit(content, at, end), _code_unit(content, at + 6, end)
    if 0xD800 <= point < 0xDC00 and 0xDC00 <= low < 0xE000:
        return at + 12, 0x10000 + ((point & 0x3FF) << 10 | low & 0x3FF)
    return -1 if point < 0 or 0xD800 <= point < 0xE000 else at + 6, point


@step_kernel
def past_text(content: Bytes, at: int, end: int) -> tuple[int, bool]:
    """From an opening quote: the place after the closing one, and whether anything is escaped."""
    at, escapes = _past_letters(content, at + 1, end), False
    while at == end or byte_at(content, at) != QUOTE:
        at, escapes = _read_escape(content, at, end)[0], True
        if at < 0:
            return -1, escapes
        at = _past_letters(content, at, end)
    return at + 1, escapes


@step_kernel
def unescape(content: Bytes, at: int, end: int, out: Bytes, to: int) -> int:
    """Write what is between a valid text's quotes to `out[to:]`, and give the place after it."""
    while True:
        stop = _past_letters(content, at, end)
        to = copy_bytes(content, at, stop, out, to)
        if stop == end:
            return to
        at, point = _read_escape(content, stop, end)
        more = (point >= 0x80) + (point >= 0x800) + (point >= 0x10000)
        out[to] = (0x780 >> more & 0xF0 if more else 0) | point >> 6 * more
        for place in range(1, more + 1):
            out[to + place] = 0x80 | point >> 6 * (more - place) & 0x3F
        to += more + 1


@step_kernel
def _read_digits(content: Bytes, at: int, end: int, digits: int) -> tuple[int, int]:
    """The place after one or more digits, and `digits` with those put after them."""
    first = at
    while at < end and _ZERO <= byte_at(content, at) <= _ZERO + 9:
        digits, at = 10 * digits + byte_at(content, at) - _ZERO, at + 1
    return at if at > first else -1, digits


@step_kernel
def read_number(content: Bytes, start: int, end: int) -> tuple[int, int, int, int]:
    """The place after it, its type, its digits as a whole number, and how many follow its point."""
    first = start + (byte_at(content, start) == _MINUS)
    at, digits = _read_digits(content, first, end, 0)
    if at < 0 or (at > first + 1 and byte_at(content, first) == _ZERO):
        return -1, OTHER, 0, 0
    found, point = WHOLE, at
    if at < end and byte_at(content, at) == _POINT:
        at, digits = _read_digits(content, at + 1, end, digits)
        # Both parts of the quotient must be exact for it to round as Python's does.
        found = DECIMAL if digits <= 2**53 else OTHER
    if 0 <= at < end and byte_at(content, at) | _SPACE == _E:
        signed = at + 1 < end and byte_at(content, at + 1) in (_PLUS, _MINUS)
        at, found = _read_digits(content, at + 1 + signed, end, 0)[0], OTHER
    if found == OTHER or at - first > MOST_DIGITS or (first > start and not digits):
        return -1 if at - first > _LONGEST_NUMBER else at, OTHER, 0, 0
    return at, found, -digits if first > start else digits, max(at - point - 1, 0)


@step_kernel
def past_scalar(content: Bytes, at: int, end: int) -> tuple[int, int]:
    """The place after a text, a number, null, true or false, and its type."""
    if byte_at(content, at) == QUOTE:
        return past_text(content, at, end)[0], TEXT
    if byte_at(content, at) <= _ZERO + 9:
        after, found, _, _ = read_number(content, at, end)
        return after, found
    if starts_with(content, at, end, _NULL, 0, 4):
        return at + 4, NULL
    if starts_with(content, at, end, _TRUE, 0, 4):
        return at + 4, BOOLEAN
    return at + 5 if starts_with(content, at, end, _FALSE, 0, 5) else -1, BOOLEAN
