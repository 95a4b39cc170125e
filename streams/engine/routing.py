"""Finds each event's monitor and key, and rejects the events that can have none."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.engine.keyed_monitor import KeyedMonitor
from crowdshift.streams.engine.outcome import Outcome
from crowdshift.streams.errors import quote
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.directory import ABSENT, TOO_MANY_KEYS, Directory
from crowdshift.streams.limits import Limits
from crowdshift.streams.monitors.base import Monitor
from crowdshift.streams.times import DAY, format_time


class Routing(NamedTuple):
    """Where the events of a batch go. Every array has an entry for each event."""

    owned: dict[str, Flags]
    """By monitor: the accepted events of its own kinds."""
    accepted: Flags
    """Neither rejected nor, so far, found to be a duplicate."""
    key_numbers: Integers
    """In the directory."""
    late: Flags


def route(
    batch: Batch,
    monitors: Mapping[str, KeyedMonitor],
    directory: Directory,
    limits: Limits | None,
    outcome: Outcome,
) -> Routing:
    """Where a batch's events go. Those that are rejected are recorded in `outcome`."""
    owned, accepted = _screen(batch, monitors, outcome)
    key_numbers, late = directory.admit(batch.column("key"), batch.times, accepted, limits)
    if limits and key_numbers.min() < ABSENT:
        _reject_past_limits(batch, key_numbers, limits, outcome)
        accepted = key_numbers >= 0
        owned = {name: own & accepted for name, own in owned.items()}
    return Routing(owned, accepted, key_numbers, late)


def _screen(
    batch: Batch, monitors: Mapping[str, KeyedMonitor], outcome: Outcome
) -> tuple[dict[str, Flags], Flags]:
    """The events that each monitor accepts as its own, and those that any does."""
    codes, kinds = batch.codes("kind")
    owned, unclaimed = {}, set(kinds)
    accepted = np.zeros(len(batch), np.bool_)
    for name, keyed in monitors.items():
        if not unclaimed.isdisjoint(keyed.monitor.kinds):
            unclaimed.difference_update(keyed.monitor.kinds)
            own = np.array([kind in keyed.monitor.kinds for kind in kinds]).take(codes)
            screened(keyed.monitor, batch, own, outcome)
            owned[name] = own
            accepted |= own
    if unclaimed:
        for index in np.flatnonzero(np.array([k in unclaimed for k in kinds])[codes]).tolist():
            message = f"no monitor takes events of kind {quote(kinds[codes[index]])}"
            outcome.reject(batch, index, "bad_kind", message)
    return owned, accepted


def screened(monitor: Monitor, batch: Batch, chosen: Flags, outcome: Outcome) -> Batch:
    """The events flagged in `chosen` that a monitor accepts.

    The others are unflagged in `chosen`, and recorded in `outcome` as rejections.
    """
    events = batch.filter(chosen)
    refusals = monitor.screen(events) if len(events) else []
    if not refusals:
        return events
    indices = np.flatnonzero(chosen)
    for refusal in sorted(refusals, key=lambda refusal: refusal.index):
        chosen[indices[refusal.index]] = False
        outcome.reject(batch, int(indices[refusal.index]), refusal.reason, refusal.message)
    return batch.filter(chosen)


def _reject_past_limits(
    batch: Batch, key_numbers: Integers, limits: Limits, outcome: Outcome
) -> None:
    indices = np.flatnonzero(key_numbers < ABSENT)
    keys, times = batch.column("key").take(indices).to_pylist(), batch.times
    for index, key in zip(indices.tolist(), keys, strict=True):
        if key_numbers[index] == TOO_MANY_KEYS:
            message = f"key: {quote(key)} is new, and there is no room for more; raise --max-keys"
            outcome.reject(batch, index, "too_many_keys", message)
        else:
            message = (
                f"time: {format_time(times[index])} is over {limits.longest_lead / DAY:g} days "
                f"past both the clock and the latest event of {quote(key)}; "
                "if it is right, raise --future-days"
            )
            outcome.reject(batch, index, "future_time", message)
