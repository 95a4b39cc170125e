"""Turns what the monitors did with a batch into the events that the keys' tracks take."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from crowdshift.estimators.incidents.track import TrackedEvents
from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import VALUE_END, join_segments
from crowdshift.streams.incidents.evidence import Focus
from crowdshift.streams.keys.sparse_records import SparseRecords
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.base import Arrivals, Monitor

TRACKED_FROM = 32
"""A key has a track from this event on, or from its first count or alarm."""
SOURCES = ("", *(name for name, monitor in MONITORS.items() if monitor.measures == "opinion"))
"""The monitors of opinions, by the number that a track stores. So a new one must come last."""
_LARGEST = 1e100
"""Squares of greater numbers could overflow."""


class Applied(NamedTuple):
    """One monitor's share of a batch: its events' indices, how it saw them, and its alarms."""

    monitor: Monitor
    indices: Integers
    arrivals: Arrivals
    alarms: Mapping[int, Alarm]


def tracked_events(
    batch: Batch, numbers: Integers, shares: Sequence[Applied], tracks: SparseRecords
) -> TrackedEvents:
    """Every event of a batch, of which those that were not applied have slot 0 and no opinion."""
    size = len(batch)
    tracked, flagged = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    amounts, sources, opinions = np.ones(size), np.zeros(size, np.int64), np.zeros(0)
    for monitor, indices, arrivals, alarms in shares:
        own = slice(None) if len(indices) == size else indices
        tracked[own] |= arrivals.counts >= TRACKED_FROM
        if alarms:
            flagged[list(alarms)] = True
        if monitor.measures == "opinion":
            opinions = opinions if len(opinions) else batch.numbers("value")
            sources[own] = SOURCES.index(monitor.name) * (
                monitor.among(arrivals.batch, monitor.kinds[:1]) & np.isfinite(opinions[own])
            )
        elif monitor.measures == "activity" and arrivals.tallies:
            counts = indices[arrivals.tallies[0].events]
            amounts[counts], tracked[counts] = arrivals.tallies[0].amounts[0], True
    slots = tracks.slots(numbers, chosen=tracked | flagged)
    no_focus = np.zeros(0), np.zeros(0)
    return TrackedEvents(slots, batch.times, amounts, sources, opinions, *no_focus, flagged)


def followed_opinions(events: TrackedEvents, tracks: SparseRecords) -> Floats:
    """Each event's opinion, or NaN if it has none of the kind that its key's track follows."""
    sources, slots = events.sources, events.slots
    followed = tracks.array["source"][slots].astype(np.int64)
    if len(new := np.flatnonzero((followed == 0) & (sources > 0) & (slots > 0))):
        _, first, owner = np.unique(slots[new], return_index=True, return_inverse=True)
        followed[new] = sources[new[first]][owner]
    own: Flags = (sources > 0) & ((followed == sources) | (slots == 0))
    return np.where(own, events.opinions, np.nan) if own.any() else np.full(len(own), np.nan)


def with_focuses(
    events: TrackedEvents,
    batch: Batch,
    numbers: Integers,
    shares: Sequence[Applied],
    focuses: Mapping[int, Focus],
) -> TrackedEvents:
    """The events with their parts in these focuses, which are given by key."""
    if not len(events.focus_weights):
        weights, totals = np.zeros((2, len(batch)))
        events = events._replace(focus_weights=weights, focus_totals=totals)
    chosen = np.flatnonzero(np.isin(numbers, list(focuses)) & (events.slots > 0))
    by_key = defaultdict(list)
    for index, number in zip(chosen.tolist(), numbers[chosen].tolist(), strict=True):
        by_key[number].append(index)
    for number, own in by_key.items():
        parts = _focus_parts(focuses[number], indices := np.array(own), batch, events, shares)
        events.focus_weights[indices], events.focus_totals[indices] = parts
    return events


def _focus_parts(
    focus: Focus, indices: Integers, batch: Batch, events: TrackedEvents, shares: Sequence[Applied]
) -> tuple[Floats, Floats]:
    """The weight and total in a focus of each of these events, which are of one key."""
    weights, totals = np.zeros(len(indices)), np.zeros(len(indices))
    share = next((share for share in shares if share.monitor.name == focus.monitor), None)
    if share and focus.segment:
        pair = join_segments({focus.segment.field: focus.segment.value})
        segments = batch.column("segments").take(indices)
        inside = pc.or_(
            pc.starts_with(segments, pair), pc.match_substring(segments, f"{VALUE_END}{pair}")
        )
        own = inside.fill_null(False).to_numpy(zero_copy_only=False)
        own &= events.sources[indices] == SOURCES.index(focus.monitor)
        weights[own], totals[own] = 1.0, events.opinions[indices[own]]
    elif share and share.arrivals.tallies:
        tally = share.arrivals.tallies[0]
        places = np.searchsorted(share.indices, indices).clip(max=len(share.indices) - 1)
        own = share.indices[places] == indices
        amounts = np.nan_to_num(tally.amounts[:, places[own]]).clip(-_LARGEST, _LARGEST)
        parts = np.arange(len(amounts))[:, None]
        columns = parts if tally.columns is None else tally.columns[:, places[own]]
        for sums, coefficients in ((weights, focus.weights), (totals, focus.totals)):
            # In a fixed order, so that the rounding does not depend on the batch's size.
            sums[own] = sum(np.array(coefficients[1:])[columns] * amounts, coefficients[0])
    return weights, totals
