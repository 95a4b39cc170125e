"""The metrics that more than one runtime exports."""

from collections.abc import Mapping

from prometheus_client import Histogram, Metric
from prometheus_client.core import GaugeMetricFamily


def latency_histogram() -> Histogram:
    meaning = "From publishing a record to applying it."
    return Histogram("crowdshift_latency_seconds", meaning, registry=None)


def checkpoint_age_gauge(seconds: float) -> Metric:
    meaning = "Age of the oldest unsaved state."
    return GaugeMetricFamily("crowdshift_checkpoint_age_seconds", meaning, seconds)


def source_up_gauge(are_up: Mapping[str, bool]) -> GaugeMetricFamily:
    meaning = "Whether a store's product or a live feed is being read."
    gauge = GaugeMetricFamily("crowdshift_source_up", meaning, labels=["source"])
    for source, is_up in are_up.items():
        gauge.add_metric([source], is_up)
    return gauge
