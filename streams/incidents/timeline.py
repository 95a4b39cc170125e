"""One key's incidents in turn: which evidence opens one, which joins it, and what ends it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from crowdshift.estimators.incidents.level import PEAK_ERRORS
from crowdshift.estimators.incidents.severity import SMALLEST
from crowdshift.estimators.incidents.steps import Past, Step
from crowdshift.streams.incidents.episode import LONGEST_HOLD, Episode
from crowdshift.streams.incidents.evidence import Evidence, Focus
from crowdshift.streams.incidents.incident import Status
from crowdshift.streams.times import DAY

_REMEMBERED = 60 * DAY
"""For this long after an incident, or three times its length, a move back is its return."""
_PRECEDENT_DAYS, _MOST_PRECEDENTS = 90, 8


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
class Normal:
    """The level that one measure had before the last incident that moved it."""

    incident: str
    level: float
    sign: int
    until: int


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
    returns_to: float | None = None
    """The normal level, if the candidate is a move back."""
    normals: dict[str, Normal] = field(default_factory=dict)
    """By what was measured."""
    precedents: list[tuple[int, float]] = field(default_factory=list)
    """The end and signed distance of recent moves of activity."""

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
        """Measure a step, after which the key's next event comes at `next_time`, if known."""
        if step.events:
            for episode in self.episodes:
                episode.add(step)
        changes = self._review()
        if self.episodes and next_time is not None and next_time >= self.lapses_at(step.end):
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
        if current and not normal and self._continues(current, evidence):
            current.join(evidence, past)
        elif normal and evidence.measure == "activity":
            changes += self._file(Sequel(normal.incident, [evidence.name], [evidence.monitor]))
        else:
            recent = evidence.time - _PRECEDENT_DAYS * DAY
            precedents = [distance for end, distance in self.precedents if end >= recent]
            changes += self._open(Episode.open(evidence, past, whole_of, precedents), normal)
        return changes + self._review()

    def _open(self, episode: Episode, normal: Normal | None) -> list[Ending]:
        current = self.current
        if normal:
            self.candidate, self.host, self.returns_to = episode, normal.incident, normal.level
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
        if evidence.measure == "activity" and activity.sign == -evidence.sign:
            return False
        if evidence.measure == "focus" and not level:
            lead = episode.lead
            if self.focus not in (None, evidence.focus, episode.focus):
                return False
            if episode.is_opinion and lead and lead.sign != evidence.sign:
                return False
        if evidence.measure == "shape" and episode.shape:
            return True
        # Activity that has not moved in all of a long change does not start to for the same cause.
        since = episode.last_blow
        if evidence.measure == "activity" and not activity.sign:
            since = episode.began
        return evidence.change_time - since < episode.hold // 4

    def _normal_for(self, evidence: Evidence) -> Normal | None:
        """The normal level towards which the evidence is a move, if it is one."""
        normals = self.normals | (_normals(self.current, evidence.time) if self.current else {})
        normal = normals.get(_measured(evidence.measure, evidence.focus))
        if not normal or normal.sign == evidence.sign or evidence.change_time > normal.until:
            return None
        away = normal.sign * (evidence.before - normal.level)
        if evidence.measure == "activity":
            beyond = evidence.sign * (evidence.after - normal.level * 2.0**evidence.sign) > 0
            return normal if away > 0 and not beyond else None
        is_current = self.current and self.current.id == normal.incident
        return normal if is_current or away >= abs(evidence.after - evidence.before) / 3 else None

    def _review(self) -> list[Ending | Sequel]:
        changes: list[Ending | Sequel] = []
        if candidate := self.candidate:
            if self._is_new(candidate):
                changes += self._promote()
            elif candidate.recovered_at() is not None or candidate.has_settled():
                changes += self._dismiss()
        if current := self.current:
            if (time := current.recovered_at()) is not None:
                changes += self._end("recovered", time)
            elif current.has_settled():
                changes += self._end("settled", current.clock)
        if self.candidate and not self.current and self.returns_to is None:
            changes += self._promote()
        return changes

    def _is_new(self, candidate: Episode) -> bool:
        if self.returns_to is None:
            return candidate.score >= 1 or not self.current or self.current.score < 1
        if not (level := candidate.lead):
            return False
        # A campaign of praise ends with fewer events. A fall that brings more is news.
        if candidate.is_opinion and level.sign < 0 and candidate.surged and candidate.score >= 1:
            return True
        overshoot = level.sign * (level.peak - self.returns_to) - PEAK_ERRORS * level.error
        if not level.bound or overshoot < max(SMALLEST * level.span, level.swing / 2):
            return False
        level.leave(level.sign, self.returns_to, level.peak)
        candidate.rate_anew()
        return True

    def _promote(self) -> list[Ending]:
        candidate, current, self.candidate = self.candidate, self.current, None
        assert candidate
        endings = []
        if current:
            turned = self.returns_to is not None and self.host == current.id
            time = max(candidate.began, current.began)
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
        self.normals |= _normals(episode, time + max(_REMEMBERED, 3 * (time - episode.noticed)))
        if (activity := episode.activity).sign:
            moved = time, activity.sign * activity.distance
            self.precedents = [*self.precedents[1 - _MOST_PRECEDENTS :], moved]
        return [Ending(episode, status, time)]


def _measured(measure: str, focus: Focus | None) -> str:
    return f"{focus.monitor} {focus.headline} {focus.segment}" if focus else measure


def _normals(episode: Episode, until: int) -> dict[str, Normal]:
    moves = {
        "activity": episode.activity,
        "whole": episode.whole,
        _measured("focus", episode.focus): episode.focused,
    }
    return {
        name: Normal(episode.id, move.before, move.sign, until)
        for name, move in moves.items()
        if move and move.sign
    }
