"""What is kept of a key's volume.

Times are in microseconds, lengths of time in seconds, and levels in events a day. A key's days
are numbered from 1, and its first event is at noon, so that daily counts fall clear of the edges.
"""

from typing import NamedTuple

import numpy as np

SECOND = 1_000_000
FIVE_MINUTES, HOUR, DAY, WEEK = 300, 3_600, 86_400, 604_800
WEEK_HOURS = WEEK // HOUR
AVERAGE_DAY = 36
"""A weekday's factor is a byte in these units, which leaves room for a week's events on one day."""
MOST_SHORT = 2**16 - 1
"""The most that a field of two bytes holds."""
LONG_GAP = 3 * HOUR
"""A day with this much of it unobserved is neither judged nor learnt."""


class Sensitivity(NamedTuple):
    """How unusual a count must be."""

    threshold: float
    """The log-likelihood ratio that raises an alarm."""
    margin: float
    """By how much the log of a window's ratio must pass that of an average day's peak."""
    deviations: float
    """The margin grows by this many mean deviations of the daily peaks."""


KEY = np.dtype(
    [
        ("origin", np.int64),  # the first event
        ("clock", np.int64),  # the latest event
        ("active", np.int64),  # the latest event that counted for more than zero
        ("count", np.float64),  # in the open period
        ("opened", np.int32),  # the open period's first day; 0 before any event
        ("slot", np.int32),  # 1 + the place of its BUSY record, if it has one
        ("pace", np.float32),  # distinct times a second: one over the mean gap
        ("usual_gap", np.float32),  # the mean gap, weighted by length
        ("longest_gap", np.float32),  # fading
        ("level", np.float32),  # of the last few days
        ("usual", np.float32),  # the level of the last weeks, from which a shift is measured
        ("trend", np.float32),  # the growth of log `usual` in a day
        ("dispersion", np.float32),  # a period's variance beyond Poisson's, over its mean squared
        ("evidence", np.float32),  # of a rise, of a fall if negative, or in an episode of its end
        ("run_count", np.float32),  # since the evidence left zero
        ("run_days", np.float32),  # weighted by weekday
        ("reported", np.float32),  # the level that an episode's alarm stands for, or before a run
        ("mark", np.float32),  # the level when `held` began to count
        ("rewound_days", np.uint16),  # from the origin to a clock that was given up for old events
        ("unheard_minutes", np.uint16),  # since `clock`, in which no event could have reached us
        ("wander", np.uint16),  # the mean of |log(level / usual)|
        ("weekdays", np.uint8, 7),
        ("learnt", np.uint8),  # periods, up to 255
        ("held", np.uint8),  # periods in an episode or a test of steadiness, or away from `usual`
        ("run_periods", np.uint8),
        ("direction", np.int8),  # of the open episode
        ("gaps", np.uint8),  # seen so far, up to 255
        ("strays", np.int8),  # events in a row from far ahead (positive) or far behind
        ("explained", np.bool_),  # the open period holds a change that is already over
        ("settled", np.bool_),  # its level has held steady at some time
        ("partial", np.bool_),  # part of the open period was not observed
        ("silent", np.bool_),  # the gap since `clock` has been reported
        ("busy", np.bool_),
    ],
    align=True,
)

PEAKS = np.dtype(
    [
        ("today", np.float32),  # the greatest ratio so far
        ("mean", np.float32),  # of the logs of earlier days' peaks
        ("deviation", np.float32),
        ("bar", np.float32),  # the ratio that raises an alarm
    ]
)
WINDOW = np.dtype(
    [
        # Fading means of a tick's count, and of the most and least that was forecast for it.
        ("count", np.float32),
        ("high", np.float32),
        ("low", np.float32),
        ("rise", PEAKS),
        ("fall", PEAKS),
    ]
)
TICK = np.dtype([("count", np.float32), ("high", np.float32), ("rise", PEAKS)])
"""A window of one tick, which is too short to show a fall."""
RUN = np.dtype([("ticks", np.float32), ("count", np.float32), ("expected", np.float32)])

BUSY = np.dtype(
    [
        ("count", np.float64),  # in the open tick
        ("tick", np.int64),  # the open tick's number
        ("tick_seconds", np.int32),
        ("limit", np.float32),  # no window alarms until the open tick holds more than this
        # The forecast of a tick in this hour, with its range, and of a tick on average.
        ("expected", np.float32),
        ("high", np.float32),
        ("low", np.float32),
        ("mean", np.float32),
        ("highest", np.float32),  # the highest tick of an episode's onset
        ("clumping", np.float32),  # a tick's variance over its mean, less Poisson's 1
        ("hourly_clumping", np.float32),  # the same of an hour, about its forecast
        ("squares", np.float32),  # half of today's squared steps from one tick to the next
        ("short", TICK),
        ("medium", WINDOW),
        ("long", WINDOW),
        ("rising", RUN),  # the latest stretch that is well above the forecast
        ("falling", RUN),
        ("recovery", RUN),  # the hours since an episode was last seen to go on
        ("today", np.float32, 24),  # the count of each hour
        ("profile", np.uint16, WEEK_HOURS),  # each hour's share of its day
        ("profiled_days", np.uint8),
        ("peak_days", np.uint8),
        ("muted_hours", np.uint8),
        ("partial", np.bool_),  # part of today was not observed
    ],
    align=True,
)

CHANGE = np.dtype(
    [
        ("became_busy", np.bool_),  # the key has become busy, and needs a fresh BUSY record
        ("is_open", np.bool_),  # `after` is of a period that may yet get more events
        ("cause", np.int64),
        ("since", np.int64),
        ("seconds", np.float64),  # the stretch over which `after` was measured
        ("before", np.float64),
        ("after", np.float64),
    ]
)
NOTHING, SPIKE, RISE, FALL, SILENCE = range(5)
