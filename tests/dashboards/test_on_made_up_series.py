"""What the demo never does: several workers, repeated alarms. promtool runs these."""

import json
import subprocess

import pytest

from tests.dashboards.committed import alarm_marks, interpolate, panel
from tests.servers.processes import need
from tests.servers.prometheus import CONFIGURATION

pytestmark = pytest.mark.integration

RULES = CONFIGURATION.with_name("rules.yml")
ESTIMATE = panel("ratings", "Quality")["targets"][0]["expr"]
EVIDENCE = panel("ratings", "Evidence of a change")["targets"][0]["expr"]
CHECKPOINT_AGE = panel("overview", "Checkpoint age")["targets"][0]["expr"]
WHEN, BEFORE, AFTER = (target["expr"] for target in panel("overview", "Recent alarms")["targets"])


def braces(**labels):
    pairs = (f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in labels.items())
    return f"{{{', '.join(pairs)}}}"


def of_key(metric, worker="a", key="kettle", **labels):
    return f"crowdshift_{metric}{braces(monitor='ratings', key=key, instance=worker, **labels)}"


def of_alarm(name):
    return braces(monitor="ratings", key="kettle", id=name, summary=f"{name} fall")


def alarm_series(worker, info, times, before, after):
    return {
        **{
            of_key("last_alarm_info", worker, id=name, summary=f"{name} fall"): values
            for name, values in info.items()
        },
        of_key("last_alarm_timestamp_seconds", worker): times,
        of_key("last_alarm_before", worker): before,
        of_key("last_alarm_after", worker): after,
    }


@pytest.fixture
def check(tmp_path):
    def check(series, expectations):
        """Series have a value every 10 s. Each expectation is a query, a second and its result."""
        case = {
            "interval": "10s",
            "input_series": [{"series": name, "values": each} for name, each in series.items()],
            "promql_expr_test": [
                {
                    "expr": query,
                    "eval_time": f"{second}s",
                    "exp_samples": [{"labels": name, "value": n} for name, n in result.items()],
                }
                for query, second, result in expectations
            ],
        }
        path = tmp_path / "case.yml"
        whole = {"evaluation_interval": "10s", "rule_files": [str(RULES)], "tests": [case]}
        path.write_text(json.dumps(whole, ensure_ascii=False), encoding="utf-8")
        run = subprocess.run([need("promtool"), "test", "rules", path], capture_output=True)
        assert run.returncode == 0, (run.stdout + run.stderr).decode()

    return check


def test_lag_shows_both_queues(check):
    packed, plain = (target["expr"] for target in panel("overview", "Lag")["targets"])
    series = {"crowdshift_lag_records": "2", "crowdshift_plain_lag_records": "900"}
    check(series, [(packed, 0, {"{}": 2}), (plain, 0, {"{}": 900})])


def test_keys_are_counted_when_volume_follows_none(check):
    counts = {
        ("ratings", "a"): "3",
        ("ratings", "b"): "4",
        ("graph", "a"): "5",
        ("volume", "a"): "0",
    }
    check(
        {f"crowdshift_keys{braces(monitor=m, instance=i)}": n for (m, i), n in counts.items()},
        [(panel("overview", "Keys followed")["targets"][0]["expr"], 0, {"{}": 7})],
    )


def test_a_key_that_moves_between_workers_stays_one_line(check):
    series = {of_key("estimate", "a"): "4 3 stale", of_key("estimate", "b"): "_ 3 2"}
    query = interpolate(ESTIMATE, "kettle")
    check(series, [(query, second, {"{}": n}) for second, n in ((0, 4), (10, 3), (20, 2))])


def test_each_alarm_is_one_row_and_one_mark_though_its_key_moves(check):

    series = alarm_series(
        "a", {"first": "_ 1 1 stale"}, "_ 7 7 stale", "_ 5 5 stale", "_ 4 4 stale"
    )
    series |= alarm_series(
        "b",
        {"first": "_ _ 1 1 stale", "second": "_ _ _ _ 1"},
        "_ _ 7 7 38",
        "_ _ 5 5 4",
        "_ _ 4 4 2",
    )
    first, second = of_alarm("first"), of_alarm("second")
    check(
        series,
        [
            (interpolate(alarm_marks("ratings"), "kettle"), 20, {first: 7_000}),
            (interpolate(WHEN), 40, {first: 7_000, second: 38_000}),
            (interpolate(BEFORE), 40, {first: 5, second: 4}),
            (interpolate(AFTER), 40, {first: 4, second: 2}),
            (interpolate(WHEN, seconds=25), 40, {second: 38_000}),
            (interpolate(AFTER, seconds=25), 40, {second: 2}),
        ],
    )


def test_an_alarm_replaced_while_prometheus_was_down_keeps_its_own_values(check):
    series = alarm_series(
        "a", {"first": "_ 1", "second": "_ _ _ 1"}, "_ 7 _ 25", "_ 5 _ 4", "_ 4 _ 2"
    )
    first, second = of_alarm("first"), of_alarm("second")
    check(
        series,
        [
            (interpolate(AFTER), 40, {first: 4, second: 2}),
            (interpolate(alarm_marks("ratings"), "kettle"), 40, {second: 25_000}),
        ],
    )


def test_a_wide_step_keeps_a_peak_of_evidence(check):
    query = interpolate(EVIDENCE, "kettle", step=60)
    check({of_key("evidence"): "0 0.75 0 0"}, [(query, 30, {"{}": 0.75})])


def test_uptime_stands_for_checkpoint_age_only_in_a_process_that_never_saves(check):
    demo, worker = (braces(job="crowdshift", instance=name) for name in ("demo", "worker"))
    series = {
        f"process_start_time_seconds{demo}": "5",
        f"process_start_time_seconds{worker}": "5",
        f"crowdshift_checkpoint_age_seconds{worker}": "2",
    }
    check(
        series, [(CHECKPOINT_AGE, 60, {braces(instance="demo"): 55, braces(instance="worker"): 2})]
    )
