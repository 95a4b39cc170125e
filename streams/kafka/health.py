"""Whether a worker is well, for its probes, its log and its metrics."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from prometheus_client import Histogram, Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from crowdshift.streams.errors import logger

STALLED_SECONDS = 60.0
PASSING_SECONDS = 15.0
"""A task may fail for this long unreported, since an outage takes some seconds to show."""
JOINING = "joining the other workers"


def latency_histogram() -> Histogram:
    meaning = "From publishing a record to applying it."
    return Histogram("crowdshift_latency_seconds", meaning, registry=None)


@dataclass
class _Backlog:
    waiting: int
    position: int
    moved_at: float


@dataclass
class _Trouble:
    fault: str
    since: float
    told: bool = False


class WorkerHealth(Collector):
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.outage: str | None = None
        self.unready: str | None = JOINING
        self.partitions = 0
        self.lag = 0
        self.checkpoint_age: Callable[[], float] = float
        self._clock = clock
        self._alive_at = clock()
        self._plain: dict[str, _Backlog] = {}
        self._troubles: dict[str, _Trouble] = {}
        self._latency = latency_histogram()

    def applied(self, sent: float) -> None:
        self.alive()
        self._latency.observe(max(0.0, time.time() - sent))

    def alive(self) -> None:
        """The worker has done some work, or has seen that there is none."""
        self._alive_at = self._clock()

    def note_plain(self, topics: dict[str, tuple[int, int]]) -> None:
        """For each plain topic being read: the records that wait, and a sum of its positions."""
        before, self._plain = self._plain, {}
        for name, (waiting, position) in topics.items():
            last = before.get(name)
            stuck = last and last.waiting and waiting and last.position == position
            moved_at = last.moved_at if last and stuck else self._clock()
            self._plain[name] = _Backlog(waiting, position, moved_at)

    def note_outage(self, fault: str | None) -> None:
        if fault and not self.outage:
            logger.warning("%s; retrying", fault)
        elif self.outage and not fault:
            logger.info("Kafka answers again")
            self._plain, self._troubles = {}, {}
            self.alive()
        self.outage = fault

    def note_trouble(self, task: str, error: Exception | None) -> None:
        """A task, such as "read reviews", has failed and will be tried again; or it has worked."""
        if error is None or self.outage:
            self._troubles.pop(task, None)
            return
        trouble = self._troubles.setdefault(task, _Trouble("", self._clock()))
        trouble.fault = f"cannot {task} ({error})"
        if not trouble.told and self._clock() - trouble.since > PASSING_SECONDS:
            trouble.told = True
            logger.warning("%s; retrying", trouble.fault)

    def health(self) -> str | None:
        # A restart would not bring the broker back.
        if self.outage:
            return None
        for trouble in self._troubles.values():
            if self._clock() - trouble.since > STALLED_SECONDS:
                return trouble.fault
        if (idle := self._clock() - self._alive_at) > STALLED_SECONDS:
            cause = self.unready or "records are waiting"
            return f"{cause}, and none was applied for {idle:.0f} s"
        for name, backlog in self._plain.items():
            if backlog.waiting and (idle := self._clock() - backlog.moved_at) > STALLED_SECONDS:
                return f"records are waiting in {name}, and none was read for {idle:.0f} s"
        return None

    def readiness(self) -> str | None:
        return self.outage or self.unready

    def collect(self) -> Iterator[Metric]:
        plain = sum(backlog.waiting for backlog in self._plain.values())
        for name, meaning, value in (
            ("partitions", "Partitions that this worker holds.", self.partitions),
            ("lag_records", "Packed records that wait to be applied.", self.lag),
            ("plain_lag_records", "Records of plain topics that wait to be read.", plain),
            ("checkpoint_age_seconds", "Age of the oldest unsaved state.", self.checkpoint_age()),
        ):
            yield GaugeMetricFamily(f"crowdshift_{name}", meaning, value)
        yield from self._latency.collect()
