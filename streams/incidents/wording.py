"""An incident in plain words, for the console and for messages."""

import math
from datetime import datetime

from crowdshift.streams.incidents.incident import Incident, Segment, SegmentChange, Term

_LENGTHS = ((86_400, "day"), (3_600, "hour"), (60, "minute"), (1, "second"))
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_NOTABLE_RATIO = 1.5


def span(incident: Incident) -> str:
    """When it began and how it stands, as in "since 15 Nov 2022, recovered after 9 days"."""
    # Rows that have no time are dated a second apart, from the start of 1970.
    is_untimed = incident.began.year == 1970
    since = (
        f"since row {incident.began.timestamp() + 1:,.0f}"
        if is_untimed
        else f"since {day(incident.began)}"
    )
    if not incident.ended:
        return f"{since}, ongoing"
    if incident.status == "settled":
        return f"{since}, settled at {written(incident.now, incident)}"
    seconds = (incident.ended - incident.began).total_seconds()
    return f"{since}, recovered after {f'{seconds:,.0f} rows' if is_untimed else length(seconds)}"


def reasons(incident: Incident) -> list[str]:
    """A line for each segment that carries the change, and one for the words that grew."""
    lines = [
        _segment_line(change, incident)
        for change in incident.segments
        if (change.field, change.value) != incident.segment
    ]
    if terms := incident.terms[:5]:
        others = "".join(f', "{term.term}"' for term in terms[1:])
        lines.append(f"New words: {_first_term(terms[0])}{others}")
    return lines


def describe_move(
    headline: str, before: float, peak: float, is_opinion: bool, segment: Segment | None
) -> str:
    """How far a level went, without a full stop.

    >>> describe_move("Mean rating", 3.42, 1.61, True, Segment("country", "DE"))
    'In country DE, mean rating fell from 3.4 to 1.6 at worst'
    """
    old, new = _apart(before, peak, headline)
    extreme = ("at worst", "at best") if is_opinion else ("at the least", "at the most")
    subject = headline
    if segment:
        subject = f"In {segment.field} {segment.value}, {headline[0].lower()}{headline[1:]}"
    verb = "fell" if peak < before else "rose"
    return f"{subject} {verb} from {old} to {new} {extreme[peak >= before]}"


def describe_pace(noun: str, ratio: float) -> str:
    """A clause on how many times as fast events came; empty if that hardly changed.

    >>> describe_pace("ratings", 6.2), describe_pace("posts", 0.25)
    (', and ratings came 6 times as fast', ', and posts fell to 25% of their usual rate')
    """
    if 1 / _NOTABLE_RATIO < ratio < _NOTABLE_RATIO:
        return ""
    if ratio < 0.005:
        return f", and {noun} stopped for a time"
    if ratio < 1:
        return f", and {noun} fell to {ratio:.0%} of their usual rate"
    return f", and {noun} came {_figures(ratio, 1 if 3 <= ratio < 10 else 2)} times as fast"


def describe_activity(before: float, peak: float, dated: bool = False) -> str:
    """How far a rate went, from rates a day. With `dated`, its events have dates alone.

    >>> describe_activity(2_400, 31_000), describe_activity(0.4, 0)
    ('Activity rose from 100 to 1,300 an hour at the most', 'Activity stopped, from 2.8 a week')
    """
    days, per = _rate_unit(before, peak, dated)
    old, new = _figures(before * days), _figures(peak * days)
    if not peak:
        return f"Activity stopped, from {old} {per}"
    verb, extreme = ("rose", "most") if peak > before else ("fell", "least")
    return f"Activity {verb} from {old} to {new} {per} at the {extreme}"


def written(level: float, incident: Incident) -> str:
    """A level as precisely as the incident's summary has its own."""
    if incident.headline.endswith(" a day"):
        dated = not incident.noticed.timestamp() % 86_400
        days, per = _rate_unit(incident.before, incident.peak, dated)
        return f"{_figures(level * days)} {per}"
    return _level(
        level, _decimals(incident.before, incident.peak, incident.headline), incident.headline
    )


def day(time: datetime) -> str:
    """A date in words, whatever the locale."""
    return f"{time.day} {_MONTHS[time.month - 1]} {time.year}"


def length(seconds: float) -> str:
    """A duration in its largest unit.

    >>> length(9.2 * 86_400), length(86_400), length(100_000), length(0)
    ('9 days', '1 day', '28 hours', 'an instant')
    """
    for unit, name in _LENGTHS:
        if seconds >= 2 * unit or seconds == unit:
            return f"{seconds / unit:,.0f} {name}{'s' * (seconds != unit)}"
    return "an instant"


def _rate_unit(before: float, peak: float, dated: bool) -> tuple[float, str]:
    """Its length in days, and its name."""
    for days, per in ((1 / 1_440, "a minute"), (1 / 24, "an hour")):
        if before * days >= 5 and not 0 < peak * days < 1 and not dated:
            return days, per
    return (1, "a day") if max(before, peak) >= 1 else (7, "a week")


def _first_term(term: Term) -> str:
    before = "none" if not term.share_before else _share(term.share_before)
    return f'"{term.term}" (in {_share(term.share)} of texts, {before} before)'


def _segment_line(change: SegmentChange, incident: Incident) -> str:
    name = f"{change.field} {change.value}"
    old, new = _apart(change.before, change.after, incident.headline)
    shares = f"from {_share(change.share_before)} to {_share(change.share_after)} of events"
    if change.cause == "new":
        return f"Where: {name} is new, at {new} against {old} before it"
    if change.cause == "own":
        return f"Where: {name} went from {old} to {new}"
    if incident.direction == "neutral":
        return f"Where: {name} went {shares}"
    return f"A change of mix: {name}, at {new}, went {shares}"


def _share(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def _apart(old: float, new: float, headline: str) -> tuple[str, str]:
    decimals = _decimals(old, new, headline)
    return _level(old, decimals, headline), _level(new, decimals, headline)


def _decimals(old: float, new: float, headline: str) -> int:
    """Enough to tell two levels apart."""
    scale = 100 if _is_share(headline) else 1
    least = 0 if scale > 1 or min(abs(old), abs(new)) >= 20 else 1
    gap = abs(new - old) * scale
    return min(max(least, math.ceil(-math.log10(gap / 2))), 4) if 0 < gap < math.inf else least


def _level(level: float, decimals: int, headline: str) -> str:
    if _is_share(headline):
        return f"{level:z.{decimals}%}"
    return f"{level:z,.{decimals}f}" if abs(level) < 1e12 else f"{level:.3g}"


def _is_share(headline: str) -> bool:
    return headline.startswith("Share of")


def _figures(value: float, figures: int = 2) -> str:
    rounded = float(f"{value:.{figures}g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{round(rounded, 3):g}"
