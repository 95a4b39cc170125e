"""What became of a batch's events, as an engine reports it to its runtime."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from crowdshift.streams.engine.keyed_monitor import MonitorResult
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch


@dataclass
class Outcome:
    """What became of a batch. Each event was applied, rejected or a duplicate."""

    applied: Counter[str] = field(default_factory=Counter)
    """Events by the monitor of their kind, so that each is counted once."""
    rejections: list[Rejection] = field(default_factory=list)
    rejected_at: list[int] = field(default_factory=list)
    """Of an engine's outcome: the index in the batch of each rejection's event."""
    duplicates: int = 0
    late: int = 0
    """Applied events that are dated before an earlier event of their key."""
    unscored: int = 0
    """Applied posts that the scorer gave no label."""
    alarms: list[Alarm] = field(default_factory=list)
    """In the order of the events that raised them."""
    raised_at: list[int] = field(default_factory=list)
    """Likewise the index of each alarm's event."""

    def reject(self, batch: Batch, index: int, reason: str, message: str) -> None:
        """Record the rejection of the event at `index` of the batch."""
        self.rejections.append(Rejection(reason, message, batch.place(index)))
        self.rejected_at.append(index)

    def add_alarms(self, results: Iterable[MonitorResult]) -> None:
        """Add the monitors' alarms by event, and for one event in the order of `results`."""
        raised = [pair for result in results for pair in result.alarms.items()]
        for index, alarm in sorted(raised, key=itemgetter(0)):
            self.alarms.append(alarm)
            self.raised_at.append(index)

    def sort_rejections(self) -> None:
        """Put the rejections in the order of their events."""
        if self.rejections:
            self.rejections = [self.rejections[at] for at in np.argsort(self.rejected_at).tolist()]
            self.rejected_at.sort()
