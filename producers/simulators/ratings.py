"""Social-learning raters of products, some of which change in quality unannounced."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, model_validator

from crowdshift.estimators.reputation import HISTORY
from crowdshift.estimators.reputation.sampling import ReadingRaters, draw_reading
from crowdshift.estimators.social_learning import PatientRaters, Raters, delayed_herding, qualities
from crowdshift.estimators.social_learning.ratings import USUAL_INDEPENDENT, usual_model
from crowdshift.jit.decorators import Integers
from crowdshift.producers.simulators.base import (
    BATCH_EVENTS,
    Run,
    Simulator,
    changing_keys,
    key_names,
)
from crowdshift.producers.simulators.habits import HabitOptions, generate_crowds
from crowdshift.producers.simulators.reviews import generate_reviews
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import STARS
from crowdshift.streams.monitors.tuning import Options, ScaleSetting

PRODUCTS = (
    "kettle",
    "toaster",
    "headphones",
    "backpack",
    "desk-lamp",
    "blender",
    "keyboard",
    "tent",
    "thermostat",
    "bike-lock",
    "coffee-grinder",
    "umbrella",
)
# States of the usual model, before and after. Products take these in turn: most changes are falls.
_CHANGES = np.array([(3, 1), (4, 1), (1, 3), (3, 0)])
_STEADY = np.array([3, 4, 3, 1])


class RatersOptions(Options):
    """The ratings simulator's options: the scale, how quality changes, and what raters read."""

    scale: ScaleSetting = STARS
    independent: float = Field(USUAL_INDEPENDENT, ge=0, le=1)
    """The share of raters who ignore earlier ratings."""
    changing: float = Field(0.5, ge=0, le=1)
    """The share of products that change once, in the middle third of the run."""
    change_every: float | None = Field(None, ge=1)
    """Instead, draw each product's quality anew once in this many of its ratings on average."""
    reads: int = Field(0, ge=0, lt=HISTORY)
    """If not 0, a rater reads only this many earlier ratings, and lists them in `seen`."""
    reads_among: int = Field(10, ge=1, lt=HISTORY)
    """They are drawn from this many of the product's latest, or from `reads` if that is more."""
    discount: float | None = Field(None, ge=0, le=0.999)
    """If given, social raters delay herding, for a group whose costs have this discount."""
    habits: HabitOptions | None = None
    """If given, raters have these habits in place of social learning."""
    reviews: bool = False
    """Instead, write a month of app reviews, with text and segments."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reads and self.discount is not None:
            raise ValueError("give reads or discount: raters who delay herding read every rating")
        if self.habits and (self.reads or self.change_every or self.discount is not None):
            raise ValueError("raters with habits take no reads, change_every or discount")
        if self.reviews and self.model_fields_set - {"reviews", "changing"}:
            raise ValueError("reviews take no other option than changing")
        return self


def generate(run: Run, options: RatersOptions) -> Iterator[Batch]:
    """Yield ratings of `run.keys` products in turn. `truth` is the product's quality."""
    if options.reviews:
        yield from generate_reviews(run, options.changing)
        return
    scale = options.scale
    # Stars need no label, which keeps the default output short.
    label = {} if scale == STARS else {"scale": str(scale)}
    if options.habits:
        values = scale.values.round(12)
        for columns, truth in generate_crowds(
            run, options.habits, values, PRODUCTS, options.changing
        ):
            yield Batch.of(kind="rating", truth=truth.round(6), **label, **columns)
        return
    random = np.random.default_rng(run.seed)
    # The herding policy is solved for a quality that never changes.
    expected_change = options.change_every or (None if options.discount is None else np.inf)
    model = usual_model(scale.levels, options.independent, expected_change)
    raters = (
        Raters(model, run.keys)
        if options.discount is None
        else PatientRaters(delayed_herding(model, options.discount), run.keys)
    )
    readers, truths = ReadingRaters(model), qualities(model, scale.values)
    names = pa.array(key_names(PRODUCTS, min(run.keys, run.events)), pa.string())
    schedule = (
        _RandomQualities(run, model.states, options.change_every, random)
        if options.change_every
        else _OneChange(run, options.changing, random)
    )
    for first in range(0, run.events, BATCH_EVENTS):
        events = np.arange(first, min(first + BATCH_EVENTS, run.events))
        products, states = events % run.keys, schedule.states(events)
        if options.reads:
            numbers = events // run.keys + 1
            actions, flow = _read_and_act(readers, options, products, numbers, states, random)
        else:
            actions, flow = raters.act(states, random, products), {}
        yield Batch.of(
            kind="rating",
            key=names.take(products),
            time=run.times(first, len(events)),
            value=scale.values.round(12)[actions],
            truth=truths.round(6)[states],
            **label,
            **flow,
        )


def _read_and_act(
    readers: ReadingRaters,
    options: RatersOptions,
    products: Integers,
    numbers: Integers,
    states: Integers,
    random: np.random.Generator,
) -> tuple[Integers, dict[str, Any]]:
    """Actions, and the columns `id` and `seen`. An id is the rating's number in its product."""
    order = np.argsort(products, kind="stable")
    among = max(options.reads, options.reads_among)
    bounds, seen = draw_reading(numbers[order], options.reads, among, random)
    actions = readers.act(states[order], random, products[order], bounds, seen)
    lists = pa.ListArray.from_arrays(bounds.astype(np.int32), pa.array(seen).cast(pa.string()))
    back = np.argsort(order)
    return actions[back], {"id": pa.array(numbers).cast(pa.string()), "seen": lists.take(back)}


class _OneChange:
    """Some products change once, and the others never."""

    def __init__(self, run: Run, changing: float, random: np.random.Generator) -> None:
        changes = changing_keys(run.keys, changing)
        turn: Integers = np.cumsum(changes) - changes
        steady = _STEADY[(np.arange(run.keys) - turn) % len(_STEADY)]
        self._states = np.where(changes, _CHANGES[turn % len(_CHANGES)].T, steady)
        self._change_at = run.events * random.uniform(1 / 3, 2 / 3, run.keys)

    def states(self, events: Integers) -> Integers:
        products = events % len(self._change_at)
        before, after = self._states[:, products]
        states: Integers = np.where(events >= self._change_at[products], after, before)
        return states


class _RandomQualities:
    """The very process that the raters believe in, and that `crowdshift fit` assumes."""

    def __init__(
        self, run: Run, states: int, change_every: float, random: np.random.Generator
    ) -> None:
        self._count, self._change_every, self._random = states, change_every, random
        self._current = random.integers(states, size=run.keys)

    def states(self, events: Integers) -> Integers:
        keys = len(self._current)
        states = np.empty(len(events), np.int64)
        start = 0
        redrawn = self._random.random(len(events)) * self._change_every < 1
        for index in np.flatnonzero(redrawn).tolist():
            states[start:index] = self._current[events[start:index] % keys]
            self._current[events[index] % keys] = self._random.integers(self._count)
            start = index
        states[start:] = self._current[events[start:] % keys]
        return states


SIMULATOR = Simulator("ratings", RatersOptions, generate, events=6_000, keys=8)
