"""A batch's posts and signals, as the filter takes them."""

from collections.abc import Sequence

import numpy as np

from estimators.compiled import Flags, Integers
from estimators.diffusion.tracking import Posts
from streams.batch import Batch


def are_signals(batch: Batch) -> Flags:
    codes, kinds = batch.codes("kind")
    flags: Flags = np.array([kind == "signal" for kind in kinds])[codes]
    return flags


def posts_of(batch: Batch, rows: Integers, readings: Sequence[float]) -> Posts:
    """`readings` are the rising values of the signal matrix's columns."""
    values, signals = batch.numbers("value"), are_signals(batch)
    halves = np.array(readings, np.float64) / 2
    labels = np.where(signals, 0, values + 1).astype(np.int64)
    labels[signals] = -1 - np.searchsorted(halves[:-1] + halves[1:], values[signals])
    links = np.nan_to_num(batch.numbers("degree"), nan=1.0)
    links *= np.nan_to_num(batch.numbers("weight"), nan=1.0)
    return Posts(np.array(rows, np.int64), labels, links, batch.numbers("truth"))
