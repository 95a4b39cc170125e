"""How far each numbered source has been applied, so that what it sends again is dropped."""

from dataclasses import dataclass

from crowdshift.jit.decorators import Flags, Integers

RECENT_SOURCES = 10_000


@dataclass
class SourceMark:
    """A source's highest sequence number, and the wall-clock time when it last sent any."""

    sequence: int
    touched_at: float


class SourceMarks(dict[str, SourceMark]):
    """The mark of each source by name, with the one that was heard from last at the end."""

    def admit(self, source: str, sequence: Integers, now: float) -> Flags:
        """Flag the numbers above any that the source sent before, and count them as seen."""
        seen = self.pop(source, SourceMark(-1, now)).sequence
        self[source] = SourceMark(int(sequence.max(initial=seen)), now)
        if len(self) > RECENT_SOURCES:
            del self[next(iter(self))]
        return sequence > seen

    def expire(self, touched_before: float) -> None:
        for name in [name for name, mark in self.items() if mark.touched_at < touched_before]:
            del self[name]
