"""Diffusion LMS in rounds, with every sensor awake or under the activation game."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.sensors.activation import (
    ActivationGame,
    checked,
    global_utility,
    inertia,
    local_utility,
    match_regrets,
)
from crowdshift.estimators.sensors.graph import Neighbors, fusion_weights, linked, regions
from crowdshift.estimators.sensors.lms import assimilate, dot, fuse
from crowdshift.jit.decorators import Flags, Floats, Integers, bare_kernel, inner_kernel


class SensorRun(NamedTuple):
    """The result of `diffusion_lms`, for N rounds of K sensors and a vector of length M.

    Attributes:
        estimates: (K, M), each sensor's last fused estimate φ.
        predictions: (N, K), uφ before each measurement, asleep or not.
        active: (N, K), who measured.
    """

    estimates: Floats
    predictions: Floats
    active: Flags


class Players(NamedTuple):
    """What sensors carry from round to round, with a row for each."""

    psi: Floats
    phi: Floats
    regrets: Floats
    chances: Floats

    @classmethod
    def fresh(cls, sensors: int, dimension: int) -> "Players":
        psi, phi, regrets = (np.zeros((sensors, width)) for width in (dimension, dimension, 2))
        return cls(psi, phi, regrets, np.full(sensors, 0.5))


class SensorNetwork:
    """A graph with its step and game, which any number of `Players` can use."""

    def __init__(self, adjacency: ArrayLike, step: float, game: ActivationGame | None) -> None:
        links = linked(adjacency)
        self.sensors, self._step, self._always_on = len(links), float(step), game is None
        self._game = checked(game or ActivationGame())
        self._inertia = inertia(self._game, int(links.sum(axis=1).max()) + 1)
        self._neighbors = Neighbors.of(fusion_weights(links, step))
        self._regions = Neighbors.of(regions(links, int(self._game.radius)).astype(np.float64))

    def play(
        self, players: Players, regressors: Floats, values: Floats, random: np.random.Generator
    ) -> SensorRun:
        """Run a round for each row of `values`, and update `players` in place."""
        draws = np.full(values.shape, -1.0) if self._always_on else random.random(values.shape)
        run = SensorRun(players.phi, np.empty(values.shape), np.empty(values.shape, np.bool_))
        rules = self._neighbors, self._regions, self._step, self._game, self._inertia
        _play(*rules, players, regressors, values, draws, np.zeros(self.sensors, np.int64), run)
        return run


def diffusion_lms(
    regressors: ArrayLike,
    values: ArrayLike,
    adjacency: ArrayLike,
    *,
    step: float = 0.01,
    game: ActivationGame | None = None,
    seed: int = 0,
) -> SensorRun:
    """Estimate one vector by diffusion LMS among K sensors, starting from zero.

    Args:
        regressors: (N, K, M), each sensor's input u in each of N rounds.
        values: (N, K), what each measured.
        adjacency: (K, K), symmetric, and not 0 where two sensors are linked.
        step: μ, over 0 and at most 1.
        game: makes this energy-aware diffusion LMS. Without one, every sensor is always awake.
        seed: fixes who wakes.
    """
    network = SensorNetwork(adjacency, step, game)
    inputs, outputs = (np.array(each, np.float64, order="C") for each in (regressors, values))
    if inputs.ndim != 3 or inputs.shape[:2] != outputs.shape or inputs.shape[1] != network.sensors:
        raise ValueError(
            f"regressors must be rounds × {network.sensors} sensors × M, and values rounds × "
            f"{network.sensors}, not {inputs.shape} and {outputs.shape}"
        )
    if not (np.isfinite(inputs).all() and np.isfinite(outputs).all()):
        raise ValueError("regressors and values must be finite")
    players = Players.fresh(network.sensors, inputs.shape[2])
    return network.play(players, inputs, outputs, np.random.default_rng(seed))


@inner_kernel
def _with_active(group: Neighbors, sensor: int, active: Flags) -> int:
    count = 1
    for link in range(group.starts[sensor], group.starts[sensor + 1]):
        count += active[group.others[link]]
    return count


@bare_kernel
def _play(
    neighbors: Neighbors,
    region: Neighbors,
    step: float,
    game: ActivationGame,
    inertia: float,
    players: Players,
    regressors: Floats,
    values: Floats,
    draws: Floats,
    heard: Integers,
    run: SensorRun,
) -> None:
    psi, phi, regrets, chances = players
    for now in range(len(values)):
        active = run.active[now]
        for k in range(len(psi)):
            active[k] = draws[now, k] < chances[k]
            run.predictions[now, k] = dot(regressors[now, k], phi[k])
            if active[k]:
                assimilate(phi[k], regressors[now, k], values[now, k], step, psi[k])
        for k in range(len(psi)):
            if active[k]:
                # A sleeping neighbour's last estimate counts, however old.
                fuse(neighbors, psi, k, heard, heard[k], phi[k])
            disagreement = 0.0
            for index in range(psi.shape[1]):
                disagreement += (psi[k, index] - phi[k, index]) ** 2
            local = local_utility(game, disagreement, _with_active(neighbors, k, active))
            realised = global_utility(game, _with_active(region, k, active))
            chances[k] = match_regrets(
                game, inertia, regrets[k], active[k], chances[k], local, realised
            )
