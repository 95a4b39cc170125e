import json
import re
from itertools import product
from pathlib import Path

import pytest

from crowdshift.streams.monitors import MONITORS
from dashboards.files import FOLDER, write
from dashboards.grafana import KEY_LINK, SOURCE
from tests.dashboards.committed import DASHBOARDS
from tests.dashboards.schema import faults

PROVISIONING = Path(__file__).resolve().parents[2] / "deploy" / "grafana" / "provisioning"


def test_the_committed_json_is_what_the_definition_gives(tmp_path):
    (tmp_path / "no-longer-defined.json").write_text("{}")
    write(tmp_path)
    fresh, committed = (
        {path.name: path.read_text() for path in folder.glob("*.json")}
        for folder in (tmp_path, FOLDER)
    )
    stale = [name for name in fresh | committed if fresh.get(name) != committed.get(name)]
    assert not stale, "run `python -m dashboards`"


def test_every_monitor_has_a_dashboard_where_its_keys_link_to():
    assert set(DASHBOARDS) == {"overview", *MONITORS}
    for monitor in MONITORS:
        uid, (variable, _) = DASHBOARDS[monitor]["uid"], DASHBOARDS[monitor]["templating"]["list"]
        link = KEY_LINK.replace("${__data.fields.monitor}", monitor)
        assert link.startswith(f"/d/{uid}?var-{variable['name']}=${{__value.raw:percentencode}}&")


@pytest.mark.parametrize("name", DASHBOARDS)
def test_a_dashboard_fits_grafanas_schema(name):
    assert faults(DASHBOARDS[name]) == []


@pytest.mark.parametrize(
    ("right", "wrong", "fault"),
    [
        ('"graphTooltip"', '"graphToolTip"', ".graphToolTip: unknown"),
        ('"w": 24', '"w": "24"', ".gridPos.w: cannot be '24'"),
        ('"legendFormat"', '"legend"', ".targets[0].legend: unknown"),
        ('"refresh": 2', '"refresh": 9', ".templating.list[0].refresh: cannot be 9"),
        ('"iconColor"', '"colour"', ".annotations.list[0].colour: unknown"),
        ('"bottom"', '"below"', ".options.legend.placement: cannot be 'below'"),
        ('"showHeader"', '"header"', ".options.header: unknown"),
        ('"percentunit"', '"share"', ".fieldConfig.unit: cannot be 'share'"),
        ('"axisSoftMin"', '"softMin"', ".fieldConfig.custom.softMin: unknown"),
        ('"custom.width"', '"custom.lineWidth"', ".fieldConfig.custom.lineWidth: unknown"),
        ('"fill": "dash"', '"fill": "dashed"', ".custom.lineStyle.fill: cannot be 'dashed'"),
    ],
)
def test_the_schema_check_finds_a_wrong_field(right, wrong, fault):
    spoilt = json.loads(json.dumps(DASHBOARDS["ratings"]).replace(right, wrong))
    assert any(found.endswith(fault) for found in faults(spoilt))


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_fill_the_page_without_gap_or_overlap(name):
    cells = sorted(
        cell
        for box in (panel["gridPos"] for panel in DASHBOARDS[name]["panels"])
        for cell in product(
            range(box["y"], box["y"] + box["h"]), range(box["x"], box["x"] + box["w"])
        )
    )
    assert cells == list(product(range(cells[-1][0] + 1), range(24)))


def test_the_provisioned_source_is_the_dashboards_and_knows_the_scrape_interval():
    sources = (PROVISIONING / "datasources" / "crowdshift.yml").read_text()
    scraping = (PROVISIONING.parents[1] / "prometheus.yml").read_text()
    assert re.search(rf"uid: {SOURCE['uid']}\s+type: {SOURCE['type']}\n", sources)
    interval = re.search(r"scrape_interval: (\w+)", scraping)[1]
    assert f"timeInterval: {interval}\n" in sources
