"""PromQL that gives one line for a key, however many workers hold it or have held it."""

from dataclasses import dataclass

# Grafana's default quoting breaks on both kinds of quote. In backticks PromQL reads no escapes,
# so those of the regex format are the only ones needed.
CHOSEN_KEY = "key=~`${key:regex}`"
MOST_ALARMS = 200


@dataclass(frozen=True)
class Key:
    """Queries for the key that is chosen on a monitor's dashboard."""

    monitor: str

    @property
    def matchers(self) -> str:
        return f'monitor="{self.monitor}", {CHOSEN_KEY}'

    def series(self, metric: str, **labels: str) -> str:
        own = "".join(f', {name}="{value}"' for name, value in labels.items())
        return f"crowdshift_{metric}{{{self.matchers}{own}}}"

    def line(self, metric: str, **labels: str) -> str:
        return f"max({self.series(metric, **labels)})"

    def lines(self, metric: str, by: str) -> str:
        return f"max by ({by}) ({self.series(metric)})"

    def peak(self, metric: str) -> str:
        """The highest value in each step, so that a wide time range hides no spike."""
        series = self.series(metric)
        return f"max(max_over_time({series}[$__interval]) or {series})"


def per_second(counter: str, by: str = "") -> str:
    return f"sum by ({by}) (rate(crowdshift_{counter}_total[$__rate_interval]))"


def latency(quantile: float) -> str:
    buckets = "sum by (le) (rate(crowdshift_latency_seconds_bucket[$__rate_interval]))"
    return f"histogram_quantile({quantile}, {buckets})"


def alarm_times(matchers: str = "") -> str:
    """When each key last alarmed, in milliseconds, labelled with that alarm's id and summary."""
    return f"1000 * {_of_last_alarm('timestamp_seconds', matchers)}"


def recent_alarm_times(matchers: str = "") -> str:
    """The same for the latest alarms in the time range, several of one key included."""
    times = _in_range(_of_last_alarm("timestamp_seconds", matchers))
    return f"1000 * topk({MOST_ALARMS}, {times} >= time() - $__range_s)"


def recent_alarm_values(side: str, matchers: str = "") -> str:
    """The `before` or `after` of the alarms in `recent_alarm_times`."""
    return f"{_in_range(_of_last_alarm(side, matchers))} and {recent_alarm_times(matchers)}"


def _of_last_alarm(field: str, matchers: str) -> str:
    value, info = (f"crowdshift_last_alarm_{name}{{{matchers}}}" for name in (field, "info"))
    joined = f"{value} * ignoring (id, summary) group_right () {info}"
    return f"max by (monitor, key, id, summary) ({joined})"


def _in_range(query: str) -> str:
    # The subquery's last step may come before the newest alarm.
    return f"(last_over_time({query}[$__range:$__interval]) or {query})"
