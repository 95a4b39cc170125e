"""The simulators, by name."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from producers.simulators import ratings
from producers.simulators.base import Run, Simulator
from streams.batch import Batch
from streams.errors import InputError, explain, quote
from streams.monitors import MONITORS

SIMULATORS: dict[str, Simulator] = {simulator.name: simulator for simulator in (ratings.SIMULATOR,)}
MOST_KEYS = 10_000_000


def find_simulator(kind: str) -> Simulator:
    """By the name of its monitor (`ratings`), or of a kind of event that it writes (`rating`)."""
    for name, simulator in SIMULATORS.items():
        if kind == name or kind in MONITORS[name].kinds:
            return simulator
    raise InputError(f"no simulator is called {quote(kind)}; choose from {', '.join(SIMULATORS)}")


def simulate_batches(
    kind: str, *, seed: int = 0, events: int | None = None, keys: int | None = None, **options: Any
) -> Iterator[Batch]:
    simulator = find_simulator(kind)
    events = simulator.events if events is None else events
    keys = simulator.keys if keys is None else keys
    if seed < 0 or events < 0:
        raise InputError("the seed and the number of events cannot be negative")
    if not 1 <= keys <= MOST_KEYS:
        raise InputError(f"the number of keys must be from 1 to {MOST_KEYS:,}, not {keys:,}")
    try:
        chosen = simulator.options_model.model_validate(options)
    except ValidationError as error:
        known = ", ".join(simulator.options_model.model_fields)
        raise InputError(f"{explain(error)} (the {simulator.name} simulator has {known})") from None
    return simulator.generate(Run(seed, events, keys), chosen)


def simulate(
    kind: str, *, seed: int = 0, events: int | None = None, keys: int | None = None, **options: Any
) -> Iterator[dict[str, Any]]:
    """Simulated events with their `truth`, as dictionaries. `options` are the simulator's own."""
    batches = simulate_batches(kind, seed=seed, events=events, keys=keys, **options)
    return (event for batch in batches for event in batch.events())
