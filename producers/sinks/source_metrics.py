"""The metrics of the sources that `watch` or `produce` reads from a service."""

from collections.abc import Iterable, Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

from crowdshift.producers.delivery import Feed
from crowdshift.streams.runtime.metrics import source_up_gauge


class SourceMetrics(Collector):
    """Series for each feed that reports its health, by the feed's name."""

    def __init__(self, feeds: Iterable[Feed]) -> None:
        self._sources = {feed.name: feed.health for feed in feeds if feed.health}

    def collect(self) -> Iterator[Metric]:
        if not self._sources:
            return
        up = source_up_gauge({name: health.is_up for name, health in self._sources.items()})
        failures = CounterMetricFamily(
            "crowdshift_source_failures", "Requests and polls that failed.", labels=["source"]
        )
        gaps = CounterMetricFamily(
            "crowdshift_source_gaps", "Times that reviews were out of reach.", labels=["source"]
        )
        for name, health in self._sources.items():
            failures.add_metric([name], health.failures)
            gaps.add_metric([name], health.gaps)
        yield from (up, failures, gaps)
