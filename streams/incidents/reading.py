"""Reads an episode's state as an `Incident`. Nothing here changes it."""

from collections.abc import Iterator
from dataclasses import replace

from crowdshift.estimators.incidents.steps import Step, Sums
from crowdshift.streams.incidents import wording
from crowdshift.streams.incidents.episode import Episode
from crowdshift.streams.incidents.incident import CoursePoint, Direction, Incident, Status
from crowdshift.streams.incidents.timeline import Sequel
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.times import DAY, EARLIEST, LATEST, SECOND, to_datetime

_ACTIVITY = next(monitor for monitor in MONITORS.values() if monitor.measures == "activity")
_NOTHING = Step(0, 0, 0.0, Sums())


def read_episode(
    key: str,
    episode: Episode,
    status: Status = "ongoing",
    ended: int | None = None,
    filling: Step = _NOTHING,
) -> Incident:
    """An episode, without its course or explanation. `filling` has its key's latest events."""
    activity, lead, shape = episode.activity, episode.lead, episode.shape
    first = 0
    if status == "recovered":
        first = min(episode.gauge.back_from, len(activity.times) - 2)
    segment = None
    if lead:
        monitor, headline = episode.whole_of
        if lead is episode.focused and (focus := episode.focus):
            monitor, headline, segment = focus.monitor, focus.headline, focus.segment
        latest_sums = filling.whole if lead is episode.whole else filling.focus
        latest = lead.latest(latest_sums, first if lead is episode.gauge else 0)
        levels = _in_order(lead.before, lead.peak, latest)
        summary = wording.describe_move(headline, *levels[:2], episode.is_opinion, segment)
        pace = (
            activity.peak / activity.before if activity.sign and activity.before else episode.surge
        )
        summary += wording.describe_pace(MONITORS[monitor].noun, pace)
    elif shape:
        monitor, headline, summary = shape.monitor, shape.headline, shape.summary
        levels = shape.before, shape.peak, shape.now
    else:
        monitor, headline = _ACTIVITY.name, _ACTIVITY.headline
        levels = _in_order(activity.before, activity.peak, activity.latest(first))
        summary = wording.describe_activity(*levels[:2], not episode.noticed % DAY)
    before, peak, now = (float(f"{level:.6g}") for level in levels)
    return Incident(
        id=episode.id,
        key=key,
        monitors=tuple(dict.fromkeys([monitor, *episode.monitors])),
        alarms=tuple(episode.alarms),
        severity="major" if episode.score >= 1 else "minor",
        direction=direction(episode),
        status=status,
        began=to_datetime(episode.began),
        noticed=to_datetime(episode.noticed),
        ended=None if ended is None else to_datetime(min(max(ended, EARLIEST), LATEST)),
        headline=headline,
        before=before,
        peak=peak,
        now=now,
        events=round(_amount_until(episode, ended) + filling.amount),
        summary=f"{summary}.",
        score=int(episode.score * 1_000) / 1_000,
        segment=segment,
    )


def direction(episode: Episode) -> Direction:
    if not (episode.is_opinion and episode.lead):
        return "neutral"
    return "worse" if episode.lead.sign < 0 else "better"


def with_sequel(incident: Incident, sequel: Sequel) -> Incident:
    """The incident with some more alarms."""
    return replace(
        incident,
        alarms=tuple(dict.fromkeys([*incident.alarms, *sequel.alarms])),
        monitors=tuple(dict.fromkeys([*incident.monitors, *sequel.monitors])),
    )


def read_course(episode: Episode) -> tuple[CoursePoint, ...]:
    """The episode's steps, after those from before it. Steps of one instant are joined."""
    lead, points = episode.lead, list[CoursePoint]()
    dated = DAY if episode.instant == DAY else 0
    steps, instant = list(_steps(episode)), [0.0, 0.0, 0.0]
    for (start, end, *sums), following in zip(steps, [*steps[1:], None], strict=True):
        if points and instant[0]:
            start = round(points[-1].end * SECOND) - dated
        instant = [held + more for held, more in zip(instant, sums, strict=True)]
        if following and following[1] == end:
            continue
        (amount, weight, total), instant = instant, [0.0, 0.0, 0.0]
        rate = amount / (end - start) * DAY if end > start + 1 else None
        level = total / weight if lead and weight else None if lead or episode.shape else rate
        # A date's events are counted up to its midnight, but they came in the day after that.
        points.append(CoursePoint((start + dated) / SECOND, (end + dated) / SECOND, level, rate))
    return tuple(points)


def _in_order(before: float, peak: float, latest: float) -> tuple[float, float, float]:
    """The latest level rests on fewer events than the peak, so it is not taken to be beyond it."""
    return before, peak, max(latest, peak) if peak < before else min(latest, peak)


def _steps(episode: Episode) -> Iterator[tuple[int, int, float, float, float]]:
    """Each one's start, end and amount, and the weight and total of the leading level."""
    lead = episode.lead
    for start, end, amount, weight, total in episode.lead_in:
        # Of a focus, only the level before is known.
        own = (weight, total) if lead is episode.whole or not lead else (1.0, lead.before)
        yield start, end, amount, *own
    yield from episode.steps(lead)


def _amount_until(episode: Episode, ended: int | None) -> float:
    times, amounts = episode.activity.times, episode.activity.amounts
    if ended is None or ended >= times[-1]:
        return amounts[-1]
    ended -= episode.instant
    step = max(sum(time <= ended for time in times), 1)
    share = max(ended - times[step - 1], 0) / max(times[step] - times[step - 1], 1)
    return amounts[step - 1] + share * (amounts[step] - amounts[step - 1])
