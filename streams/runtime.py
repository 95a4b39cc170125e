"""What the runtimes with no broker share: one engine, and a board that counts its work."""

from abc import ABC, abstractmethod

from streams.board import Board
from streams.engine import Engine, Outcome
from streams.errors import Rejection


class Runtime(ABC):
    def __init__(self, engine: Engine) -> None:
        self.board = Board()
        self.board.engines[0] = engine

    @property
    def engine(self) -> Engine:
        return self.board.engines[0]

    def reject(self, rejection: Rejection) -> None:
        """Count an event that its source could not even read."""
        self.report(Outcome(rejections=[rejection]))

    def report(self, outcome: Outcome) -> None:
        self.board.record(outcome)
        self._pass_on(outcome)

    @abstractmethod
    def _pass_on(self, outcome: Outcome) -> None:
        """Tell the caller. If that fails, the alarms must be kept for another try."""
