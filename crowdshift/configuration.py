"""Gathers settings: flags first, then `CROWDSHIFT_*` variables, then the configuration file."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from crowdshift.flags import SETTING_NAMES
from crowdshift.producers.files import Layout
from crowdshift.producers.files.numbering import game_options
from crowdshift.producers.listener import Listener
from crowdshift.producers.simulators import Simulation
from crowdshift.producers.sources import Sources
from crowdshift.streams.errors import InputError, quote
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.tuning import Options, Tuning
from crowdshift.streams.settings import EngineSettings, Group, KafkaSettings, picked

PREFIX = "CROWDSHIFT_"
# Kubernetes sets these in every pod for each Service whose name starts with "crowdshift".
SERVICE_LINK = re.compile(r"\w+(_SERVICE_(HOST|PORT)|_PORT_\d+_TCP|_PORT=tcp:)")
SECRETS = {"token", "mastodon_token", "x_token", "sasl_password", "tls_key_password"}
"""These have no flag, which any user of the machine could read."""
TABLES = {*MONITORS, "mappings", "rules", "scorer", "simulator"}
FLAT_ENTRIES = {"game": "default", "scorer": "function"}
LARGEST_FILE = 64 * 2**20


class CommandSettings(Options):
    """The settings that concern the command line alone."""

    as_json: bool = Field(False, alias="json")
    incidents: bool = False
    states: bool = False
    rejects: Path | None = None
    report: Path | None = None
    output: Path | None = None
    state: Path | None = None
    follow: bool = False
    seconds: float | None = Field(None, gt=0)
    text_days: float | None = None
    """With 0, the console shows no value of a rejected event."""


@dataclass(frozen=True)
class Configuration:
    """All the settings that were given, unchecked until a command asks for a group of them.

    One file or environment can serve every command: each takes the groups that it needs.
    """

    values: Mapping[str, Any]
    flagged: frozenset[str] = frozenset()
    """The names that came as flags, and so were meant for this very command."""

    @classmethod
    def gather(cls, flags: Mapping[str, Any], environment: Mapping[str, str]) -> Self:
        """Merge the flags, the environment and the file that either names; the first wins."""
        flags = dict(flags)
        variables = {
            name: text
            for name, text in environment.items()
            if name.startswith(PREFIX) and text and not SERVICE_LINK.match(f"{name}={text}")
        }
        file = flags.pop("config", variables.pop(f"{PREFIX}CONFIG", None))
        values = _read_file(Path(file)) if file else {}
        for name, entry in FLAT_ENTRIES.items():
            if isinstance(values.get(name), str):
                values[name] = {entry: values[name]}
        for name, text in sorted(variables.items()):
            _assign(values, name.removeprefix(PREFIX).lower().split("__"), text, name)
        for assignment in flags.pop("set", []):
            path, equals, text = assignment.partition("=")
            if not equals:
                raise InputError(f"--set takes TABLE.NAME=VALUE, not {quote(assignment)}")
            _assign(values, path.replace("-", "_").split("."), text, "--set")
        for name in FLAT_ENTRIES.keys() & flags.keys():
            _assign(values, [name], flags.pop(name), f"--{name}")
        configuration = cls(values | flags, frozenset(flags))
        # A misspelt option of a monitor is an error even for a command that runs no monitor.
        configuration.engine()
        return configuration

    def group(self, model: type[Group]) -> Group:
        """The checked settings that `model` has fields for."""
        return picked(model, self.values)

    def engine(self) -> EngineSettings:
        """The checked settings of the monitors."""
        names = {*Tuning.model_fields, *MONITORS, "rules"} & self.values.keys()
        return EngineSettings.of({name: self.values[name] for name in names})

    def sources(self, listener: Listener) -> Sources:
        """The opener of files, simulators and live feeds, which report to `listener`."""
        layout, simulation = self.group(Layout), self.group(Simulation)
        engine = self.engine()
        games, scale = game_options(engine), engine.tuning.scale
        layout = layout.with_games(games).with_scale(scale)
        return Sources(layout, scale, simulation, self.values, listener, games)

    def kafka(self) -> KafkaSettings:
        """The checked settings of Kafka, which must name a broker."""
        if "broker" not in self.values:
            raise InputError("give Kafka's address with --broker HOST:PORT")
        return self.group(KafkaSettings)


def _read_file(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
        if len(content) > LARGEST_FILE:
            raise InputError(f"it is over {LARGEST_FILE // 2**20} MiB")
        # PowerShell writes UTF-16 for `crowdshift fit > model.toml`.
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = content.decode("utf-16" if wide else "utf-8-sig")
        written = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a TOML file of settings: {error}") from None
    values = _with_underscores(written)
    for name in values:
        _check_name(name, str(path))
        if name in TABLES and isinstance(values[name], dict):
            values[name] = _with_underscores(values[name])
    return values


def _with_underscores(table: Mapping[str, Any]) -> dict[str, Any]:
    return {name.replace("-", "_"): value for name, value in table.items()}


def _assign(values: dict[str, Any], path: list[str], text: str, place: str) -> None:
    _check_name(path[0], place)
    if len(path) == 1 and path[0] in FLAT_ENTRIES:
        # The flat setting is one entry of the table of the same name, and spares the others.
        path = [path[0], FLAT_ENTRIES[path[0]]]
    value: Any = text
    if path[0] in TABLES and text.startswith(("[", "{")):
        with suppress(tomllib.TOMLDecodeError):
            value = tomllib.loads(f"value = {text}")["value"]
    for name in path[:-1]:
        values = values.setdefault(name, {})
        if path[0] not in TABLES or not isinstance(values, dict):
            raise InputError(f"{place}: {quote(name)} is not a table of settings")
    values[path[-1]] = value


def _check_name(name: str, place: str) -> None:
    known = SETTING_NAMES | SECRETS | TABLES
    if name not in known:
        close = difflib.get_close_matches(name, sorted(known), n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise InputError(f"{place}: unknown setting {quote(name)}{hint}")
