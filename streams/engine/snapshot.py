"""An engine's whole state as bytes, with the position in the input that it belongs to."""

import json
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import asdict
from itertools import chain
from typing import Any

import pyarrow as pa

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.history import HISTORY_BYTES
from crowdshift.streams.engine.keyed_monitor import KEYS_A_TABLE, KeyedMonitor
from crowdshift.streams.engine.silences import SILENCES_VERSION, KeySilences
from crowdshift.streams.engine.source_marks import SourceMark
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.saving import restore_incidents, save_incidents
from crowdshift.streams.monitors.base import Monitor
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.storage.envelope import Format, NewerFormatError
from crowdshift.streams.storage.memory import release_spare_memory

SNAPSHOT = Format("snapshot", b"CSSN", version=4, largest_part=2**36)


def save_snapshot(engine: Engine, position: Mapping[str, Any]) -> bytes:
    """An engine's state as bytes, with `position`: any JSON object that says where to carry on."""
    parts: list[Iterable[pa.Table]] = [keyed.save() for keyed in _in_use(engine).values()]
    about, incidents = save_incidents(engine.incidents)
    parts += [_histories(engine), *_silence_tables(_in_use(engine)), incidents]
    return _seal({**_header(engine, position), "incidents": about}, parts)


def freeze_snapshot(engine: Engine, position: Mapping[str, Any]) -> Callable[[], bytes]:
    """Copy the state now, and return what makes its snapshot, in any thread and only once."""
    header = _header(engine, deepcopy(position))
    # Few histories are saved, so they are left out of the copy.
    shared: dict[int, Any] = {id(keyed.history): None for keyed in engine.monitors.values()}
    parts: list[Iterable[pa.Table]] = []
    silences: list[Iterable[pa.Table]] = []
    for name, keyed in _in_use(engine).items():
        if keyed.monitor.copies_quickly:
            copy = deepcopy(keyed, shared)
            parts.append(copy.save())
            silences += _silence_tables({name: copy})
        else:
            parts.append(list(keyed.save()))
            silences += map(list, _silence_tables({name: keyed}))
    header["incidents"], incidents = save_incidents(engine.incidents)
    waiting = [[*parts, _histories(engine), *silences, incidents]]
    # Handed over, so that the copy is freed even if the caller keeps the function.
    return lambda: _seal(header, waiting.pop())


def _seal(header: Mapping[str, Any], parts: list[Iterable[pa.Table]]) -> bytes:
    content = SNAPSHOT.seal(header, chain.from_iterable(parts))
    parts.clear()
    release_spare_memory(len(content))
    return content


def _in_use(engine: Engine) -> dict[str, KeyedMonitor]:
    # A monitor with no keys is left out, so that its settings are still free to change.
    return {name: keyed for name, keyed in engine.monitors.items() if len(keyed.keys)}


def _histories(engine: Engine) -> list[pa.Table]:
    return [keyed.history.save() for keyed in _in_use(engine).values() if keyed.history]


def _silences(monitors: Mapping[str, KeyedMonitor]) -> dict[str, KeySilences]:
    return {name: k.silences for name, k in monitors.items() if k.silences and k.silences.in_use}


def _silence_tables(monitors: Mapping[str, KeyedMonitor]) -> list[Iterable[pa.Table]]:
    return [silences.save(KEYS_A_TABLE) for silences in _silences(monitors).values()]


def _header(engine: Engine, position: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "position": position,
        "sources": {name: asdict(mark) for name, mark in engine.sources.items()},
        "alarms": [alarm.to_dict() for alarm in engine.recent_alarms],
        "monitors": [
            {
                "name": name,
                "version": keyed.monitor.state_version,
                "settings": keyed.monitor.state_settings(),
                "tables": keyed.saved_tables,
            }
            for name, keyed in _in_use(engine).items()
        ],
        "histories": [
            {"monitor": name, "sums": keyed.monitor.sums}
            for name, keyed in _in_use(engine).items()
            if keyed.history
        ],
        "silences": {name: each.header() for name, each in _silences(_in_use(engine)).items()},
        **engine.reports.save(),
    }


def load_snapshot(
    content: bytes, settings: EngineSettings, history_bytes: int = HISTORY_BYTES, share: float = 1.0
) -> tuple[Engine, dict[str, Any]]:
    """A new engine and the saved position. Raises `InputError` rather than restore a part."""
    header, tables = SNAPSHOT.open(content)
    engine = Engine(settings, history_bytes, share)
    for saved in header["monitors"]:
        keyed = engine.monitors.get(saved["name"])
        if keyed is None or saved["version"] > keyed.monitor.state_version:
            raise NewerFormatError(
                f"a later release saved the state of the {saved['name']} monitor; "
                "upgrade Crowdshift"
            )
        _check_settings(keyed.monitor, saved["settings"])
        keyed.restore(tables, saved["tables"], saved["version"])
    # Formats 1 and 2 have none.
    for saved, table in zip(header.get("histories", ()), tables, strict=False):
        keyed = engine.monitors[saved["monitor"]]
        if keyed.history and saved["sums"] == keyed.monitor.sums:
            keyed.history.restore(table)
    # Two optional last parts, with versions of their own.
    for name, saved in header.get("silences", {}).items():
        if not (silences := engine.monitors[name].silences) or saved["version"] > SILENCES_VERSION:
            raise NewerFormatError("a later release saved the keys' silences; upgrade Crowdshift")
        silences.restore(saved, tables)
    if "incidents" in header:
        restore_incidents(engine.incidents, header["incidents"], tables)
    engine.reports.restore(header)
    engine.sources.update((name, SourceMark(**mark)) for name, mark in header["sources"].items())
    engine.recent_alarms.extend(map(Alarm.from_dict, header["alarms"]))
    release_spare_memory(len(content))
    return engine, header["position"]


def _check_settings(monitor: Monitor, saved: Mapping[str, Any]) -> None:
    # Through JSON, as the saved ones came, so that a tuple equals a list.
    current = json.loads(json.dumps(monitor.state_settings()))
    for name, value in saved.items():
        if current.get(name) != value:
            raise InputError(
                f"the {monitor.name} monitor's state was saved with {name} = {_brief(value)}, "
                f"not {_brief(current.get(name))}; set it back, or start with new state"
            )


def _brief(setting: object) -> str:
    text = "none" if setting is None else json.dumps(setting)
    return text if len(text) <= 80 else text[:80] + "…"
