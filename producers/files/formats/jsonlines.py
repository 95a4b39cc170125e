"""JSON Lines: an object a line."""

import json
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json as arrow_json
from pydantic_core import from_json

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.formats.captures import is_event_stream, without_event_framing
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.producers.files.formats.text import Block
from crowdshift.producers.files.formats.unwrapping import RecordExtractor
from crowdshift.streams.errors import quote

DEEPEST_JSON = 200
"""The limit of pydantic's parser."""
FEWEST_FOR_ARROW = 200
BLOCKS_BETWEEN_SHAPES = 8
SHARE = 2**17

COMMENTS = (b"#", b"//", b"```")
_OBJECT = re.compile(rb'\{\s*("|\}|$)')


def is_json_lines(block: Block) -> bool:
    """Whether a file's first block looks like JSON Lines, or like server-sent events."""
    if is_event_stream(block.content):
        return True
    lines = [line.strip() for line in block.content.lstrip().split(b"\n", 50)[:50]]
    lines = [line for line in lines if line and not line.startswith(COMMENTS)]
    objects = [_OBJECT.match(line) is not None for line in lines]
    return bool(objects) and (objects[0] or sum(objects) >= len(objects) / 3)


def read_json_lines(
    blocks: Iterable[Block], layout: Layout, diagnostics: Diagnostics
) -> Iterator[JsonRows]:
    """Yield the objects of each block as rows.

    Arrow reads a block several times faster, if its lines have the shape of earlier ones.
    """
    shape = None
    slow_blocks = 0
    extractor = RecordExtractor(layout, diagnostics)
    for block in without_event_framing(blocks):
        rows = _read_shaped(block, shape) if shape else None
        if rows is None:
            rows = extractor.extract(
                decode_objects(enumerate(block.content.split(b"\n"), block.first_line), diagnostics)
            )
            if extractor.plain and len(rows.lines) >= FEWEST_FOR_ARROW:
                if slow_blocks % BLOCKS_BETWEEN_SHAPES == 0:
                    shape = _shape_of(rows)
                slow_blocks += 1
        yield rows
    extractor.finish()


def _shape_of(rows: JsonRows) -> pa.Schema | None:
    try:
        shape = pa.infer_type(rows.objects)
    except (pa.ArrowException, OverflowError):
        return None
    # Objects used as maps have no end of fields, each of which would be a column.
    return pa.schema(shape) if len(str(shape)) < 5_000 else None


def _read_shaped(block: Block, shape: pa.Schema) -> JsonRows | None:
    """None unless Arrow reads exactly what the line-by-line reader would."""
    content = block.content
    data = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    opened = content.startswith(b"{") and (data[ends[:-1] + 1] == ord("{")).all()
    if len(ends) < FEWEST_FOR_ARROW or not opened or (data[ends - 1] != ord("}")).any():
        return None
    # Each core takes shares of the block, and a line must fit in one.
    share = max(SHARE, 2 * int(np.diff(ends, prepend=0).max()))
    try:
        table = arrow_json.read_json(
            pa.BufferReader(content),
            arrow_json.ReadOptions(use_threads=share < len(content), block_size=share),
            arrow_json.ParseOptions(explicit_schema=shape, unexpected_field_behavior="error"),
        )
        table.validate(full=True)
    except pa.ArrowException:
        return None
    if len(table) != len(ends):
        return None
    objects = table.to_struct_array().combine_chunks()
    return None if _rounded(objects) else JsonRows(objects, np.arange(len(ends)) + block.first_line)


def _rounded(values: pa.Array) -> bool:
    """Whether a long integer may have been read as a float."""
    if pa.types.is_struct(values.type):
        return any(_rounded(child) for child in values.flatten())
    if pa.types.is_list(values.type):
        return _rounded(values.flatten())
    return values.type == pa.float64() and bool(pc.any(pc.greater(pc.abs(values), 9e15)).as_py())


def decode_objects(texts: Iterable[tuple[int, bytes]], diagnostics: Diagnostics) -> JsonRows:
    """Decode pairs of a line number and a JSON text, and reject those that are no object."""
    objects, lines = [], []
    for number, line in texts:
        if not line:
            continue
        try:
            item = from_json(line)
        except ValueError as error:
            if not line.strip() or line.lstrip().startswith(COMMENTS):
                continue
            item = _second_try(line, str(error))
        if type(item) is dict:
            objects.append(item)
            lines.append(number)
        elif isinstance(item, ValueError):
            diagnostics.reject(number, "malformed", str(item))
        else:
            diagnostics.reject(number, "malformed", f"an event is an object, not {quote(item)}")
    return JsonRows(objects, np.array(lines, np.int64))


def _second_try(line: bytes, cause: str) -> object:
    """Forgive what does no harm: a raw tab in a string, or an emoji that was cut in half."""
    if "recursion limit" in cause:
        return ValueError(f"JSON nested deeper than the limit of {DEEPEST_JSON}")
    try:
        rewritten = json.dumps(json.loads(line, strict=False), ensure_ascii=False)
        return from_json(rewritten.encode(errors="replace"))
    except (ValueError, RecursionError):
        return ValueError(f"not valid JSON: {cause.replace('line 1 ', '')}")
