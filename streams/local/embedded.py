"""The runtime of `scan`, `Watcher` and the demo: engines in the caller's own process."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack

from crowdshift.jit.decorators import Integers
from crowdshift.streams.engine.doubts import LiveCheck
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.outcome import Outcome
from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import Rejection, logger
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.archive import Archive
from crowdshift.streams.local.sharding import ShardMap, ShardOutcome, events_at, join_outcomes
from crowdshift.streams.settings import EngineSettings

MOST_SHARDS = 4
"""More would only queue for the interpreter between kernels."""
BATCHES_AHEAD = 3
"""So that a thread with a light share of one batch need not wait for the others."""


class EmbeddedRuntime:
    """Runs one engine, or several that each hold a share of the keys.

    Any number of `engines` gives the alarms of one, in the same order. `stats` has the counts and
    the keys' states, and `on_rejection` is called for each event that is left out.
    """

    def __init__(
        self, engines: Sequence[Engine], on_rejection: Callable[[Rejection], None]
    ) -> None:
        self.stats = ProcessStatistics()
        self.stats.engines.update(enumerate(engines))
        self._engines, self._shard_map = engines, ShardMap(len(engines))
        self._on_rejection = on_rejection
        self._alarms: list[Alarm] = []
        self._check = LiveCheck(logger.warning)

    def apply(self, batch: Batch) -> list[Alarm]:
        """Apply events, and return the alarms that have not been taken yet."""
        self.feed(batch)
        return self.take_alarms()

    def feed(self, batch: Batch) -> None:
        """Apply events in this thread, keep their alarms for taking, and log any new doubt."""
        if len(self._engines) == 1:
            outcome = self._engines[0].apply(batch, time.time())
        else:
            own, numbers = self._shard_map.assign(batch).in_order, range(len(self._engines))
            outcome = join_outcomes([self._apply_shard(n, batch, own) for n in numbers])
        self._report(outcome)
        self._check(self.stats.reading())

    def feed_clock(self, entry: ClockEntry) -> None:
        """Apply what the caller's clock has decided, and keep the alarms until they are taken."""
        for engine in self._engines:
            self._report(engine.apply_clock(entry, time.time()))

    def take_alarms(self) -> list[Alarm]:
        """Return the alarms raised since the last call."""
        alarms, self._alarms = self._alarms, []
        return alarms

    def replay(self, batches: Iterable[Batch]) -> Iterator[list[Alarm]]:
        """Apply batches with a thread for each engine, and yield the alarms of each batch."""
        running: deque[list[Future[ShardOutcome]]] = deque()
        with ExitStack() as stack:
            threads = [stack.enter_context(ThreadPoolExecutor(1)) for _ in self._engines]
            for batch in batches:
                shards = self._shard_map.assign(batch)
                # Which texts and segments are kept depends on how the keys' events interleave.
                is_sampled = batch.has("text") or batch.has("segments")
                own = shards.in_order if is_sampled else shards.by_key
                running.append(
                    [
                        thread.submit(self._apply_shard, number, batch, own)
                        for number, thread in enumerate(threads)
                    ]
                )
                if len(running) > BATCHES_AHEAD:
                    yield self._wait_for(running.popleft())
            yield from map(self._wait_for, running)

    def reject(self, rejection: Rejection) -> None:
        """Count an event that its source could not even read."""
        self._report(Outcome(rejections=[rejection]))

    def expire(self, touched_before: float) -> int:
        """Forget the keys that have been idle since a wall-clock time, and return their number."""
        return sum(engine.expire(touched_before, time.time()) for engine in self._engines)

    def _apply_shard(
        self, number: int, batch: Batch, own: Callable[[int], Integers]
    ) -> ShardOutcome:
        events = events_at(batch, indices := own(number))
        return ShardOutcome(self._engines[number].apply(events, time.time()), indices)

    def _wait_for(self, parts: list[Future[ShardOutcome]]) -> list[Alarm]:
        self._report(join_outcomes([part.result() for part in parts]))
        return self.take_alarms()

    def _report(self, outcome: Outcome) -> None:
        self.stats.record(outcome)
        # First, so that no alarm is lost if the caller's function raises.
        self._alarms += outcome.alarms
        for rejection in outcome.rejections:
            self._on_rejection(rejection)


def sharded_engines(
    settings: EngineSettings,
    shards: int = min(os.cpu_count() or 1, MOST_SHARDS),
    history_bytes: int = 0,
    alarms_only: bool = False,
) -> list[Engine]:
    """New engines for `EmbeddedRuntime.replay`, by default one for each core.

    They divide `history_bytes` among them, and keep every incident. With `alarms_only` they skip
    whatever no alarm depends on, and their keys' states are unfit to read.
    """
    engines = [Engine(settings, history_bytes // shards, 1 / shards) for _ in range(shards)]
    for engine in engines:
        engine.incidents.archive = Archive(math.inf)
        for keyed in engine.monitors.values():
            keyed.monitor.alarms_only = alarms_only
    return engines
