"""Steady crowds with ordinary habits, as ratings or posts. Some may be hit by a bomb."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import Field

from crowdshift.jit.decorators import Flags, Floats, Integers, kernel
from crowdshift.producers.simulators.base import BATCH_EVENTS, START, Run, changing_keys, key_names
from crowdshift.streams.errors import InputError
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.times import DAY

_APP_STARS = (0.12, 0.05, 0.08, 0.15, 0.60)
_SATURDAY = 2  # 1 January 1970 was a Thursday.


class HabitOptions(Options):
    """A crowd's habits. Moves of the mean are in the units of its values, such as stars."""

    per_day: float = Field(200, gt=0, le=1e9)
    """Each key's events a day, at random times."""
    shares: tuple[float, ...] | None = None
    """The usual share of each level. By default those of a well-liked app."""
    copying: float = Field(0, ge=0, lt=1)
    copy_span: int = Field(5, ge=1, le=1_000)
    """That share of people repeat one of this many latest events."""
    daily_swing: float = Field(0, ge=0)
    """From the mean at the day's worst hour to that at its best."""
    weekend_shift: float = 0
    wander: float = Field(0, ge=0)
    wander_days: float = Field(1, gt=0)
    """The mean strays by that standard deviation, and forgets its place in this many days."""
    repeaters: float = Field(0, ge=0, le=1)
    repeats: int = Field(20, ge=2, le=10_000)
    """That share of people give the lowest value this many times, among the others' events."""
    bomb: float = Field(0.35, ge=0, le=1)
    """In a key that changes, the share of events that become the lowest from then on."""


class Crowd(NamedTuple):
    """One key's events."""

    times: Integers
    levels: Integers
    users: Integers
    truths: Floats
    """The mean level without habits."""


def draw_crowd(
    random: np.random.Generator, options: HabitOptions, values: Floats, events: int, bomb_at: int
) -> Crowd:
    """Draw `events` events whose levels stand for `values`, with a bomb from event `bomb_at`."""
    shares = _usual_shares(options, len(values))
    gaps = random.exponential(1 / options.per_day, events)
    days = START / DAY + gaps.cumsum()
    shifts = options.daily_swing / 2 * np.sin(2 * np.pi * (days + random.random()))
    shifts += options.weekend_shift * ((np.floor(days) - _SATURDAY) % 7 < 2)
    if options.wander:
        kept = np.exp(-gaps / options.wander_days)
        shifts += options.wander * _autoregression(kept, random.normal(size=events + 1))
    levels = _draw_tilted(random, shares, shifts / (values[1] - values[0]))
    if options.copying:
        lags = random.integers(1, options.copy_span + 1, events)
        _copy(levels, random.random(events) < options.copying, lags)
    users = np.arange(events)
    for first in np.flatnonzero(random.random(events) < options.repeaters):
        turns = first + np.cumsum(random.geometric(0.5, options.repeats)) - 1
        levels[turns[turns < events]], users[turns[turns < events]] = 0, -1 - first
    bombed = np.arange(events) >= bomb_at
    levels[bombed & (random.random(events) < options.bomb)] = 0
    truths = shares @ np.arange(len(shares)) * (1 - options.bomb * bombed)
    return Crowd((days * DAY).astype(np.int64), levels, users, truths)


def generate_crowds(
    run: Run, options: HabitOptions, values: Floats, names: Sequence[str], changing: float
) -> Iterator[tuple[dict[str, Any], Floats]]:
    """Yield the columns `key`, `time`, `value` and `user` of each batch, and its true means.

    The share `changing` of keys is bombed from some time in the last third of the run.
    """
    random, crowds = np.random.default_rng(run.seed), []
    keys = pa.array(key_names(names, min(run.keys, run.events)), pa.string())
    for key, changes in enumerate(changing_keys(len(keys), changing)):
        events = len(range(key, run.events, run.keys))
        bomb_at = int(events * random.uniform(2 / 3, 5 / 6)) if changes else events
        crowds.append(draw_crowd(random, options, values, events, bomb_at))
    if not crowds:
        return
    owners = np.repeat(np.arange(len(crowds)), [len(crowd.times) for crowd in crowds])
    times, levels, users, truths = map(np.concatenate, zip(*crowds, strict=True))
    order = np.argsort(times, kind="stable")
    for first in range(0, len(order), BATCH_EVENTS):
        chosen = order[first : first + BATCH_EVENTS]
        named = {"user": pa.array(users[chosen]).cast(pa.string())} if options.repeaters else {}
        columns = {"key": keys.take(owners[chosen]), "time": times[chosen], **named}
        truth = np.interp(truths[chosen], np.arange(len(values)), values)
        yield {"value": values[levels[chosen]], **columns}, truth


def _usual_shares(options: HabitOptions, levels: int) -> Floats:
    if options.shares is None:
        shares = np.interp(np.linspace(0, 4, levels), np.arange(5), _APP_STARS)
    else:
        shares = np.array(options.shares)
        if len(shares) != levels or shares.min() < 0 or np.count_nonzero(shares) < 2:
            raise InputError(f"habits.shares needs {levels} shares, at least two of them above 0")
    normalised: Floats = shares / shares.sum()
    return normalised


def _draw_tilted(random: np.random.Generator, shares: Floats, shifts: Floats) -> Integers:
    """Draw from the shares times e^(θ level), with the θ that moves the mean by each shift."""
    levels = np.arange(len(shares))
    tilts = np.linspace(-12, 12, 801) / len(shares)
    table = shares * np.exp(np.outer(tilts, levels))
    table /= table.sum(axis=1, keepdims=True)
    rows = np.rint(np.interp(shares @ levels + shifts, table @ levels, np.arange(len(tilts))))
    below = table.cumsum(axis=1)[rows.astype(np.int64), :-1]
    drawn: Integers = (random.random((len(shifts), 1)) >= below).sum(axis=1)
    return drawn


@kernel
def _autoregression(kept: Floats, noise: Floats) -> Floats:
    """x ← kept · x + √(1 − kept²) · noise, which has variance 1 throughout."""
    path, level = np.empty(len(kept)), noise[-1]
    for event in range(len(kept)):
        level = kept[event] * level + (1.0 - kept[event] ** 2) ** 0.5 * noise[event]
        path[event] = level
    return path


@kernel
def _copy(levels: Integers, copies: Flags, lags: Integers) -> None:
    for event in range(len(levels)):
        if copies[event] and lags[event] <= event:
            levels[event] = levels[event - lags[event]]
