"""PromQL that gives one line for a key, however many workers hold it or have held it."""

from dataclasses import dataclass

# None of Grafana's formats makes a PromQL string of every key. Percent-encoding is always safe,
# so a hidden variable uses that to look up the spelling that the service has escaped.
CHOSEN_KEY = 'key="${literal:raw}"'
CHOSEN_KEY_INFO = 'crowdshift_key_info{encoded="${key:percentencode}"}'
MOST_ALARMS = 200
_ALARM_LABELS = "monitor, key, id, summary"


@dataclass(frozen=True)
class Key:
    """Queries for the key that is chosen on a monitor's dashboard."""

    monitor: str

    @property
    def matchers(self) -> str:
        return f'monitor="{self.monitor}", {CHOSEN_KEY}'

    def series(self, metric: str, **labels: str) -> str:
        """The selector of a metric of this key, named without its prefix."""
        own = "".join(f', {name}="{value}"' for name, value in labels.items())
        return f"crowdshift_{metric}{{{self.matchers}{own}}}"

    def line(self, metric: str, **labels: str) -> str:
        """One line for a metric."""
        return f"max({self.series(metric, **labels)})"

    def lines(self, metric: str, by: str) -> str:
        """A line for each value of the label `by`."""
        return f"max by ({by}) ({self.series(metric)})"

    def peak(self, metric: str) -> str:
        """The highest value in each step, so that a wide time range hides no spike."""
        series = self.series(metric)
        return f"max(max_over_time({series}[$__interval]) or {series})"


def per_second(counter: str, by: str = "") -> str:
    """The rate of a counter, summed over processes, with a line for each value of `by`."""
    return f"sum by ({by}) (rate(crowdshift_{counter}_total[$__rate_interval]))"


def latency(quantile: float) -> str:
    """A quantile of the latency over all processes, in seconds."""
    buckets = "sum by (le) (rate(crowdshift_latency_seconds_bucket[$__rate_interval]))"
    return f"histogram_quantile({quantile}, {buckets})"


def alarm_times(matchers: str) -> str:
    """When a key last alarmed, in milliseconds, labelled with that alarm's id and summary."""
    when = f"crowdshift_last_alarm_timestamp_seconds{{{matchers}}}"
    info = f"crowdshift_last_alarm_info{{{matchers}}}"
    # An alarm that was replaced while Prometheus was down lingers, and must not get the new time.
    one_scrape = f"timestamp({info}) == ignoring (id, summary) group_left () timestamp({when})"
    joined = f"{when} * ignoring (id, summary) group_right () ({info} and {one_scrape})"
    return f"1000 * max by ({_ALARM_LABELS}) ({joined})"


def recent_alarm_times(matchers: str) -> str:
    """The same for the latest alarms in the time range, as deploy/rules.yml has recorded them.

    Joining the scraped series at each step instead costs seconds when many keys have alarmed.
    """
    raised = f"instance_alarm:crowdshift_raised:timestamp_seconds{{{matchers}}}"
    times = f"max by ({_ALARM_LABELS}) (last_over_time({raised}[$__range]))"
    return f"1000 * topk({MOST_ALARMS}, {times} >= time() - $__range_s)"


def recent_alarm_values(side: str, matchers: str) -> str:
    """The `before` or `after` of the alarms in `recent_alarm_times`."""
    values = f"last_over_time(alarm:crowdshift_{side}:max[$__range])"
    return f"{values} + on (id) group_right () 0 * {recent_alarm_times(matchers)}"


def open_incidents(matchers: str) -> str:
    """How many ongoing incidents match, on all keys."""
    return f"sum(crowdshift_open_incidents{{{matchers}}})"


def major_incident_values(name: str) -> str:
    """A number of each ongoing major incident, of those that deploy/rules.yml alerts on."""
    values = f"max by (id, monitor) (last_over_time(crowdshift_major_incident_{name}[10m]))"
    return f"{values} * on (id, monitor) group_right () incident:crowdshift_major:ongoing"
