"""A column called just `id` is the event's own only if rows that share an id are the same."""

from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa

from crowdshift.producers.files.base.arrays import flags, only
from crowdshift.producers.files.sorting.merging import windows
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.hashing import hash_texts


def ids_clash(chunks: Iterable[Batch], doubted: Collection[str], *, one_chunk: bool) -> bool:
    """Whether different rows share an id, one of them in a doubted file."""

    def records() -> Iterable[Batch]:
        return filter(len, (_records(chunk, doubted) for chunk in chunks if chunk.has("id")))

    # A product's id shows within one chunk, which saves sorting them all.
    if any(map(_clash, records())):
        return True
    return not one_chunk and any(map(_clash, windows(records(), "identity")))


def without_ids(batch: Batch, files: Collection[str]) -> Batch:
    """The batch without the ids of the events that came from these files."""
    if not files or not batch.has("id"):
        return batch
    return batch.with_column("id", only(batch.column("id"), ~batch.among("file", files)))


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
