"""Opens a SOURCE of the command line: a file, `-` or `simulate:KIND`."""

import hashlib
import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from producers.files import Layout, read_lines
from producers.history import Listener, read_history
from producers.simulators import Simulation, find_simulator
from streams.batch import EVENT_COLUMNS, Batch
from streams.errors import InputError
from streams.hashing import hash_texts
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
        if settings.tuning.scale:
            raise InputError("a simulator's scale is set with --set simulator.scale=LOW:HIGH")
        run = f"{find_simulator(kind).name} {simulation.model_dump_json()}"
        return Source(hashlib.sha256(run.encode()).hexdigest()[:32], simulation.batches(kind))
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
    batches = list(read_history([text], layout, settings, listener))
    return Source(_name_by_content(batches), iter(batches))


def _name_by_content(batches: list[Batch]) -> str:
    """The same for the same events, however the file is saved and its columns are named."""
    digest = hashlib.sha256()
    for batch in batches:
        for name in EVENT_COLUMNS:
            if name == "scale" or not batch.has(name):
                continue
            column = batch.column(name)
            digest.update(name.encode())
            if pa.types.is_list(column.type):
                offsets, column = batch.lists(name)
                digest.update(offsets.tobytes())
            if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
                digest.update(column.to_numpy(zero_copy_only=False).tobytes())
            else:
                digest.update(hash_texts(column).tobytes())
    return digest.hexdigest()[:32]
