"""Fair reputation for the keys whose ratings say what their authors had read."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from crowdshift.estimators.reputation import kernels
from crowdshift.estimators.reputation.flow import Flow, flow_settings
from crowdshift.estimators.reputation.kernels import CitingRatings, FlowSettings, FlowState
from crowdshift.estimators.social_learning import SocialLearningModel
from crowdshift.jit.decorators import Flags, Floats, Hashes, Integers
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.hashing import hash_texts
from crowdshift.streams.keys.records import KeyRecords, unpack_lists
from crowdshift.streams.monitors.base import Arrivals, Gauge, Reading
from crowdshift.streams.monitors.ratings.scales import nearest_levels
from crowdshift.streams.monitors.ratings.uncited import UncitedRatings

_BELIEFS = {
    "fair_belief": (kernels.FAIR, "The latest reader's belief, with each rating counted once."),
    "naive_belief": (kernels.NAIVE, "The latest reader's belief, with data incest left in."),
    "pooled_belief": (kernels.POOLED, "The belief from all ratings, given what each rater read."),
}
_BELIEF_GAUGES = {
    name: Gauge(f"crowdshift_{name}", text, ("state",)) for name, (_, text) in _BELIEFS.items()
}
_CAUSES = {"unknown": kernels.UNKNOWN, "repeated": kernels.REPEATED, "self": kernels.SELF}
ACHIEVABLE = Gauge("crowdshift_fair_achievable", "1 if the latest reader could remove all incest.")
UNACHIEVABLE = Gauge("crowdshift_unachievable_ratings", "Ratings whose authors could not.")
IGNORED = Gauge("crowdshift_ignored_seen_ids", "Ids in `seen` that were left out.", ("cause",))

Bounds = list[float]
"""A scale's low, high and levels."""


class Reputations:
    """The fair reputation of every key.

    A key gets a flow at its first rating that cites another. Until then only its latest ids are
    kept, in the saved columns `roots.*`.
    """

    def __init__(self, models: Mapping[int, SocialLearningModel]) -> None:
        self._models = models
        self._settings: dict[int, FlowSettings] = {}
        self._uncited = UncitedRatings()
        self._flows: dict[int, Flow] = {}
        self._scales: dict[int, Bounds] = {}
        self._has_flow = KeyRecords(np.bool_)

    def reserve(self, rows: int) -> None:
        self._has_flow.reserve(rows)

    def in_flows(self, batch: Batch, rows: Integers) -> Flags | None:
        """Which events, if any, come at or after their key's first with a non-empty `seen`."""
        if not (self._flows or batch.has("seen")):
            return None
        chosen: Flags = self._has_flow.array[rows]
        if batch.has("seen"):
            waiting = np.flatnonzero(~chosen)
            keys, places = np.unique(rows[waiting], return_inverse=True)
            cites = np.diff(batch.lists("seen")[0])[waiting] > 0
            starts = np.full(len(keys), len(rows))
            np.minimum.at(starts, places[cites], waiting[cites])
            chosen[waiting] = waiting >= starts[places]
        return chosen if chosen.any() else None

    def apply(
        self, arrivals: Arrivals, values: Floats, in_flows: Flags | None, scales: Floats
    ) -> None:
        """Take in a batch. `scales` has the key's scale at each event, if any is in a flow."""
        batch, rows, ids = arrivals.batch, arrivals.rows, arrivals.id_hashes
        if batch.has("id"):
            ids = hash_texts(batch.column("id")) if ids is None else ids
            uncited = ids != 0 if in_flows is None else (ids != 0) & ~in_flows
            if uncited.all():
                self._uncited.add(rows, ids, values)
            else:
                self._uncited.add(rows[uncited], ids[uncited], values[uncited])
        if in_flows is not None:
            order = np.flatnonzero(in_flows)
            order = order[np.argsort(rows[order], kind="stable")]
            self._follow(batch.take(order), rows[order], values[order], scales[order])

    def _follow(self, batch: Batch, rows: Integers, values: Floats, scales: Floats) -> None:
        """Apply events that are grouped by key, in runs of one key and scale."""
        bounds, seen = batch.lists("seen")
        ids, actions = hash_texts(batch.column("id")), nearest_levels(values, scales)
        ratings = CitingRatings(ids, actions, np.full(len(rows), -1), bounds, hash_texts(seen))
        breaks = (np.diff(rows) != 0) | (np.diff(scales, axis=0) != 0).any(axis=1)
        starts = np.append(0, 1 + np.flatnonzero(breaks))
        spans = pairwise([*starts.tolist(), len(rows)])
        for row, scale, span in zip(
            rows[starts].tolist(), scales[starts].tolist(), spans, strict=True
        ):
            if row not in self._flows:
                self._start(row, scale)
            elif scale != self._scales[row]:
                self._move(row, scale)
            self._flows[row].take(self._settings_for(scale), ratings, *span)

    def _start(self, row: int, scale: Bounds) -> None:
        settings, rows = self._settings_for(scale), np.array([row])
        self._adopt(row, Flow.start(settings), scale)
        _, ids, values = self._uncited.of(rows)
        self._uncited.drop(rows)
        self._flows[row].take(
            settings, _without_citations(ids, _levels(values, scale)), 0, len(ids)
        )

    def _adopt(self, row: int, flow: Flow, scale: Bounds) -> None:
        self._flows[row], self._scales[row], self._has_flow.array[row] = flow, scale, True

    def _move(self, row: int, scale: Bounds) -> None:
        low, high, levels = self._scales[row]
        mapping = _levels(np.linspace(low, high, int(levels)), scale)
        self._flows[row].relabel(self._settings_for(scale), mapping)
        self._scales[row] = scale

    def _settings_for(self, scale: Bounds) -> FlowSettings:
        if (levels := int(scale[2])) not in self._settings:
            self._settings[levels] = flow_settings(self._models[levels])
        return self._settings[levels]

    def describe(self, row: int) -> dict[str, Any]:
        if (flow := self._flows.get(row)) is None:
            return {}
        return {
            **{name: flow.belief(which).tolist() for name, (which, _) in _BELIEFS.items()},
            "achievable": not flow.count(kernels.LATEST_UNACHIEVABLE),
            "ratings_with_seen": flow.count(kernels.READERS),
            "unachievable_ratings": flow.count(kernels.UNACHIEVABLE),
            "ignored_seen_ids": {cause: flow.count(which) for cause, which in _CAUSES.items()},
        }

    def save(self, rows: Integers) -> dict[str, pa.Array]:
        """List columns with a row for each key. Those that no key needs are left out."""
        columns = {}
        bounds, ids, values = self._uncited.of(rows)
        if len(ids):
            columns["roots.id"] = pa.LargeListArray.from_arrays(bounds, ids)
            columns["roots.value"] = pa.LargeListArray.from_arrays(bounds, values.astype("f4"))
        followed = self._has_flow.array[rows]
        if chosen := rows[followed].tolist():
            parts = {"scale": [np.array(self._scales[row]) for row in chosen]}
            for name in FlowState._fields:
                parts[name] = [getattr(self._flows[row].memory, name).ravel() for row in chosen]
            for name, arrays in parts.items():
                sizes = np.zeros(len(rows) + 1, np.int64)
                sizes[1:][followed] = [len(array) for array in arrays]
                flat = np.concatenate(arrays)
                columns[f"flow.{name}"] = pa.LargeListArray.from_arrays(sizes.cumsum(), flat)
        return columns

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        if "roots.id" in saved.column_names:
            bounds, ids = unpack_lists(saved["roots.id"])
            values = unpack_lists(saved["roots.value"])[1].astype(np.float64)
            self._uncited.add(rows.repeat(np.diff(bounds)), ids, values)
        if "flow.scale" not in saved.column_names:
            return
        bounds, scales = unpack_lists(saved["flow.scale"])
        fields = [unpack_lists(saved[f"flow.{name}"]) for name in FlowState._fields]
        places = np.flatnonzero(np.diff(bounds)).tolist()
        for place, scale in zip(places, scales.reshape(-1, 3).tolist(), strict=True):
            blank = Flow.start(self._settings_for(scale)).memory
            memory = FlowState._make(
                flat[ends[place] : ends[place + 1]].reshape(-1, *like.shape[1:]).copy()
                for (ends, flat), like in zip(fields, blank, strict=True)
            )
            self._adopt(int(rows[place]), Flow(memory), scale)

    def drop(self, rows: Integers) -> None:
        self._uncited.drop(rows)
        for row in rows[self._has_flow.array[rows]].tolist():
            del self._flows[row], self._scales[row]
        self._has_flow.drop(rows)


def reputation_readings(state: Mapping[str, Any]) -> Iterator[Reading]:
    """The metrics of fair reputation, if a key's state line has it."""
    if "achievable" not in state:
        return
    for name, gauge in _BELIEF_GAUGES.items():
        for number, share in enumerate(state[name], start=1):
            yield Reading(gauge, share, (str(number),))
    yield Reading(ACHIEVABLE, float(state["achievable"]))
    yield Reading(UNACHIEVABLE, float(state["unachievable_ratings"]))
    for cause, count in state["ignored_seen_ids"].items():
        yield Reading(IGNORED, float(count), (cause,))


def _levels(values: Floats, scale: Bounds) -> Integers:
    return nearest_levels(values, np.tile(scale, (len(values), 1)))


def _without_citations(ids: Hashes, actions: Integers) -> CitingRatings:
    bounds = np.zeros(len(ids) + 1, np.int64)
    return CitingRatings(ids, actions, np.full(len(ids), -1), bounds, np.zeros(0, np.uint64))
