"""Child processes on loopback, and waiting for them."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

import pytest

COMMAND = [sys.executable, "-m", "crowdshift"]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def need(program):
    """The path of a program; skips the test if it is not installed."""
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        began = time.monotonic()
        if result := condition():
            return result
        # A costly question must leave the cores to whatever it is waiting for.
        time.sleep(min(0.1 + 2 * (time.monotonic() - began), 0.5))
    pytest.fail(f"gave up waiting for {what}")


def fetch(url):
    """The status and body; status 0 if nothing listens yet."""
    try:
        with _DIRECT.open(url, timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return 0, ""


def clean_environment(**variables):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("CROWDSHIFT_")}
    return kept | variables


def crowdshift(*arguments, stdin=None, **variables):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=300,
        env=clean_environment(**variables),
    )


def json_lines(text, kind):
    return [line for line in map(json.loads, text.splitlines()) if line["type"] == kind]


@contextmanager
def running(command, log):
    with log.open("ab") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, env=clean_environment()
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        # Shown by pytest only if the test fails.
        print(f"--- {log.name}\n{log.read_text()[-4000:]}")
