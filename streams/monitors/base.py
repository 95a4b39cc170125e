"""The contract between the engine and a monitor.

The engine names keys, counts their events, drops duplicates and gives alarms their ids. A monitor
sees a key as a row number. Its state may depend only on that key's own events, in order: never on
where batches are cut, on other keys, on the row number, or on a clock.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Flags, Floats, Hashes, Integers
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.charts import Curve, Distributions, Featured, Mean, Tally
from crowdshift.streams.monitors.tuning import Options, Tuning

NO_DEADLINE = int(np.iinfo(np.int64).max)
"""The silence deadline of a key that cannot fall silent."""


@dataclass(frozen=True)
class Arrivals:
    """Accepted events, with an entry for each event in every array."""

    batch: Batch
    rows: Integers
    counts: Integers
    """The event's place among its key's events, from 1."""
    key_hashes: Callable[[], Hashes]
    """With `counts`, the only seed for random draws. Few monitors need it, and it takes time."""
    tallies: list[Tally] | None = None
    """If given, `apply` appends one tally, of the events of its own kinds."""
    id_hashes: Hashes | None = None
    """The `hash_texts` of the events' ids, if the engine has them at hand."""


@dataclass(frozen=True)
class Finding:
    """A change, noticed at event `index` of the arrivals. An event raises at most one."""

    index: int
    change_time: int
    before: float
    after: float
    summary: str
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of the alarm, as plain JSON data."""


@dataclass(frozen=True)
class Refusal:
    """Why event `index` of a batch cannot be used."""

    index: int
    reason: str
    message: str


class Gauge(NamedTuple):
    """A metric with a series for each shown key. `monitor` and `key` come before `labels`."""

    name: str
    help: str
    labels: tuple[str, ...] = ()


class Reading(NamedTuple):
    """The present value of one series of a gauge, with a value for each of the gauge's labels."""

    gauge: Gauge
    value: float
    labels: tuple[str, ...] = ()


TRACKING_ERROR = Gauge(
    "crowdshift_tracking_error",
    "Recent mean square error of the estimate, against the truth or the next observation.",
    ("against",),
)
ESTIMATE = Gauge(
    "crowdshift_estimate",
    "The running estimate. Ratings: expected quality. Sentiment: mean of recent labels. "
    "Volume: usual activity a day. Graph: mean degree. Game: share of the commonest joint action. "
    "Sensors: length of the vector.",
)
TRUTH = Gauge("crowdshift_truth", "The true value of crowdshift_estimate, if events carry one.")
EVIDENCE = Gauge("crowdshift_evidence", "Evidence of a change, as a share of the alarm threshold.")


@dataclass(frozen=True)
class Fitted:
    """What `fit` learnt: the monitor's options as plain data, and remarks for the user."""

    options: Mapping[str, Any]
    notes: Sequence[str] = ()


class Monitor(ABC):
    """The state of all keys for some kinds of event, and the alarms that it raises.

    The engine calls `screen`, `reserve` and `apply` for each batch. It reads a key with `describe`
    and `readings`, and checkpoints with `save` and `restore`.
    """

    name: ClassVar[str]
    kinds: ClassVar[tuple[str, ...]]
    """The kinds of event that it takes."""
    options_model: ClassVar[type[Options]]
    """Its table in the configuration file. Every option has a default."""
    state_version: ClassVar[int]
    """Raised whenever `save` changes; `restore` then migrates each earlier version."""
    headline: ClassVar[str] = "Estimate"
    """What an alarm's `before` and `after` measure, in a user's words."""
    measures: ClassVar[Literal["opinion", "activity", "quantity"]] = "quantity"
    """What that is. An opinion is the `value` of its first kind of event, and more is better."""
    noun: ClassVar[str] = "events"
    """What people call its events."""
    sums: ClassVar[int] = 1
    """How many sums its tallies add to."""
    copies_quickly: ClassVar[bool] = False
    """Whether its state is a few large arrays, which `deepcopy` copies sooner than `save`."""
    alarms_only: bool = False
    """Set where no state will be read or saved. It may then skip what no alarm depends on."""
    follows_others: bool = False
    """Whether it is also handed, in order among its own, every event that another monitor applied.

    Those are not screened by it, and it may read only their `kind` and `time`. In its
    history, each of them adds 1 to the first sum.
    """

    @abstractmethod
    def __init__(self, tuning: Tuning, options: Any) -> None:
        """Start with no keys. Raise `InputError` for settings that contradict each other."""

    def retuned(self, tuning: Tuning, options: Any) -> Self:
        """A view of the same keys' state, with another `false_alarm_every` or `least_effect`.

        It serves the keys of one rule for one call, so it must be quick to make. A monitor that
        reads either setting must override it.
        """
        return self

    def screen(self, batch: Batch) -> list[Refusal]:
        """Refuse events, at most once each, by their own fields and the settings, not by state."""
        return []

    def among(self, batch: Batch, kinds: Collection[str]) -> Flags:
        """Which of the events that it has been handed are of these kinds."""
        if len(self.kinds) == 1 and not self.follows_others:
            return np.full(len(batch), self.kinds[0] in kinds)
        return batch.among("kind", kinds)

    @abstractmethod
    def reserve(self, rows: int) -> None:
        """Make sure that rows 0 to `rows` - 1 exist. New ones hold a fresh key."""

    @abstractmethod
    def apply(self, arrivals: Arrivals) -> list[Finding]:
        """Update state with every event, in order. Never raises for an event that was screened."""

    def silence_deadlines(self, rows: Integers) -> Integers:
        """The event time, in µs, at which each key will have been silent past its limit.

        It is `NO_DEADLINE` if too little is known, or this silence has been reported. Changes
        nothing.
        """
        return np.full(len(rows), NO_DEADLINE, np.int64)

    def report_silence(self, row: int, time: int) -> Finding | None:
        """The finding of a key's silence, with index 0, if its deadline is `time` or earlier.

        The silence is marked as reported, so it does not alarm again when the key's events resume.
        """
        return None

    def skip(self, rows: Integers, start: int, end: int) -> None:  # noqa: B027
        """Learn nothing from these keys' lack of events in a time, in µs, when none could come.

        It is told once of each such time, in the order of the log. Deadlines stay as they were.
        """

    @abstractmethod
    def describe(self, row: int) -> dict[str, Any]:
        """The monitor's part of a state line: plain JSON data, without NaN. Changes nothing."""

    @abstractmethod
    def readings(self, row: int) -> Iterable[Reading]:
        """A key's current metrics, few and bounded in number. Changes nothing."""

    def estimate(self, row: int) -> float | None:
        """The key's headline number now."""
        return next((found.value for found in self.readings(row) if found.gauge == ESTIMATE), None)

    def curve(self, row: int, events: Floats, sums: Floats, alarm: Alarm | None) -> Curve:
        """A key's past in the units of `alarm`, from each point's events and `sums[n]`."""
        return Curve(self.headline, Mean(sums[0], events))

    def span(self, alarm: Alarm) -> float:
        """The width of the scale on which an alarm's before and after are small or large."""
        return max(abs(alarm.before), abs(alarm.after))

    def featured(self, alarm: Alarm) -> Featured | None:
        """Numbers to show in place of an alarm's before and after, where those would mislead."""
        return None

    def distributions(self, alarm: Alarm) -> Distributions | None:
        """The shares before and after, read from the alarm alone, which may be an old release's."""
        return None

    @abstractmethod
    def save(self, rows: Integers) -> pa.Table:
        """A copy of the whole state of these keys, with a table row for each."""

    @abstractmethod
    def restore(self, rows: Integers, saved: pa.Table, version: int) -> None:
        """Put saved keys into fresh rows, which need not be the ones they were saved from."""

    @abstractmethod
    def drop(self, rows: Integers) -> None:
        """Make these rows fresh."""

    def state_settings(self) -> dict[str, Any]:
        """Settings, as JSON data, that give saved state its meaning and so may not change."""
        return {}

    @classmethod
    def fit(cls, history: Batch, tuning: Tuning, options: Any) -> Fitted | None:
        """Learn options from screened events in time order; None if there is no model to learn.

        Raises `InputError` if the history is too short to learn from.
        """
        return None


def refuse(faulty: Flags, reason: str, message: str) -> list[Refusal]:
    """The same refusal for each flagged event."""
    return [Refusal(index, reason, message) for index in faulty.nonzero()[0].tolist()]


def refuse_first(faults: Mapping[str, Flags]) -> list[Refusal]:
    """Refuse each flagged event as a bad value, with the first message that flags it."""
    refusals: list[Refusal] = []
    earlier: Flags | np.bool_ = np.False_
    for message, faulty in faults.items():
        refusals += refuse(faulty & ~earlier, "bad_value", message)
        earlier = earlier | faulty
    return refusals


def rounded(numbers: Any) -> Any:
    """A number or an array as plain data, to the six digits that `fit` writes."""
    return [rounded(part) for part in numbers] if np.ndim(numbers) else float(f"{numbers:.6g}")
