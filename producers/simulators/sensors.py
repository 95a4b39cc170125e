"""Grids of sensors that wake when it pays, and measure a vector that may move unannounced."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pyarrow as pa
from pydantic import Field

from crowdshift.estimators.sensors import ActivationGame, sensor_grid
from crowdshift.estimators.sensors.network import Players, SensorNetwork
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.producers.simulators.base import (
    BATCH_EVENTS,
    Run,
    Simulator,
    changing_keys,
    key_names,
)
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.models import LONGEST_REGRESSOR
from crowdshift.streams.monitors.tuning import Options

SITES = ("greenhouse", "harbour", "bridge", "vineyard", "reservoir", "cold-store")
_MOST_DRAWN = 2**18

Price = Annotated[float, Field(ge=0, le=1e12)]


class GridOptions(Options):
    """The sensor simulator's options: the grid, its noise, the move, and the price of waking."""

    rows: int = Field(3, ge=1, le=32)
    columns: int = Field(4, ge=1, le=32)
    dimension: int = Field(4, ge=1, le=LONGEST_REGRESSOR)
    noise_variance: float = Field(1e-3, ge=0, le=1e12)
    correlation: float = Field(0, ge=0, lt=1)
    """Between one sensor's regressors in successive rounds."""
    changing: float = Field(0.5, ge=0, le=1)
    """The share of sites whose vector moves once, in the middle third of the run."""
    move: float = Field(0.3, ge=0, le=1e6)
    """How far it moves, in a random direction."""
    step: float = Field(0.01, gt=0, le=1)
    """The μ of the sensors' own estimates, which their utilities depend on."""
    always_on: bool = False
    energy_price: Price = 0.2
    local_reward: Price = 1
    global_reward: Price = 1

    def game(self) -> ActivationGame | None:
        """The game by which sensors decide to wake, or None if they are always on."""
        prices = self.energy_price, self.local_reward, self.global_reward
        return None if self.always_on else ActivationGame(*prices)


class _Site:
    """One key's sensors. It plays rounds as its events are asked for."""

    def __init__(
        self,
        network: SensorNetwork,
        options: GridOptions,
        seed: list[int],
        events: int,
        moves: bool,
    ) -> None:
        self._network, self._options = network, options
        self._random = random = np.random.default_rng(seed)
        self._players = Players.fresh(network.sensors, options.dimension)
        self._spreads = np.sqrt(random.uniform(0.2, 0.5, (network.sensors, 1)))
        self._inputs = random.standard_normal((network.sensors, options.dimension))
        self._truth = np.full(options.dimension, 0.5)
        direction = random.standard_normal(options.dimension)
        self._move = options.move * direction / np.linalg.norm(direction)
        self._until_move = events * random.uniform(1 / 3, 2 / 3) if moves else np.inf
        self._waiting = np.empty((0, 2 + 2 * options.dimension))

    def take(self, count: int) -> Floats:
        """A row an event: the sensor, the value, the regressor and the truth."""
        parts = [self._waiting]
        while (missing := count - sum(map(len, parts))) > 0:
            if self._until_move <= 0:
                self._truth, self._until_move = (self._truth + self._move).round(6), np.inf
            wanted = min(missing, self._until_move, _MOST_DRAWN / self._options.dimension)
            parts.append(self._play(int(wanted / self._network.sensors) + 1))
            self._until_move -= len(parts[-1])
        rows = np.concatenate(parts)
        self._waiting = rows[count:].copy()
        return rows[:count]

    def _play(self, rounds: int) -> Floats:
        random, kept = self._random, self._options.correlation
        inputs = random.standard_normal((rounds, *self._inputs.shape))
        for now in range(rounds if kept else 0):
            self._inputs = inputs[now] = kept * self._inputs + np.sqrt(1 - kept**2) * inputs[now]
        regressors = (inputs * self._spreads).round(6)
        noise = random.normal(0, np.sqrt(self._options.noise_variance), inputs.shape[:2])
        values = (regressors @ self._truth + noise).round(6)
        active = self._network.play(self._players, regressors, values, random).active
        sensors = active.nonzero()[1]
        truths = np.tile(self._truth, (len(sensors), 1))
        return np.column_stack([sensors, values[active], regressors[active], truths])


def generate(run: Run, options: GridOptions) -> Iterator[Batch]:
    """Yield the measurements of `run.keys` sites in turn. `truth` is the parameter vector."""
    if not (keys := min(run.keys, run.events)):
        return
    grid = sensor_grid(options.rows, options.columns)
    network = SensorNetwork(grid, options.step, options.game())
    moves = changing_keys(keys, options.changing)
    sites = [
        _Site(network, options, [run.seed, key], run.events // keys, bool(moves[key]))
        for key in range(keys)
    ]
    names = pa.array(key_names(SITES, keys), pa.string())
    sensors = pa.array([f"s{number + 1}" for number in range(len(grid))])
    size = options.dimension
    for first in range(0, run.events, BATCH_EVENTS):
        count = min(BATCH_EVENTS, run.events - first)
        owners: Integers = np.arange(first, first + count) % keys
        rows = np.empty((count, 2 + 2 * size))
        for place in range(min(keys, count)):
            rows[place::keys] = sites[owners[place]].take(len(rows[place::keys]))
        yield Batch.of(
            kind="measurement",
            key=names.take(owners),
            time=run.times(first, count),
            sensor=sensors.take(rows[:, 0].astype(np.int64)),
            value=rows[:, 1],
            regressor=rows[:, 2 : 2 + size],
            truth=rows[:, 2 + size :],
        )


SIMULATOR = Simulator("sensors", GridOptions, generate, events=12_000, keys=4)
