"""The levels that a key had before its incidents, by which a return is told from a new move."""

from dataclasses import dataclass

from crowdshift.streams.incidents.episode import Episode
from crowdshift.streams.incidents.evidence import Evidence, Focus


@dataclass
class Normal:
    """The level that one measure had before an incident moved it."""

    measured: str
    incident: str
    level: float
    sign: int
    began: int
    until: int
    recovered: int | None = None

    def is_neared_by(self, evidence: Evidence, is_open: bool) -> bool:
        """Whether the evidence is of a move back. `is_open` says that the incident still is."""
        if self.sign == evidence.sign or evidence.change_time > self.until:
            return False
        away = self.sign * (evidence.before - self.level)
        if self.measured == "activity":
            beyond = evidence.sign * (evidence.after - self.level * 2.0**evidence.sign) > 0
            return away > 0 and not beyond
        return is_open or away >= abs(evidence.after - evidence.before) / 3


def measure_name(measure: str, focus: Focus | None) -> str:
    """A name that differs for each thing that can be measured."""
    return f"{focus.monitor} {focus.headline} {focus.segment}" if focus else measure


def normals_of(episode: Episode, until: int, recovered: int | None = None) -> list[Normal]:
    """One for each measure that has moved in an episode, to be remembered `until` a time."""
    moves = {
        "activity": episode.activity,
        "whole": episode.whole,
        measure_name("focus", episode.focus): episode.focused,
    }
    return [
        Normal(name, episode.id, move.before, move.sign, episode.began, until, recovered)
        for name, move in moves.items()
        if move and move.sign
    ]
