"""The settings that many keys' filters share, and the steps that they take together."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.diffusion.free_share import FREE_PARTS, fresh_free
from crowdshift.estimators.diffusion.mixture import MEAN, WEIGHT, chance_below, quantile
from crowdshift.estimators.diffusion.model import DiffusionModel, stochastic_rows
from crowdshift.estimators.diffusion.regimes import (
    LONGEST_STEP,
    Dynamics,
    dynamics_of,
    fresh_regimes,
    hidden_width,
)
from crowdshift.estimators.diffusion.tracking import (
    KEY_DTYPE,
    Observer,
    Posts,
    Trace,
    follow_freely,
    follow_model,
    score,
)
from crowdshift.jit.decorators import Floats, Integers, Records

DEFAULT_STEP = 0.01
DEFAULT_POSTS_PER_SWEEP = 50.0
FEWEST_POSTS_PER_SWEEP = 0.1
BANDS = ("low", "middle", "high")
"""With no model, the regimes are the thirds of the range of θ."""

States = dict[str, Records]
"""An array for each entry of `FilterBank.layout`, with a record for each key. Zeros are fresh."""


class Belief(NamedTuple):
    """What a filter believes of a key: θ, the chance of each regime, and ρ."""

    estimate: float
    low: float
    high: float
    """The ends of the central 90% interval of θ."""
    regimes: Floats
    infected: Floats
    """By degree; empty with no model."""


class Scorers(NamedTuple):
    """Who labelled each post, where that was not always the source of the bank's `confusion`."""

    confusions: list[Floats]
    choices: Integers
    """For each event, its place in `confusions`, or −1 for the bank's own."""


def label_chances(messages: ArrayLike | None, confusion: ArrayLike | None) -> Floats:
    """`Observer.chances`: what authors say, composed with how a scorer labels it."""
    said = np.eye(3) if messages is None else stochastic_rows("messages", messages, 2, 3)[[0, 0, 1]]
    chances = said if confusion is None else said @ stochastic_rows("confusion", confusion, 3, 3)
    if np.abs(chances[:2] - chances[2]).sum(axis=1).min() < 0.01:
        raise ValueError("with these messages and confusion, labels do not show who is infected")
    return chances


class FilterBank:
    """The diffusion filters of many keys, which share their settings.

    The arguments are those of `DiffusionFilter`. Nothing costly happens before the first run.
    """

    def __init__(
        self,
        model: DiffusionModel | None = None,
        *,
        posts_per_sweep: float = DEFAULT_POSTS_PER_SWEEP,
        messages: ArrayLike | None = None,
        confusion: ArrayLike | None = None,
        signals: ArrayLike | None = None,
        time_scale: str = "matched",
        step: float = DEFAULT_STEP,
    ) -> None:
        if time_scale not in ("matched", "slow"):
            raise ValueError(f"time_scale must be 'matched' or 'slow', not {time_scale!r}")
        if not FEWEST_POSTS_PER_SWEEP <= posts_per_sweep < math.inf:
            raise ValueError(f"posts_per_sweep must be at least {FEWEST_POSTS_PER_SWEEP}")
        if signals is None and time_scale == "slow":
            raise ValueError("on the slow time scale only signals show the regime: give signals")
        if signals is not None and model is None:
            raise ValueError("signals need a model, whose regimes they are readings of")
        regimes = model.regimes if model else 1
        self.model, self._matched = model, time_scale == "matched"
        self.signals = stochastic_rows(
            "signals", np.ones((regimes, 1)) if signals is None else signals, regimes
        )
        self._messages, self._chances = messages, label_chances(messages, confusion)
        self._observer = _observer([self._chances], step)
        self._steps_a_post = 1 / (LONGEST_STEP * posts_per_sweep)
        # Each is an array of its own, so that one compilation serves models of any size.
        self.layout = {"key": KEY_DTYPE, "free": _block("free_mixture", 3, FREE_PARTS)}
        if model:
            self.layout["regimes"] = _block("regime_mixture", 3, regimes)
            self.layout["hidden"] = _block("regime_states", regimes, hidden_width(model))

    @cached_property
    def _dynamics(self) -> Dynamics:
        assert self.model
        return dynamics_of(self.model, LONGEST_STEP)

    @cached_property
    def _fresh(self) -> list[Floats]:
        return [fresh_free(), *(fresh_regimes(self.model) if self.model else ())]

    def new_states(self, keys: int) -> States:
        return {name: np.zeros(keys, dtype) for name, dtype in self.layout.items()}

    def start(self, states: States, rows: Integers) -> None:
        """Give the prior to those of these keys that are fresh."""
        blocks = _blocks(states)
        fresh = rows[blocks[0][rows, MEAN, 0] == 0]
        if len(fresh):
            for block, start in zip(blocks, self._fresh, strict=True):
                block[np.unique(fresh)] = start

    def run(
        self,
        states: States,
        posts: Posts,
        scorers: Scorers | None = None,
        regimes: Floats | None = None,
    ) -> Trace:
        """Give each post to its key's filter, and return what the filter made of it.

        With a model, `regimes` (events, 2, R) is filled with their probabilities before and after
        each event's evidence.
        """
        self.start(states, posts.rows)
        keys, blocks = states["key"], _blocks(states)
        observer, labellers = self._observer, np.zeros(len(posts.rows), np.int64)
        if scorers and scorers.confusions:
            scored = [label_chances(self._messages, each) for each in scorers.confusions]
            observer = _observer([self._chances, *scored], observer.step)
            labellers += scorers.choices + 1
        trace = Trace(*np.ones((len(Trace._fields), len(posts.rows))))
        follow_freely(observer, labellers, keys, blocks[0], posts, trace)
        if self.model:
            fixed = self._dynamics, self.signals, self._steps_a_post, self._matched
            regimes = np.empty((0, 2, 0)) if regimes is None else regimes
            follow_model(*fixed, keys, blocks[1], blocks[2], posts, trace, regimes)
        score(observer.step, keys, posts, trace)
        return trace

    def belief(self, states: States, row: int) -> Belief:
        """The present belief about a key that has had an event."""
        parts, *modelled = (block[row] for block in _blocks(states))
        if self.model:
            doubt, regimes = states["key"][row]["model_doubt"], modelled[0][WEIGHT].copy()
            infected = regimes @ modelled[1][:, : len(self.model.degrees)]
            parts = np.hstack([parts, modelled[0]])
            parts[WEIGHT, :FREE_PARTS] *= doubt
            parts[WEIGHT, FREE_PARTS:] *= 1 - doubt
        else:
            thirds = [0, chance_below(parts, 1 / 3), chance_below(parts, 2 / 3), 1]
            regimes, infected = np.diff(np.clip(thirds, 0, 1)), np.zeros(0)
        mean = math.fsum(parts[WEIGHT] * parts[MEAN])
        low, high = quantile(parts, 0.05), quantile(parts, 0.95)
        return Belief(mean, min(low, mean), max(high, mean), regimes, infected)


def _observer(chances: list[Floats], step: float) -> Observer:
    return Observer(np.array(chances), np.ascontiguousarray(np.linalg.pinv(chances)), step)


def _block(name: str, *shape: int) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64, shape)])


def _blocks(states: States) -> list[Floats]:
    return [
        array[array.dtype.names[0]]
        for name, array in states.items()
        if name != "key" and array.dtype.names
    ]
