"""What is kept of a key's volume. Times are in microseconds, and lengths of time in seconds."""

import numpy as np

from crowdshift.estimators.detection.volume.binned_counts import BINNED_COUNTS
from crowdshift.estimators.detection.volume.decayed_sum import DECAYED_SUM

SECOND = 1_000_000
FIVE_MINUTES, HOUR, DAY, WEEK = 300, 3_600, 86_400, 604_800
"""The widths of bins. Those of five minutes are the short bins."""
WEEK_HOURS = WEEK // HOUR

KEY = np.dtype(
    [
        ("origin", np.int64),  # the first event, from which bins are counted
        ("clock", np.int64),  # the latest event
        ("active", np.int64),  # the latest event that counted for more than zero
        ("days", BINNED_COUNTS),
        ("usual_gap", np.float32),  # the mean gap, weighted by length
        ("longest_gap", np.float32),  # fading
        ("shortest_gap", np.float32),  # shows times that are dates, and the interval of counts
        ("episode_start", np.float32),  # the key's age at its last alarm
        ("episode_end", np.float32),  # a change that began before this age is the same change
        ("slot", np.int32),  # 1 + the place of its BUSY record, if it has one
        ("rewound_days", np.int32),  # from the origin to a clock that was given up for old events
        ("direction", np.int8),  # of the last alarm
        ("gaps", np.uint8),  # seen so far, up to 255
        ("strays", np.int8),  # events in a row from far ahead (positive) or far behind
        ("started", np.bool_),
        ("busy", np.bool_),
    ],
    align=True,
)

BUSY = np.dtype(
    [
        ("moments", BINNED_COUNTS),  # the short bins
        ("swell", DECAYED_SUM),
        ("hours", BINNED_COUNTS),  # its record is a multiple of the profile
        ("profile", np.float32, WEEK_HOURS),  # the usual count in each hour of the week
        ("profiled_hours", np.int64),
        ("hour_limit", np.float64),  # the count that would be a record in the open hour
    ]
)

CHANGE = np.dtype(
    [
        ("became_busy", np.bool_),  # the key has become busy, and needs a fresh BUSY record
        ("cause", np.int64),
        ("since", np.int64),
        ("seconds", np.float64),  # the stretch over which `after` was measured
        ("before", np.float64),  # events a second
        ("after", np.float64),
    ]
)
NOTHING, SPIKE, RISE, FALL, SILENCE = range(5)
