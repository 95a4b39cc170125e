"""Follows the vector that each key's sensors measure, and says when it moves."""

import math
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.sensors.step import warm_up_length
from crowdshift.estimators.sensors.graph import Neighbors, fusion_weights
from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.streams.errors import quote
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.models import LONGEST_REGRESSOR
from crowdshift.streams.keys.records import KeyRecords, columns_of, list_sums
from crowdshift.streams.monitors.base import (
    ESTIMATE,
    EVIDENCE,
    TRACKING_ERROR,
    TRUTH,
    Arrivals,
    Finding,
    Gauge,
    Monitor,
    Reading,
    Refusal,
    refuse_first,
)
from crowdshift.streams.monitors.charts import Curve, Distributions, Featured, Mean, Tally
from crowdshift.streams.monitors.sensors import refits
from crowdshift.streams.monitors.sensors.options import SensorsOptions
from crowdshift.streams.monitors.sensors.state import (
    KEY,
    OUTCOMES,
    KeyArrays,
    restore_arrays,
    save_arrays,
)
from crowdshift.streams.monitors.sensors.updates import (
    MOVED,
    RESIZE,
    SILENT_ROUNDS,
    WARMED_UP,
    Measurements,
    SensorSettings,
    run_events,
)
from crowdshift.streams.monitors.tuning import Tuning

DEFAULT_STEP = 0.005
LARGEST_NUMBER = 1e30

GAUGES = {
    "evidence": EVIDENCE,
    "excess_mse": Gauge("crowdshift_excess_mse", "Recent excess mean square error of the sensors."),
    "active_share": Gauge("crowdshift_active_share", "The share of sensors that report a round."),
    "sensors": Gauge("crowdshift_sensors", "Sensors that have reported."),
}
OBSERVED = Gauge("crowdshift_observed_size", "The length of a plain fit to the latest readings.")
PARAMETER = Gauge("crowdshift_parameter", "The first entries of the estimated vector.", ("entry",))
OUTCOME = Gauge("crowdshift_sensor_outcomes", "Counts of irregular measurements.", ("outcome",))
_SHOWN_ENTRIES = 16
# The fit is estimated, so the likelihood ratios do not average exactly 1.
_MARGIN = 1.5


class SensorsMonitor(Monitor):
    """Monitors measurements y = u·θ + noise, and alarms when the vector θ moves.

    Diffusion LMS estimates θ, with a whitened step unless `step` is set. Alarms come from
    `estimators.detection.sensors`.
    """

    name = "sensors"
    kinds = ("measurement",)
    options_model = SensorsOptions
    state_version = 1
    headline = "Size of the measured quantity"
    sums = 4

    def __init__(self, tuning: Tuning, options: SensorsOptions) -> None:
        self._options, self._linked = options, options.sensors()
        step, threshold = float(tuning.step or DEFAULT_STEP), _MARGIN * tuning.false_alarm_every
        self._settings = SensorSettings(step, tuning.step is None, threshold)
        self._keys = KeyRecords(KEY)
        self._arrays: dict[int, KeyArrays] = {}

    @cached_property
    def _neighbors(self) -> Neighbors:
        return Neighbors.of(fusion_weights(self._options.adjacency(), self._settings.step))

    def state_settings(self) -> dict[str, Any]:
        return {"linked_sensors": list(self._linked)}

    def retuned(self, tuning: Tuning, options: SensorsOptions) -> Self:
        view = copy(self)
        view._settings = self._settings._replace(threshold=_MARGIN * tuning.false_alarm_every)
        # Or each view would work them out again.
        view._neighbors = self._neighbors
        return view

    def screen(self, batch: Batch) -> list[Refusal]:
        codes, names = batch.codes("sensor")
        lengths = np.diff(batch.lists("regressor")[0])
        span = f"from -{LARGEST_NUMBER:g} to {LARGEST_NUMBER:g}"
        faults = {
            "sensor: missing": codes < 0,
            f"regressor: must have 1 to {LONGEST_REGRESSOR} numbers": (lengths < 1)
            | (lengths > LONGEST_REGRESSOR),
            f"value: not a number {span}": ~(abs(batch.numbers("value")) <= LARGEST_NUMBER),
            f"regressor: not all {span}": _out_of_range(batch, "regressor"),
            f"truth: not all {span}": _out_of_range(batch, "truth"),
        }
        refusals = refuse_first(faults)
        if self._linked:
            unknown = np.array([*(name not in self._linked for name in names), False])[codes]
            unknown[[refusal.index for refusal in refusals]] = False
            for index in np.flatnonzero(unknown).tolist():
                message = f"sensor: {quote(names[codes[index]])} is not in sensors.links"
                refusals.append(Refusal(index, "bad_value", message))
        return refusals

    def reserve(self, rows: int) -> None:
        self._keys.reserve(rows)

    def apply(self, arrivals: Arrivals) -> list[Finding]:
        order = np.argsort(arrivals.rows, kind="stable")
        batch, rows = arrivals.batch.take(order), arrivals.rows[order]
        bounds, regressors = _lists(batch, "regressor")
        regressors[abs(regressors) < 1 / LARGEST_NUMBER] = 0
        numbers, values = np.empty(len(batch), np.int64), batch.numbers("value")
        truths, squares = _lists(batch, "truth"), np.full((2, len(batch)), np.nan)
        events = Measurements(numbers, batch.times, values, bounds, regressors, *truths, squares)
        codes, distinct = batch.codes("sensor")
        names = np.array(distinct, object)[codes].tolist()
        if self._linked:
            numbers[:] = [self._linked[name] for name in names]
        findings: list[Finding] = []
        edges = [0, *(np.flatnonzero(np.diff(rows)) + 1).tolist(), len(rows)]
        for start, stop in pairwise(edges):
            row = int(rows[start])
            if not self._linked:
                numbers[start:stop] = self._arrays_of(row).number_sensors(names[start:stop])
            findings += self._run(row, events, start, stop, order)
        if arrivals.tallies is not None:
            known, amounts = np.isfinite(squares), np.empty((self.sums, len(batch)))
            amounts[:2, order], amounts[2:, order] = np.where(known, np.sqrt(squares), 0), known
            arrivals.tallies.append(Tally(amounts))
        return sorted(findings, key=lambda finding: finding.index)

    def _run(
        self, row: int, events: Measurements, start: int, stop: int, indices: Integers
    ) -> Iterator[Finding]:
        keys, key_arrays = self._keys.array, self._arrays_of(row)
        scratch = np.empty(2 * LONGEST_REGRESSOR)
        while start < stop:
            vectors = key_arrays.vectors
            state = keys, row, vectors, key_arrays.sensors
            settings = self._neighbors, self._settings, warm_up_length(len(vectors.reference))
            start, cause = run_events(*state, *settings, events, start, stop, scratch)
            if cause == RESIZE:
                refits.resize(
                    keys[row], key_arrays, events.bounds[start + 1] - events.bounds[start]
                )
            elif cause == WARMED_UP:
                refits.refit(keys[row], vectors, self._settings.whiten)
            elif cause == MOVED:
                index = int(indices[start - 1])
                yield refits.raise_alarm(keys[row], vectors, self._settings.whiten, index)

    def _arrays_of(self, row: int) -> KeyArrays:
        if row not in self._arrays:
            self._arrays[row] = KeyArrays(0, len(self._linked))
        return self._arrays[row]

    def describe(self, row: int) -> dict[str, Any]:
        key, key_arrays = self._keys.array[row], self._arrays_of(int(row))
        estimates, last_rounds = key_arrays.vectors.estimates, key_arrays.sensors.last_rounds
        if self._linked:
            estimates = estimates[last_rounds >= max(key["rounds"] - SILENT_ROUNDS, 1)]
        sensors, has_truth = int(np.count_nonzero(last_rounds)), bool(key["has_truth"])
        round_size = key["round_size"] if key["rounds"] > 1 else key["in_round"]
        return {
            "estimate": estimates.mean(axis=0).tolist(),
            **({"truth": key_arrays.vectors.truth.tolist()} if has_truth else {}),
            "excess_mse": float(key["excess_mse"]),
            "disagreement": math.sqrt(estimates.var(axis=0).sum()),
            "sensors": sensors,
            "active_share": float(round_size / max(sensors, 1)),
            "tracking_error": float(key["excess_mse" if has_truth else "prediction_mse"]),
            "tracking_error_against": "truth" if has_truth else "prediction",
            "evidence": float(key["evidence"] / self._settings.threshold),
            **{name: int(key["outcomes"][name]) for name in OUTCOMES},
        }

    def readings(self, row: int) -> Iterator[Reading]:
        state = self.describe(row)
        yield Reading(TRACKING_ERROR, state["tracking_error"], (state["tracking_error_against"],))
        for name, gauge in (("estimate", ESTIMATE), ("truth", TRUTH)):
            if name in state:
                yield Reading(gauge, math.hypot(*state[name]))
        vectors = self._arrays_of(int(row)).vectors
        if (held := self._keys.array[row]["used"]) > len(vectors.reference):
            # Least squares needs no order, so the ring of recent readings serves as it is.
            fit = np.linalg.lstsq(vectors.recent_regressors[:held], vectors.recent_values[:held])
            yield Reading(OBSERVED, math.hypot(*fit[0]))
        for name, gauge in GAUGES.items():
            yield Reading(gauge, state[name])
        for entry, value in enumerate(state["estimate"][:_SHOWN_ENTRIES], 1):
            yield Reading(PARAMETER, value, (str(entry),))
        for name in OUTCOMES:
            yield Reading(OUTCOME, state[name], (name,))

    def curve(self, row: int, events: Floats, sums: Floats, alarm: Alarm | None) -> Curve:
        turned = alarm and abs(alarm.after - alarm.before) < alarm.details["distance"] / 4
        note = "The quantity changed more in direction than in size: compare its inputs' effects."
        lengths = Mean(sums[0], sums[2]), Mean(sums[1], sums[3])
        return Curve(self.headline, *lengths, note=note if turned else "")

    def featured(self, alarm: Alarm) -> Featured | None:
        # The alarms of an earlier release name no input.
        if not (entry := alarm.details.get("input")) or len(alarm.details["estimate_after"]) == 1:
            return None
        effects = (alarm.details[f"estimate_{side}"][entry - 1] for side in ("before", "after"))
        return Featured(f"Effect of input {entry}", *effects)

    def distributions(self, alarm: Alarm) -> Distributions:
        before, after = alarm.details["estimate_before"], alarm.details["estimate_after"]
        labels = [f"input {entry}" for entry in range(1, len(before) + 1)]
        return Distributions("Effect on a reading", labels, before, after)

    def save(self, rows: Integers) -> pa.Table:
        keys = self._keys.save(rows)
        all_arrays = save_arrays([self._arrays_of(row) for row in rows.tolist()])
        return pa.table(columns_of(keys) | all_arrays)

    def restore(self, rows: Integers, saved: pa.Table, version: int) -> None:
        self._keys.restore(rows, saved)
        all_arrays = restore_arrays(saved, len(self._linked))
        self._arrays.update(zip(rows.tolist(), all_arrays, strict=True))

    def drop(self, rows: Integers) -> None:
        self._keys.drop(rows)
        for row in rows.tolist():
            self._arrays.pop(row, None)


def _lists(batch: Batch, name: str) -> tuple[Integers, Floats]:
    bounds, items = batch.lists(name)
    return bounds, np.array(items.to_numpy(zero_copy_only=False), np.float64)


def _out_of_range(batch: Batch, name: str) -> Flags:
    bounds, numbers = _lists(batch, name)
    return list_sums(~(abs(numbers) <= LARGEST_NUMBER), bounds) > 0
