"""Whole files through the monitors, for their alarms."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crowdshift.producers.files import Layout
from crowdshift.producers.files.numbering import game_options, read_with_games
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.streams.engine.statistics import ProcessStatistics, Summary
from crowdshift.streams.errors import InputError, Rejection
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.sharded import ShardedRuntime
from crowdshift.streams.settings import EngineSettings, picked

if TYPE_CHECKING:
    from crowdshift.streams.web.report import Report

File = str | PathLike[str]


def read_history(
    files: Sequence[File], layout: Layout, settings: EngineSettings, listener: Listener
) -> Iterator[Batch]:
    paths, games = _paths(files), game_options(settings)
    return read_with_games(paths, layout, settings.tuning.scale, games, listener)


def _paths(files: Sequence[File]) -> list[str]:
    if not files or not all(isinstance(file, str | PathLike) for file in files):
        raise InputError("give the path of each file as an argument of its own")
    return [fspath(file) for file in files]


def open_report(path: File | None, files: Sequence[File]) -> "Report | None":
    if path is None:
        return None
    # Imported late, so that a scan with no report does not wait for the web server's library.
    from crowdshift.streams.web.report import Report

    return Report(Path(path), _paths(files))


def replay(
    runtime: ShardedRuntime, batches: Iterable[Batch], report: "Report | None" = None
) -> Iterator[list[Alarm]]:
    """The alarms of each batch. Input of which nothing could be used is an error."""
    for alarms in runtime.replay(batches):
        if report:
            report.add(alarms)
        yield alarms
    if not runtime.stats.events.total():
        raise InputError(f"no event could be used; {runtime.stats.rejected.total():,} rejected")


@dataclass(frozen=True)
class ScanResult:
    alarms: list[Alarm]
    summary: Summary
    rejections: list[Rejection]
    notes: list[str]
    """What was guessed about the files."""
    _stats: ProcessStatistics

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
        """A key's final state line, or None if the monitor has not seen the key."""
        return self._stats.state(monitor, str(key))

    def states(self, monitor: str | None = None) -> Iterator[dict[str, Any]]:
        """A state line for each key, by monitor and then by key."""
        return self._stats.states(monitor)


def scan(*files: File, report: File | None = None, **settings: Any) -> ScanResult:
    """Replay files in time order. `settings` are those of `crowdshift scan`.

    `report` is where to write the alarms and the keys' histories as one HTML page.
    """
    layout, engine_settings = split_settings(settings)
    notes: list[str] = []
    rejections: list[Rejection] = []
    label = make_labeller(settings, notes.append)
    page = open_report(report, files)
    memory = page.history_bytes if page else 0
    runtime = ShardedRuntime(engine_settings, rejections.append, history_bytes=memory)
    batches = read_history(files, layout, engine_settings, Listener(notes.append, runtime.reject))
    alarms = [alarm for raised in replay(runtime, map(label, batches), page) for alarm in raised]
    if page:
        page.write(runtime.stats)
    return ScanResult(alarms, runtime.stats.summary(), rejections, notes, runtime.stats)


def split_settings(settings: Mapping[str, Any]) -> tuple[Layout, EngineSettings]:
    taken = {*Layout.model_fields, "scorer"}
    others = {name: value for name, value in settings.items() if name not in taken}
    return picked(Layout, settings), EngineSettings.of(others)
