"""Which rows are the same event.

A column called just `id` is the event's own only if rows that share an id are the same. Without an
id, wholly identical rows are one event if they have an author, a time and a text.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.producers.files.base.arrays import flags, matches, only
from crowdshift.producers.files.base.digests import digests
from crowdshift.producers.files.base.plan import Plan
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.sorting.merging import windows
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.hashing import hash_texts
from crowdshift.streams.times import DAY, SECOND

MADE_IDS = Column(-1, ("id",))
# Many people share such a name, and two of them may well write "Good" on one day.
_NOBODY = (
    r"(?i)^\W*(anon(ym\w*)?( user)?|guest|unknown|deleted|none|null|n/?a|(a )?google user"
    r"|(amazon |kindle |verified )?(customer|buyer))?\W*$"
)
# pandas numbers the rows in a column with no name.
_ROW_NUMBERS = re.compile(r"(Unnamed: \d+)?")
# A time that moves only when the author edits, and the time of the first writing beside it.
_FIRST_WRITTEN = {"Review Last Update Date and Time": "Review Submit Date and Time"}


def with_digests(rows: Rows, plan: Plan) -> tuple[Rows, Plan]:
    """The rows with a column of ids made from their content, if they need and can have one."""
    columns = plan.columns
    if (
        "id" in columns
        and "time" in columns
        and (first := _FIRST_WRITTEN.get(columns["time"].name))
    ):
        return _with_revisions(rows, plan, first)
    texts = plan.review or ([columns["text"]] if "text" in columns else [])
    if "id" in columns or not (texts and {"user", "time"} <= columns.keys()):
        return rows, plan
    times = rows.texts(columns["time"])
    has_clock = matches(times, r"\d:\d\d") & ~matches(times, "00:00:00")
    signed = _signed(rows.texts(columns["user"]), has_clock)
    signed &= np.any([flags(rows.texts(column).is_valid()) for column in texts], axis=0)
    every = sorted(rows.columns(), key=lambda column: column.name)
    if any(column.name for column in every):
        every = [column for column in every if not _ROW_NUMBERS.fullmatch(column.name)]
    ids = digests(
        [pa.repeat("", len(times)), *map(rows.texts, [*every, *columns.values(), *texts])]
    )
    return _with_ids(rows, plan, only(ids, signed))


def _with_revisions(rows: Rows, plan: Plan, first_written: str) -> tuple[Rows, Plan]:
    """Give each revision an id of its own, so that one with the same stars counts too."""
    ids, times = (rows.texts(plan.columns[name]) for name in ("id", "time"))
    for column in rows.columns():
        if column.name == first_written:
            revised = flags(pc.not_equal(times, rows.texts(column)))
            ids = pc.if_else(revised, pc.binary_join_element_wise(ids, times, "@"), ids)
    return _with_ids(rows, plan, ids)


def _with_ids(rows: Rows, plan: Plan, ids: pa.Array) -> tuple[Rows, Plan]:
    return _RowsWithIds(rows, ids), replace(plan, columns={**plan.columns, "id": MADE_IDS})


@dataclass(frozen=True)
class _RowsWithIds:
    rows: Rows
    ids: pa.Array

    @property
    def lines(self) -> Integers:
        return self.rows.lines

    def columns(self) -> Sequence[Column]:
        return self.rows.columns()

    def texts(self, column: Column) -> pa.Array:
        return self.ids if column == MADE_IDS else self.rows.texts(column)

    def nested(self, column: Column) -> Flags:
        return np.zeros(len(self.ids), np.bool_) if column == MADE_IDS else self.rows.nested(column)

    def take(self, indices: Integers) -> Self:
        return type(self)(self.rows.take(indices), self.ids.take(indices))


def _signed(users: pa.Array, has_clock: Flags) -> Flags:
    signed: Flags = flags(users.is_valid()) & (has_clock | ~matches(users, _NOBODY))
    return signed


def ids_clash(chunks: Iterable[Batch], doubted: Collection[str], *, one_chunk: bool) -> bool:
    """Whether different rows share an id, one of them in a doubted file."""

    def records() -> Iterable[Batch]:
        return filter(len, (_records(chunk, doubted) for chunk in chunks if chunk.has("id")))

    # A product's id shows within one chunk, which saves sorting them all.
    if any(map(_clash, records())):
        return True
    return not one_chunk and any(map(_clash, windows(records(), "identity")))


def without_ids(batch: Batch, files: Collection[str]) -> Batch:
    """The batch without the ids that these files gave. Signed texts get a digest instead."""
    if not files or not batch.has("id"):
        return batch
    doubted = batch.among("file", files)
    ids = only(batch.column("id"), ~doubted)
    if batch.has("user") and batch.has("text"):
        signed = _signed(batch.column("user"), batch.times % (DAY * SECOND) != 0)
        signed &= doubted & flags(batch.column("text").is_valid())
        names = ("time", "id", "value", "user", "text", "segments")
        content = digests([batch.column(name).cast(pa.string()) for name in names])
        ids = pc.coalesce(ids, only(content, signed))
    return batch.with_column("id", ids)


def _records(chunk: Batch, doubted: Collection[str]) -> Batch:
    identity = hash_texts(chunk.column("key")) * np.uint64(3) + hash_texts(chunk.column("id"))
    columns = {
        "identity": identity.view(np.int64),
        "time": chunk.times,
        "value": chunk.numbers("value").view(np.int64),
        "doubted": chunk.among("file", doubted).astype(np.int8),
    }
    return Batch(pa.record_batch(columns)).filter(flags(chunk.column("id").is_valid()))


def _clash(records: Batch) -> bool:
    order = np.argsort(records.integers("identity"))
    identity, times, values = (
        records.integers(name)[order] for name in ("identity", "time", "value")
    )
    differ = (identity[1:] == identity[:-1]) & (
        (times[1:] != times[:-1]) | (values[1:] != values[:-1])
    )
    doubted = records.integers("doubted")[order] > 0
    return bool(differ.any() and np.isin(identity[1:][differ], identity[doubted]).any())
