"""Splits a posted body into one record of JSON for each event."""

import codecs
import json
import re
from collections.abc import Iterator

from crowdshift.streams.errors import InputError
from crowdshift.streams.web.bodies import MOST_LINES, TooLargeError

_SPACE = re.compile(r"\s*")
_FIRST_LINE = re.compile(rb"\s*([^\r\n]*)")
_DECODER = json.JSONDecoder()


class BrokenArrayError(InputError):
    """A JSON array breaks off, so nobody can tell where its later events start."""


def numbered_records(body: bytes) -> dict[int, bytes]:
    r"""The records of JSON Lines by line, or those of an array or indented objects by position.

    >>> numbered_records(b'{"a": 1}\n\n{"a": 2}'), numbered_records(b'[{"a": 1}, 7]')
    ({1: b'{"a": 1}', 3: b'{"a": 2}'}, {1: b'{"a": 1}', 2: b'7'})
    """
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        body = body.decode("utf-16", "replace").encode()
    body = body.removeprefix(codecs.BOM_UTF8)
    if (records := _document_records(body)) is not None:
        return records
    if max(body.count(b"\n"), body.count(b"\r")) > MOST_LINES:
        raise TooLargeError
    return {number: line for number, line in enumerate(body.splitlines(), 1) if line.strip()}


def _document_records(body: bytes) -> dict[int, bytes] | None:
    """None if the body is to be read as JSON Lines, whose first line may be a bad one."""
    first = match[1].rstrip() if (match := _FIRST_LINE.match(body)) else b""
    is_array = first.startswith(b"[")
    if not is_array and (not first.startswith(b"{") or first.endswith(b"}")):
        return None
    # Bytes that are not UTF-8 come back as they were, and spoil only their own event.
    text = body.decode(errors="surrogateescape").strip()
    records: dict[int, bytes] = {}
    try:
        for number, item in enumerate(_items(text) if is_array else _values(text), 1):
            if number > MOST_LINES:
                raise TooLargeError
            records[number] = item.encode(errors="surrogateescape")
    except TooLargeError:
        raise
    except (ValueError, RecursionError) as error:
        if first == b"[" and records:
            raise BrokenArrayError(f"the array breaks after item {len(records)}: {error}") from None
        return None
    return records


def _items(text: str) -> Iterator[str]:
    at = _past_space(text, 1)
    while not text.startswith("]", at):
        end = _DECODER.raw_decode(text, at)[1]
        yield text[at:end]
        at = _past_space(text, end)
        if text.startswith(",", at):
            at = _past_space(text, at + 1)
        elif not text.startswith("]", at):
            raise json.JSONDecodeError("a comma or ] is missing", text, at)
    if at + 1 < len(text):
        raise json.JSONDecodeError("more follows its end", text, at + 1)


def _values(text: str) -> Iterator[str]:
    at = 0
    while at < len(text):
        end = _DECODER.raw_decode(text, at)[1]
        yield text[at:end]
        at = _past_space(text, end)


def _past_space(text: str, at: int) -> int:
    return match.end() if (match := _SPACE.match(text, at)) else at
