"""Opens a SOURCE of the command line: a file, `-` or `simulate:KIND`."""

import hashlib
import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from producers.files import Layout, read_lines
from producers.history import Listener, read_history
from producers.simulators import Simulation
from streams.batch import Batch
from streams.settings import EngineSettings

SIMULATE = "simulate:"


@dataclass(frozen=True)
class Source:
    name: str
    """Equal for two sources only if they give the same events in the same order."""
    batches: Iterator[Batch]


def open_source(
    text: str, layout: Layout, simulation: Simulation, settings: EngineSettings, listener: Listener
) -> Source:
    if text.startswith(SIMULATE):
        kind = text.removeprefix(SIMULATE)
        return Source(_name(kind, simulation.model_dump_json()), simulation.batches(kind))
    scale = settings.tuning.scale
    if text == "-":
        lines = read_lines(
            sys.stdin.buffer,
            layout,
            scale=scale,
            on_note=listener.on_note,
            on_rejection=listener.on_rejection,
        )
        return Source(uuid.uuid4().hex, lines)
    reading = layout.model_dump_json(exclude_defaults=True)
    name = _name(_content_digest(Path(text)), reading, str(scale))
    return Source(name, read_history([text], layout, settings, listener))


def _content_digest(path: Path) -> str:
    """Random for a pipe, which can be read only once, and for a file that cannot be read."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return uuid.uuid4().hex


def _name(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:32]
