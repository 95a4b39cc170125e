"""From the cells of rows of one kind to validated events."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.producers.files.base.arrays import composed, flags, matches, only
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.plan import Plan
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.columns.kinds import kind_named
from crowdshift.producers.files.columns.kinds.action import tidy_moves
from crowdshift.producers.files.columns.kinds.graph import tidy_ops
from crowdshift.producers.files.columns.split_times import times_of
from crowdshift.producers.files.columns.wide import counts_of_terms, moves_of_rounds
from crowdshift.producers.files.convert.details import (
    reviews_of_events,
    reviews_of_table,
    segments_of_events,
    segments_of_table,
)
from crowdshift.producers.files.formats.delimited import DelimitedRows
from crowdshift.producers.files.formats.headerless import NamedRows
from crowdshift.producers.files.formats.objects import JsonRows, JsonValues
from crowdshift.producers.files.formats.text import LONGEST_LINE, TOO_LONG
from crowdshift.producers.files.values.fields import CellFormat, Columns
from crowdshift.producers.wire import Terms
from crowdshift.streams.errors import Rejection, quote
from crowdshift.streams.events import (
    DETAILS,
    EVENT_MODELS,
    parse_event,
    rejection_reason,
    required_fields,
)
from crowdshift.streams.events.base import Event
from crowdshift.streams.events.batch import EVENT_COLUMNS, Batch
from crowdshift.streams.times import format_time

ONLY_KEY = "all"
# Taken for ids, these would make different ratings look like repeats. The last is what a
# spreadsheet leaves of a long number.
_NO_ID = r"(?i)^(null|none|nan|n/?a|#n/a|#name\?|\\n|-|\d[.,]\d+e\+\d+)$"
_MAP_ADVICE = "; --map can say what a word is worth"
# JSON types that the model treats otherwise than their text. For other fields, booleans.
_MISREAD_AS_TEXT: dict[str, set[type]] = {"value": set(), "truth": {bool, str}}


@dataclass(frozen=True)
class Cells:
    """The text of each field for rows of one kind, before it is parsed."""

    kind: str
    lines: Integers
    texts: Columns
    """By field. Those of `DETAILS` are already as a batch holds them."""
    needs_model: Flags
    """Rows that their texts do not describe fully."""
    originals: Mapping[str, JsonValues] | None = None
    """For our own events, the JSON values by field. The model sees these, as they were written."""

    @property
    def details(self) -> Columns:
        return {name: self.texts[name] for name in DETAILS.get(self.kind, ()) if name in self.texts}


def cells_of_table(rows: Rows, plan: Plan, numbers: Integers, diagnostics: Diagnostics) -> Cells:
    """Pick each field's cells from a table's rows, as `plan` says.

    The rows' `numbers`, from 1, stand for any times or rounds that the table lacks.
    """
    if (overlong := _overlong(rows)).any():
        for line in rows.lines[overlong].tolist():
            diagnostics.reject(line, "malformed", TOO_LONG)
        rows, numbers = rows.take(np.flatnonzero(~overlong)), numbers[~overlong]
    for name, column in (*plan.columns.items(), *(("action", each) for each in plan.players)):
        if not _is_list(name) and (nested := rows.nested(column)).any():
            reason = rejection_reason(name)
            for line in rows.lines[nested].tolist():
                diagnostics.reject(line, reason, f"{name}: a list or an object, not one value")
            rows, numbers = rows.take(np.flatnonzero(~nested)), numbers[~nested]
    size = len(rows.lines)
    texts = {name: rows.texts(column) for name, column in plan.columns.items()}
    for name, parts in plan.parts.items():
        cells = [rows.texts(part) for part in parts]
        texts[name] = (
            _joined_keys(cells) if name == "key" else pc.binary_join_element_wise(*cells, "|")
        )
    if plan.date_parts or plan.clock:
        texts["time"] = times_of(rows, plan)
    texts["key"] = composed(texts["key"]) if "key" in texts else pa.repeat(ONLY_KEY, size)
    for name, default in kind_named(plan.kind).defaults.items():
        if name not in texts and isinstance(default, str):
            texts[name] = pa.repeat(default, size)
    if "time" not in texts:
        texts["time"] = pa.array(numbers).cast(pa.string())
    if "id" in texts:
        texts["id"] = only(texts["id"], ~matches(texts["id"], _NO_ID))
    if plan.review:
        texts["text"] = reviews_of_table(rows, plan.review)
    if plan.segments:
        texts["segments"] = segments_of_table(rows, plan.segments)
    lines = rows.lines
    if plan.players:
        moves = {column: rows.texts(column) for column in plan.players}
        texts, places = moves_of_rounds(texts, moves, numbers)
        lines = lines[places]
    if plan.counts:
        counts = {key: rows.texts(column) for column, key in plan.counts.items()}
        texts, places = counts_of_terms(texts, counts)
        lines = lines[places]
    if plan.terms:
        texts, places = _keyed_by_term(texts, plan.terms)
        lines = lines[places]
    if plan.kind == "graph":
        texts["op"] = tidy_ops(texts["op"])
    if plan.kind == "action":
        texts = tidy_moves(texts)
    return Cells(plan.kind, lines, texts, np.zeros(len(lines), np.bool_))


def _overlong(rows: Rows) -> Flags:
    """The rows whose quoted cells, over many lines, pass the limit of one."""
    table = rows.rows if isinstance(rows, NamedRows) else rows
    if not isinstance(table, DelimitedRows) or table.cells.nbytes <= LONGEST_LINE:
        return np.zeros(len(rows.lines), np.bool_)
    ends = np.append(0, np.cumsum(pc.binary_length(table.cells).to_numpy()))
    sizes: Integers = ends[table.starts + table.widths] - ends[table.starts]
    return sizes > LONGEST_LINE


def _joined_keys(parts: list[pa.Array]) -> pa.Array:
    """A key from several columns. It is missing only where all of them are empty."""
    joined = pc.binary_join_element_wise(*parts, " / ", null_handling="replace")
    return only(joined, flags(pc.coalesce(*parts).is_valid()))


def _keyed_by_term(texts: Columns, terms: Terms) -> tuple[Columns, Integers]:
    """A row for each term in each post, and the row that it came from."""
    found = [terms.find(text or "") for text in texts["text"].to_pylist()]
    places = np.repeat(np.arange(len(found)), np.fromiter(map(len, found), np.int64))
    keys = pa.array([term for each in found for term in each], pa.string())
    return {name: each.take(places) for name, each in texts.items()} | {"key": keys}, places


def cells_of_events(
    rows: JsonRows, kind: str, renamed: Mapping[str, Column], segments: Mapping[str, Column] | None
) -> Cells:
    """Pick each field's cells from JSON objects that are our own events of one kind.

    `renamed` has the fields that go by another name. Any `segments` replace the events' own.
    """
    present = rows.names() | renamed.keys()
    fields = {
        name: rows.values(renamed.get(name, Column(0, (name,))))
        for name in EVENT_MODELS[kind].model_fields
        if name in present and name != "kind"
    }
    readers = kind_named(kind).readers
    texts = {}
    details = DETAILS.get(kind, ())
    if "text" in details and "text" in fields:
        texts["text"] = reviews_of_events(fields.pop("text"))
    if fields.pop("segments", None) and segments is None:
        texts["segments"] = segments_of_events(rows)
    elif segments and "segments" in details:
        texts["segments"] = segments_of_table(rows, segments)
    needs_model = np.zeros(len(rows.lines), np.bool_)
    for name, values in fields.items():
        if name not in readers:
            needs_model |= values.present()
            continue
        needs_model |= values.of_types({list, dict} | _MISREAD_AS_TEXT.get(name, {bool}))
        texts[name] = values.texts()
    if "time" in texts:
        # As text, eight digits are a date; as a number they are not.
        needs_model |= flags(pc.equal(pc.binary_length(texts["time"]), 8))
    return Cells(kind, rows.lines, texts, needs_model, fields)


def to_batch(cells: Cells, cell_format: CellFormat | None, diagnostics: Diagnostics) -> Batch:
    """Parse cells into valid events, in line order, and reject the other rows.

    `cell_format` is None for our own events.
    """
    if cell_format and "value" in cells.texts:
        recoded = cell_format.values(cells.kind, cells.texts["value"])
        cells = replace(cells, texts=cells.texts | {"value": recoded})
    columns, doubtful = read_columns(cells, cell_format)
    places = {"file": diagnostics.file, "line": cells.lines}
    sure = Batch.of(kind=cells.kind, **columns, **places) if columns else None
    if sure and not doubtful.any():
        return sure
    rows = np.flatnonzero(doubtful)
    if cells.originals is None:
        unread = {name: texts for name, texts in cells.texts.items() if name not in cells.details}
        values = {name: texts.take(rows).to_pylist() for name, texts in unread.items()}
    else:
        values = {name: each.pick(rows) for name, each in cells.originals.items()}
    events, valid = [], np.zeros(len(rows), np.bool_)
    for index, line in enumerate(cells.lines[rows].tolist()):
        fields = {name: each[index] for name, each in values.items() if each[index] is not None}
        event = _validate(cells.kind, fields, cell_format)
        if isinstance(event, Rejection):
            diagnostics.reject(line, event.reason, event.message)
        else:
            events.append(event)
            valid[index] = True
    details = {name: texts.take(rows[valid]) for name, texts in cells.details.items()}
    lines = cells.lines[rows[valid]]
    checked = Batch.from_events(events, **details, file=diagnostics.file, line=lines)
    return in_line_order([sure.filter(~doubtful), checked] if sure else [checked])


def in_line_order(batches: list[Batch]) -> Batch:
    """Merge batches of one file, each in line order, into one."""
    batches = [batch for batch in batches if len(batch)]
    if len(batches) == 1:
        return batches[0]
    whole = Batch.concat(batches)
    return whole.take(np.argsort(whole.integers("line"), kind="stable"))


def read_columns(cells: Cells, cell_format: CellFormat | None) -> tuple[Columns, Flags]:
    """What the fast readers make of the cells, and the rows that they leave to the model."""
    kind = kind_named(cells.kind)
    required = set(required_fields(cells.kind))
    defaulted = cell_format is not None and kind.defaults.keys() - cells.texts.keys()
    if defaulted or not required <= cells.texts.keys() & kind.readers.keys():
        return {}, np.ones(len(cells.lines), np.bool_)
    doubtful = cells.needs_model.copy()
    columns = cells.details
    settled: Columns = {}
    for name, texts in cells.texts.items():
        if name in columns:
            continue
        if name not in kind.readers:
            doubtful |= flags(texts.is_valid())
            continue
        read = kind.readers[name](name, texts, cell_format)
        columns[name] = read.pop(name)
        settled |= read
        if columns[name].null_count:
            doubtful |= flags(columns[name].is_null()) & (
                flags(texts.is_valid()) | (name in required)
            )
    for name, column in settled.items():
        columns[name] = pc.coalesce(column, columns[name]) if name in columns else column
    return columns, doubtful


def _validate(
    kind: str, fields: dict[str, Any], cell_format: CellFormat | None
) -> Event | Rejection:
    if cell_format is not None:
        for name, text in fields.items():
            try:
                fields[name] = _as_json_value(name, text, cell_format)
            except ValueError as error:
                return Rejection(rejection_reason(name), f"{name}: {error}")
        fields = {**kind_named(kind).defaults, **fields}
    event = parse_event({**fields, "kind": kind})
    if isinstance(event, Rejection) and cell_format and event.reason == "bad_value":
        word = str(fields.get("value", ""))[:1].isalpha()
        return Rejection(event.reason, event.message + _MAP_ADVICE) if word else event
    return event


def _as_json_value(name: str, text: str, cell_format: CellFormat) -> object:
    """A cell as our own JSON would have it."""
    if name == "time":
        try:
            return format_time(cell_format.time(text))
        except OverflowError:
            raise ValueError(f"{quote(text)} is out of range") from None
    if _is_list(name):
        if not text.startswith("["):
            return re.findall(r"[^\s,;|]+", text)
        try:
            # pandas writes a list of texts in single quotes.
            return json.loads(text if '"' in text else text.replace("'", '"'))
        except (ValueError, RecursionError):
            raise ValueError(f"{quote(text)} is not a list") from None
    return cell_format.number(text) if EVENT_COLUMNS.get(name) == pa.float64() else text


def _is_list(name: str) -> bool:
    return name in EVENT_COLUMNS and bool(pa.types.is_list(EVENT_COLUMNS[name]))
