"""The committed JSON, and its queries as Grafana would send them."""

import json
import re

from dashboards.files import FOLDER

DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}


def panel(dashboard, title):
    (found,) = (each for each in DASHBOARDS[dashboard]["panels"] if each["title"] == title)
    return found


def key_series(dashboard):
    """The selector whose `key` label fills the dashboard's list of keys."""
    (variable,) = DASHBOARDS[dashboard]["templating"]["list"]
    return re.fullmatch(r"label_values\((.+), key\)", variable["query"])[1]


def alarm_marks(dashboard):
    (annotation,) = DASHBOARDS[dashboard]["annotations"]["list"]
    return annotation["expr"]


def interpolate(query, key="", *, seconds=120, step=1):
    """A variable or format that is not modelled here is an error."""
    values = {
        "${key:regex}": "".join(f"\\{c}" if c in "\\^$*+?.()|[]{}/" else c for c in key),
        "$__range": f"{seconds}s",
        "$__range_s": str(seconds),
        "$__interval": f"{step}s",
        "$__rate_interval": f"{4 * step}s",
    }
    return re.sub(r"\$\{[^}]*\}|\$\w+", lambda variable: values[variable[0]], query)
