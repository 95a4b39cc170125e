"""Turns a dashboard's definition into Grafana 11.6's JSON."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dashboards.parts import Chart, Dashboard, Figure, Panel, Table
from dashboards.queries import CHOSEN_KEY_INFO

Json = dict[str, Any]

TAG = "crowdshift"
SOURCE = {"type": "prometheus", "uid": "crowdshift-prometheus"}
KEY_LINK = (
    "/d/crowdshift-${__data.fields.monitor}"
    "?var-key=${__value.raw:percentencode}&${__url_time_range}"
)
_PAGE_WIDTH = 24
_HEIGHTS = {Figure: 4, Chart: 8, Table: 9}
_NARROW = 130
_OTHER_DASHBOARDS = {
    "title": "Crowdshift",
    "type": "dashboards",
    "tags": [TAG],
    "icon": "dashboard",
    "tooltip": "",
    "asDropdown": False,
    "targetBlank": False,
    "includeVars": False,  # one monitor's key means nothing to another
    "keepTime": True,
}


def dashboard_json(dashboard: Dashboard) -> Json:
    """A dashboard in the form that Grafana loads."""
    return {
        "uid": f"crowdshift-{dashboard.name}",
        "title": f"Crowdshift: {dashboard.name}",
        "description": dashboard.description,
        "tags": [TAG],
        "schemaVersion": 41,
        "editable": False,
        "graphTooltip": 1,  # one crosshair for all charts
        "time": {"from": "now-30m", "to": "now"},
        "refresh": "10s",
        "links": [_OTHER_DASHBOARDS],
        "templating": {"list": _key_variables(dashboard.keys) if dashboard.keys else []},
        "annotations": {"list": [_alarm_marks(dashboard.alarms)] if dashboard.alarms else []},
        "panels": list(_laid_out(dashboard.panels)),
    }


def _key_variables(series: str) -> list[Json]:
    """The list that a key is chosen from, and the chosen key as queries spell it."""
    chosen = {
        "type": "query",
        "name": "key",
        "label": "Key",
        "description": "Only pinned, lately changed and busy keys are listed. "
        "Start Crowdshift with --pin KEY to keep one here.",
        "datasource": SOURCE,
        "query": f"label_values({series}, key)",
        "refresh": 2,  # when the time range changes
        "sort": 7,  # naturally: item-2 before item-10
        "multi": False,
        "includeAll": False,
    }
    literal = {
        "name": "literal",
        "label": "Key in queries",
        "description": "Follows the chosen key.",
        "query": f"label_values({CHOSEN_KEY_INFO}, literal)",
        "hide": 2,  # with its label
        "skipUrlSync": True,
    }
    return [chosen, chosen | literal]


def _alarm_marks(query: str) -> Json:
    return {
        "name": "Alarms",
        "datasource": SOURCE,
        "enable": True,
        "iconColor": "red",
        "expr": query,
        "step": "5s",
        "useValueForTime": True,
        "titleFormat": "Alarm",
        "textFormat": "{{summary}}",
        "tagKeys": "key",
    }


def _laid_out(panels: Sequence[Panel]) -> Iterator[Json]:
    x = y = bottom = 0
    for number, panel in enumerate(panels, start=1):
        if x + panel.width > _PAGE_WIDTH:
            x, y = 0, bottom
        height = _HEIGHTS[type(panel)]
        yield {
            "id": number,
            "title": panel.title,
            "description": panel.description,
            "gridPos": {"x": x, "y": y, "w": panel.width, "h": height},
            "datasource": SOURCE,
            **_content(panel),
        }
        x, bottom = x + panel.width, max(bottom, y + height)


def _content(panel: Panel) -> Json:
    match panel:
        case Figure():
            return _figure(panel)
        case Chart():
            return _chart(panel)
        case Table():
            return _table(panel)


def _figure(figure: Figure) -> Json:
    return {
        "type": "stat",
        "targets": [_target("A", figure.query, instant=True)],
        "options": {
            "colorMode": "none",
            "graphMode": "none",
            "reduceOptions": {"calcs": ["lastNotNull"]},
        },
        "fieldConfig": {"defaults": {"unit": "short"}, "overrides": []},
    }


def _chart(chart: Chart) -> Json:
    custom: Json = {"lineWidth": 2, "showPoints": "never"}
    defaults: Json = {"unit": chart.unit, "color": {"mode": "palette-classic"}, "custom": custom}
    if chart.limits:
        custom["axisSoftMin"], custom["axisSoftMax"] = chart.limits
    if chart.stacked:
        custom |= {"stacking": {"mode": "normal", "group": "A"}, "fillOpacity": 60, "lineWidth": 0}
    if chart.threshold is not None:
        custom["thresholdsStyle"] = {"mode": "dashed"}
        steps = [{"color": "green", "value": None}, {"color": "red", "value": chart.threshold}]
        defaults["thresholds"] = {"mode": "absolute", "steps": steps}
    dashes = {"custom.lineStyle": {"fill": "dash", "dash": [6, 6]}, "custom.lineWidth": 1}
    return {
        "type": "timeseries",
        "targets": [
            _target(chr(ord("A") + index), query, instant=False) | {"legendFormat": legend}
            for index, (legend, query) in enumerate(chart.lines.items())
        ],
        "options": {
            "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom"},
            "tooltip": {"mode": "multi", "sort": "none"},
        },
        "fieldConfig": {
            "defaults": defaults,
            "overrides": [_override(legend, dashes) for legend in chart.dashed],
        },
    }


def _table(table: Table) -> Json:
    queries = {"When": table.when, **table.numbers}
    # Grafana names a query's column after the query only when there are several.
    when, *numbers = (f"Value #{name}" if table.numbers else "Value" for name in queries)
    columns: dict[str, Json] = {
        when: {"displayName": table.when_heading, "unit": "dateTimeAsIso", "custom.width": 170}
    }
    for heading, label in table.labels.items():
        # As a string, the key 007 is not shown as 7.
        columns[label] = {"displayName": heading, "unit": "string"}
    for heading, name in zip(table.numbers, numbers, strict=True):
        columns[name] = {"displayName": heading, "custom.width": _NARROW}
    columns["monitor"]["custom.width"] = _NARROW
    columns["key"] |= {"custom.width": 220, "links": [{"title": "Show this key", "url": KEY_LINK}]}
    order = [{"displayName": name, "desc": True} for name in (*table.first_by, table.when_heading)]
    arrangement = {
        "excludeByName": {"Time": True, "id": True},
        "indexByName": {name: index for index, name in enumerate(columns)},
    }
    return {
        "type": "table",
        "targets": [
            _target(name, query, instant=True) | {"format": "table"}
            for name, query in queries.items()
        ],
        "transformations": [
            {"id": "merge", "options": {}},
            {"id": "organize", "options": arrangement},
        ],
        "options": {"showHeader": True, "sortBy": order},
        "fieldConfig": {
            "defaults": {"custom": {"filterable": True, "inspect": True}},
            "overrides": [_override(name, settings) for name, settings in columns.items()],
        },
    }


def _target(name: str, query: str, *, instant: bool) -> Json:
    return {"refId": name, "expr": query, "instant": instant, "range": not instant}


def _override(name: str, settings: Mapping[str, Any]) -> Json:
    return {
        "matcher": {"id": "byName", "options": name},
        "properties": [{"id": setting, "value": value} for setting, value in settings.items()],
    }
