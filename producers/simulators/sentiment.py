"""Opinions that spread through a network while the cost of adopting them changes unannounced."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, model_validator

from crowdshift.estimators.diffusion.model import DiffusionModel, Rule, stochastic_rows
from crowdshift.estimators.diffusion.network import Crowds, graph_of, random_graph
from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.producers.simulators.base import (
    BATCH_EVENTS,
    Run,
    Simulator,
    changing_keys,
    key_names,
)
from crowdshift.producers.simulators.habits import HabitOptions, generate_crowds
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.sentiment.options import MOST_REGIMES
from crowdshift.streams.monitors.tuning import Matrix, Options

TOPICS = ("e-bikes", "oat-milk", "night-trains", "heat-pumps", "four-day-week", "film-cameras")
MOST_PEOPLE = 10**9
_USUAL_COSTS = {"count": (1.0, 8.0), "share": (0.8, 2.0)}
_USUAL_RATES = {"matched": 0.04, "slow": 2.0}
_SEED_REGIMES = (0, 0, 1, 1)

Person = Annotated[int, Field(ge=0, lt=2**63)]


class DiffusionOptions(Options):
    """The sentiment simulator's options: the network, the regimes, and how posts are sampled."""

    nodes: int = Field(5_000, ge=10, le=1_000_000)
    exponent: float = Field(2, ge=0, le=10)
    highest_degree: int = Field(17, ge=1, le=1_000)
    """The share of people with degree d, from 1 to this, is proportional to d ** -exponent."""
    links: tuple[tuple[Person, Person], ...] | None = None
    """Instead, a graph of your own: pairs of numbered people."""
    neighbors: Literal["fixed", "redrawn"] = "fixed"
    rule: Rule = "count"
    costs: tuple[float, ...] | None = Field(None, min_length=2, max_length=MOST_REGIMES)
    recovery: float = 0.3
    spontaneous: float = 0.01
    posts_per_sweep: float = Field(50, ge=0.1)
    sampling: Literal["uniform", "social", "respondent"] = "uniform"
    thinning: int = Field(30, ge=1, le=1_000)
    """Recruits for each respondent-driven post. A chain keeps meeting the same people."""
    labels_only: bool = False
    """Leave out degrees and weights."""
    messages: Matrix = ((0.6, 0.4, 0.0), (0.0, 0.0, 1.0))
    changing: float = Field(0.5, ge=0, le=1)
    """The share of topics that change regime once, in the middle third of the run."""
    time_scale: Literal["matched", "slow"] | None = None
    """Instead, a Markov target, with `switching` changes in a sweep or in `nodes` sweeps."""
    switching: float | None = Field(None, ge=0, le=1e6)
    signal_every: int | None = Field(None, ge=2)
    """One in this many of a topic's events is a signal: the regime's number from 1, or another."""
    signal_accuracy: float = Field(0.8, ge=0, le=1)
    habits: HabitOptions | None = None
    """If given, posts come from a crowd with these habits, and only `changing` applies besides."""

    def model(self) -> DiffusionModel:
        """The model of diffusion that these options describe."""
        rate = self.switching
        if rate is None:
            rate = _USUAL_RATES[self.time_scale or "matched"]
        return DiffusionModel(
            {degree: degree**-self.exponent for degree in range(1, self.highest_degree + 1)},
            self.costs or _USUAL_COSTS[self.rule],
            rule=self.rule,
            recovery=self.recovery,
            spontaneous=self.spontaneous,
            nodes=self.nodes,
            switching=rate / self.nodes if self.time_scale == "slow" else rate,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.model()
        stochastic_rows("messages", self.messages, 2, 3)
        if self.links is not None and all(one == other for one, other in self.links):
            raise ValueError("links needs a pair of two different people")
        return self


def generate(run: Run, options: DiffusionOptions) -> Iterator[Batch]:
    """Yield posts, and signals if asked for, about `run.keys` topics in turn."""
    if options.habits:
        labels = np.array([-1.0, 0.0, 1.0])
        for columns, _ in generate_crowds(run, options.habits, labels, TOPICS, options.changing):
            yield Batch.of(kind="sentiment", **columns)
    else:
        yield from (batch for batch, _ in generate_with_regimes(run, options))


def generate_with_regimes(run: Run, options: DiffusionOptions) -> Iterator[tuple[Batch, Integers]]:
    """Each batch, with the regime at each of its events."""
    random, model = np.random.default_rng(run.seed), options.model()
    if not (keys := min(run.keys, run.events)):
        return
    if options.links:
        graph = graph_of(np.array(options.links))
    else:
        graph = random_graph(model.degrees, options.nodes, random)
    if keys * (len(graph.starts) - 1) > MOST_PEOPLE:
        raise InputError(f"keys times nodes can be {MOST_PEOPLE:,} at most; lower simulator.nodes")
    target = _Target(run, keys, options, random)
    crowds = Crowds(
        model,
        graph,
        target.now,
        random,
        redrawn=options.neighbors == "redrawn",
        sampling=options.sampling,
        thinning=options.thinning,
    )
    names = pa.array(key_names(TOPICS, keys), pa.string())
    bounds = stochastic_rows("messages", options.messages, 2, 3).cumsum(axis=1)[:, :2]
    for first in range(0, run.events, BATCH_EVENTS):
        events = np.arange(first, min(first + BATCH_EVENTS, run.events))
        topics, regimes = events % keys, target.regimes(events)
        posts = np.ones(len(events), np.bool_)
        if options.signal_every:
            posts = (events // keys + 1) % options.signal_every > 0
        sample = crowds.sample(topics[posts], regimes[posts], options.posts_per_sweep)
        misread = random.random(len(events)) >= options.signal_accuracy
        slips = misread * random.integers(1, model.regimes, len(events))
        values = (regimes + slips) % model.regimes + 1.0
        draws = random.random((len(sample.thetas), 1))
        values[posts] = (draws >= bounds[sample.infected.astype(np.int64)]).sum(axis=1) - 1
        columns = {"truth": _truths(sample.thetas.round(6), posts)}
        if not options.labels_only:
            columns["degree"] = _of_posts(sample.degrees, posts)
            if options.sampling != "uniform":
                columns["weight"] = _of_posts(sample.weights.round(6), posts)
        kinds = pa.DictionaryArray.from_arrays((~posts).astype(np.int32), ["sentiment", "signal"])
        times = run.times(first, len(events))
        yield (
            Batch.of(kind=kinds, key=names.take(topics), time=times, value=values, **columns),
            regimes,
        )


def _of_posts(values: Floats | Integers, posts: Flags) -> pa.Array:
    """A column that is null at the signals."""
    return pa.array(values).take(pa.array(posts.cumsum() - 1, mask=~posts))


def _truths(thetas: Floats, posts: Flags) -> pa.Array:
    offsets = np.append(0, posts.cumsum()).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, pa.array(thetas), mask=pa.array(~posts))


class _Target:
    """Each topic's regime, and the event at which it next changes."""

    def __init__(
        self, run: Run, keys: int, options: DiffusionOptions, random: np.random.Generator
    ) -> None:
        model, self._random = options.model(), random
        self._count, self._mean_stay = model.regimes, np.inf
        if options.time_scale:
            post_share = 1 - 1 / (options.signal_every or np.inf)
            rate = max(-model.generator[0, 0], 1e-100) * post_share / options.posts_per_sweep
            self._mean_stay = keys / min(rate, 1.0)
            self.now = random.integers(model.regimes, size=keys)
            self._change_at = random.exponential(self._mean_stay, keys)
        else:
            changes = changing_keys(keys, options.changing)
            self.now = np.resize(_SEED_REGIMES, keys)
            self._change_at = np.where(
                changes, run.events * random.uniform(1 / 3, 2 / 3, keys), np.inf
            )

    def regimes(self, events: Integers) -> Integers:
        keys = len(self.now)
        regimes: Integers = self.now[events % keys]
        for key in np.flatnonzero(self._change_at <= events[-1]).tolist():
            while self._change_at[key] <= events[-1]:
                self.now[key] += self._random.integers(1, self._count)
                self.now[key] %= self._count
                start = max(int(self._change_at[key]) - events[0], 0)
                regimes[start + (key - events[0] - start) % keys :: keys] = self.now[key]
                self._change_at[key] += self._mean_stay * self._random.exponential()
        return regimes


SIMULATOR = Simulator("sentiment", DiffusionOptions, generate, events=12_000, keys=4)
