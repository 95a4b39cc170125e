"""A batch's posts and signals, as the filter takes them."""

from collections.abc import Sequence

import numpy as np

from crowdshift.estimators.diffusion.bank import Scorers
from crowdshift.estimators.diffusion.tracking import Posts
from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.sentiment import confusion_matrix


def are_signals(batch: Batch) -> Flags:
    return batch.among("kind", ["signal"])


def are_unscored(batch: Batch) -> Flags:
    """Posts that a scorer could not read. They are counted, and say nothing of the sentiment."""
    flags: Flags = (batch.codes("unscored")[0] >= 0) & np.isnan(batch.numbers("value"))
    return flags


def scorers_of(batch: Batch) -> Scorers:
    """The confusion matrices that a batch's posts carry, and which post has which."""
    codes, written = batch.codes("scorer_confusion")
    if not written:
        return Scorers([], codes)
    # The column's dictionary may still hold a matrix that was refused.
    codes[are_signals(batch)] = -1
    used = np.unique(codes[codes >= 0])
    choices = np.where(codes < 0, -1, np.searchsorted(used, codes))
    return Scorers([confusion_matrix(written[code]) for code in used], choices)


def posts_of(batch: Batch, rows: Integers, readings: Sequence[float]) -> Posts:
    """A batch as the filter takes it.

    `readings` are the rising values of the signal matrix's columns.
    """
    values, signals = batch.numbers("value"), are_signals(batch)
    halves = np.array(readings, np.float64) / 2
    labels = np.where(signals, 0, values + 1).astype(np.int64)
    labels[signals] = -1 - np.searchsorted(halves[:-1] + halves[1:], values[signals])
    links = np.nan_to_num(batch.numbers("degree"), nan=1.0)
    links *= np.nan_to_num(batch.numbers("weight"), nan=1.0)
    return Posts(np.array(rows, np.int64), labels, links, batch.numbers("truth"))
