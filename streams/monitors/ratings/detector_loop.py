"""The compiled loop of `DetectorRule`: each rating's effect on its key's scale and detector."""

from typing import Any, NamedTuple

import numpy as np

from crowdshift.estimators.detection.categorical import (
    Design,
    baseline,
    observe,
    relevel,
)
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
from crowdshift.streams.keys.hashing import mix
from crowdshift.streams.monitors.ratings.detector_pools import CAPACITIES
from crowdshift.streams.monitors.ratings.scales import (
    choose_scale,
    diffused_level,
    nearest_level,
    value_bits,
)
from crowdshift.streams.monitors.ratings.stacked_models import (
    StackedModels,
    model_for_levels,
)
from crowdshift.streams.monitors.ratings.tracking import (
    Key,
    Ratings,
    Tracker,
    apply_rating,
    expected_quality,
    restart_mean,
    start_key,
)


class BatchScales(NamedTuple):
    """The scales that a batch's ratings may be on."""

    codes: Integers
    """For each rating, the scale that it states, or -1."""
    table: Floats
    """The rows of CHOICES, then those that `codes` refer to."""
    accepted: Integers


class DetectorPool(NamedTuple):
    """The detectors of one capacity, and the index that says where each key's detector is."""

    number: int
    detectors: Records
    pool_index: Records


class BatchHabits(NamedTuple):
    """The keys' habits, and for each rating its key's slot in them and whether it is no repeat."""

    records: Records
    slots: Integers
    first_opinions: Flags


class LoopSettings(NamedTuple):
    """The settings and scratch arrays that are the same for every key."""

    design: Design
    tracker: Tracker
    models: StackedModels
    discount_herds: bool
    work: Workspace
    honest: Floats
    report: Records


@bare_kernel
def apply_until_alarm(
    settings: LoopSettings,
    pool: DetectorPool,
    keys: Records,
    ratings: Ratings,
    scales: BatchScales,
    habits: BatchHabits,
    waiting: Flags,
    first: int,
) -> int:
    """Apply this pool's waiting ratings from `first` on. Return one that alarms, or -1."""
    design, tracker, models, discount_herds, work, _, report = settings
    model = model_for_levels(models, 0)
    for event in range(first, len(ratings.rows)):
        _prefetch_records(pool, keys, habits, ratings.rows, event)
        row, value = ratings.rows[event], ratings.values[event]
        key, entry = keys[row], pool.pool_index[row]
        if not waiting[event] or entry["wanted_pool"] != pool.number:
            continue
        # As 32 bits, the place would have every kernel that takes it compiled a second time.
        place = int(np.int64(entry["place"]))
        learnt, old_scale = (
            habits.records[habits.slots[event]],
            (key["low"], key["high"], key["levels"]),
        )
        if not _update_scale(key, entry, pool, place, tracker, scales, event, value):
            continue
        if learnt["learning"] and old_scale != (key["low"], key["high"], key["levels"]):
            # What was learnt is in terms of the old levels.
            habits.records[habits.slots[event]] = habits.records[0]
            learnt["learning"] = True
        waiting[event], levels = False, key["levels"]
        _record_scale(ratings.scales, event, key)
        if levels != len(model.costs):
            model = model_for_levels(models, levels)
        level = nearest_level(value, key["low"], key["high"], levels)

        if ratings.tracked or discount_herds:
            if _is_usual_shape(model, tracker):
                # The same call, which the compiler unrolls here since it knows the sizes.
                apply_rating(key, tracker, model, work, level, value, ratings.truths[event])
            else:
                _apply_any_shape(key, tracker, model, work, level, value, ratings.truths[event])

        if not habits.first_opinions[event]:
            continue
        if discount_herds:
            # Followers come in runs, which the detector would take for changes.
            draw = _uniform(ratings.key_hashes[event], ratings.counts[event])
            if draw >= _chance_independent(settings, pool.detectors, place, level, levels):
                continue
        level, key["carried"] = diffused_level(
            value, key["carried"], key["low"], key["high"], levels
        )
        detector = pool.detectors[place]
        if observe(design, detector, learnt, level, levels, ratings.times[event], report[0]):
            restart_mean(key, report[0]["after"], report[0]["events_since"])
            return event
    return -1


@inline_kernel
def _prefetch_records(
    pool: DetectorPool, keys: Records, habits: BatchHabits, rows: Integers, event: int
) -> None:
    """Load coming keys into the cache: the index first, since it says where the detector is."""
    last = len(rows) - 1
    prefetch(pool.pool_index, rows[min(event + AHEAD, last)])
    soon = min(event + AHEAD // 2, last)
    if rows[soon] != rows[max(soon - 1, 0)]:
        prefetch(keys, rows[soon])
        prefetch(pool.detectors, pool.pool_index[rows[soon]]["place"])
        if habits.slots[soon]:
            prefetch(habits.records, habits.slots[soon])


@inline_kernel
def _update_scale(
    key: Key,
    entry: Any,
    pool: DetectorPool,
    place: int,
    tracker: Tracker,
    scales: BatchScales,
    event: int,
    value: float,
) -> bool:
    """Put the key on this rating's scale. False if that must wait for a pool of larger records."""
    key["seen_values"] |= value_bits(value)
    code = scales.codes[event]
    if code >= 0:
        choice = len(scales.accepted) + code
    elif key["scale_is_stated"] and key["low"] <= value <= key["high"]:
        return True
    else:
        choice = choose_scale(scales.accepted, key["seen_values"])
    low, high = scales.table[choice, 0], scales.table[choice, 1]
    levels = int(scales.table[choice, 2])
    if levels > CAPACITIES[pool.number]:
        while levels > CAPACITIES[entry["wanted_pool"]]:
            entry["wanted_pool"] += 1
        return False
    key["scale_is_stated"] = code >= 0
    if key["levels"] == 0:
        start_key(key, tracker, low, high, levels)
    elif key["levels"] != levels or key["low"] != low or key["high"] != high:
        _change_scale(key, pool.detectors, place, tracker.relative_qualities, low, high, levels)
    return True


@inline_kernel
def _record_scale(scales: Floats, event: int, key: Key) -> None:
    """Note the key's scale at this rating, if fair reputation will need it."""
    if len(scales):
        scales[event, 0], scales[event, 1] = key["low"], key["high"]
        scales[event, 2] = key["levels"]


@inline_kernel
def _chance_independent(
    settings: LoopSettings, detectors: Records, place: int, level: int, levels: int
) -> float:
    """The chance that the latest rater ignored the others, if the baseline is what is honest."""
    honest = settings.honest
    counted = baseline(detectors, place, levels, honest)
    for other in range(levels):
        # Half a rating more at each level, so that none is impossible.
        honest[other] = honest[other] * counted + 0.5
    return chance_independent(settings.models.stacked.independent, honest, level, settings.work)


_apply_any_shape = inner_kernel(apply_rating.py_func)  # type: ignore[attr-defined]


@inline_kernel
def _is_usual_shape(model: ModelArrays, tracker: Tracker) -> bool:
    """Whether the model has five states and convex costs, as the assumed one does."""
    rows, columns = model.transition.shape
    widths = model.costs.shape[1] == 5 and model.signals.shape[1] == 5 and columns == 5
    return bool(widths and rows == 5 and len(tracker.relative_qualities) == 5 and model.rivals == 1)


@inline_kernel
def _uniform(key_hash: np.uint64, count: int) -> float:
    """A draw from 0 to 1 that follows from the key and its count of events alone."""
    return float(mix(key_hash + mix(np.uint64(count))) >> np.uint64(11)) / 2.0**53


@allocating_kernel
def _change_scale(
    key: Key,
    detectors: Records,
    row: int,
    relative_qualities: Floats,
    low: float,
    high: float,
    levels: int,
) -> None:
    """Put a key on another scale. Ratings and qualities keep their values, as near as can be."""
    old_low, old_span = key["low"], key["high"] - key["low"]
    mapping = np.empty(key["levels"], np.int64)
    for level in range(len(mapping)):
        value = old_low + old_span * level / (len(mapping) - 1)
        mapping[level] = nearest_level(value, low, high, levels)
    relevel(detectors, row, mapping)

    # Only the usual model moves, and its qualities are evenly spaced.
    states = len(relative_qualities)
    lowest, highest = (
        low + (high - low) * relative_qualities[0],
        low + (high - low) * relative_qualities[-1],
    )
    moved = np.empty(states)
    for state in range(states):
        moved[state] = 0.0
    for state in range(states):
        quality = old_low + old_span * relative_qualities[state]
        moved[nearest_level(quality, lowest, highest, states)] += key["belief"][state]
    for state in range(states):
        key["belief"][state] = moved[state]
    key["low"], key["high"], key["levels"] = low, high, levels
    key["estimate"] = expected_quality(key, relative_qualities)
