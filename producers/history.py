"""Whole files through the monitors: `scan` for their alarms, `fit` for their models."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from producers.files import Layout
from producers.files.numbering import game_options, read_with_games
from producers.listener import Listener
from producers.text import make_labeller
from producers.text.options import ScorerOptions
from producers.text.training import labelled_texts, train_scorer
from streams.alarms import Alarm
from streams.batch import Batch
from streams.board import Board, Summary
from streams.engine import Engine, Outcome, screened
from streams.errors import InputError, Rejection, log_rejection, logger
from streams.settings import EngineSettings, picked
from streams.sharded import ShardedRuntime

if TYPE_CHECKING:
    from streams.web.report import Report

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
    from streams.web.report import Report

    return Report(Path(path), _paths(files))


def replay(
    runtime: ShardedRuntime, batches: Iterable[Batch], report: "Report | None" = None
) -> Iterator[list[Alarm]]:
    """The alarms of each batch. Input of which nothing could be used is an error."""
    for alarms in runtime.replay(batches):
        if report:
            report.add(alarms)
        yield alarms
    if not runtime.board.events.total():
        raise InputError(f"no event could be used; {runtime.board.rejected.total():,} rejected")


def learn(
    batches: Iterable[Batch], settings: EngineSettings, scoring: ScorerOptions, listener: Listener
) -> dict[str, Any]:
    """A table of options for each monitor that has a model to learn, and for a text scorer."""
    history = Batch.concat(list(batches))
    scorer = scoring.model_dump(exclude_defaults=True)
    trained: Mapping[str, Any] = {}
    if scoring.function is None and len(examples := labelled_texts(history)):
        result = train_scorer(examples)
        if trained := result.options:
            # A matrix that was given describes the scorer that this one replaces.
            scorer.pop("confusion", None)
            scorer |= trained
        for note in result.notes:
            listener.on_note(f"scorer: {note}")
    history = make_labeller({"scorer": scorer}, listener.on_note)(history)
    configuration = {}
    for name, keyed in Engine(settings).monitors.items():
        outcome = Outcome()
        chosen = history.among("kind", keyed.monitor.kinds)
        events = keyed.without_duplicates(screened(keyed.monitor, history, chosen, outcome))
        for rejection in outcome.rejections:
            listener.on_rejection(rejection)
        if not len(events):
            continue
        try:
            fitted = keyed.monitor.fit(events, settings.tuning, settings.monitors[name])
        except InputError as error:
            # A scorer takes fewer posts than a model does, and is worth having alone.
            if not trained:
                raise
            listener.on_note(f"{name}: {error}")
            continue
        if fitted:
            configuration[name] = dict(fitted.options)
            for note in fitted.notes:
                listener.on_note(f"{name}: {note}")
    if not configuration and not trained:
        raise InputError(
            "only ratings and posts have a model to learn, and there are none; "
            "other kinds can be scanned as they are"
        )
    return configuration | ({"scorer": scorer} if scorer else {})


@dataclass(frozen=True)
class ScanResult:
    alarms: list[Alarm]
    summary: Summary
    rejections: list[Rejection]
    notes: list[str]
    """What was guessed about the files."""
    _board: Board

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
        """A key's final state line, or None if the monitor has not seen the key."""
        return self._board.state(monitor, str(key))

    def states(self, monitor: str | None = None) -> Iterator[dict[str, Any]]:
        """A state line for each key, by monitor and then by key."""
        return self._board.states(monitor)


def scan(*files: File, report: File | None = None, **settings: Any) -> ScanResult:
    """Replay files in time order. `settings` are those of `crowdshift scan`.

    `report` is where to write the alarms and the keys' histories as one HTML page.
    """
    layout, engine_settings = _split(settings)
    notes: list[str] = []
    rejections: list[Rejection] = []
    label = make_labeller(settings, notes.append)
    page = open_report(report, files)
    memory = page.history_bytes if page else 0
    runtime = ShardedRuntime(engine_settings, rejections.append, history_bytes=memory)
    batches = read_history(files, layout, engine_settings, Listener(notes.append, runtime.reject))
    alarms = [alarm for raised in replay(runtime, map(label, batches), page) for alarm in raised]
    if page:
        page.write(runtime.board)
    return ScanResult(alarms, runtime.board.summary(), rejections, notes, runtime.board)


def fit(*files: File, **settings: Any) -> dict[str, Any]:
    """Learn models from files, as settings to pass on: `scan(file, **fit(file))`.

    Bad rows are logged as warnings, and remarks on the fit as information.
    """
    layout, engine_settings = _split(settings)
    listener = Listener(logger.info, log_rejection)
    batches = read_history(files, layout, engine_settings, listener)
    return learn(batches, engine_settings, ScorerOptions.of(settings), listener)


def _split(settings: Mapping[str, Any]) -> tuple[Layout, EngineSettings]:
    taken = {*Layout.model_fields, "scorer"}
    others = {name: value for name, value in settings.items() if name not in taken}
    return picked(Layout, settings), EngineSettings.of(others)
