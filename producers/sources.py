"""Opens a SOURCE of the command line: a file, `-`, `simulate:KIND`, a feed or a product."""

import hashlib
import sys
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pyarrow as pa
from pydantic import NonNegativeInt

from crowdshift.producers.delivery import (
    Delivery,
    Feed,
    VersionedCursor,
    counted_from,
    in_thread,
    restored,
)
from crowdshift.producers.feeds import FEEDS
from crowdshift.producers.feeds.stores import Stores, is_product
from crowdshift.producers.files import Layout, read_lines
from crowdshift.producers.files.base.digests import written_ids
from crowdshift.producers.files.follow.follower import follow_file
from crowdshift.producers.files.formats.source import widen
from crowdshift.producers.files.numbering import read_with_games
from crowdshift.producers.files.sorting.chunks import BatchSpool
from crowdshift.producers.listener import Listener
from crowdshift.producers.simulators import Simulation, find_simulator
from crowdshift.producers.simulators.real_time import play
from crowdshift.producers.sinks.hearing import FileProgress, with_hearing
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import EVENT_COLUMNS, Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.keys.hashing import hash_texts
from crowdshift.streams.local.listening import Hearing
from crowdshift.streams.monitors.game.options import GameOptions

SIMULATE = "simulate:"
DEMO = f"{SIMULATE}demo"
ENDLESS = (DEMO, *FEEDS)


def is_endless(text: str) -> bool:
    """Whether a source goes on for as long as it is followed."""
    return text in ENDLESS or is_product(text)


class SimulationCursor(VersionedCursor):
    """How many of a simulation's events have been delivered."""

    events: NonNegativeInt = 0


@dataclass(frozen=True)
class FiniteSource:
    """A source with a known end: a simulation, or a file as it is now."""

    name: str
    """Equal for two sources only if they give the same events in the same order."""
    batches: Iterator[Batch]


@dataclass(frozen=True)
class Sources:
    """Opens sources by their names on the command line, all with the same settings."""

    layout: Layout
    scale: Scale | None
    simulation: Simulation
    settings: Mapping[str, Any]
    listener: Listener
    """May be called from another thread."""
    games: GameOptions = field(default_factory=GameOptions)

    def finite(self, text: str) -> FiniteSource | None:
        """Open a simulation, or a file as it is now. None for a source that has no known end."""
        if text == "-" or is_endless(text):
            return None
        if text.startswith(SIMULATE):
            if self.scale:
                raise InputError("a simulator's scale is set with --set simulator.scale=LOW:HIGH")
            kind = text.removeprefix(SIMULATE)
            run = f"{find_simulator(kind).name} {self.simulation.model_dump_json()}"
            name = hashlib.sha256(run.encode()).hexdigest()[:32]
            return FiniteSource(name, self.simulation.batches(kind))
        reading = read_with_games([text], self.layout, self.scale, self.games, self.listener)
        batches = BatchSpool.of(reading)
        return FiniteSource(_name_by_content(batches), iter(batches))

    def feed(self, text: str) -> Feed:
        """Open any source, to be followed for as long as it lasts."""
        if text in FEEDS:
            return with_hearing(partial(FEEDS[text], self.settings), self.listener)
        if is_product(text):
            return self._stores.feed(text)
        if text == DEMO:
            return Feed(text, lambda _: self._demo_cycles())
        if text == "-":
            return Feed(text, lambda _: in_thread(self._standard_input()))
        if text.startswith(SIMULATE) and (run := self.finite(text)):
            return Feed(f"{SIMULATE}{run.name}", lambda done: in_thread(_rest(run, done)), True)
        path = Path(text).absolute()
        reading = path, self.layout, self.scale, self.listener
        hearing = Hearing(FileProgress(path).heard_until, keeps_events=not path.is_fifo())
        return Feed(str(path), lambda at: in_thread(follow_file(*reading, at)), True, hearing)

    @cached_property
    def _stores(self) -> Stores:
        return Stores(self.settings, self.listener)

    async def _demo_cycles(self) -> AsyncGenerator[Delivery, None]:
        async for tick in play(self.simulation):
            yield Delivery(Batch.concat(tick.batches))

    def _standard_input(self) -> Iterator[Delivery]:
        # Not `sys.stdin.buffer`: Python aborts at exit if a daemon thread holds its lock.
        with open(sys.stdin.fileno(), "rb", closefd=False) as stream:
            widen(stream)
            on_note, on_rejection = self.listener.on_note, self.listener.on_rejection
            batches = read_lines(
                stream, self.layout, scale=self.scale, on_note=on_note, on_rejection=on_rejection
            )
            yield from map(Delivery, batches)


def _rest(run: FiniteSource, cursor: Any) -> Iterator[Delivery]:
    done = restored(SimulationCursor, cursor, "the simulator").events
    for batch, count in counted_from(done, run.batches):
        yield Delivery(batch, SimulationCursor(events=count).model_dump())


def _name_by_content(batches: Iterable[Batch]) -> str:
    """The same for the same events, however the file is saved and its columns are named.

    A rating's text and the segments do not count, so choosing others does not make new events.
    """
    digest = hashlib.sha256()
    for batch in batches:
        for name in EVENT_COLUMNS:
            if name in ("scale", "segments") or not batch.has(name):
                continue
            column = batch.post_texts() if name == "text" else batch.column(name)
            column = written_ids(column) if name == "id" else column
            if column.null_count == len(column):
                continue
            digest.update(name.encode())
            if pa.types.is_list(column.type):
                offsets, column = batch.lists(name)
                digest.update(offsets.tobytes())
            if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
                digest.update(column.to_numpy(zero_copy_only=False).tobytes())
            else:
                digest.update(hash_texts(column).tobytes())
    return digest.hexdigest()[:32]
