"""The simulators, by name."""

from collections.abc import Iterator
from typing import Any

from pydantic import Field

from crowdshift.producers.simulators import game, graph, ratings, sensors, sentiment, volume
from crowdshift.producers.simulators.base import Run, Simulator
from crowdshift.streams.errors import InputError, quote
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.settings import validated

SIMULATORS: dict[str, Simulator] = {
    simulator.name: simulator
    for simulator in (
        ratings.SIMULATOR,
        graph.SIMULATOR,
        sentiment.SIMULATOR,
        game.SIMULATOR,
        sensors.SIMULATOR,
        volume.SIMULATOR,
    )
}


def find_simulator(kind: str) -> Simulator:
    """Find a simulator by its monitor (`ratings`) or by a kind that it writes (`rating`)."""
    for name, simulator in SIMULATORS.items():
        if kind == name or kind in MONITORS[name].kinds:
            return simulator
    raise InputError(f"no simulator is called {quote(kind)}; choose from {', '.join(SIMULATORS)}")


class Simulation(Options):
    """What to simulate. A number that is left out is the simulator's default."""

    seed: int = Field(0, ge=0)
    events: int | None = Field(None, ge=0)
    keys: int | None = Field(None, ge=1, le=10_000_000)
    simulator: dict[str, Any] = Field(default_factory=dict)
    """The simulator's own options."""
    game: dict[str, Any] = Field(default_factory=dict)
    step: float | None = None
    """Settings of the monitors, which simulated players follow too."""

    def batches(self, kind: str) -> Iterator[Batch]:
        """Check the options, and run the simulator that `find_simulator` gives for `kind`."""
        simulator = find_simulator(kind)
        known = ", ".join(simulator.options_model.model_fields)
        place = f"among the {simulator.name} simulator's options ({known}), "
        shared = {"game": self.game.get("default"), "step": self.step}
        taken = {
            name: value for name, value in shared.items() if value and simulator.name == "game"
        }
        options = validated(simulator.options_model, taken | self.simulator, place)
        events = simulator.events if self.events is None else self.events
        return simulator.generate(Run(self.seed, events, self.keys or simulator.keys), options)


def simulate_batches(
    kind: str, *, seed: int = 0, events: int | None = None, keys: int | None = None, **options: Any
) -> Iterator[Batch]:
    """Like `simulate`, in batches."""
    run = {"seed": seed, "events": events, "keys": keys, "simulator": options}
    return validated(Simulation, run).batches(kind)


def simulate(
    kind: str, *, seed: int = 0, events: int | None = None, keys: int | None = None, **options: Any
) -> Iterator[dict[str, Any]]:
    """Yield simulated events with their `truth`, as dictionaries.

    `kind` names a monitor or a kind of event. There are `events` in all, shared among `keys` keys;
    None takes the simulator's default. The same `seed` gives the same events. `options` are the
    simulator's own.
    """
    batches = simulate_batches(kind, seed=seed, events=events, keys=keys, **options)
    return (event for batch in batches for event in batch.events())
