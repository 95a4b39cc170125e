"""Producers' reports on their sources, and what an engine keeps of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import Field

from crowdshift.streams.engine.silences import ClockEntry, Outage
from crowdshift.streams.storage.envelope import NewerFormatError

REPORTS_VERSION = 1
"""Of what `LatestReports` saves in a snapshot."""


class SourceReport(ClockEntry):
    """A producer's word on its sources at `time`. It is stored as JSON, under these names.

    Some have been `heard` without a break from one time to another, in µs, and what they sent
    before the second is earlier in the log. The time between two such spans is an outage.
    Others are `catching_up`: not failing, but not heard yet. Others have `ended`: they had no more
    to give, or their producer was told to stop.
    """

    heard: dict[str, tuple[int, int]] = Field(default_factory=dict)
    catching_up: list[str] = Field(default_factory=list)
    ended: list[str] = Field(default_factory=list)

    def halves(self) -> list["SourceReport"]:
        """Two reports that together say the same, or none if it has only one source."""
        names = sorted({*self.heard, *self.catching_up, *self.ended})
        half = len(names) // 2
        return [self._about(set(part)) for part in (names[:half], names[half:]) if half]

    def _about(self, names: set[str]) -> "SourceReport":
        return SourceReport(
            time=self.time,
            heard={name: span for name, span in self.heard.items() if name in names},
            catching_up=[name for name in self.catching_up if name in names],
            ended=[name for name in self.ended if name in names],
        )


class Heard(NamedTuple):
    """A source's span in the latest report that had one, and that report's time. All are in µs."""

    since: int
    until: int
    reported_at: int


class LatestReports:
    """The last word on every source, whether or not it has keys here yet.

    A source's first report may precede its events, and must count whichever keys came before.
    """

    def __init__(self) -> None:
        self.heard: dict[str, Heard] = {}
        self.catching_up: dict[str, tuple[int, int]] = {}
        """The times of the first and the latest such report since it was heard or ended."""
        self.ended: set[str] = set()

    def add(self, report: SourceReport) -> list[Outage]:
        """Take a report, and return the breaks since its sources were last heard."""
        outages = []
        for source, (since, until) in report.heard.items():
            if (last := self.heard.get(source)) and since > last.until:
                outages.append(Outage(start=last.until, end=since, sources=[source]))
            self.heard[source] = Heard(since, until, report.time)
        for source in report.catching_up:
            first, _ = self.catching_up.get(source, (report.time, 0))
            self.catching_up[source] = first, report.time
        for source in (*report.heard, *report.ended):
            self.catching_up.pop(source, None)
        self.ended.difference_update(report.heard, report.catching_up)
        self.ended.update(report.ended)
        return outages

    def save(self) -> dict[str, Any]:
        """Its part of a snapshot's header, as JSON data. Empty if nothing was reported."""
        saved = {
            "heard": dict(self.heard),
            "catching_up": dict(self.catching_up),
            "ended": sorted(self.ended),
        }
        return {"reports": {"version": REPORTS_VERSION, **saved}} if any(saved.values()) else {}

    def restore(self, header: Mapping[str, Any]) -> None:
        """Read what `save` gave. Raises `NewerFormatError`."""
        if not (saved := header.get("reports")):
            return
        if saved["version"] > REPORTS_VERSION:
            raise NewerFormatError("a later release saved the sources' reports; upgrade Crowdshift")
        self.heard = {name: Heard(*times) for name, times in saved["heard"].items()}
        self.catching_up = {name: (a, b) for name, (a, b) in saved["catching_up"].items()}
        self.ended = set(saved["ended"])
