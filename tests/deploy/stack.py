"""The services of deploy/compose.yaml as local processes.

Only addresses, paths and waiting times are changed.
"""

import json
import re
import shlex

import yaml

from tests.servers.alertmanager import DEPLOY, alertmanager_program
from tests.servers.kafka import kafka_broker
from tests.servers.processes import COMMAND, free_port, need, running

SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
SHORTER_WAITS = {"_interval: 5s": "_interval: 1s", "offset 30s": "offset 5s"}
SHORTER_WAITS |= {"group_wait: 30s": "group_wait: 2s", "group_interval: 5m": "group_interval: 2s"}


def instructions(name):
    """The arguments of each instruction of this name in the Dockerfile."""
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{name} +(.*)", text, re.MULTILINE)


def image_environment():
    return dict(pair.split("=", 1) for line in instructions("ENV") for pair in shlex.split(line))


def mounts(service):
    """From each path in the container to its file or folder, or to None for a named volume."""
    pairs = (volume.split(":")[:2] for volume in SERVICES[service].get("volumes", []))
    return {inside: DEPLOY / own if own.startswith(".") else None for own, inside in pairs}


class Stack:
    def __init__(self, folder):
        self.folder = folder
        # The worker's, Prometheus's, Alertmanager's and Kafka's three.
        self.ports = {port: free_port() for port in (8750, 9090, 9093, 9092, 19092, 19093)}

    def address(self, port):
        return f"127.0.0.1:{self.ports[port]}"

    def log(self, service):
        return self.folder / f"{service}.log"

    def kafka(self):
        """The image makes each variable a property."""
        lines = [
            f"{name.removeprefix('KAFKA_').lower().replace('_', '.')}={self._local('kafka', value)}"
            for name, value in SERVICES["kafka"]["environment"].items()
        ]
        return kafka_broker(self.folder, self.ports[9092], "\n".join(lines))

    def run(self, name, secrets=None):
        """A secret that the service mounts is empty, unless `secrets` has its text."""
        service, variables = SERVICES[name], {}
        paths = {}
        for secret in service.get("secrets", []):
            paths[f"/run/secrets/{secret}"] = self.folder / secret
            (self.folder / secret).write_text((secrets or {}).get(secret, ""))
        for inside, own in mounts(name).items():
            if own:
                copy = self.folder / name / inside.lstrip("/")
                copy.parent.mkdir(parents=True, exist_ok=True)
                text = self._readdressed(self._undiscovered(own.read_text()))
                for mounted, local in paths.items():
                    text = text.replace(mounted, str(local))
                copy.write_text(text)
        if "build" in service:
            program, *arguments = json.loads(*instructions("ENTRYPOINT"))
            start = {"crowdshift": COMMAND}[program]
            # The image's other variables are paths and the choice of numba's cache.
            variables = {
                k: v for k, v in image_environment().items() if k.startswith("CROWDSHIFT_")
            }
            variables["CROWDSHIFT_PORT"] = self.ports[8750]
        else:
            start, arguments = (
                [alertmanager_program() if name == "alertmanager" else need(name)],
                [],
            )
        variables |= service.get("environment", {})
        settings = [self._local(name, f"{key}={value}") for key, value in variables.items()]
        arguments = [self._local(name, word) for word in [*arguments, *service["command"]]]
        return running(["env", *settings, *start, *arguments], self.log(name))

    def _local(self, service, text):
        for inside in mounts(service):
            text = re.sub(f"(^|(?<==)){inside}$", f"{self.folder / service}{inside}", text)
        return self._readdressed(text)

    def _readdressed(self, text):
        for long, short in SHORTER_WAITS.items():
            text = text.replace(long, short)
        hosts = "|".join([*SERVICES, r"127\.0\.0\.1"])
        text = text.replace("0.0.0.0", "127.0.0.1")
        return re.sub(rf"\b(?:{hosts}):(\d+)", lambda match: self.address(int(match[1])), text)

    def _undiscovered(self, text):
        """There is no DNS for the services here."""
        lookup = r"dns_sd_configs:\s+- \{ names: \[(\w+)\], type: A, port: (\d+).*"
        return re.sub(lookup, r'static_configs: [{ targets: ["\1:\2"] }]', text)
