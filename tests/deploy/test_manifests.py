"""What can be known of the containers without running one."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from crowdshift.configuration import Configuration
from crowdshift.flags import parse_arguments
from crowdshift.streams.settings import ServerSettings
from tests.deploy.stack import SERVICES, image_environment, instructions, mounts
from tests.servers.alertmanager import DEPLOY

ROOT = DEPLOY.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SETTINGS, WORKERS, HEADLESS = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
POD = WORKERS["spec"]["template"]["spec"]
(WORKER,) = POD["containers"]


def configured(arguments, variables):
    flags = vars(parse_arguments(arguments))
    flags = {name: value for name, value in flags.items() if name not in ("command", "operands")}
    return Configuration.gather(flags, image_environment() | variables)


@pytest.mark.parametrize(
    "check",
    [
        "check-jsonschema --builtin-schema vendor.compose-spec compose.yaml",
        "kubernetes-validate --strict kubernetes.yaml",
    ],
)
def test_the_schemas_accept_the_files(check):
    program, *arguments = check.split()
    command = [Path(sys.executable).with_name(program), *arguments]
    done = subprocess.run(command, cwd=DEPLOY, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_image_copies_all_that_the_package_needs_and_no_more():
    copies = (line.split()[:-1] for line in instructions("COPY") if "--from" not in line)
    copied = {name for names in copies for name in names}
    packages = PROJECT["tool"]["setuptools"]["package-dir"].values()
    assert copied >= {*packages, PROJECT["project"]["readme"], "pyproject.toml", "constraints.txt"}
    assert all((ROOT / name).exists() for name in copied)
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    assert {line[1:] for line in ignored if line.startswith("!")} == copied


def test_the_commands_of_the_image_parse():
    (compiling,) = (line for line in instructions("RUN") if line.startswith("crowdshift "))
    configured(shlex.split(compiling)[1:], {})
    server = configured(json.loads(*instructions("CMD")), {}).group(ServerSettings)
    assert [str(server.port)] == instructions("EXPOSE")


@pytest.mark.parametrize("name", ["worker", "simulators"])
def test_services_are_pointed_at_a_listener_of_the_broker(name):
    (broker,) = configured(SERVICES[name]["command"], SERVICES[name]["environment"]).kafka().broker
    assert f"://{broker}," in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_private_and_finds_its_files(name):
    service = SERVICES[name]
    if build := service.get("build"):
        assert (DEPLOY / build["context"] / build["dockerfile"]).is_file()
    else:
        assert service["image"].partition(":")[2].count(".") == 2
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert all(own.exists() for own in mounts(name).values() if own)


def test_alertmanager_is_given_the_secrets_that_it_names_and_needs_no_file_for_them():
    named = re.findall(r"/run/secrets/(\S+)", (DEPLOY / "alertmanager.yml").read_text())
    assert named == SERVICES["alertmanager"]["secrets"] == ["slack-url"]
    secrets = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["secrets"]
    assert Path(re.fullmatch(r"\$\{\w+:-(.+)\}", secrets["slack-url"]["file"])[1]).exists()


def test_grafana_has_no_account_and_finds_its_dashboards_and_sources():
    variables, mounted = SERVICES["grafana"]["environment"], mounts("grafana")
    assert variables["GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION"] == "true"
    folder, _, home = variables["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"].rpartition("/")
    assert (mounted[folder] / home).is_file()
    provisioning = mounted["/etc/grafana/provisioning"]
    (boards,), (sources,) = (provisioning.glob(f"{d}/*.yml") for d in ("dashboards", "datasources"))
    assert yaml.safe_load(boards.read_text())["providers"][0]["options"]["path"] == folder
    for source in yaml.safe_load(sources.read_text())["datasources"]:
        host, port = source["url"].removeprefix("http://").split(":")
        assert f"--web.listen-address=0.0.0.0:{port}" in SERVICES[host]["command"]


def test_the_pod_fits_the_image():
    variables = {entry["name"]: entry["value"] for entry in WORKER["env"]}
    configuration = configured(WORKER["args"], SETTINGS["data"] | variables)
    server = configuration.group(ServerSettings)
    assert configuration.kafka().broker
    assert (server.host, server.port) == ("0.0.0.0", WORKER["ports"][0]["containerPort"])
    assert WORKER["image"] == f"crowdshift:{PROJECT['project']['version']}"
    assert instructions("USER") == ["{runAsUser}:{runAsGroup}".format(**POD["securityContext"])]
    caches = [image_environment()["NUMBA_CACHE_DIR"], variables["NUMBA_CACHE_DIR"]]
    assert POD["initContainers"][0]["command"][-2:] == caches
    assert HEADLESS["spec"]["selector"] == WORKERS["spec"]["template"]["metadata"]["labels"]
