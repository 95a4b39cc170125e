"""Signs in a run's counts that its input was misread, so that its result must not look clean."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from crowdshift.streams.errors import InputError, Rejection
from crowdshift.streams.events.sentiment import NO_CONTENT

FEWEST = 10
"""A share of fewer rows than this says nothing."""
LARGE_SHARES = {"rejected": 0.1, "unscored": 0.3, "repeated": 0.3, "backwards": 0.5}
NEARLY_ALL = 0.9
FEW_EVENTS = 100
"""Where nearly all rows are rejected, a rest of fewer events is taken for an accident."""
MANY_KEYS = 1_000
"""A sample, such as one person's ratings, may have one event for each of fewer keys."""

REMEDIES = {
    "bad_time": "most for their time; --time names its column, and --date-order its form",
    "bad_key": "most for their key; --key names its column",
    "bad_value": "most for their value; --value names its column, and --scale or --kind its form",
    "bad_kind": "most for their kind; --kind gives one to the rows that have none",
    "malformed": "most as malformed; in a table, --separator or --encoding may help",
}


@dataclass
class ReadingCounts:
    """What became of the rows of a run. `late` and `unscored` are among the `events`."""

    events: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    duplicates: int = 0
    late: int = 0
    unscored: int = 0
    keys: int = 0
    alarms: int = 0
    valueless: int = 0
    """The rejected rows whose only fault is an empty value."""
    monitors: frozenset[str] = frozenset()
    """Those that the events were for."""
    files: int = 0
    """How many files were read whole. With none, `copies` is not known."""
    copies: int = 0
    """About how many of the duplicates are different posts with the same words."""


def lacks_value(rejection: Rejection) -> bool:
    """Whether a row's only fault is that its value is empty."""
    return rejection.message in ("value: missing", NO_CONTENT)


class Doubt(NamedTuple):
    """One sign of a misreading. A `fatal` one leaves the result with no meaning."""

    name: str
    message: str
    fatal: bool = False


def find_doubts(counts: ReadingCounts, *, live: bool = False) -> Iterator[Doubt]:
    """Each sign, with how many rows show it, why, and what helps.

    A `live` source may send events again and has young keys, so those two count only when fatal.
    """
    events, rejected, repeats = counts.events, counts.rejected.total(), counts.duplicates
    rows = events + rejected + repeats

    def large(name: str, part: int, whole: int) -> bool:
        return whole >= FEWEST and part > 2 and part >= LARGE_SHARES[name] * whole

    lost = rejected >= NEARLY_ALL * rows and events < FEW_EVENTS
    faulty = rejected - counts.valueless
    mostly_empty = counts.valueless > faulty and not large("rejected", faulty, rows)
    if large("rejected", rejected, rows) and mostly_empty and not lost:
        what = "rating" if counts.monitors == {"ratings"} else "value"
        yield Doubt(
            "valueless", f"{counts.valueless:,} of {rows:,} rows have no {what}, and were left out"
        )
    elif large("rejected", rejected, rows):
        reason = counts.rejected.most_common(1)[0][0]
        remedy = REMEDIES.get(reason, f"most as {reason}")
        yield Doubt(
            "rejected",
            f"{rejected:,} of {rows:,} rows were rejected, {remedy}; --rejects FILE lists them",
            lost,
        )
    if large("unscored", counts.unscored, events):
        yield Doubt(
            "unscored",
            f"{counts.unscored:,} of {events:,} events were not scored, so they count only as "
            "volume: their text is empty, or in a language that the scorer cannot read; --value "
            "names a column of labels, --text another of text, and `crowdshift fit` learns a "
            "scorer for --config",
            counts.unscored == events and not counts.alarms,
        )
    collapsed = repeats >= NEARLY_ALL * rows and 0 < events <= counts.keys
    if large("repeated", repeats, rows) and (collapsed or not (live or overlap_note(counts))):
        yield Doubt("repeated", f"{repeats:,} of {rows:,} rows {_why_repeated(counts)}", collapsed)
    hopeless = events >= MANY_KEYS and 0.99 * events <= counts.keys <= events
    if hopeless or (not live and events >= 2 * FEWEST and counts.keys >= NEARLY_ALL * events):
        yield Doubt(
            "lone keys",
            f"{events:,} events have {counts.keys:,} keys, so nearly every key has one event and "
            "cannot show a change; --key names a column that repeats, or --key none makes one key",
            hopeless,
        )
    if large("backwards", counts.late, events):
        yield Doubt(
            "backwards",
            f"times run backwards: {counts.late:,} of {events:,} events are older than one that "
            "came before them for their key, so a fall can look like a rise; send the oldest "
            "first, or give the file to `crowdshift scan`, which sorts it",
        )


def overlap_note(counts: ReadingCounts) -> str | None:
    """A remark on duplicates that are no doubt, as each event may be once in each of the files."""
    repeats = counts.duplicates
    if 2 * counts.copies < repeats <= (counts.files - 1) * counts.events:
        return f"{repeats:,} rows come again, as they do where files overlap, and count once"
    return None


def _why_repeated(counts: ReadingCounts) -> str:
    copies = "--set scorer.count_copies=true counts posts with the same words"
    if 2 * counts.copies >= counts.duplicates:
        return f"repeat an earlier post, and count once; {copies}"
    may_be_copies = counts.copies or (not counts.files and "sentiment" in counts.monitors)
    return (
        "repeat an earlier one's id or content, and count once; if they are different events, "
        "--id names a column that tells them apart" + (f", and {copies}" if may_be_copies else "")
    )


def check_reading(counts: ReadingCounts, warn: Callable[[str], None]) -> None:
    """Judge a whole input: `warn` of each doubt, but raise `InputError` for the fatal ones."""
    doubts = list(find_doubts(counts))
    for doubt in doubts:
        if not doubt.fatal:
            warn(doubt.message)
    if fatal := [doubt.message for doubt in doubts if doubt.fatal]:
        raise InputError(f"the result would mean nothing: {'; and '.join(fatal)}")


class LiveCheck:
    """Judges an input that goes on. It warns of each doubt once, and stops nothing."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._told: set[str] = set()

    def __call__(self, counts: ReadingCounts) -> None:
        for doubt in find_doubts(counts, live=True):
            if doubt.name not in self._told:
                self._told.add(doubt.name)
                self._warn(doubt.message)
