"""Which of a key's events explain an incident. It follows from the key's own log alone."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.streams.events.segments import NAME_END, VALUE_END
from crowdshift.streams.incidents.incident import Segment
from crowdshift.streams.incidents.sample_log import SampleLog
from crowdshift.streams.times import DAY

MOST_BEFORE, MOST_DURING = 2_000, 1_500
_NEAR, _FAR = 3 * DAY, 21 * DAY
_ENOUGH = 60
"""With fewer events than this near the time of notice, the window widens."""
_ENOUGH_BEFORE = 200
"""A segment with fewer earlier texts, such as a new version, is compared with its whole key."""
_STRAGGLERS = 20
"""A window closes after this many events beyond it, so that one wrong date does not close it."""


class Window(NamedTuple):
    """What is known of an incident: its times, its direction, and its segment if it has one."""

    began: int
    noticed: int
    sign: int
    segment: Segment | None
    ended: int | None


class Sample(NamedTuple):
    """Rows of the log from before and during an incident, with text and with segments.

    It is `closed` once no later event can change it, and `last` is the latest time in it.
    """

    texts_before: Integers
    texts_during: Integers
    segments_before: Integers
    segments_during: Integers
    closed: bool
    last: int

    def sides(self) -> list[Integers]:
        """All its rows from before, and all from during the incident."""
        return [
            _union(self.texts_before, self.segments_before),
            _union(self.texts_during, self.segments_during),
        ]


def draws(ordinals: Integers) -> Floats:
    """A fixed number in [0, 1) for each event. The golden ratio spreads them evenly in time."""
    turns = ordinals.astype(np.float64) * 0.6180339887498949
    return turns - np.floor(turns)


def choose_sample(log: SampleLog, number: int, window: Window) -> Sample:
    """The latest events before an incident, and an even sample of those near its notice."""
    rows = log.rows_of(number)
    times, bounds = log.rows["time"][rows], log.bounds
    middles = bounds[2 * rows + 1]
    has_text, has_segments = middles > bounds[2 * rows], bounds[2 * rows + 2] > middles
    own = _in_segment(log, rows, window.segment)

    telling = own & has_text if (own & has_text & (times <= window.noticed)).any() else own
    first, last, cut = _span(times, telling, window)
    arrived = np.arange(len(rows)) < cut
    before, during = arrived & (times < window.began), arrived & (times >= first) & (times <= last)
    like = own if (before & own & has_text).sum() >= _ENOUGH_BEFORE else True
    return Sample(
        rows[before & has_text & like][-MOST_BEFORE:],
        _spread(log, rows[during & has_text & own]),
        rows[before & has_segments][-MOST_BEFORE:],
        _spread(log, rows[during & has_segments]),
        cut < len(rows),
        last,
    )


def _span(times: Integers, telling: Flags, window: Window) -> tuple[int, int, int]:
    """The first and last time of the incident's sample, and how many events may be in it."""
    # `began` can be weeks early, and the cause is freshest around the time of notice.
    first = max(window.began, window.noticed - _NEAR)
    for reach in (_NEAR, 7 * DAY, _FAR):
        last = window.noticed + reach
        last = last if window.ended is None else min(last, window.ended)
        beyond = np.flatnonzero(times > last)
        cut = int(beyond[_STRAGGLERS]) if len(beyond) > _STRAGGLERS else len(times)
        so_far = times[:cut][telling[:cut]]
        if ((so_far >= first) & (so_far <= last)).sum() >= _ENOUGH:
            break
        first = max(window.began, window.noticed - 2 * reach)
    else:
        first = window.began
    return first, last, cut


def _in_segment(log: SampleLog, rows: Integers, segment: Segment | None) -> Flags:
    if segment is None:
        return np.ones(len(rows), np.bool_)
    joined, pair = log.segments(rows), f"{segment.field}{NAME_END}{segment.value}{VALUE_END}"
    found = pc.or_(pc.starts_with(joined, pair), pc.match_substring(joined, VALUE_END + pair))
    return np.asarray(found.to_numpy(zero_copy_only=False), np.bool_)


def _spread(log: SampleLog, rows: Integers) -> Integers:
    if len(rows) <= MOST_DURING:
        return rows
    lowest = np.argpartition(draws(log.rows["ordinal"][rows]), MOST_DURING)[:MOST_DURING]
    return rows[np.sort(lowest)]


def _union(one: Integers, other: Integers) -> Integers:
    if not len(one) or not len(other):
        return one if len(one) else other
    both = np.sort(np.concatenate([one, other]))
    return np.compress(np.diff(both, prepend=-1) > 0, both)
