"""Ids made from a row's content, by which a row that comes again is known."""

from collections.abc import Sequence
from hashlib import blake2b

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags
from crowdshift.producers.files.base.arrays import flags, only

PREFIX = "row#"


def digests(columns: Sequence[pa.Array]) -> pa.Array:
    """An id for each row of these texts. Saved state holds such ids, so they must not change."""
    joined = pc.binary_join_element_wise(*columns, "\x1f", null_handling="skip")
    rows = joined.cast(pa.binary()).to_pylist()
    return pa.array([PREFIX + blake2b(row, digest_size=8).hexdigest() for row in rows], pa.string())


def are_written(ids: pa.Array) -> Flags:
    """Which ids stood in the file, and are no digests."""
    return flags(pc.invert(pc.starts_with(ids, PREFIX)).fill_null(False))


def written_ids(ids: pa.Array) -> pa.Array:
    """The ids that stood in the file, and null for the digests."""
    return only(ids, are_written(ids))
