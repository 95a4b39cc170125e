"""The runtime with no broker: the engine in the caller's own process."""

import time
from collections.abc import Callable

from streams.alarms import Alarm
from streams.batch import Batch
from streams.board import Board
from streams.engine import Engine, Outcome
from streams.errors import Rejection


class EmbeddedRuntime:
    def __init__(self, engine: Engine, on_rejection: Callable[[Rejection], None]) -> None:
        self.engine = engine
        self.board = Board()
        self.board.engines[0] = engine
        self._on_rejection = on_rejection

    def apply(self, batch: Batch) -> list[Alarm]:
        return self._settle(self.engine.apply(batch, time.time()))

    def reject(self, rejection: Rejection) -> None:
        """Count an event that its source could not even read."""
        self._settle(Outcome(rejections=[rejection]))

    def _settle(self, outcome: Outcome) -> list[Alarm]:
        self.board.record(outcome)
        for rejection in outcome.rejections:
            self._on_rejection(rejection)
        return outcome.alarms
