"""What an alarm, or a shift in one segment, tells the incidents of its key."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import Segment
from crowdshift.streams.incidents.segment_watch import SegmentShift
from crowdshift.streams.monitors.base import Monitor
from crowdshift.streams.times import parse_time

_LEAST_MOVE = 0.04
"""As a share of its scale. An alarm whose number moved less is about its shape, such as a split."""


@dataclass(frozen=True)
class Focus:
    """A mean that is measured only while an incident needs it.

    It is that of a segment's opinions, or else a monitor's curve. Each event's part in that is
    linear in 1 and the event's tally, with the coefficients `totals` and `weights`.
    """

    monitor: str
    headline: str
    is_opinion: bool
    segment: Segment | None = None
    totals: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()


@dataclass(frozen=True)
class Evidence:
    """A change from `before` to `after`, and what it is measured by from now on.

    That is the key's "activity", the "whole" of its opinions, a "focus", or only the "shape" that
    later alarms report.
    """

    measure: Literal["activity", "whole", "focus", "shape"]
    name: str
    """The same in every run. It is the alarm's id, if there is an alarm."""
    monitor: str
    headline: str
    time: int
    change_time: int
    before: float
    after: float
    span: float = 0.0
    summary: str = ""
    focus: Focus | None = None
    shapes: tuple[tuple[float, ...], tuple[float, ...]] = (), ()
    events: int = 0
    """Of a segment: its events since the change."""
    fades: bool = False
    """Of a segment: whether it is a new one, which the next may replace."""

    @property
    def sign(self) -> int:
        return 1 if self.after > self.before else -1

    @property
    def is_alarm(self) -> bool:
        return not (self.focus and self.focus.segment)


def read_alarm(alarm: Alarm, monitor: Monitor, row: int, is_whole: bool) -> Evidence:
    """An alarm as evidence. `is_whole` says that its monitor's opinions are those of the track."""
    # A curve is linear in its events and sums, so the unit vectors give its coefficients.
    units = np.eye(1 + monitor.sums)
    curve, span = monitor.curve(row, units[0], units[1:], alarm), monitor.span(alarm)
    times = parse_time(alarm.time), parse_time(alarm.change_time)
    shown = monitor.featured(alarm)
    headline, before, after = shown or (curve.headline, alarm.before, alarm.after)
    common = alarm.id, monitor.name, headline, *times, before, after, span, alarm.summary
    if monitor.measures == "activity":
        return Evidence("activity", *common)
    if shown or abs(after - before) <= _LEAST_MOVE * span:
        bars = monitor.distributions(alarm)
        old, new = (bars.before, bars.after) if bars else ([before], [after])
        return Evidence("shape", *common, shapes=(tuple(old), tuple(new)))
    if is_whole:
        return Evidence("whole", *common)
    totals, weights = (tuple(part.tolist()) for part in curve.value)
    focus = Focus(monitor.name, headline, monitor.measures == "opinion", None, totals, weights)
    return Evidence("focus", *common, focus)


def read_shift(shift: SegmentShift, key: str, time: int, monitor: str, headline: str) -> Evidence:
    """A segment's shift as evidence. The event that showed it, at `time`, was of this monitor."""
    return Evidence(
        "focus",
        f"{key}\n{shift.segment.field}\n{shift.segment.value}\n{time}",
        *(monitor, headline, time, min(shift.change_time, time), shift.before, shift.after),
        focus=Focus(monitor, headline, True, shift.segment),
        events=shift.events,
        fades=shift.is_new,
    )
