"""The diffusion itself, person by person on a graph, and the people who get sampled from it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdshift.estimators.diffusion.model import DiffusionModel, compiled_adoption_chance
from crowdshift.jit.decorators import Flags, Floats, Integers, inline_kernel, kernel

SAMPLINGS = ("uniform", "social", "respondent")
_UNIFORM, _SOCIAL, _RESPONDENT = range(3)
_RECRUITS = 10
"""The mean length of a chain of recruits. A new seed lets it reach the graph's other parts."""
_WARM_UP_SWEEPS = 60


class Graph(NamedTuple):
    """A graph in which person i has the friends `friends[starts[i]:starts[i + 1]]`."""

    starts: Integers
    friends: Integers


def graph_of(links: Integers) -> Graph:
    """A graph from pairs of people, without loops and repeats. The linked count from 0."""
    links = links[links[:, 0] != links[:, 1]]
    if not len(links):
        raise ValueError("the graph has no link between two people")
    links = np.unique(links, return_inverse=True)[1].reshape(-1, 2)
    both_ways = np.unique(np.vstack([links, links[:, ::-1]]), axis=0)
    return Graph(np.append(0, np.bincount(both_ways[:, 0]).cumsum()), both_ways[:, 1].copy())


def random_graph(degrees: Mapping[int, float], nodes: int, random: np.random.Generator) -> Graph:
    """The configuration model: link ends, in these shares of degrees, paired at random."""
    shares = np.cumsum(list(degrees.values()))
    places = np.searchsorted(shares / shares[-1], (np.arange(nodes) + 0.5) / nodes)
    ends = random.permutation(np.repeat(np.arange(nodes), np.array(list(degrees))[places]))
    return graph_of(ends[: len(ends) // 2 * 2].reshape(-1, 2))


class Sample(NamedTuple):
    """Sampled posts: each one's author, and θ when it was posted."""

    infected: Flags
    degrees: Integers
    weights: Floats
    """Proportional to the inverse of the chance of sampling the author."""
    thetas: Floats


class _Rules(NamedTuple):
    costs: Floats
    by_share: bool
    spontaneous: float
    recovery: float
    redrawn: bool
    sampling: int
    thinning: int
    social_odds: Floats
    """Cumulative chances of asking each person, in proportion to 1 / degree."""


class Crowds:
    """Independent diffusions on one graph, each starting at rest in its own first regime.

    If `redrawn`, a person meets new neighbours each time, which is what the mean field assumes.
    In respondent-driven sampling, one in `thinning` recruits posts.
    """

    def __init__(
        self,
        model: DiffusionModel,
        graph: Graph,
        regimes: Integers,
        random: np.random.Generator,
        *,
        redrawn: bool = False,
        sampling: str = "uniform",
        thinning: int = 1,
    ) -> None:
        self._graph, self._random = graph, random
        degrees = np.diff(graph.starts)
        self._rules = _Rules(
            np.array(model.costs, np.float64),
            model.rule == "share",
            float(model.spontaneous),
            float(model.recovery),
            redrawn,
            SAMPLINGS.index(sampling),
            thinning,
            np.cumsum(1 / degrees) / np.sum(1 / degrees),
        )
        self._infected = random.random((model.regimes, len(degrees))) < 0.5
        self._infected_links: Integers = self._infected.astype(np.int64) @ degrees
        self._cursors = np.full((model.regimes, 2), -1)
        each = np.arange(model.regimes)
        self.sample(each, each, 1 / _WARM_UP_SWEEPS)
        self._infected = self._infected[regimes]
        self._infected_links = self._infected_links[regimes]
        self._cursors = np.full((len(regimes), 2), -1)

    def sample(self, crowds: Integers, regimes: Integers, posts_per_sweep: float) -> Sample:
        """For each entry, move that crowd on in that regime, and then take one post from it."""
        size = len(crowds)
        sample = Sample(np.empty(size, np.bool_), np.empty(size, np.int64), *np.ones((2, size)))
        state = self._infected, self._infected_links, self._cursors
        steps = self._infected.shape[1] / posts_per_sweep
        _play(self._graph, self._rules, *state, crowds, regimes, steps, self._random, sample)
        return sample


@inline_kernel
def _below(random: np.random.Generator, bound: int) -> int:
    return int(random.random() * bound)


@kernel
def _play(
    graph: Graph,
    rules: _Rules,
    states: NDArray[np.bool_],
    infected_links: Integers,
    cursors: Integers,
    crowds: Integers,
    regimes: Integers,
    steps: float,
    random: np.random.Generator,
    sample: Sample,
) -> None:
    starts, friends = graph
    people, ends = len(starts) - 1, len(friends)
    for post in range(len(crowds)):
        crowd, cost = crowds[post], rules.costs[regimes[post]]
        infected = states[crowd]
        for _ in range(int(steps + random.random())):
            person = _below(random, people)
            degree = starts[person + 1] - starts[person]
            chance = rules.recovery
            if not infected[person]:
                count = 0
                for end in range(starts[person], starts[person + 1]):
                    count += infected[friends[_below(random, ends) if rules.redrawn else end]]
                chance = float(
                    compiled_adoption_chance(count, degree, cost, rules.by_share, rules.spontaneous)
                )
            if random.random() < chance:
                infected_links[crowd] += -degree if infected[person] else degree
                infected[person] = not infected[person]

        asked, next_friend = cursors[crowd, 0], cursors[crowd, 1]
        inverse_chance = 1.0
        if rules.sampling == _UNIFORM:
            author = _below(random, people)
        elif rules.sampling == _SOCIAL:
            # A respondent reports on each friend in turn.
            if asked < 0 or next_friend == starts[asked + 1]:
                draw, asked, last = random.random(), 0, people - 1
                while asked < last:
                    middle = (asked + last) // 2
                    beyond = rules.social_odds[middle] < draw
                    asked, last = (middle + 1, last) if beyond else (asked, middle)
                next_friend = starts[asked]
            author, inverse_chance = friends[next_friend], starts[asked + 1] - starts[asked]
            cursors[crowd, 0], cursors[crowd, 1] = asked, next_friend + 1
        else:
            for _ in range(rules.thinning):
                first, last = starts[asked], starts[asked + 1]
                if asked < 0 or _below(random, _RECRUITS) == 0:
                    first, last = 0, ends
                asked = friends[first + _below(random, last - first)]
            cursors[crowd, 0] = author = asked
        degree = starts[author + 1] - starts[author]
        sample.infected[post], sample.degrees[post] = infected[author], degree
        if rules.sampling != _UNIFORM:
            sample.weights[post] = inverse_chance / degree
        sample.thetas[post] = infected_links[crowd] / ends
