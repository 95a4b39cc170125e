"""What the runtimes with no broker share: one engine, and the statistics of its work."""

from abc import ABC, abstractmethod

from crowdshift.streams.engine.engine import Engine, Outcome
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import Rejection


class Runtime(ABC):
    def __init__(self, engine: Engine) -> None:
        self.stats = ProcessStatistics()
        self.stats.engines[0] = engine

    @property
    def engine(self) -> Engine:
        return self.stats.engines[0]

    def reject(self, rejection: Rejection) -> None:
        """Count an event that its source could not even read."""
        self.report(Outcome(rejections=[rejection]))

    def report(self, outcome: Outcome) -> None:
        self.stats.record(outcome)
        self._pass_on(outcome)

    @abstractmethod
    def _pass_on(self, outcome: Outcome) -> None:
        """Tell the caller. If that fails, the alarms must be kept for another try."""
