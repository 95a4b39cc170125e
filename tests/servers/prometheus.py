"""A real Prometheus on the configuration that is shipped."""

import json
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

from tests.servers.processes import fetch, free_port, need, running

CONFIGURATION = Path(__file__).resolve().parents[2] / "deploy" / "prometheus.yml"


@contextmanager
def prometheus(folder, target_port):
    """Gives a function from a query to its result."""
    shipped = CONFIGURATION.read_text()
    configuration = folder / "prometheus.yml"
    configuration.write_text(shipped.replace(":8750", f":{target_port}").replace(": 5s", ": 1s"))
    (folder / "rules.yml").write_text(CONFIGURATION.with_name("rules.yml").read_text())
    address = f"127.0.0.1:{free_port()}"

    def query(expression):
        status, body = fetch(f"http://{address}/api/v1/query?{urlencode({'query': expression})}")
        return json.loads(body)["data"]["result"] if status == 200 else []

    command = [
        need("prometheus"),
        f"--config.file={configuration}",
        f"--storage.tsdb.path={folder / 'series'}",
        f"--web.listen-address={address}",
    ]
    with running(command, folder / "prometheus.log"):
        yield query
