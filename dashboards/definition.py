"""What each dashboard shows. After a change, run `python -m dashboards`."""

from dashboards.monitors import MONITOR_CHARTS
from dashboards.parts import Chart, Dashboard, Figure, Table
from dashboards.queries import (
    MOST_ALARMS,
    Key,
    alarm_times,
    latency,
    per_second,
    recent_alarm_times,
    recent_alarm_values,
)

RUNNING = 'up{job="crowdshift"}'
STARTED = 'process_start_time_seconds{job="crowdshift"}'
SOME_KEYS = (
    "Only pinned, lately alarmed and busy keys have series (--metric-keys); "
    "--pin KEY keeps one's history unbroken."
)


def recent_alarms(title: str, matchers: str = "") -> Table:
    """A table of the latest alarms whose labels match."""
    return Table(
        title,
        f"The latest {MOST_ALARMS} alarms in the time range. Click a key to see its history. "
        f"{SOME_KEYS} In a burst some alarms are missing here: the alarm output has them all.",
        when=recent_alarm_times(matchers),
        labels={"Monitor": "monitor", "Key": "key", "What changed": "summary"},
        numbers={side.title(): recent_alarm_values(side, matchers) for side in ("before", "after")},
    )


OVERVIEW = Dashboard(
    "overview",
    "What changed lately, and whether Crowdshift is keeping up.",
    [
        Figure(
            "Alarms in this time range",
            "On all keys, with or without series. Prometheus estimates it from a counter.",
            "round(sum(increase(crowdshift_alarms_total[$__range])))",
        ),
        Figure("Events a second", "Applied by all processes.", per_second("events")),
        Figure(
            "Keys followed",
            "By the monitor that follows the most. By default that is volume, which has them all.",
            "max(sum by (monitor) (crowdshift_keys))",
        ),
        Figure("Processes running", "Those that answer Prometheus.", f"sum({RUNNING})"),
        recent_alarms("Recent alarms"),
        Table(
            "Firing alerts",
            "What Prometheus is alerting on: changed crowds and faults. No data means none.",
            when="1000 * max by (alertname, monitor, key, instance) "
            '(ALERTS_FOR_STATE and ignoring (alertstate) ALERTS{alertstate="firing"})',
            labels={
                "Alert": "alertname",
                "Monitor": "monitor",
                "Key": "key",
                "Process": "instance",
            },
        ),
        Chart(
            "Throughput",
            "Events applied a second. Each counts once, under its own monitor.",
            {"{{monitor}}": per_second("events", by="monitor")},
            unit="cps",
            stacked=True,
        ),
        Chart(
            "Lag",
            "Records that wait. A packed one may hold many events. "
            "If either keeps growing, add a worker.",
            {
                "packed topic": "sum(crowdshift_lag_records)",
                "plain topics": "sum(crowdshift_plain_lag_records)",
            },
            limits=(0, 10),
        ),
        Chart(
            "Latency",
            "From sending a record to applying it.",
            {"typical (median)": latency(0.5), "slowest 1%": latency(0.99)},
            unit="s",
        ),
        Chart(
            "Checkpoint age",
            "How far back a process's unsaved state goes. "
            "For one that never saves, such as the demo, that is its whole life.",
            {
                "{{instance}}": "max by (instance) "
                f"(crowdshift_checkpoint_age_seconds or time() - {STARTED})"
            },
            unit="s",
        ),
        Chart(
            "Rejected events",
            "Unusable events a second, by reason, and repeats that were dropped.",
            {
                "{{reason}}": per_second("rejected_events", by="reason"),
                "duplicate": per_second("duplicate_events"),
            },
            unit="cps",
            limits=(0, 1),
        ),
        Chart(
            "Keys",
            "Keys that each monitor follows. All can alarm, with or without series.",
            {"{{monitor}}": "sum by (monitor) (crowdshift_keys)"},
        ),
    ],
)


def monitor_dashboard(monitor: str) -> Dashboard:
    """One key's dashboard: the monitor's own charts, among those that all monitors share."""
    key, of_monitor = Key(monitor), f'monitor="{monitor}"'
    own = MONITOR_CHARTS[monitor](key)
    evidence = Chart(
        "Evidence of a change",
        "An alarm is raised at the red line. Evidence can rise, alarm and start again "
        "between two scrapes, so a marked alarm may have no peak.",
        {"evidence": key.peak("evidence")},
        unit="percentunit",
        width=12,
        limits=(0, 1.1),
        threshold=1,
    )
    error = Chart(
        "Tracking error",
        f"The recent root mean square error, {own.error}. It is against the truth if events "
        "carry one, and otherwise that of predicting the next event, noise included.",
        {"against {{against}}": f"sqrt({key.lines('tracking_error', by='against')})"},
        width=12,
    )
    return Dashboard(
        monitor,
        f"{own.subject} {SOME_KEYS}",
        [own.estimate, evidence, error, *own.more, recent_alarms("Alarms on any key", of_monitor)],
        keys=f"crowdshift_key_events{{{of_monitor}}}",
        alarms=alarm_times(key.matchers),
    )


DASHBOARDS = [OVERVIEW, *map(monitor_dashboard, MONITOR_CHARTS)]
