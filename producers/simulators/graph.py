"""The Markov-modulated duplication-deletion graph (§3.2), as joins and leaves or as samples."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from random import Random
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pyarrow as pa
from pydantic import BeforeValidator, Field, model_validator

from crowdshift.estimators.degrees import stationary_degrees
from crowdshift.producers.simulators.base import (
    BATCH_EVENTS,
    Run,
    Simulator,
    changing_keys,
    key_names,
)
from crowdshift.streams.events.base import LONGEST_LIST
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.tuning import Options

COMMUNITIES = ("chess-club", "gardeners", "runners", "book-circle", "makers", "choir")

Chances = Annotated[
    tuple[Annotated[float, Field(ge=0, le=1)], ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1),
]


class GraphsOptions(Options):
    """The graph simulator's options: the regimes, when they change, and what is written."""

    nodes: int = Field(500, ge=2, le=10_000_000)
    """The size of the first graph, whose nodes are each key's first events."""
    p: Chances = (0.2, 0.4)
    """For each regime, the chance that a newcomer copies each link of its parent."""
    q: Chances = (1.0,)
    """For each regime or for all, the chance that a step replaces a node."""
    growth: float = Field(0, ge=0, le=1)
    """The chance that a step adds a node."""
    changing: float = Field(0.5, ge=0, le=1)
    """The share of keys that move once from the first regime to the second."""
    change_at: float | None = Field(None, ge=0, le=1)
    """When they do, as a share of the run. By default at random in its middle third."""
    change_every: float | None = Field(None, ge=1)
    """Instead, every key jumps to another regime once in this many steps on average."""
    sample_size: int | None = Field(None, ge=1, le=LONGEST_LIST)
    """Write this many degrees of random nodes after each step, in place of joins and leaves."""
    noise: float = Field(0, ge=0, le=1)
    """The chance that a sampled degree is off by one."""
    truth: Literal["mean", "distribution"] = "mean"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.q) not in (1, len(self.p)):
            raise ValueError("q needs one value, or one for each p")
        if max(self.p) > 0.95:
            raise ValueError("p must be at most 0.95, or the graph fills up with links")
        if min(self.q) + self.growth < 0.001:
            raise ValueError("q or growth must be at least 0.001, or nothing happens")
        if self.growth and self.truth == "distribution":
            raise ValueError('truth = "distribution" is known only without growth')
        return self


class _Event(NamedTuple):
    op: str
    node: int | None
    neighbors: list[int] | None
    degrees: list[int] | None
    truth: tuple[float, ...]


class _Graph:
    """Isolated nodes stay, which is what the stationary distribution assumes."""

    def __init__(self, nodes: int, p: float, random: Random) -> None:
        """Start near the stationary distribution, by pairing the ends of links at random."""
        self._random, self._names = random, count(nodes)
        self.members = list(range(nodes))
        self.neighbors: dict[int, list[int]] = {node: [] for node in self.members}
        self.edges = 0
        shares = _stationary(p)
        degrees = random.choices(range(len(shares)), shares, k=nodes)
        ends = [node for node, degree in enumerate(degrees) for _ in range(degree)]
        random.shuffle(ends)
        for one, other in zip(ends[::2], ends[1::2], strict=False):
            if one != other and other not in self.neighbors[one]:
                self.neighbors[one].append(other)
                self.neighbors[other].append(one)
                self.edges += 1

    def duplicate(self, p: float) -> int:
        draw = self._random.random
        parent, node = self.members[int(draw() * len(self.members))], next(self._names)
        linked = [parent, *(other for other in self.neighbors[parent] if draw() < p)]
        for other in linked:
            self.neighbors[other].append(node)
        self.neighbors[node] = linked
        self.members.append(node)
        self.edges += len(linked)
        return node

    def delete(self) -> int:
        members, place = self.members, int(self._random.random() * len(self.members))
        node, members[place] = members[place], members[-1]
        members.pop()
        for other in self.neighbors.pop(node):
            self.neighbors[other].remove(node)
            self.edges -= 1
        return node

    def sample(self, size: int, noise: float) -> list[int]:
        random = self._random
        degrees = [len(self.neighbors[node]) for node in random.choices(self.members, k=size)]
        if not noise:
            return degrees
        errors = random.choices((-1, 0, 1), (noise / 2, 1 - noise, noise / 2), k=size)
        return [max(degree + error, 0) for degree, error in zip(degrees, errors, strict=True)]


class _Community:
    """One key. It leaves its first regime after `change_after` events."""

    def __init__(self, options: GraphsOptions, random: Random, change_after: float) -> None:
        self._options, self._random, self._change_after = options, random, change_after
        self._graph = _Graph(options.nodes, options.p[0], random)
        self._regime = 0

    def events(self) -> Iterator[_Event]:
        options, graph, draw = self._options, self._graph, self._random.random
        written = 0
        for node in () if options.sample_size else range(options.nodes):
            earlier = sorted(other for other in graph.neighbors[node] if other < node)
            yield _Event("join", node, earlier, None, self._truth())
            written += 1
        while True:
            self._switch(written)
            p, q = options.p[self._regime], options.q[self._regime % len(options.q)]
            ops = ["join"] * (draw() < options.growth) + ["leave", "join"] * (draw() < q)
            for op in ops:
                node = graph.duplicate(p) if op == "join" else graph.delete()
                if not options.sample_size:
                    # Sorted, so that the order does not give the parent away.
                    linked = sorted(graph.neighbors[node]) if op == "join" else None
                    yield _Event(op, node, linked, None, self._truth())
            if options.sample_size:
                degrees = graph.sample(options.sample_size, options.noise)
                yield _Event("sample", None, None, degrees, self._truth())
            written += 1 if options.sample_size else len(ops)

    def _switch(self, written: int) -> None:
        regimes, every = len(self._options.p), self._options.change_every
        if not every:
            self._regime = int(written >= self._change_after) % regimes
        elif regimes > 1 and self._random.random() * every < 1:
            self._regime = (self._regime + self._random.randrange(1, regimes)) % regimes

    def _truth(self) -> tuple[float, ...]:
        """What the regime leads to. A growing graph may have no limit, so it gives its own mean."""
        p = self._options.p[self._regime]
        if self._options.growth:
            return (round(2 * self._graph.edges / len(self._graph.members), 6),)
        return _stationary(p) if self._options.truth == "distribution" else (round(1 / (1 - p), 6),)


@lru_cache(maxsize=64)
def _stationary(p: float) -> tuple[float, ...]:
    return tuple(np.trim_zeros(stationary_degrees(p).round(6), "b").tolist())


def generate(run: Run, options: GraphsOptions) -> Iterator[Batch]:
    """Yield the events of `run.keys` graphs in turn. `truth` is a mean degree or a distribution."""
    keys = min(run.keys, run.events)
    names = pa.array(key_names(COMMUNITIES, keys), pa.string())
    changes = changing_keys(keys, options.changing)
    feeds = []
    for key in range(keys):
        random = Random(f"{run.seed} {key}")
        share = random.uniform(1 / 3, 2 / 3) if options.change_at is None else options.change_at
        change_after = share * run.events / keys if changes[key] else np.inf
        feeds.append(_Community(options, random, change_after).events())
    size = max(BATCH_EVENTS // (options.sample_size or 1), 1)
    for first in range(0, run.events, size):
        owners = np.arange(first, min(first + size, run.events)) % keys
        events = [next(feeds[key]) for key in owners.tolist()]
        ops, nodes, neighbors, degrees, truths = zip(*events, strict=True)
        yield Batch.of(
            kind="graph",
            key=names.take(owners),
            time=run.times(first, len(owners)),
            op=ops,
            node=pa.array(nodes, pa.int64()),
            neighbors=pa.array(neighbors, pa.list_(pa.int64())),
            degrees=degrees,
            truth=truths,
        )


SIMULATOR = Simulator("graph", GraphsOptions, generate, events=16_000, keys=4)
