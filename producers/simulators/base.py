"""The contract of a simulator."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.times import SECOND, parse_time

START = parse_time("2026-01-01T00:00:00Z")
BATCH_EVENTS = 65_536


@dataclass(frozen=True)
class Run:
    """The seed and size of a simulation: exactly `events` events, shared among `keys` keys.

    Equal runs give equal events.
    """

    seed: int
    events: int
    keys: int

    def times(self, first: int, count: int) -> Integers:
        """Times for `count` events from number `first`: one a second, so that no two tie."""
        return START + SECOND * np.arange(first, first + count, dtype=np.int64)


@dataclass(frozen=True)
class Simulator:
    """A generator of one monitor's events, with its options and its default size.

    `generate(run, options)` yields batches of about BATCH_EVENTS at most, in time order.
    """

    name: str
    """The name of the monitor that it feeds."""
    options_model: type[Options]
    generate: Callable[[Run, Any], Iterator[Batch]]
    events: int
    keys: int
    """The default run, which the demo plays too. With no configuration it shows a true alarm."""


def key_names(names: Sequence[str], count: int) -> list[str]:
    """Readable keys, numbered once the names run out.

    >>> key_names(["kettle", "toaster"], 3)
    ['kettle', 'toaster', 'kettle-2']
    """
    laps = (divmod(index, len(names)) for index in range(count))
    return [f"{names[place]}-{lap + 1}" if lap else names[place] for lap, place in laps]


def changing_keys(count: int, share: float) -> Flags:
    """Which keys change: spread evenly among the steady ones, starting with the first.

    >>> changing_keys(4, 0.5).tolist()
    [True, False, True, False]
    """
    changes: Flags = np.diff(np.ceil(np.arange(count + 1) * share - 1e-9)) > 0
    return changes
