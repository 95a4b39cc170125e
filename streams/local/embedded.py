"""The runtime with no broker: the engine in the caller's own process."""

import time
from collections.abc import Callable

from crowdshift.streams.engine.engine import Engine, Outcome
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.runtime import Runtime


class EmbeddedRuntime(Runtime):
    def __init__(self, engine: Engine, on_rejection: Callable[[Rejection], None]) -> None:
        super().__init__(engine)
        self._on_rejection = on_rejection
        self._alarms: list[Alarm] = []

    def apply(self, batch: Batch) -> list[Alarm]:
        self.feed(batch)
        return self.take_alarms()

    def feed(self, batch: Batch) -> None:
        """Apply events, and keep their alarms until they are taken."""
        self.report(self.engine.apply(batch, time.time()))

    def take_alarms(self) -> list[Alarm]:
        alarms, self._alarms = self._alarms, []
        return alarms

    def _pass_on(self, outcome: Outcome) -> None:
        self._alarms += outcome.alarms
        for rejection in outcome.rejections:
            self._on_rejection(rejection)
