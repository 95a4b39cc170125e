"""What is kept of one key's habits. All zeros is a key of which nothing is known."""

from typing import Any

import numpy as np

LEARNING_FROM = 128
"""The event of a key from which it has this record. Quiet keys are spared the memory."""

BLOCK = 16
"""Habits are updated once in this many events."""

RECENT = 512
"""How many of its latest levels a key remembers. A power of two."""

DAY_US = 86_400_000_000
LAGS = 32
WANDERS = 9
DAY_BINS, WEEK_BINS, THIRD_BINS = 12, 7, 21
"""A week is cut into days and also into thirds of a day, as weekends follow a time zone."""
SHAPED_LEVELS = 21
"""On a longer scale, a cycle only tilts the shares."""

Habits = Any
"""One record of `HABITS`. Kernels take it by reference."""


def _cycle_dtype(bins: int) -> np.dtype[np.void]:
    by_bin = (
        "sums",
        "events",
        "weights",
        "squared_weights",
        "deviations",
        "effects",
        "in_baseline",
    )
    fields: list[tuple[Any, ...]] = [
        ("first_bin", np.int64),  # of the open period, counted from 1970
        ("bin", np.int64),  # of the latest event, counted from the start of a period
        ("scatter", np.float32),  # the weighted sum of squares among visits to the same bins
        ("freedom", np.float32),  # its degrees of freedom
        *((name, np.float32, (bins,)) for name in by_bin),
    ]
    return np.dtype(fields, align=True)


HABITS = np.dtype(
    [
        ("learning", np.bool_),  # set by whoever gives a key the record
        ("seen", np.int64),
        ("clock_us", np.int64),  # the latest time
        ("behind", np.int64),  # events in a row that are over a day earlier
        ("calm_at", np.int64),  # `seen` when there was last no sign of a change
        ("changed_at", np.int64),  # `seen` at the start of the last change
        # The forecast multiplies the count of level k by odds ** k.
        ("odds", np.float64),
        ("calm_odds", np.float64),
        ("copying", np.float64),
        ("copy_span", np.int64),
        ("compared_to", np.int64),  # `seen` up to which `agreements` is counted
        ("compared", np.float32),
        ("agreements", np.float32, (LAGS,)),
        ("daily_effects", np.float32, (2,)),  # at the end of the last two blocks
        ("daily_drift", np.float32),  # half the mean square of its change over two blocks
        ("block_sum", np.float64),
        ("block_began_us", np.int64),
        ("days_seen", np.float64),
        ("usual_block_days", np.float64),
        ("wander", np.float64),
        ("calm_wander", np.float64),
        ("wander_means", np.float32, (WANDERS,)),
        ("wander_certainties", np.float32, (WANDERS,)),
        ("wander_scores", np.float32, (WANDERS,)),
        ("pending_scores", np.float32, (WANDERS,)),
        ("day", _cycle_dtype(DAY_BINS)),
        ("week", _cycle_dtype(DAY_BINS)),  # with bins to spare, so that it shares the day's kernels
        ("thirds", _cycle_dtype(THIRD_BINS)),
        ("cycle_shift", np.float64),  # of the mean from the baseline's, by all three
        ("shape_weight", np.float64),
        ("shape_sums", np.float32, (SHAPED_LEVELS,)),
        ("recent", np.uint8, (RECENT,)),
    ],
    align=True,
)

NO_HABITS = np.zeros(1, HABITS)
"""Slot 0 of every array of habits stands for a key that has none, and is never written."""
