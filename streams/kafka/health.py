"""Whether a worker is well, for its probes, its log and its metrics."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from crowdshift.streams.errors import logger
from crowdshift.streams.runtime.failing_tasks import FailingTasks, failing_tasks_gauge
from crowdshift.streams.runtime.health import StallDetector
from crowdshift.streams.runtime.metrics import (
    checkpoint_age_gauge,
    latency_histogram,
    source_up_gauge,
)

STALLED_SECONDS = 60.0
GRACE_SECONDS = 15.0
"""A task may fail for this long unreported, since an outage takes some seconds to show."""
JOINING = "joining the other workers"
_SAVING = "save the checkpoint of partition"


@dataclass
class _Backlog:
    waiting: int
    position: int
    stall_detector: StallDetector


class WorkerHealth(Collector):
    """A worker's condition: the answers to its probes, its outage log and its metrics."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.outage: str | None = None
        self.unready: str | None = JOINING
        self.partitions = 0
        self.lag = 0
        self.plain_gaps = dict.fromkeys(("deleted", "truncated", "remade"), 0)
        self.dropped_records = 0
        self.sources_up: dict[str, bool] = {}
        self.checkpoint_age: Callable[[], float] = float
        self.awaits_registry: Callable[[str], bool] = lambda _: False
        self._clock = clock
        self._stall_detector = self._new_detector()
        self._plain: dict[str, _Backlog] = {}
        self._tasks = FailingTasks(clock)
        self._latency = latency_histogram()

    def note_applied(self, sent: float) -> None:
        """Count as progress a record that was published at the wall-clock time `sent`."""
        self.note_progress()
        self._latency.observe(max(0.0, time.time() - sent))

    def note_progress(self) -> None:
        """Record that the worker has done some work, or has seen that there is none."""
        self._stall_detector.note_progress()

    def note_plain_backlogs(self, topics: dict[str, tuple[int, int]]) -> None:
        """Record, for each plain topic, the records that wait and the sum of its positions."""
        before, self._plain = self._plain, {}
        for name, (waiting, position) in topics.items():
            # A restart would not bring a schema registry back, so a wait for one is no stall.
            last = None if self.awaits_registry(name) else before.get(name)
            stuck = last and last.waiting and waiting and last.position == position
            detector = last.stall_detector if last and stuck else self._new_detector()
            self._plain[name] = _Backlog(waiting, position, detector)

    def note_outage(self, fault: str | None) -> None:
        """Record why the broker does not answer, or None if it does. A change is logged."""
        if fault and not self.outage:
            logger.warning("%s; retrying", fault)
        elif self.outage and not fault:
            logger.info("Kafka answers again")
            self._plain = {}
            self._tasks.forget()
            self.note_progress()
        self.outage = fault

    def note_task(self, task: str, error: BaseException | None, is_vital: bool = True) -> None:
        """Record that a task, such as "read reviews", has failed and will retry, or has worked.

        A lasting failure is logged, and fails `/healthz` too if the task `is_vital`.
        """
        if not (error and self.outage):
            self._tasks.note(task, error, "liveness" if is_vital else None, GRACE_SECONDS)

    def note_checkpoint(self, partition: int, fault: str | None) -> None:
        """Record why a partition could not be saved, or None if it was.

        A lasting failure fails `/readyz` and not `/healthz`: a restart would lose what is unsaved.
        """
        if not (fault and self.outage):
            self._tasks.note(f"{_SAVING} {partition}", fault, "readiness")

    def note_hand_over(self) -> None:
        """Record that the partitions are no longer this worker's to save."""
        self._tasks.forget(_SAVING)

    def liveness(self) -> str | None:
        """What a restart might cure, for `/healthz`, or None."""
        # A restart would not bring the broker back.
        if self.outage:
            return None
        if fault := self._tasks.fault("liveness", STALLED_SECONDS):
            return fault
        if fault := self._stall_detector.fault(self.unready or "records are waiting"):
            return fault
        for name, backlog in self._plain.items():
            fault = backlog.stall_detector.fault(f"records are waiting in {name}", "read")
            if backlog.waiting and fault:
                return fault
        return None

    def readiness(self) -> str | None:
        """Why the worker cannot apply or save records now, for `/readyz`, or None."""
        return self.outage or self.unready or self._tasks.fault("readiness", STALLED_SECONDS)

    def collect(self) -> Iterator[Metric]:
        plain = sum(backlog.waiting for backlog in self._plain.values())
        for name, meaning, value in (
            ("partitions", "Partitions that this worker holds.", self.partitions),
            ("lag_records", "Packed records that wait to be applied.", self.lag),
            ("plain_lag_records", "Records of plain topics that wait to be read.", plain),
        ):
            yield GaugeMetricFamily(f"crowdshift_{name}", meaning, value)
        meaning = "Times that a plain topic was found to have lost records."
        gaps = CounterMetricFamily("crowdshift_plain_gaps", meaning, labels=["cause"])
        for cause, count in self.plain_gaps.items():
            gaps.add_metric([cause], count)
        yield gaps
        if self.sources_up:
            yield source_up_gauge(self.sources_up)
        yield checkpoint_age_gauge(self.checkpoint_age())
        yield from self._latency.collect()
        yield failing_tasks_gauge(self._tasks)
        meaning = "Alarms and dead letters that their topics refused as too large."
        yield CounterMetricFamily("crowdshift_dropped_records", meaning, self.dropped_records)

    def _new_detector(self) -> StallDetector:
        return StallDetector(STALLED_SECONDS, self._clock, always_waiting=True)
