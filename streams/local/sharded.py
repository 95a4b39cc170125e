"""Replays history on several cores. Keys are independent, so each thread takes a share of them."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers
from crowdshift.streams.engine.engine import Engine, Outcome
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.hashing import hash_texts
from crowdshift.streams.local.runtime import Runtime
from crowdshift.streams.settings import EngineSettings

MOST_SHARDS = 4
"""More would only queue for the interpreter between kernels."""
BATCHES_AHEAD = 3
"""So that a thread with a light share of one batch need not wait for the others."""

BUCKETS = 256

Homes = NDArray[np.uint8]
Share = tuple[Outcome, Integers]
"""What became of some of a batch's events, and their places in it."""


class ShardedRuntime(Runtime):
    """Gives what one engine would, in the same order. Its `stats` has the states."""

    def __init__(
        self,
        settings: EngineSettings,
        on_rejection: Callable[[Rejection], None],
        shards: int = min(os.cpu_count() or 1, MOST_SHARDS),
        history_bytes: int = 0,
        alarms_only: bool = False,
    ) -> None:
        """With `alarms_only`, the states in `stats` are unfit to read."""
        each = history_bytes // shards
        super().__init__(Engine(settings, each))
        self._on_rejection = on_rejection
        self._shard_of: Homes | None = None
        self.stats.engines |= {number: Engine(settings, each) for number in range(1, shards)}
        for engine in self.stats.engines.values():
            for keyed in engine.monitors.values():
                keyed.monitor.alarms_only = alarms_only

    def replay(self, batches: Iterable[Batch]) -> Iterator[list[Alarm]]:
        """The alarms of each batch."""
        running: deque[list[Future[Share]]] = deque()
        with ExitStack() as stack:
            threads = {n: stack.enter_context(ThreadPoolExecutor(1)) for n in self.stats.engines}
            for batch in batches:
                homes = self._homes(batch)
                running.append([threads[n].submit(self._apply, n, batch, homes) for n in threads])
                if len(running) > BATCHES_AHEAD:
                    yield self._settle(running.popleft())
            yield from map(self._settle, running)

    def _homes(self, batch: Batch) -> Homes:
        buckets = (hash_texts(batch.column("key")) % np.uint64(BUCKETS)).astype(np.uint8)
        if self._shard_of is None:
            sizes = np.bincount(buckets, minlength=BUCKETS)
            self._shard_of = _shared_out(sizes, len(self.stats.engines))
        return self._shard_of.take(buckets)

    def _apply(self, number: int, batch: Batch, homes: Homes) -> Share:
        places = np.flatnonzero(homes == number)
        share = batch if len(places) == len(batch) else batch.take(places)
        return self.stats.engines[number].apply(share, time.time()), places

    def _settle(self, shares: list[Future[Share]]) -> list[Alarm]:
        outcome = _joined([share.result() for share in shares])
        self.report(outcome)
        return outcome.alarms

    def _pass_on(self, outcome: Outcome) -> None:
        for rejection in outcome.rejections:
            self._on_rejection(rejection)


def _shared_out(sizes: Integers, shards: int) -> Homes:
    """A shard for each bucket of keys, so that a few busy keys do not make one wait for another."""
    loads, homes = np.zeros(shards), np.zeros(len(sizes), np.uint8)
    for bucket in np.argsort(-sizes, kind="stable"):
        homes[bucket] = loads.argmin()
        loads[homes[bucket]] += sizes[bucket] + 1
    return homes


def _joined(parts: list[Share]) -> Outcome:
    whole = Outcome()
    alarms, rejections = [], []
    for part, places in parts:
        whole.applied.update(part.applied)
        whole.duplicates += part.duplicates
        whole.late += part.late
        alarms += list(zip(places[part.raised_at].tolist(), part.alarms, strict=True))
        rejections += list(zip(places[part.rejected_at].tolist(), part.rejections, strict=True))
    whole.alarms = [alarm for _, alarm in sorted(alarms, key=itemgetter(0))]
    whole.rejections = [rejection for _, rejection in sorted(rejections, key=itemgetter(0))]
    return whole
