"""What a message says of one incident, or of many at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal
from urllib.parse import quote

from crowdshift.streams.incidents.grouping import IncidentGroup
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.incidents.wording import reasons, span
from crowdshift.streams.notifications.plain_text import defused, shortened

LONGEST_NAME, LONGEST_LINE = 80, 300
MOST_ENTRIES, MOST_NAMES, MOST_EXAMPLES = 6, 5, 2

Tone = Literal["failure", "warning", "info", "success"]
"""Apprise's types of message, which set a colour or a severity."""


@dataclass(frozen=True)
class Message:
    """A message in plain text. Its lines come most important first."""

    title: str
    lines: tuple[str, ...]
    tone: Tone = "info"
    link: str = ""

    def lines_within(self, room: int) -> list[str]:
        """The first lines that fit in so many characters, with two for each break."""
        kept = [shortened(self.lines[0], max(room - 2, 40))]
        for line in self.lines[1:]:
            if sum(len(each) + 2 for each in (*kept, line)) > room:
                break
            kept.append(line)
        return kept


class Composer:
    """Writes messages. `name_of` gives a key's display name, and `page` is the page's address."""

    def __init__(self, name_of: Callable[[str], str], page: str | None) -> None:
        self._name_of, self._page = name_of, page

    def single(self, incident: Incident, was_told: bool) -> Message:
        """The message for an explained incident, whose opening the reader may have been told."""
        kind = f"{incident.severity.capitalize()} {_noun(incident)}"
        if incident.ended:
            kind = incident.status.capitalize() if was_told else f"{kind}, already over"
        when = span(incident)
        lines = [incident.summary, f"{when[0].upper()}{when[1:]}.", *reasons(incident)]
        if not was_told:
            lines += (f'"{text}"' for text in incident.examples[:MOST_EXAMPLES])
        title = f"{kind}: {self._name(incident)}"
        return Message(title, _safe(lines), _tone([incident]), self._link("incident", incident))

    def digest(self, entries: Sequence[IncidentGroup], was_told: bool) -> Message:
        """One message for incidents that are all open or all over. `entries` come worst first."""
        incidents = [incident for entry in entries for incident in entry.incidents]
        worst, count = incidents[0], len(incidents)
        state = "opened" if not worst.ended else "ended" if was_told else "came and went"
        is_one_group = len(entries) == 1
        title = f"{count:,} incidents {state}"
        lines = [self._entry_line(entry) for entry in entries[:MOST_ENTRIES]]
        if rest := sum(len(entry.incidents) for entry in entries[MOST_ENTRIES:]):
            lines.append(f"And {rest:,} more.")
        if is_one_group:
            lines.append(f"The largest, {self._name(worst)}: {worst.summary}")
        lines += (f"For {self._name(worst)}: {reason}" for reason in reasons(worst))
        link = self._link("group", worst) if is_one_group else self._page
        return Message(title, _safe(lines), _tone(incidents), link or "")

    def _entry_line(self, entry: IncidentGroup) -> str:
        names = ", ".join(map(self._name, entry.incidents[:MOST_NAMES]))
        if len(entry.incidents) == 1:
            return f"• {names}: {entry.summary} ({span(entry.worst)})"
        rest = len(entry.incidents) - MOST_NAMES
        return f"• {entry.summary}: {names}{f' and {rest:,} more' if rest > 0 else ''}"

    def _name(self, incident: Incident) -> str:
        return shortened(defused(self._name_of(incident.key)), LONGEST_NAME)

    def _link(self, view: str, incident: Incident) -> str:
        return f"{self._page}#{view}={quote(incident.id, safe='')}" if self._page else ""


def _noun(incident: Incident) -> str:
    return "improvement" if incident.direction == "better" else "incident"


def _tone(incidents: Sequence[Incident]) -> Tone:
    if incidents[0].ended:
        return "success" if all(each.status == "recovered" for each in incidents) else "info"
    troubles = [each.severity for each in incidents if each.direction != "better"]
    return "failure" if "major" in troubles else "warning" if troubles else "info"


def _safe(lines: Sequence[str]) -> tuple[str, ...]:
    return tuple(defused(shortened(line, LONGEST_LINE)) for line in lines)
