"""A scan as one HTML file: what goes into it, and where it may be written."""

import json
import os
import secrets
import sys
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from crowdshift.streams.engine.doubts import find_doubts
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import InputError, printable
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.web.incident_views import Ranking, group_line, incident_in_full
from crowdshift.streams.web.page import render_report
from crowdshift.streams.web.views import key_history, list_keys, overview

MOST_INCIDENTS, MOST_INCIDENT_BYTES = 2_000, 4_000_000
MOST_KEYS = 1_000
MOST_HISTORY_BYTES = 3_000_000
MOST_ALARMS, MOST_ALARMS_A_KEY = 2_000, 100


class HtmlReport:
    """The page of `scan --report`: a scan's incidents, alarms and keys, with their charts.

    `files` are the scan's inputs. If `path` cannot or must not be used, `InputError` is raised at
    once and not after a long scan. With no `path`, it only gives its `data`.
    """

    history_bytes = 256 * 2**20
    """For each monitor. More than a service spends, since a scan ends."""

    def __init__(self, path: Path | None, files: Sequence[str]) -> None:
        self._path, self._files = path, files
        self._alarms: dict[tuple[str, str], deque[Alarm]] = defaultdict(
            lambda: deque(maxlen=MOST_ALARMS_A_KEY)
        )
        if path:
            with _draft(path):
                if path.exists() and (fault := _why_kept(path, files)):
                    raise InputError(f"cannot write the report to {path}: {fault}")

    def add(self, alarms: Iterable[Alarm]) -> None:
        for alarm in alarms:
            self._alarms[alarm.monitor, alarm.key].append(alarm)

    def write(self, stats: ProcessStatistics) -> None:
        """Write the page. An earlier report stays whole until this one is."""
        assert self._path
        html = render_report(self.data(stats))
        with _draft(self._path) as draft:
            draft.write_text(html, encoding="utf-8", errors="replace", newline="")
            draft.replace(os.path.realpath(self._path))

    def data(self, stats: ProcessStatistics) -> dict[str, Any]:
        """What the page shows, as JSON data of bounded size."""
        listed = list_keys(stats, MOST_KEYS)
        keys, histories, alarms, room = [], [], list[Alarm](), MOST_HISTORY_BYTES
        for line in listed["keys"]:
            own = list(self._alarms.get((line["monitor"], line["key"]), ()))
            history = key_history(stats, line["monitor"], line["key"], own)
            if (size := _size(history)) <= room:
                room -= size
                keys.append(line)
                histories.append(history)
                alarms += own
        alarms = sorted(alarms, key=lambda alarm: (alarm.time, alarm.key))[-MOST_ALARMS:]
        names = ["standard input" if file == "-" else Path(file).name for file in self._files]
        notice = _left_out(keys, listed["total"], len(self._alarms), len(alarms), stats)
        ranking = Ranking(stats.incidents(), stats.summary().keys)
        incidents = self._incidents(stats, ranking)
        totals = overview(stats, notice, files=list(map(printable, self._files)))
        totals["incidents_notice"] = _incidents_left_out(incidents, ranking)
        doubts = find_doubts(stats.reading(), live=not stats.files)
        totals["warnings"] = [doubt.message for doubt in doubts]
        return {
            "overview": {**totals, "source": list(map(printable, names))},
            "incidents": incidents,
            "alarms": [alarm.to_dict() for alarm in alarms],
            "keys": {"total": listed["total"], "keys": keys},
            "histories": histories,
        }

    def _incidents(self, stats: ProcessStatistics, ranking: Ranking) -> list[dict[str, Any]]:
        """Those that fit, worst first. The many keys of one group crowd out no other entry."""

        def claim(incident: Incident) -> tuple[bool, bool]:
            return incident.severity != "major", ranking.groups[incident.id].worst is not incident

        lines, room = {}, MOST_INCIDENT_BYTES
        for listed in sorted(ranking.incidents, key=claim)[:MOST_INCIDENTS]:
            incident = stats.incident(listed.id) or listed
            own = (self._alarms.get((name, incident.key), ()) for name in incident.monitors)
            line = incident_in_full(incident, chain.from_iterable(own))
            line["group"] = group_line(ranking.groups[incident.id])
            if (room := room - _size(line)) < 0:
                break
            lines[incident.id] = line
        return [lines[incident.id] for incident in ranking.incidents if incident.id in lines]


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    try:
        draft = Path(os.path.realpath(path)).parent / f".{secrets.token_hex(8)}.tmp"
        draft.touch(exist_ok=False)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write the report to {path}: {error.strerror}") from None


def _why_kept(path: Path, files: Sequence[str]) -> str | None:
    """Why something that exists must not be replaced."""
    if not path.is_file():
        return "it is a folder" if path.is_dir() else "it is not an ordinary file"
    status = path.stat()
    for file in files:
        # The reader has its own words for an input that is missing or closed.
        with suppress(OSError, ValueError, AttributeError):
            read = os.fstat(sys.stdin.fileno()) if file == "-" else Path(file).stat()
            if os.path.samestat(status, read):
                return "it is one of the files to scan"
    # In `scan --report *.csv`, the first of the data files is taken for the report.
    if status.st_size and path.suffix.lower() not in (".html", ".htm"):
        return "it exists, and only a file whose name ends in .html is replaced"
    return None if os.access(path, os.W_OK) else "it is read-only"


def _size(data: object) -> int:
    return len(json.dumps(data, separators=(",", ":")))


def _incidents_left_out(lines: list[dict[str, Any]], ranking: Ranking) -> str:
    if len(lines) == len(ranking.incidents):
        return ""
    major = sum(incident.severity == "major" for incident in ranking.incidents)
    which = "every major one" if len(lines) >= major else f"the worst of the {major:,} major ones"
    return (
        f"This report holds {len(lines):,} of {len(ranking.incidents):,} incidents, with {which}; "
        "scan --incidents --json gives all."
    )


def _left_out(
    keys: list[dict[str, Any]], total: int, alarmed: int, alarms: int, stats: ProcessStatistics
) -> str:
    sentences = []
    if len(keys) < total:
        shown = sum(line["alarms"] > 0 for line in keys)
        if shown < alarmed:
            which = f"the busiest {shown:,} of the {alarmed:,} with an alarm"
        else:
            which = "all that have an alarm, and then the busiest" if alarmed else "the busiest"
        sentences.append(f"This report charts {len(keys):,} of {total:,} histories: {which}.")
    if alarms < stats.alarms.total():
        sentences.append(
            f"It lists {alarms:,} of {stats.alarms.total():,} alarms; the scan's output has all."
        )
    return " ".join(sentences)
