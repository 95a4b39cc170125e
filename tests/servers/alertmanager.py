"""A real Alertmanager on loopback, and the inbox that it posts to."""

import json
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.servers.processes import fetch, free_port, need, running, wait_until

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"


def alertmanager_program():
    """Debian gives it a longer name."""
    return shutil.which("alertmanager") or need("prometheus-alertmanager")


def messages(log):
    """What an inbox has printed, less a line that it is still writing."""
    return [json.loads(line) for line in log.read_text().split("\n")[:-1]]


@contextmanager
def inbox(log):
    """Gives its address."""
    address = f"127.0.0.1:{free_port()}"
    with running([sys.executable, Path(__file__).with_name("inbox.py"), address], log):
        wait_until(lambda: fetch(f"http://{address}/")[0], "the inbox to listen")
        yield address


@contextmanager
def alertmanager(folder, configuration):
    """Takes the text of a configuration, and gives the address."""
    file, address = folder / "alertmanager.yml", f"127.0.0.1:{free_port()}"
    file.write_text(configuration)
    command = [
        alertmanager_program(),
        f"--config.file={file}",
        f"--storage.path={folder / 'sent'}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    ]
    with running(command, folder / "alertmanager.log"):
        wait_until(lambda: fetch(f"http://{address}/-/ready")[0] == 200, "Alertmanager")
        yield address
