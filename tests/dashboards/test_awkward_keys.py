"""Keys that could break a query, from a running service through Prometheus to a chart."""

import json
import re

import pytest

from tests.dashboards.committed import interpolate, key_series, literal_series, panel
from tests.servers.processes import wait_until
from tests.servers.prometheus import prometheus
from tests.servers.service import service

pytestmark = pytest.mark.integration

KEYS = ["a.c", "abc", "a|abc", ".*", "C++ (2nd) [x]{2}^$?", '12" pan', "Joe's", "C:\\new\\"]
KEYS += ["r/python", "#tag & 50%", "café 茶 🙂", 'job="x"', "007", "`", "a`b\"c'd\\e", "\\x60"]
KEYS += ["$key", "${key}", "[[key]]", "$__interval", "a, b)", "!~*"]
ESCAPED = {"\x1b[31mRED\x1b]0;title\x07": r"\x1b[31mRED\x1b]0;title\x07", "a\r\x9bb": r"a\x0d\x9bb"}


def test_each_key_in_the_list_charts_itself_alone(tmp_path):
    # The number of a key's events tells it from the others.
    counts = {key: number for number, key in enumerate([*KEYS, *ESCAPED], start=1)}
    events = (
        {"kind": "rating", "key": key, "time": 1_700_000_000, "value": 4}
        for key in counts
        for _ in range(counts[key])
    )
    chart = panel("ratings", "Quality")["targets"][0]["expr"].replace("estimate", "key_events")
    with service(tmp_path, "watch") as watch, prometheus(tmp_path, watch.port) as query:
        watch.wait_until_ready()
        assert watch.post("\n".join(map(json.dumps, events)).encode())[0] == 200
        assert not re.search(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", watch.get("/metrics")[1])
        listed = wait_until(lambda: query(key_series("ratings")), "a scrape")
        charted = {}
        for key in (row["metric"]["key"] for row in listed):
            spellings = query(interpolate(literal_series("ratings"), key))
            (literal,) = {row["metric"]["literal"] for row in spellings}
            (line,) = query(interpolate(chart, literal=literal))
            charted[key] = int(line["value"][1])
    assert charted == {ESCAPED.get(key, key): count for key, count in counts.items()}
