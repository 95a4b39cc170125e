"""One key's incidents in turn: which evidence opens one, which joins it, and what ends it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from crowdshift.estimators.incidents.level import CLEAR_ERRORS
from crowdshift.estimators.incidents.severity import SMALLEST, SURE_ERRORS
from crowdshift.estimators.incidents.steps import Past, Step, Sums
from crowdshift.streams.incidents.episode import LONGEST_HOLD, Episode, Setting
from crowdshift.streams.incidents.evidence import Evidence, Focus
from crowdshift.streams.incidents.incident import Status
from crowdshift.streams.incidents.normals import Normal, measure_name, normals_of
from crowdshift.streams.incidents.scoring import raise_score
from crowdshift.streams.times import DAY

_REMEMBERED = 60 * DAY
"""For this long after an incident, or three times its length, a move back is its return."""
_PRECEDENT_DAYS, _MOST_PRECEDENTS = 365, 12
_MOST_NORMALS = 6
_FRESH_AFTER = 7
"""A blow is fresh if it comes a seventh of the time to settle after the last: three days."""
_FEWEST_BEFORE = 30


class Ending(NamedTuple):
    """An episode that is over."""

    episode: Episode
    status: Status
    time: int


class Sequel(NamedTuple):
    """Alarms that belong to an incident and change none of its levels, such as its return."""

    incident: str
    alarms: list[str]
    monitors: list[str]
    candidate: str = ""
    """The id of the episode that they opened, if they did."""


@dataclass
class Timeline:
    """A key's open episode, and what it must remember of earlier ones.

    Evidence that may or may not be a new incident opens a `candidate`, which nobody is shown. That
    is a move back, which may overshoot, or a fresh blow, which may be slight. If the candidate
    comes to nothing, its alarms belong to its `host`.
    """

    current: Episode | None = None
    candidate: Episode | None = None
    host: str = ""
    returns_to: Normal | None = None
    """The normal level, if the candidate is a move back."""
    normals: list[Normal] = field(default_factory=list)
    """The latest first."""
    precedents: list[tuple[str, int, float]] = field(default_factory=list)
    """Recent moves: what was measured, their end, and their signed distance."""

    @property
    def episodes(self) -> list[Episode]:
        return [episode for episode in (self.current, self.candidate) if episode]

    @property
    def focus(self) -> Focus | None:
        """Its episodes never have different ones."""
        return next((episode.focus for episode in self.episodes if episode.focus), None)

    @property
    def pending(self) -> Sequel | None:
        """The candidate's alarms, which are shown as its host's."""
        if not (candidate := self.candidate):
            return None
        return Sequel(self.host, candidate.alarms, candidate.monitors, candidate.id)

    def add_step(self, step: Step, next_time: int | None) -> list[Ending | Sequel]:
        """Measure a step, which an event at `next_time` follows, or else evidence."""
        if step.events:
            for episode in self.episodes:
                episode.add(step)
        # The step of an alarm may belong to the next incident, so it waits for that to be known.
        if next_time is None:
            return []
        changes = self._review()
        if self.episodes and next_time >= self.lapses_at(step.end):
            changes += self.abandon(self.lapses_at(step.end))
        return changes

    def lapses_at(self, clock: int) -> int:
        """When its episodes count as settled, if no event comes after the time `clock`."""
        return max(clock, *(episode.last_blow for episode in self.episodes)) + LONGEST_HOLD

    def abandon(self, time: int) -> list[Ending | Sequel]:
        """End whatever is open, since nothing more is known of it."""
        return [*self._dismiss(), *self._end("settled", time)]

    def add_evidence(
        self, evidence: Evidence, past: Past, whole_of: tuple[str, str]
    ) -> list[Ending | Sequel]:
        """Take in an alarm or a segment's shift, once the step that holds its event is added."""
        changes: list[Ending | Sequel] = []
        if self.candidate and self._continues(self.candidate, evidence):
            self.candidate.join(evidence, past)
            return self._review()
        changes += self._dismiss()
        current, normal = self.current, self._normal_for(evidence)
        setting = self._setting(evidence, past, whole_of)
        blow = _from_where_it_stood(evidence, setting, current) if current else evidence
        if current and not normal and (not blow or self._continues(current, evidence)):
            current.join(evidence, past)
        elif normal and evidence.measure == "activity":
            changes += self._file(Sequel(normal.incident, [evidence.name], [evidence.monitor]))
        else:
            changes += self._open(Episode.open(blow or evidence, past, setting), normal)
        return changes + self._review()

    def _setting(self, evidence: Evidence, past: Past, whole_of: tuple[str, str]) -> Setting:
        """The level and rate just before the evidence, which an earlier incident must not skew."""
        opinions, rate = past.opinions(), past.rate()
        normal = next((each for each in self.normals if each.measured == "whole"), None)
        if current := self.current:
            rate = max(rate, past.rate(current.began))
            if current.whole and current.whole.sign:
                opinions = past.opinions(current.began)
        elif normal and normal.recovered is not None:
            count, total, _ = past.opinions(normal.recovered)
            missing = opinions.weight - count
            opinions = Sums(opinions.weight, total + missing * normal.level)
        precedents: dict[str, list[tuple[float, float]]] = {}
        for measure, end, distance in self.precedents:
            if (days := (evidence.time - end) / DAY) <= _PRECEDENT_DAYS:
                precedents.setdefault(measure, []).append((days, distance))
        is_first = "whole" not in precedents and not (current and current.lead)
        displaced = current.whole.sign if current and current.whole else 0
        return Setting(whole_of, opinions, rate, precedents, is_first, displaced)

    def _open(self, episode: Episode, normal: Normal | None) -> list[Ending]:
        current = self.current
        if normal:
            self.candidate, self.host, self.returns_to = episode, normal.incident, normal
            if current and current.id == normal.incident:
                current.turned_at = episode.began
        elif current:
            self.candidate, self.host, self.returns_to = episode, current.id, None
        else:
            self.current = episode
        clash = current and current.focus and episode.focus and current.focus != episode.focus
        return self._promote() if clash else []

    def _continues(self, episode: Episode, evidence: Evidence) -> bool:
        """Whether evidence is more of an episode, and not a turn or a fresh blow."""
        level, activity = episode.level_of(evidence), episode.activity
        if level and level.sign == -evidence.sign:
            return False
        if evidence.measure == "whole" and not level:
            return False
        if evidence.measure == "activity" and activity.sign == -evidence.sign:
            return False
        if evidence.measure == "focus" and not level:
            lead = episode.lead
            if self.focus not in (None, evidence.focus, episode.focus):
                return False
            if episode.is_opinion and lead and lead.sign != evidence.sign:
                return False
        # A lull does not end trouble, which may well have caused it.
        is_lull = evidence.measure == "activity" and evidence.sign < 0
        if (is_lull and episode.lead and episode.score >= 1) or (
            evidence.measure == "shape" and episode.shape
        ):
            return True
        return evidence.change_time - episode.last_blow < episode.hold // _FRESH_AFTER

    def _normal_for(self, evidence: Evidence) -> Normal | None:
        """The normal level towards which the evidence is a move, if it is one."""
        own = normals_of(self.current, evidence.time) if self.current else []
        measured = measure_name(evidence.measure, evidence.focus)
        for normal in (*own, *self.normals):
            if normal.measured == measured and normal.is_neared_by(evidence, normal in own):
                return normal
            if normal.measured == measured and normal in own:
                break
        return None

    def _review(self) -> list[Ending | Sequel]:
        changes: list[Ending | Sequel] = []
        if candidate := self.candidate:
            raise_score(candidate)
            trial = candidate.hold if self.returns_to else candidate.hold // 3
            stale = candidate.clock - candidate.last_blow > trial
            if self._is_new(candidate):
                changes += self._promote()
            elif stale or candidate.recovered_at() is not None or candidate.is_full:
                changes += self._dismiss()
        if current := self.current:
            raise_score(current)
            if (time := current.recovered_at()) is not None:
                changes += self._end("recovered", time)
            elif current.is_full or (current.has_settled() and not self.candidate):
                changes += self._end("settled", current.clock)
        if self.candidate and not self.current and self.returns_to is None:
            changes += self._promote()
        return changes

    def _is_new(self, candidate: Episode) -> bool:
        if not (normal := self.returns_to):
            return candidate.score >= 1 or not self.current or self.current.score < 1
        if not (level := candidate.lead):
            return False
        overshoot = level.sign * (level.peak - normal.level) - CLEAR_ERRORS * level.error
        held, is_fall = candidate.began - normal.began, candidate.is_opinion and level.sign < 0
        overshoots = overshoot >= max(SMALLEST * level.span, level.swing / 2)
        # A campaign of praise ends with fewer events. A fall that brings more is news.
        is_rush = candidate.surge > 1 and held >= candidate.hold // _FRESH_AFTER
        # So is one past the old level, from a new one that has lasted as long as that did.
        is_outdated = is_fall and 2 * held >= candidate.life
        if is_fall and candidate.score >= 1 and (is_rush or (is_outdated and overshoot > 0)):
            return True
        if overshoots and not is_outdated:
            candidate.start_from(level, normal.level)
        return overshoots

    def _promote(self) -> list[Ending]:
        candidate, current, self.candidate = self.candidate, self.current, None
        assert candidate
        endings = []
        if current:
            turned = self.returns_to is not None and self.host == current.id
            time = max(candidate.began, current.began)
            if not turned:
                current.end_before(time)
            elif current.turned_at is not None:
                time = max(current.turned_at, current.began)
            endings = self._end("recovered" if turned else "settled", time)
        self.current = candidate
        return endings

    def _dismiss(self) -> list[Sequel]:
        sequel, self.candidate = self.pending, None
        return self._file(sequel) if sequel else []

    def _file(self, sequel: Sequel) -> list[Sequel]:
        if self.current and self.current.id == sequel.incident:
            self.current.note(sequel.alarms, sequel.monitors)
        return [sequel]

    def _end(self, status: Status, time: int) -> list[Ending]:
        episode, self.current = self.current, None
        if not episode:
            return []
        time = max(time, episode.noticed)
        if (lead := episode.lead) and lead.ends_near():
            status = "recovered"
        until = time + max(_REMEMBERED, 3 * (time - episode.noticed))
        normals = normals_of(episode, until, time if status == "recovered" else None)
        # A passing move leaves the key where it was, and so leaves the earlier normals standing.
        is_passing = status == "recovered" and episode.score < 1
        replaced = set() if is_passing else {each.measured for each in normals}
        normals += (n for n in self.normals if n.until >= time and n.measured not in replaced)
        self.normals = normals[:_MOST_NORMALS]
        if (activity := episode.activity).sign:
            self.precedents.append(("activity", time, activity.sign * activity.distance))
        # A false alarm says nothing of how a key really moves.
        if (whole := episode.whole) and whole.certainty >= SURE_ERRORS:
            self.precedents.append(("whole", time, whole.sign * whole.distance))
        del self.precedents[:-_MOST_PRECEDENTS]
        return [Ending(episode, status, time)]


def _from_where_it_stood(evidence: Evidence, setting: Setting, current: Episode) -> Evidence | None:
    """Evidence as a move from where an open episode had taken the key; None if it is no further.

    A detector may be late to see what the episode has measured already.
    """
    count, total, _ = setting.opinions
    if evidence.measure == "activity" and evidence.sign == current.activity.sign > 0:
        before = max(evidence.before, setting.rate)
    elif evidence.measure == "whole" and current.whole and current.whole.sign == evidence.sign:
        before = total / count if count >= _FEWEST_BEFORE else evidence.before
    else:
        return evidence
    further = evidence.sign * (evidence.after - before) > abs(evidence.after - evidence.before) / 2
    return replace(evidence, before=before) if further else None
