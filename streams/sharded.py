"""Replays history on several cores. Keys are independent, so each thread takes a share of them."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from operator import itemgetter

import numpy as np

from estimators.compiled import Integers
from streams.batch import Batch
from streams.embedded import EmbeddedRuntime
from streams.engine import Engine, Outcome
from streams.errors import Rejection
from streams.hashing import hash_texts
from streams.settings import EngineSettings

MOST_SHARDS = 4
"""More would only queue for the interpreter between kernels."""
LEAST_FOR_THREADS = 16_384


class ShardedRuntime(EmbeddedRuntime):
    """Gives what one engine would, in the same order. Its `board` has the states."""

    def __init__(
        self,
        settings: EngineSettings,
        on_rejection: Callable[[Rejection], None],
        shards: int = min(os.cpu_count() or 1, MOST_SHARDS),
    ) -> None:
        super().__init__(Engine(settings), on_rejection)
        self.board.engines |= {number: Engine(settings) for number in range(1, shards)}

    def feed(self, batch: Batch) -> None:
        engines, now = self.board.engines, time.time()
        homes = hash_texts(batch.column("key")) % np.uint64(len(engines))

        def apply(number: int) -> tuple[Outcome, Integers]:
            places = np.flatnonzero(homes == number)
            share = batch if len(places) == len(batch) else batch.take(places)
            return engines[number].apply(share, now), places

        if len(batch) < LEAST_FOR_THREADS:
            self.report(_joined(list(map(apply, engines))))
        else:
            with ThreadPoolExecutor(len(engines)) as threads:
                self.report(_joined(list(threads.map(apply, engines))))


def _joined(parts: list[tuple[Outcome, Integers]]) -> Outcome:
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
