"""Alarms from the default detector, on keys whose scale may move."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import (
    Design,
    baseline,
    evidence_share,
    new_report,
    observe,
    relevel,
)
from crowdshift.estimators.social_learning import SocialLearningModel
from crowdshift.estimators.social_learning.kernels import ModelArrays, Workspace, chance_independent
from crowdshift.jit.decorators import (
    Flags,
    Floats,
    Integers,
    Records,
    allocating_kernel,
    bare_kernel,
    inline_kernel,
    inner_kernel,
)
from crowdshift.jit.prefetch import AHEAD, prefetch
from crowdshift.streams.events.scale import MOST_LEVELS, Scale
from crowdshift.streams.keys.hashing import mix
from crowdshift.streams.keys.records import columns_of
from crowdshift.streams.monitors.ratings.detectors import CAPACITIES, Detectors
from crowdshift.streams.monitors.ratings.rule import Change, Rule
from crowdshift.streams.monitors.ratings.scales import (
    ACCEPTED,
    CHOICES,
    choose_scale,
    nearest_level,
    scale_rows,
    value_bits,
)
from crowdshift.streams.monitors.ratings.tracking import (
    Key,
    Ratings,
    Tracker,
    expected_quality,
    restart_mean,
    start_key,
    track,
)


class _Shelf(NamedTuple):
    """Models that differ only in their number of levels, with their matrices stacked."""

    stacked: ModelArrays
    signal_bounds: Integers
    action_bounds: Integers
    """The model for n levels has the rows from bounds[n] to bounds[n + 1]."""


class _Scales(NamedTuple):
    codes: Integers
    table: Floats
    """The rows of CHOICES, then those that `codes` refer to."""
    accepted: Integers


class DetectorRule(Rule):
    def __init__(
        self,
        design: Design,
        tracker: Tracker,
        models: Mapping[int, SocialLearningModel],
        discount_herds: bool,
    ) -> None:
        self._detectors = Detectors()
        self._design, self._tracker, self._discount_herds = design, tracker, discount_herds
        self._report = new_report(MOST_LEVELS)
        self._shelf = _shelve(models)
        self._work = models[max(models)].workspace()
        self._honest = np.empty(len(self._work.leads_there))
        self._choices = scale_rows(CHOICES)

    def run(
        self, keys: Records, ratings: Ratings, codes: Integers, scales: list[Scale]
    ) -> Iterator[Change]:
        choices = np.vstack([self._choices, scale_rows(scales)]) if scales else self._choices
        table = _Scales(codes, choices, ACCEPTED)
        detectors, rows = self._detectors, ratings.rows
        detectors.homes.reserve(len(keys))
        detectors.settle(rows[ratings.counts == 1], 0)
        homes = detectors.homes.array
        # A key's events wait from the one that needs a larger record, and so keep their order.
        waiting = np.ones(len(rows), np.bool_)
        for pool in range(len(CAPACITIES)):
            if pool:
                if not waiting.any():
                    return
                wanting = rows[waiting][homes["wanted_pool"][rows[waiting]] == pool]
                if not len(wanting):
                    continue
                detectors.settle(np.unique(wanting[homes["pool"][wanting] != pool]), pool)
            yield from self._run_pool(pool, keys, ratings, table, waiting)

    def _run_pool(
        self, pool: int, keys: Records, ratings: Ratings, scales: _Scales, waiting: Flags
    ) -> Iterator[Change]:
        state = keys, self._detectors.homes.array, pool, self._detectors.pools[pool].array
        fixed = self._design, self._tracker, self._shelf, self._work, self._honest, self._report
        arguments, event = (*state, ratings, scales, waiting, *fixed, self._discount_herds), -1
        while (event := _run(*arguments, event + 1)) >= 0:
            report, levels = self._report[0], keys[ratings.rows[event]]["levels"]
            before, after = report["before"][:levels].copy(), report["after"][:levels].copy()
            yield Change(event, int(report["changed_at_us"]), before, after)

    def evidence(self, keys: Records, row: int) -> float:
        place, pool, _ = self._detectors.homes.array[row].item()
        return evidence_share(self._design, self._detectors.pools[pool].array, place)

    def save(self, rows: Integers) -> dict[str, pa.ChunkedArray]:
        return columns_of(self._detectors.save(rows))

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        self._detectors.homes.reserve(int(rows.max()) + 1)
        self._detectors.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        self._detectors.drop(rows)


def _shelve(models: Mapping[int, SocialLearningModel]) -> _Shelf:
    arrays = [models[levels].arrays for levels in sorted(models)]
    stacked = arrays[0]._replace(
        signals=np.vstack([model.signals for model in arrays]),
        costs=np.vstack([model.costs for model in arrays]),
        own_actions=np.vstack([model.own_actions for model in arrays]),
        rivals=max(model.rivals for model in arrays),
    )
    sizes = np.zeros((2, MOST_LEVELS + 2), np.int64)
    for levels, model in models.items():
        sizes[:, levels + 1] = model.signals.shape[1], levels
    return _Shelf(stacked, *sizes.cumsum(axis=1))


@inline_kernel
def _take_down(shelf: _Shelf, levels: int) -> ModelArrays:
    stacked, first, last = (
        shelf.stacked,
        shelf.action_bounds[levels],
        shelf.action_bounds[levels + 1],
    )
    return ModelArrays(
        stacked.transition,
        stacked.signals[shelf.signal_bounds[levels] : shelf.signal_bounds[levels + 1]],
        stacked.costs[first:last],
        stacked.own_actions[first:last],
        stacked.independent,
        stacked.rivals,
    )


@bare_kernel
def _run(
    keys: Records,
    homes: Records,
    pool: int,
    detectors: Records,
    ratings: Ratings,
    scales: _Scales,
    waiting: Flags,
    design: Design,
    tracker: Tracker,
    shelf: _Shelf,
    work: Workspace,
    honest: Floats,
    report: Records,
    discount_herds: bool,
    first: int,
) -> int:
    """Apply this pool's waiting ratings from `first` on. Return one that alarms, or -1."""
    model, last = _take_down(shelf, 0), len(ratings.rows) - 1
    for event in range(first, last + 1):
        prefetch(homes, ratings.rows[min(event + AHEAD, last)])
        soon = ratings.rows[min(event + AHEAD // 2, last)]
        prefetch(keys, soon)
        prefetch(detectors, homes[soon]["place"])
        row, value = ratings.rows[event], ratings.values[event]
        if not waiting[event] or homes[row]["wanted_pool"] != pool:
            continue
        key, place = keys[row], int(np.int64(homes[row]["place"]))
        key["seen_values"] |= value_bits(value)
        code = scales.codes[event]
        if code >= 0 or not (key["scale_is_stated"] and key["low"] <= value <= key["high"]):
            if code >= 0:
                choice = len(scales.accepted) + code
            else:
                choice = choose_scale(scales.accepted, key["seen_values"])
            low, high = scales.table[choice, 0], scales.table[choice, 1]
            levels = int(scales.table[choice, 2])
            if levels > CAPACITIES[pool]:
                while levels > CAPACITIES[homes[row]["wanted_pool"]]:
                    homes[row]["wanted_pool"] += 1
                continue
            key["scale_is_stated"] = code >= 0
            if key["levels"] == 0:
                start_key(key, tracker, low, high, levels)
            elif key["levels"] != levels or key["low"] != low or key["high"] != high:
                _move(key, detectors, place, tracker.heights, low, high, levels)

        waiting[event], levels = False, key["levels"]
        if len(ratings.scales):
            ratings.scales[event, 0], ratings.scales[event, 1] = key["low"], key["high"]
            ratings.scales[event, 2] = levels
        if levels != len(model.costs):
            model = _take_down(shelf, levels)
        level = nearest_level(value, key["low"], key["high"], levels)
        if not (ratings.tracked or discount_herds):
            pass
        elif _is_usual_shape(model, tracker):
            # The same call, which the compiler unrolls here since it knows the sizes.
            track(key, tracker, model, work, level, value, ratings.truths[event])
        else:
            _track_any_shape(key, tracker, model, work, level, value, ratings.truths[event])
        if discount_herds:
            # Followers come in runs, which the detector would take for changes.
            counted = baseline(detectors, place, levels, honest)
            for other in range(levels):
                honest[other] = honest[other] * counted + 0.5
            draw = _uniform(ratings.key_hashes[event], ratings.counts[event])
            if draw >= chance_independent(model.independent, honest, level, work):
                continue
        if observe(design, detectors, place, level, levels, ratings.times[event], report):
            restart_mean(key, report[0]["after"], report[0]["events_since"])
            return event
    return -1


_track_any_shape = inner_kernel(track.py_func)  # type: ignore[attr-defined]


@inline_kernel
def _is_usual_shape(model: ModelArrays, tracker: Tracker) -> bool:
    rows, columns = model.transition.shape
    widths = model.costs.shape[1] == 5 and model.signals.shape[1] == 5 and columns == 5
    return bool(widths and rows == 5 and len(tracker.heights) == 5 and model.rivals == 1)


@inline_kernel
def _uniform(key_hash: np.uint64, count: int) -> float:
    return float(mix(key_hash + mix(np.uint64(count))) >> np.uint64(11)) / 2.0**53


@allocating_kernel
def _move(
    key: Key, detectors: Records, row: int, heights: Floats, low: float, high: float, levels: int
) -> None:
    """Put a key on another scale. Ratings and qualities keep their values, as near as can be."""
    old_low, old_span = key["low"], key["high"] - key["low"]
    mapping = np.empty(key["levels"], np.int64)
    for level in range(len(mapping)):
        value = old_low + old_span * level / (len(mapping) - 1)
        mapping[level] = nearest_level(value, low, high, levels)
    relevel(detectors, row, mapping)

    # Only the usual model moves, and its qualities are evenly spaced.
    states = len(heights)
    lowest, highest = low + (high - low) * heights[0], low + (high - low) * heights[-1]
    moved = np.empty(states)
    for state in range(states):
        moved[state] = 0.0
    for state in range(states):
        quality = old_low + old_span * heights[state]
        moved[nearest_level(quality, lowest, highest, states)] += key["belief"][state]
    for state in range(states):
        key["belief"][state] = moved[state]
    key["low"], key["high"], key["levels"] = low, high, levels
    key["estimate"] = expected_quality(key, heights)
