"""Whole files and tables through the monitors, for their alarms."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from crowdshift.api.readings import whole_calls
from crowdshift.api.results import Results
from crowdshift.api.settings import Settings
from crowdshift.api.sources import File, Source, named_sources
from crowdshift.jit.interpreter import INTERPRETER
from crowdshift.producers.checking import count_copies
from crowdshift.producers.feeds.stores import Stores, is_product
from crowdshift.producers.feeds.stores.settings import StoreSettings
from crowdshift.producers.files import Layout
from crowdshift.producers.files.numbering import game_options, read_with_games
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.streams.engine.doubts import check_reading, overlap_note
from crowdshift.streams.engine.history import HISTORY_BYTES
from crowdshift.streams.engine.statistics import ProcessStatistics, Summary
from crowdshift.streams.errors import InputError, Rejection
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.local.embedded import EmbeddedRuntime, sharded_engines
from crowdshift.streams.settings import EngineSettings, picked

if TYPE_CHECKING:
    from crowdshift.streams.web.report import HtmlReport

# Up to these sizes, interpreting takes well under the time of compiling.
SMALL_EVENTS = 15_000
SMALL_BYTES = 8 * 2**20


def read_files(
    files: Sequence[Source],
    layout: Layout,
    settings: EngineSettings,
    listener: Listener,
    values: Mapping[str, Any] | None = None,
) -> Iterator[Batch]:
    """The files' events in time order, a batch at a time, and then those of stores' products.

    `values` are all settings, from which the stores take theirs.
    """
    named, scale, games = named_sources(files), settings.tuning.scale, game_options(settings)
    products = [str(each) for each in named if is_product(each)]
    paths = [each for each in named if not is_product(each)]
    reviews = Stores(values or {}, listener).history(products) if products else ()
    return chain(read_with_games(paths, layout, scale, games, listener) if paths else (), reviews)


def _paths(sources: Sequence[Source]) -> list[str]:
    return list(map(str, named_sources(sources)))


def _open_report(path: File, files: Sequence[Source]) -> "HtmlReport":
    # Imported late, so that a scan with no report does not wait for the web server's library.
    from crowdshift.streams.web.report import HtmlReport

    return HtmlReport(Path(path).expanduser(), _paths(files))


def _known_size(path: str) -> int:
    with suppress(OSError, ValueError):
        # A folder holds a table that was too large for one file.
        return SMALL_BYTES + 1 if Path(path).is_dir() else Path(path).stat().st_size
    return 0


def _noting_excess(batches: Iterator[Batch], on_excess: Callable[[], None]) -> Iterator[Batch]:
    events = 0
    for batch in batches:
        events += len(batch)
        if events > SMALL_EVENTS:
            on_excess()
        yield batch


class FileScan:
    """One pass of files through the monitors, for `crowdshift scan` and for `scan` alike.

    `label` gives posts their sentiment, `listener` hears of notes, rejections and progress, and
    `report` is where to write the HTML page. Without `needs_states` or a report, the scan is faster
    and the keys' states in `stats` are unfit to read. With no report, each monitor spends
    `history_bytes` on its keys' past. `values` are all settings, for the stores.
    """

    def __init__(
        self,
        files: Sequence[Source],
        layout: Layout,
        settings: EngineSettings,
        label: Callable[[Batch], Batch],
        listener: Listener,
        report: File | None = None,
        needs_states: bool = True,
        history_bytes: int = 0,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        self._report = None if report is None else _open_report(report, files)
        engines = sharded_engines(
            settings,
            history_bytes=self._report.history_bytes if self._report else history_bytes,
            alarms_only=not (self._report or needs_states),
        )
        self._runtime = EmbeddedRuntime(engines, listener.on_rejection)
        self.stats, self._listener = self._runtime.stats, listener
        self._paths = _paths(files)
        self.stats.files = len(self._paths)
        counting = replace(listener, on_rejection=self._runtime.reject)
        batches = read_files(files, layout, settings, counting, values)
        self._batches: Iterator[Batch] = map(label, batches)

    @contextmanager
    def sparing_the_compiler(self) -> Iterator[None]:
        """Within the block, a small input is interpreted where there is no machine code yet."""
        with INTERPRETER.permitted() as withdraw:
            if sum(map(_known_size, self._paths)) > SMALL_BYTES:
                withdraw()
            self._batches = _noting_excess(self._batches, withdraw)
            yield

    def run(self) -> Iterator[list[Alarm]]:
        """Yield the alarms of each batch. Raises `InputError` if no event could be used."""
        for alarms in self._runtime.replay(map(self._counting_copies, self._batches)):
            if self._report:
                self._report.add(alarms)
            yield alarms
        if not self.stats.events.total():
            raise InputError(f"no event could be used; {self.stats.rejected.total():,} rejected")
        counts = self.stats.reading()
        if note := overlap_note(counts):
            self._listener.on_note(note)
        check_reading(counts, self._listener.warn)

    def _counting_copies(self, batch: Batch) -> Batch:
        self.stats.copies += count_copies(batch)
        return batch

    def write_report(self) -> None:
        """Write the HTML page, if one was asked for, once `run` has ended."""
        if self._report:
            self._report.write(self.stats)


@dataclass(frozen=True, repr=False)
class ScanResult(Results):
    """What `scan` found. A notebook shows it as the report.

    Attributes:
        alarms: Every alarm, in the order of the events that raised them.
        summary: The counts of events, rejections, duplicates, keys and alarms.
        rejections: Each row that was left out, with its place and cause.
        notes: What was guessed about the files, such as their columns and scale.
    """

    alarms: list[Alarm]
    summary: Summary
    rejections: list[Rejection]
    notes: list[str]
    _stats: ProcessStatistics
    _sources: Sequence[str] = ()

    @cached_property
    def incidents(self) -> list[Incident]:
        """Every incident with its explanation, in the order in which they were noticed."""
        return self._stats.incidents(explained=True)[::-1]

    def _alarms(self) -> list[Alarm]:
        return self.alarms

    def _incidents(self) -> list[Incident]:
        return self.incidents


def scan(*files: Source, report: File | None = None, **settings: Unpack[Settings]) -> ScanResult:
    """Replay files or tables through the monitors in time order, and return what they found.

    Args:
        files: The path of each file: a table, JSON or a known export, compressed or not.
            It may be a pattern such as "reviews/*.csv", a folder of Parquet files, or a list.
            A table of pandas, polars or Arrow may stand in place of any, and so may a store's
            product, such as "steam:553850", for its recent reviews.
        report: Where to write the alarms and the keys' histories as one HTML page.
        settings: The flags of `crowdshift scan`, with `_` for `-`. Each is optional.
            Columns, by name, number from 1 or dotted JSON path: `key`, `time`, `value`, `text`,
            `user`, `id`, `node`, `other`, `players` and `by` (the segments, or "none").
            How to read the files: `kind`, `terms`, `member`, `sheet`, `encoding`, `separator`,
            `date_order`, `decimal`, `zone` and `map`.
            The stores: `countries`, `history_reviews`, `googleplay_key`, `steam_url`,
            `appstore_url` and `googleplay_url`.
            The monitors: `scale`, `false_alarm_every`, `step`, `link_lifetime`, `scorer` and a
            dictionary for any monitor, as for `Watcher`.

    Raises:
        InputError: A setting or a file cannot be used, or none of the events can.
    """
    layout, engine_settings = split_settings(settings)
    notes: list[str] = []
    rejections: list[Rejection] = []
    label = make_labeller(settings, notes.append)
    listener = Listener(notes.append, rejections.append)
    with whole_calls("scan", files, {**settings, **({"report": report} if report else {})}):
        job = FileScan(
            files, layout, engine_settings, label, listener, report, True, HISTORY_BYTES, settings
        )
        with job.sparing_the_compiler():
            alarms = [alarm for raised in job.run() for alarm in raised]
            job.write_report()
    return ScanResult(alarms, job.stats.summary(), rejections, notes, job.stats, _paths(files))


def split_settings(settings: Mapping[str, Any]) -> tuple[Layout, EngineSettings]:
    """Check the keyword settings of `scan` or `fit`: those of the files, and of the monitors."""
    taken = {*Layout.model_fields, *StoreSettings.model_fields, "scorer"}
    others = {name: value for name, value in settings.items() if name not in taken}
    return picked(Layout, settings), EngineSettings.of(others)
