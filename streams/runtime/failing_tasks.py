"""Work that fails and is tried again: one place that logs it and gives it a metric."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from crowdshift.streams.errors import logger

Probe = Literal["liveness", "readiness"]


@dataclass
class _Failure:
    since: float
    fault: str = ""
    probe: Probe | None = None
    logged: bool = False


class FailingTasks:
    """The tasks whose last try failed, by names that follow "cannot", such as "read reviews"."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._failures: dict[str, _Failure] = {}

    def note(
        self,
        task: str,
        error: object | None,
        probe: Probe | None = None,
        log_after: float | None = 0.0,
    ) -> None:
        """Record that `task` has failed with `error`, or with None that it has worked.

        A failure is logged once it has lasted `log_after` seconds, and so is its end. With None,
        the caller does the logging. A lasting failure is a fault for `probe`.
        """
        if error is None:
            if (ended := self._failures.pop(task, None)) and ended.logged:
                logger.info("can %s again", task)
            return
        failure = self._failures.setdefault(task, _Failure(self._clock()))
        failure.fault, failure.probe = f"cannot {task} ({error})", probe
        if log_after is not None and not failure.logged:
            failure.logged = self._clock() - failure.since >= log_after
            if failure.logged:
                logger.warning("%s; retrying", failure.fault)

    @contextmanager
    def trying(self, task: str, *passing: type[Exception]) -> Iterator[None]:
        """Suppress the `passing` errors in a block, and note how it went."""
        try:
            yield
        except passing as error:
            self.note(task, error)
        else:
            self.note(task, None)

    def watch(self, task: str, running: asyncio.Task[None]) -> None:
        """Note it if `running`, which nobody awaits, ends with an error, which a restart cures."""

        def on_done(_: object) -> None:
            if not running.cancelled() and (error := running.exception()):
                logger.error("cannot %s until a restart", task, exc_info=error)
                self.note(task, error, "liveness", log_after=None)

        running.add_done_callback(on_done)

    def forget(self, prefix: str = "") -> None:
        """Drop the tasks whose names start with `prefix`, as no longer being tried."""
        self._failures = {
            task: failure for task, failure in self._failures.items() if not task.startswith(prefix)
        }

    def fault(self, probe: Probe, seconds: float) -> str | None:
        """A failure that bears on `probe` and has lasted over `seconds`, or None."""
        for failure in list(self._failures.values()):
            if failure.probe == probe and self._clock() - failure.since > seconds:
                return failure.fault
        return None

    def durations(self) -> dict[str, float]:
        """For how many seconds each has been failing."""
        return {task: self._clock() - each.since for task, each in dict(self._failures).items()}


chores = FailingTasks()
"""For tasks that bear on no probe unless they die. Like the log, it is one for the process."""


def failing_tasks_gauge(*others: FailingTasks) -> GaugeMetricFamily:
    """The metric of the `chores` that fail, and of any `others`."""
    meaning = "For how long every try of a task has failed."
    gauge = GaugeMetricFamily("crowdshift_task_failing_seconds", meaning, labels=["task"])
    for tasks in (chores, *others):
        for task, seconds in tasks.durations().items():
            gauge.add_metric([task], seconds)
    return gauge


class ChoreMetrics(Collector):
    """That metric, for a process that has only `chores`."""

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield failing_tasks_gauge()
