"""The metrics that more than one runtime exports."""

from prometheus_client import Histogram, Metric
from prometheus_client.core import GaugeMetricFamily


def latency_histogram() -> Histogram:
    meaning = "From publishing a record to applying it."
    return Histogram("crowdshift_latency_seconds", meaning, registry=None)


def checkpoint_age_gauge(seconds: float) -> Metric:
    meaning = "Age of the oldest unsaved state."
    return GaugeMetricFamily("crowdshift_checkpoint_age_seconds", meaning, seconds)
