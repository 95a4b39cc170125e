"""Learn from posts what they can identify: the regimes' levels, their pace, and the signals.

Posts cannot tell a cost from a recovery rate, or either from the length of a sweep. So the
recovery rate is set by convention, and each cost is the one that gives its regime's level.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.diffusion.bank import FilterBank, Scorers
from crowdshift.estimators.diffusion.mean_field import resting_shares
from crowdshift.estimators.diffusion.model import DiffusionModel, Rule
from crowdshift.estimators.diffusion.tracking import Posts
from crowdshift.jit.decorators import Flags, Floats, Integers, kernel

BLOCK = 40
"""Posts that are taken to share a regime while the levels are learnt."""
_PACES = (3.0, 6.0, 12.0, 25.0, 50.0, 100.0, 200.0, 400.0)
_SIZES = (100, 500, 2_000, 20_000)
_LEAST_GAP = 0.03


class DiffusionFit(NamedTuple):
    """A fitted model of the diffusion, with what the fit found out about the history."""

    model: DiffusionModel
    posts_per_sweep: float
    levels: Floats
    """Where θ settles in each regime, lowest first."""
    change_every: float
    """In posts."""
    regimes: Floats
    """For each event, the chance of each regime in hindsight."""
    score: float


def fit_diffusion(
    posts: Posts,
    degrees: Mapping[int, float],
    regime_counts: list[int],
    *,
    rule: Rule = "count",
    messages: ArrayLike | None = None,
    confusion: ArrayLike | None = None,
    scorers: Scorers | None = None,
) -> DiffusionFit:
    """Fit a model for each number of regimes, and return the best by penalised likelihood.

    `posts` are sorted by row, from row 0. Their signals are only given regimes.
    """
    free = FilterBank(messages=messages, confusion=confusion)
    keys = int(posts.rows[-1]) + 1
    trace = free.run(free.new_states(keys), posts, scorers)
    is_post = posts.labels >= 0
    place = np.arange(len(is_post)) - np.searchsorted(posts.rows, posts.rows)
    opens = place % BLOCK == 0
    blocks, firsts = np.cumsum(opens) - 1, place[opens] == 0

    # Each block's log likelihood, for every level on a grid.
    grid = np.linspace(0.01, 0.99, 99)
    slope, power = trace.if_infected - trace.if_susceptible, trace.power * is_post
    table: Floats = np.array(
        [np.bincount(blocks, power * np.log(trace.if_susceptible + slope * x)) for x in grid],
        np.float64,
    ).T
    only_posts = Posts._make(column[is_post] for column in posts)
    their_scorers = scorers._replace(choices=scorers.choices[is_post]) if scorers else None

    def likelihood(model: DiffusionModel, pace: float) -> float:
        bank = FilterBank(model, posts_per_sweep=pace, messages=messages, confusion=confusion)
        run = bank.run(bank.new_states(keys), only_posts, their_scorers)
        return float(run.power @ np.log(run.likelihood))

    fits: list[DiffusionFit] = []
    for count in regime_counts:
        start = np.quantile(trace.estimate, np.linspace(0.05, 0.95, count))
        levels, switch, regimes = _levels(table, grid, firsts, start)
        if fits and np.diff(levels).min() < _LEAST_GAP:
            continue
        every = BLOCK * is_post.mean() / switch
        model = _model_with_levels(levels, degrees, rule)
        paced = [(replace(model, switching=pace / every), pace) for pace in _PACES]
        model, pace = max(paced, key=lambda each: likelihood(*each))
        sized = [replace(model, nodes=nodes) for nodes in _SIZES]
        scores = [likelihood(each, pace) for each in sized]
        score = max(scores) - count * math.log(len(is_post))
        best = sized[int(np.argmax(scores))]
        fits.append(DiffusionFit(best, pace, levels, every, regimes[blocks], score))
    return max(fits, key=lambda fit: fit.score)


def _levels(
    table: Floats, grid: Floats, firsts: Flags, levels: Floats
) -> tuple[Floats, float, Floats]:
    """Baum-Welch for the levels and one chance of switching; and each block's regime."""
    places = np.abs(grid - levels[:, None]).argmin(axis=1)
    switch = 0.05
    for _ in range(60):
        logs = np.ascontiguousarray(table[:, places])
        chances = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
        regimes = np.empty_like(chances)
        switches = _smooth(chances, firsts, switch, regimes)
        switch = min((switches + 0.5) / (np.sum(~firsts) + 1.0), 0.5)
        places = (regimes.T @ table).argmax(axis=1)
    order = np.argsort(places)
    return grid[places[order]], switch, regimes[:, order]


@kernel
def _smooth(chances: Floats, firsts: Flags, switch: float, regimes: Floats) -> float:
    """Forward and backward. Fills in `regimes`, and returns the expected number of switches."""
    blocks, count = chances.shape
    move = switch / (count - 1) if count > 1 else 0.0
    stay = 1.0 - move * (count - 1)
    for block in range(blocks):
        total = 0.0
        for regime in range(count):
            prior = 1.0 if firsts[block] else move + (stay - move) * regimes[block - 1, regime]
            regimes[block, regime] = prior * chances[block, regime]
            total += regimes[block, regime]
        for regime in range(count):
            regimes[block, regime] /= total
    switches, ratios = 0.0, np.empty(count)
    for block in range(blocks - 2, -1, -1):
        if firsts[block + 1]:
            continue
        total = 0.0
        for regime in range(count):
            prior = move + (stay - move) * regimes[block, regime]
            ratios[regime] = regimes[block + 1, regime] / prior
            total += ratios[regime]
        for regime in range(count):
            moved = move * (total - ratios[regime])
            switches += regimes[block, regime] * moved
            regimes[block, regime] *= moved + stay * ratios[regime]
    return switches


def _model_with_levels(levels: Floats, degrees: Mapping[int, float], rule: Rule) -> DiffusionModel:
    """The monograph's recovery rate, unless the highest level needs a lower one."""
    lowest, highest = float(levels[0]), float(levels[-1])
    recovery = min(0.3, 0.9 * (1 - highest))
    # Outside influence explains a fifth of the lowest level, so that no regime dies out.
    model = DiffusionModel(
        degrees, [1.0], rule=rule, recovery=recovery, spontaneous=0.2 * recovery * lowest
    )
    costs = []
    for level in levels.tolist():
        low, high = math.log(1e-3), math.log(1e9)
        for _ in range(30):
            middle = (low + high) / 2
            trial = replace(model, costs=[math.exp(middle)])
            too_cheap = resting_shares(trial, level, 0) @ model.link_shares > level
            low, high = (middle, high) if too_cheap else (low, middle)
        costs.append(math.exp(low))
    return replace(model, costs=costs)


def signal_chances(regimes: Floats, columns: Integers, count: int) -> Floats:
    """The chance of each reading in each regime, from the regimes at the moments of the signals."""
    seen = np.array([np.bincount(columns, chances, count) for chances in regimes.T]) + 0.5
    shares: Floats = seen / seen.sum(axis=1, keepdims=True)
    return shares
