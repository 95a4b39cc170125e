"""What each dashboard shows. After a change, run `python -m dashboards`."""

from dashboards.monitors import MONITOR_CHARTS
from dashboards.parts import Chart, Dashboard, Figure, Panel, Table
from dashboards.queries import (
    MOST_ALARMS,
    Key,
    alarm_times,
    latency,
    major_incident_values,
    open_incidents,
    per_second,
    recent_alarm_times,
    recent_alarm_values,
)

RUNNING = 'up{job="crowdshift"}'
STARTED = 'process_start_time_seconds{job="crowdshift"}'
SOME_KEYS = (
    "Only pinned, lately changed and busy keys have series (--metric-keys); "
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


INCIDENT_COUNTS = {
    "Major, for the worse": ("Opinion fell.", 'severity="major", direction="worse"'),
    "Major, neither way": (
        "Activity or something else changed that is not good or bad in itself.",
        'severity="major", direction="neutral"',
    ),
    "Major, for the better": ("Opinion rose.", 'severity="major", direction="better"'),
    "Minor": ("Small, or not unusual for their keys.", 'severity="minor"'),
}
INCIDENTS: list[Panel] = [
    *(
        Figure(title, f"Ongoing incidents, on all keys. {meaning}", open_incidents(matchers))
        for title, (meaning, matchers) in INCIDENT_COUNTS.items()
    ),
    Table(
        "Ongoing major incidents",
        "Falls come first. Click a key to see its history; Crowdshift's own page has the words and "
        "segments behind each. --metric-keys bounds the list. No data means none.",
        when=f"1000 * {major_incident_values('began_timestamp_seconds')}",
        when_heading="Since",
        labels={
            "Key": "key",
            "Direction": "direction",
            "What changed": "headline",
            "Only in one": "field",
            "Monitor": "monitor",
        },
        numbers={
            heading: major_incident_values(name)
            for heading, name in {"Before": "before", "Furthest": "peak", "Now": "now"}.items()
        },
        first_by=["Direction"],
    ),
    Chart(
        "Ongoing incidents",
        "On all keys. The count dips while a worker restarts or hands over its keys.",
        {title.lower(): open_incidents(which) for title, (_, which) in INCIDENT_COUNTS.items()},
        width=24,
        limits=(0, 4),
        stacked=True,
    ),
]

OVERVIEW = Dashboard(
    "overview",
    "Ongoing incidents, the alarms behind them, and whether Crowdshift is keeping up.",
    [
        *INCIDENTS,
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
            "What Prometheus is alerting on besides the incidents above. No data means none.",
            when="1000 * max by (alertname, monitor, key, instance) "
            "(ALERTS_FOR_STATE and ignoring (alertstate) "
            'ALERTS{alertstate="firing", alertname!="MajorIncident"})',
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
