"""The committed JSON, and its queries as Grafana would send them."""

import json
import re
import string

from crowdshift.streams.web.labels import query_spellings
from dashboards.files import FOLDER

DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}


def panel(dashboard, title):
    (found,) = (each for each in DASHBOARDS[dashboard]["panels"] if each["title"] == title)
    return found


def key_series(dashboard):
    """The selector whose `key` label fills the dashboard's list of keys."""
    variable, _ = DASHBOARDS[dashboard]["templating"]["list"]
    return re.fullmatch(r"label_values\((.+), key\)", variable["query"])[1]


def literal_series(dashboard):
    """The selector whose `literal` label gives the hidden variable of that name its value."""
    _, variable = DASHBOARDS[dashboard]["templating"]["list"]
    assert variable["name"] == "literal"
    return re.fullmatch(r"label_values\((.+), literal\)", variable["query"])[1]


def alarm_marks(dashboard):
    (annotation,) = DASHBOARDS[dashboard]["annotations"]["list"]
    return annotation["expr"]


def interpolate(query, key="", *, literal=None, seconds=120, step=1):
    """A variable or format that is not modelled here is an error."""
    kept = (string.ascii_letters + string.digits + "-_.~").encode()
    values = {
        "${key:percentencode}": "".join(
            chr(byte) if byte in kept else f"%{byte:02X}" for byte in key.encode()
        ),
        "${literal:raw}": query_spellings(key)[1] if literal is None else literal,
        "$__range": f"{seconds}s",
        "$__range_s": str(seconds),
        "$__interval": f"{step}s",
        "$__rate_interval": f"{4 * step}s",
    }
    # Grafana goes over a query in the browser and again in its server.
    for _ in range(2):
        query = re.sub(r"\$\{[^}]*\}|\$\w+|\[\[\w+\]\]", lambda name: values[name[0]], query)
    return query
