"""An incident while it lasts: its evidence, and what has been measured since it began."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self

from crowdshift.estimators.incidents.activity import Activity
from crowdshift.estimators.incidents.level import CLEAR_ERRORS, Level
from crowdshift.estimators.incidents.steps import Past, Step, Sums
from crowdshift.streams.incidents.evidence import Evidence, Focus
from crowdshift.streams.incidents.shape import Shape
from crowdshift.streams.times import DAY, HOUR

LONGEST_HOLD = 21 * DAY
"""A new level has settled after this long, or after three times the key's earlier life."""
_FEWEST_HELD = 30
"""Events at the new level, without which it is not known to have held."""
_MOST_STEPS, _MOST_ALARMS = 400, 200
_STEP_GROWTH, _LEAST_STEP = 6, 16
"""A step is a sixth of the incident so far, in events or in time, so that steps stay few."""
_LONG_RUN = 2_000
"""Opinions in the long-run level."""


class Setting(NamedTuple):
    """What an episode is measured against, from the time before it."""

    whole_of: tuple[str, str]
    """The monitor and headline of the key's opinions."""
    opinions: Sums
    rate: float
    precedents: dict[str, list[tuple[float, float]]]
    """By measure: the days since each of the key's recent moves, and its signed distance."""
    is_first: bool
    """Whether the key has had no recent move of opinion."""
    displaced: int
    """The way in which an open incident has moved its opinions, or 0."""


@dataclass
class Episode:
    """The state of one incident. Its levels have a step for each of those of `activity`."""

    id: str
    began: int
    noticed: int
    life: int
    """How long the key had been followed before, with the activity of that time."""
    amount_before: float
    activity: Activity
    instant: int
    """How long a time stands for: a day, where events have dates alone."""
    precedents: dict[str, list[tuple[float, float]]]
    lead_in: list[tuple[int, int, float, float, float]]
    """Points from before it: start, end, amount, and the weight and total of opinions."""
    is_first: bool
    displaced: int
    last_blow: int
    """The time of the latest evidence that it is going on."""
    alarms: list[str] = field(default_factory=list)
    monitors: list[str] = field(default_factory=list)
    whole: Level | None = None
    whole_of: tuple[str, str] = "", ""
    """The monitor and headline of `whole`."""
    focus: Focus | None = None
    focused: Level | None = None
    shape: Shape | None = None
    score: float = 0.0
    events: int = 0
    events_at_blow: int = 0
    amount_at_blow: float = 0.0
    turned_at: int | None = None
    """Where an alarm has put the start of its return."""

    @classmethod
    def open(cls, evidence: Evidence, past: Past, setting: Setting) -> Self:
        """The episode that `evidence` opens, with the steps that the key's track recalls."""
        life = max(past.cut - past.first, 0)
        whole_of, (count, total, _), rate, precedents, is_first, displaced = setting
        episode = cls(
            id=hashlib.sha256(f"incident\n{evidence.name}".encode()).hexdigest()[:20],
            began=evidence.change_time,
            noticed=evidence.time,
            life=life,
            amount_before=past.amount_before,
            activity=Activity(rate, min(DAY, life // 3), [past.cut]),
            instant=past.instant,
            precedents=precedents,
            lead_in=[(at, s.end, s.amount, *s.whole[:2]) for at, s in past.steps_before()],
            is_first=is_first,
            displaced=displaced,
            last_blow=evidence.time,
            whole_of=whole_of,
        )
        span = max(past.span, evidence.span if evidence.monitor == whole_of[0] else 0.0)
        if span and (count or evidence.measure == "whole"):
            before, doubt = total / (count or 1.0), math.sqrt(past.noise / max(count, _FEWEST_HELD))
            episode.whole = Level(before, span, past.noise, past.swing(span), before, doubt)
            episode.whole.lowest = past.lowest
        steps = past.steps_after(evidence.after if evidence.measure == "whole" else None)
        for step in steps or [Step(max(past.cut, past.clock), 0, 0.0, Sums())]:
            episode._measure(step)
        episode.join(evidence, past)
        return episode

    @property
    def clock(self) -> int:
        return self.activity.times[-1]

    @property
    def lead(self) -> Level | None:
        """The level that tells its story, if any has moved."""
        whole = self.whole if self.whole and self.whole.sign else None
        if not (whole and self.focused and self.focus):
            return whole or self.focused
        if self.focus.segment:
            # Once the whole key has gone half as far, the trouble is no longer a segment's.
            return whole if whole.distance >= self.focused.distance / 2 else self.focused
        return min(
            (self.whole_of[0], whole),
            (self.focus.monitor, self.focused),
            key=lambda pair: self.monitors.index(pair[0]),
        )[1]

    @property
    def gauge(self) -> Level | Activity:
        """What says whether it is over. A surge of complaints that hardly differ ends with it."""
        lead = self.lead
        is_faint = lead and lead.certainty < CLEAR_ERRORS and self.activity.sign > 0
        return lead if lead and not is_faint else self.activity

    @property
    def is_opinion(self) -> bool:
        lead = self.lead
        return bool(lead and (lead is self.whole or (self.focus and self.focus.is_opinion)))

    @property
    def surge(self) -> float:
        """How many times as fast as before events came while its level was at the peak."""
        return self.activity.surge(*lead.peak_steps) if (lead := self.lead) else 1.0

    @property
    def hold(self) -> int:
        """How long a level must hold to have settled, which also sets what counts as soon."""
        return min(LONGEST_HOLD, max(3 * self.life, HOUR))

    @property
    def is_full(self) -> bool:
        """Whether it has grown as large as one may, as that of a key that never rests would."""
        return len(self.activity.times) > _MOST_STEPS or len(self.alarms) > _MOST_ALARMS

    def level_of(self, evidence: Evidence) -> Level | None:
        """The level that `evidence` is about, if this episode has it."""
        if evidence.measure == "focus":
            return self.focused if self.focus == evidence.focus else None
        return self.whole if evidence.measure == "whole" else None

    def note(self, alarms: list[str], monitors: list[str]) -> None:
        """List alarms and their monitors, which changes no level."""
        self.alarms = list(dict.fromkeys(self.alarms + alarms))
        self.monitors = list(dict.fromkeys(self.monitors + monitors))

    def join(self, evidence: Evidence, past: Past) -> None:
        """Take in evidence that this episode goes on, or has spread to another measure."""
        self.note([evidence.name] if evidence.is_alarm else [], [evidence.monitor])
        self.last_blow = max(self.last_blow, evidence.time)
        self.events_at_blow, self.amount_at_blow = self.events, self.activity.amounts[-1]
        self.turned_at = None
        if evidence.measure == "activity":
            lasted = max(evidence.time - past.cut, 1)
            self.activity.leave(evidence.sign, evidence.before, evidence.after, lasted)
        elif evidence.measure == "whole" and self.whole:
            self.whole_of = evidence.monitor, evidence.headline
            self.whole.span = max(self.whole.span, evidence.span)
            if not self.whole.sign:
                self._leave(self.whole, evidence, past)
        elif evidence.measure == "focus" and not self.focus:
            self._take_focus(evidence, past)
        elif evidence.measure == "shape":
            self.shape = self.shape or Shape.of(evidence)
            if self.shape.monitor == evidence.monitor:
                self.shape.add(evidence)

    def add(self, step: Step) -> None:
        """Measure one more step."""
        self.events += step.events
        self._measure(step)

    def start_from(self, level: Level, normal: float) -> None:
        """Begin where `level` passed `normal`. Only an episode that nobody has seen may do so."""
        if first := level.passed(normal):
            self.began = min(self.activity.times[first] + self.instant, self.noticed)
            self.lead_in += list(self.steps(self.whole))[:first]
        level.before, level.overstated = normal, 0.0
        self._keep(first, level.steps)
        self.score = 0.0

    def end_before(self, time: int) -> None:
        """Give up the steps that end from `time` on, which are the next incident's."""
        self._keep(0, max(sum(end < time for end in self.activity.times[1:]), 1))

    def steps(self, level: Level | None) -> Iterator[tuple[int, int, float, float, float]]:
        """Each step's start, end and amount, and its weight and total in `level`."""
        amounts = self.activity.amounts
        for step, (start, end) in enumerate(pairwise(self.activity.times)):
            weight = level.weights[step + 1] - level.weights[step] if level else 0.0
            total = level.totals[step + 1] - level.totals[step] if level else 0.0
            yield start, end, amounts[step + 1] - amounts[step], weight, total

    def next_step(self) -> tuple[int, int]:
        """The most events in the next step, and the time before which it ends."""
        lasted = (self.clock - self.began) // _STEP_GROWTH
        due = self.clock + min(max(lasted, 3 * HOUR), 2 * DAY)
        # The first event after a silence is a step of its own, which dates the end.
        silent = self.activity.sign < 0 and not self.activity.peak and not self.events
        return 1 if silent else max(self.events // _STEP_GROWTH, _LEAST_STEP), due

    def recovered_at(self) -> int | None:
        """When it came back, if it has and has stayed back for a while."""
        if self.shape and not self.lead:
            return self.shape.returned
        measure = self.gauge
        if self.events == self.events_at_blow:
            return None
        times, step = self.activity.times, measure.back_from
        lasted = times[step] - self.activity.times[0]
        # Trouble that flickers is one incident, so the wait is up to a day even for a short one.
        wait = min(max(lasted // 4, min(DAY, self.life // 8, 3 * lasted)), 2 * DAY)
        if self.clock - times[step] < wait or not measure.is_back():
            return None
        turned = self.turned_at
        if self.instant == DAY:
            turned = times[step] + DAY
        elif turned is None or not times[max(step - 1, 0)] < turned <= times[step + 1]:
            turned = times[step]
        return max(turned, self.began)

    def has_settled(self) -> bool:
        """Whether it has held for long, with no sign of a return in its latest steps."""
        held, events = self.clock - self.last_blow, self.events - self.events_at_blow
        measure = self.gauge
        if measure.sign and measure.back_from < len(self.activity.times) - 1:
            held //= 2
        if held >= LONGEST_HOLD:
            return events >= _FEWEST_HELD or held >= 8 * LONGEST_HOLD
        outweighs = self.activity.amounts[-1] - self.amount_at_blow >= 3 * self.amount_before
        return held >= self.hold and outweighs and events >= 10 * _FEWEST_HELD

    def _measure(self, step: Step) -> None:
        self.activity.add(step)
        if self.whole:
            self.whole.add(step, step.whole)
        if self.focused:
            self.focused.add(step, step.focus)

    def _keep(self, first: int, last: int) -> None:
        for measure in (self.activity, self.whole, self.focused):
            if measure:
                measure.keep(first, last)

    def _leave(self, whole: Level, evidence: Evidence, past: Past) -> None:
        """An alarm is likeliest where chance had the level the other way, so `before` overstates.

        The way back to the long-run level is no news, unless earlier incidents have skewed that.
        """
        count, total, _ = past.opinions(most=_LONG_RUN)
        whole.doubt = whole.span / 2 / math.sqrt(max(count, _FEWEST_HELD))
        overstated = evidence.sign * (total / count - evidence.before) if count else 0.0
        if overstated > 0 and (self.is_first or overstated <= whole.swing):
            whole.overstated = overstated
        whole.leave(evidence.sign, evidence.before, evidence.after)

    def _take_focus(self, evidence: Evidence, past: Past) -> None:
        """Nothing was measured until now, so the evidence stands for all since its change."""
        is_opinion = bool(evidence.focus and evidence.focus.is_opinion)
        span = evidence.span or past.span or abs(evidence.after - evidence.before)
        noise = past.noise if evidence.events else 0.0
        swing = past.swing(span) if is_opinion else 0.0
        level = Level(evidence.before, span, noise, swing, evidence.after, fades=evidence.fades)
        level.lowest = past.lowest
        amount = max(sum(step.amount for step in past.steps_after()), evidence.events, 1.0)
        for _ in self.activity.times[2:]:
            level.add(Step(0, 0, 0.0, Sums()), Sums())
        # A curve's weights are not known yet, so its alarm counts for little.
        seed = Sums.alike(evidence.events or 1.0, evidence.after, noise)
        level.add(Step(0, 0, amount, Sums()), seed)
        level.leave(evidence.sign, evidence.before, evidence.after)
        self.focus, self.focused = evidence.focus, level
