"""Plays every simulator into one runtime, with the probes and metrics of a service."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from crowdshift.precompile import MONITOR_JOBS, compile_ahead, uncached
from crowdshift.producers.simulators import Simulation
from crowdshift.producers.simulators.real_time import TICK_SECONDS, play
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.local.embedded import EmbeddedRuntime
from crowdshift.streams.runtime.metrics import latency_histogram

KEPT_SECONDS = 900.0
"""How long a past cycle's keys stay on show."""


class Demo(Collector):
    """The player of `crowdshift demo`, and the source of its lag and latency metrics."""

    def __init__(self, runtime: EmbeddedRuntime) -> None:
        self._runtime = runtime
        self._preparing: str | None = "starting"
        self._latency, self._overdue_ticks = latency_histogram(), 0

    def readiness(self) -> str | None:
        """What is still being prepared, for `/readyz`, or None."""
        return self._preparing

    async def prepare(self, on_note: Callable[[str], None]) -> None:
        """Compile and load every monitor, so that nothing interrupts the play."""

        def on_progress(text: str) -> None:
            self._preparing = text
            on_note(text)

        compiled = await compile_ahead(MONITOR_JOBS, on_progress)
        await asyncio.to_thread(uncached, compiled)
        self._preparing = None

    async def run(self, simulation: Simulation, seconds: float | None) -> AsyncIterator[Alarm]:
        """Play the simulation in real time, for `seconds` or without end, and yield its alarms."""
        async for tick in play(simulation, seconds):
            alarms = [alarm for batch in tick.batches for alarm in self._runtime.apply(batch)]
            delay = max(0.0, time.time() - tick.due)
            self._latency.observe(delay)
            self._overdue_ticks = int(delay / TICK_SECONDS)
            self._runtime.expire(tick.due - KEPT_SECONDS)
            for alarm in alarms:
                yield alarm

    def collect(self) -> Iterator[Metric]:
        meaning = "Simulated batches that wait to be applied."
        yield GaugeMetricFamily("crowdshift_lag_records", meaning, self._overdue_ticks)
        yield GaugeMetricFamily("crowdshift_plain_lag_records", "The demo reads no topic.", 0)
        yield from self._latency.collect()
