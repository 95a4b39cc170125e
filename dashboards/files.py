"""The JSON files that Grafana loads."""

import json
from pathlib import Path

from dashboards.definition import DASHBOARDS
from dashboards.grafana import dashboard_json

FOLDER = Path(__file__).parent / "json"


def write(folder: Path) -> int:
    """Make the folder hold each defined dashboard and no other. Returns their number."""
    texts = {
        folder / f"{dashboard.name}.json": json.dumps(dashboard_json(dashboard), indent=2) + "\n"
        for dashboard in DASHBOARDS
    }
    for path in set(folder.glob("*.json")) - set(texts):
        path.unlink()
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8", newline="\n")
    return len(texts)
