"""Keeps each key's graph, or follows samples of its degrees, and says when its shape changes."""

from collections.abc import Iterator
from copy import copy
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.degrees.shape import is_supercritical, tail_exponent
from crowdshift.estimators.degrees.stationary import p_of_mean_degree, stationary_degrees
from crowdshift.estimators.degrees.tracking import DEFAULT_STEP, TRACKED_DEGREES
from crowdshift.estimators.detection.graph.copying import copies
from crowdshift.estimators.detection.graph.state import COPYING, NEWCOMERS, SAMPLES, TRACE
from crowdshift.jit.decorators import Floats, Hashes, Integers
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.models import LARGEST_DEGREE, OPS
from crowdshift.streams.keys.hashing import hash_texts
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
from crowdshift.streams.monitors.charts import Curve, Distributions
from crowdshift.streams.monitors.graph import chart
from crowdshift.streams.monitors.graph.alarms import GraphAlarms
from crowdshift.streams.monitors.graph.options import GraphOptions
from crowdshift.streams.monitors.graph.regime_alarms import RegimeAlarms
from crowdshift.streams.monitors.graph.signals import MOST_BESIDES_SAMPLES, BatchOutput, run_events
from crowdshift.streams.monitors.graph.state import (
    DETECTOR_FIELDS,
    KEY,
    LINK,
    OBSERVATION,
    OUTCOMES,
    SAMPLE,
    UNLINK,
    GraphEvents,
)
from crowdshift.streams.monitors.graph.store import GraphStore
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.times import SECOND

GAUGES = {
    "mean_degree": ESTIMATE,
    "truth": TRUTH,
    "evidence": EVIDENCE,
    "nodes": Gauge("crowdshift_graph_nodes", "Nodes in the kept graph."),
    "edges": Gauge("crowdshift_graph_edges", "Links in the kept graph."),
    "tail_exponent": Gauge("crowdshift_tail_exponent", "The power law fitted to the top degrees."),
    "giant_component": Gauge("crowdshift_giant_component", "1 if the degrees lead to expect one."),
    "p": Gauge("crowdshift_connection_probability", "The fitted p of the duplication model."),
}
TRACKED = Gauge("crowdshift_tracked_degree", "The mean of the estimated degree distribution.")
OBSERVED = Gauge("crowdshift_observed_degree", "The mean degree as counted, or of recent samples.")
DEGREE_SHARE = Gauge("crowdshift_degree_share", "The share of nodes by degree.", ("degree",))
OUTCOME = Gauge("crowdshift_graph_outcomes", "Counts of irregular events.", ("outcome",))
REGIME = Gauge("crowdshift_graph_regime", "1 for the likeliest configured regime.", ("regime",))
_SHOWN_DEGREES = 10
_TINY = 1e-12


class GraphMonitor(Monitor):
    """Monitors networks, and alarms when the number of links that members have changes.

    The monograph's stochastic approximation estimates each key's degree distribution. Alarms come
    from `estimators.detection.graph`, whose regime rule reads that estimate.
    """

    name = "graph"
    kinds = ("graph",)
    options_model = GraphOptions
    state_version = 2
    headline = chart.HEADLINE
    sums = chart.SUMS
    copies_quickly = True

    def __init__(self, tuning: Tuning, options: GraphOptions) -> None:
        self._regimes = options.regimes
        self._step = float(tuning.step or DEFAULT_STEP)
        self._lifetime = round((tuning.link_lifetime or 0) * SECOND)
        self._keys, self._store = KeyRecords(KEY), GraphStore()
        self._alarms = (
            RegimeAlarms(tuning.false_alarm_every, options, self._step)
            if options.alarm == "regime"
            else GraphAlarms(tuning.false_alarm_every, options, self._lifetime)
        )

    def retuned(self, tuning: Tuning, options: GraphOptions) -> Self:
        view = copy(self)
        view._alarms = self._alarms.retuned(tuning.false_alarm_every, options)
        return view

    def screen(self, batch: Batch) -> list[Refusal]:
        ops = _ops(batch)
        bounds, degrees = _degrees(batch)
        wrong = list_sums((degrees < 0) | (degrees > LARGEST_DEGREE), bounds)
        no_node, no_other = (np.array(batch.column(name).is_null()) for name in ("node", "other"))
        faults = {
            f"op: not one of {', '.join(OPS)}": ops < 0,
            "node: missing": (ops != SAMPLE) & no_node,
            "other: missing; a link has two ends": ((ops == LINK) | (ops == UNLINK)) & no_other,
            "degrees: missing; a sample has at least one": (ops == SAMPLE) & (np.diff(bounds) == 0),
            f"degrees: not all from 0 to {LARGEST_DEGREE:,}": wrong > 0,
        }
        return refuse_first(faults)

    def reserve(self, rows: int) -> None:
        for part in (self._keys, self._store, self._alarms):
            part.reserve(rows)

    def apply(self, arrivals: Arrivals) -> list[Finding]:
        events, keys = _events(arrivals), self._keys.array
        size = len(events.rows)
        out = BatchOutput(
            trace=np.zeros(size, TRACE),
            observations=np.empty(MOST_BESIDES_SAMPLES * size + len(events.degrees), OBSERVATION),
            written=np.zeros(1, np.int64),
            needs=np.zeros(3, np.int64),
            scratch=np.empty(TRACKED_DEGREES),
        )
        done, settings = 0, (self._step, self._lifetime)
        while (done := run_events(self._store.graphs, keys, events, done, *settings, out)) < size:
            self._store.make_room(*out.needs.tolist())
        seen = out.observations[: out.written[0]]
        if arrivals.tallies is not None:
            arrivals.tallies.append(chart.tally(events, out.trace, seen))
        return self._alarms.find(keys, events, out.trace, seen)

    def describe(self, row: int) -> dict[str, Any]:
        distribution, estimate = self._distributions(row)
        return {
            **self._figures(row, distribution),
            "degree_distribution": distribution.tolist(),
            "estimated_distribution": estimate.tolist(),
        }

    def readings(self, row: int) -> Iterator[Reading]:
        distribution, _ = self._distributions(row)
        state = self._figures(row, distribution)
        yield Reading(TRACKING_ERROR, state["tracking_error"], (state["tracking_error_against"],))
        for name, gauge in GAUGES.items():
            if state.get(name) is not None:
                yield Reading(gauge, float(state[name]))
        key = self._keys.array[row]
        yield Reading(TRACKED, state["estimate"])
        yield Reading(OBSERVED, state["mean_degree"] if key["keeps_graph"] else key["sample_mean"])
        for degree in range(_SHOWN_DEGREES):
            share = float(distribution[degree : degree + 1].sum())
            yield Reading(DEGREE_SHARE, share, (str(degree),))
        rest = float(distribution[_SHOWN_DEGREES:].sum())
        yield Reading(DEGREE_SHARE, rest, (f"{_SHOWN_DEGREES}+",))
        for name in OUTCOMES:
            yield Reading(OUTCOME, state[name], (name,))
        for name in self._regimes:
            yield Reading(REGIME, float(name == state["regime"]), (name,))

    def curve(self, row: int, events: Floats, sums: Floats, alarm: Alarm | None) -> Curve:
        return chart.curve(events, sums, alarm, self._keys.array[row]["keeps_graph"])

    def distributions(self, alarm: Alarm) -> Distributions | None:
        return chart.distributions(alarm)

    def _distributions(self, row: int) -> tuple[Floats, Floats]:
        """The best knowledge of the degrees, which for a kept graph is exact, and the estimate."""
        key, graphs = self._keys.array[row], self._store.graphs
        graph = graphs.keys[row]
        estimate = graphs.shares[graph["start"] :][: key["tracked"]]
        if not key["keeps_graph"]:
            return estimate, estimate
        size = graph["max_degree"] + 1 if graph["nodes"] else 0
        return graphs.counts[graph["start"] :][:size] / max(graph["nodes"], 1), estimate

    def _figures(self, row: int, distribution: Floats) -> dict[str, Any]:
        key, graph = self._keys.array[row], self._store.graphs.keys[row]
        kept, copying = bool(key["keeps_graph"]), copies(key)
        mean, mean_square = float(key["mean"]), float(key["mean_square"])
        if kept:
            nodes = max(int(graph["nodes"]), 1)
            mean, mean_square = 2 * int(graph["edges"]) / nodes, int(graph["squares"]) / nodes
        p = float(key["links_copied"] / key["links_offered"]) if copying else p_of_mean_degree(mean)
        evidence = self._alarms.evidence(row, [COPYING if copying else NEWCOMERS, SAMPLES])
        return {
            "nodes": int(graph["nodes"]) if kept else None,
            "edges": int(graph["edges"]) if kept else None,
            "mean_degree": mean,
            "tail_exponent": tail_exponent(distribution),
            "giant_component": is_supercritical(mean, mean_square),
            "p": p,
            "p_from": "joins" if copying else "mean_degree",
            "regime": self._likeliest_regime(p if copying else None, distribution),
            "estimate": float(key["mean"]),
            **({"truth": float(key["truth"])} if key["has_truth"] else {}),
            "tracking_error": float(key["error"]),
            "tracking_error_against": "truth" if key["has_truth"] else "prediction",
            "evidence": max(evidence, float(key["drift"]["strain"])),
            **{name: int(key["outcomes"][name]) for name in OUTCOMES},
        }

    def _likeliest_regime(self, copied: float | None, distribution: Floats) -> str | None:
        """By the share of offered links that were copied or, failing that, by the degrees."""

        def likelihood(name: str) -> float:
            p = self._regimes[name]
            if copied is not None:
                return float(np.log([p + _TINY, 1 - p]) @ (copied, 1 - copied))
            logs = _log_stationary(p)
            return float(logs.take(np.arange(len(distribution)), mode="clip") @ distribution)

        return max(self._regimes, key=likelihood, default=None)

    def save(self, rows: Integers) -> pa.Table:
        return pa.table(
            columns_of(self._keys.save(rows))
            | self._alarms.save(rows)
            | self._store.save(rows, self._keys.array["tracked"][rows])
        )

    def restore(self, rows: Integers, saved: pa.Table, version: int) -> None:
        same_alarm = ("switch.held" in saved.column_names) == isinstance(self._alarms, RegimeAlarms)
        if not same_alarm:
            # The graph and its estimate go on, and the watch for a change starts afresh.
            stale = [name for name in saved.column_names if name.split(".")[0] in DETECTOR_FIELDS]
            saved = saved.drop_columns(stale)
        # What is not saved starts as in a fresh key. Version 1 had no wander.
        self._keys.restore(rows, pa.table(columns_of(self._keys.save(rows), saved)))
        self._store.restore(rows, saved)
        if same_alarm:
            self._alarms.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        for part in (self._keys, self._store, self._alarms):
            part.drop(rows)


@lru_cache(maxsize=64)
def _log_stationary(p: float) -> Floats:
    return np.log(stationary_degrees(p) + _TINY)


def _ops(batch: Batch) -> Integers:
    codes, words = batch.codes("op")
    # The code -1 picks the last entry.
    return np.array([*(OPS.index(word) if word in OPS else -1 for word in words), -1]).take(codes)


def _degrees(batch: Batch) -> tuple[Integers, Integers]:
    bounds, degrees = batch.lists("degrees")
    return bounds, np.array(degrees.fill_null(-1), np.int64)


def _events(arrivals: Arrivals) -> GraphEvents:
    batch = arrivals.batch
    neighbor_bounds, neighbors = batch.lists("neighbors")
    truth_bounds, truths = batch.lists("truth")
    names: list[Hashes] = [hash_texts(batch.column(name)) for name in ("node", "other")]
    return GraphEvents(
        arrivals.rows,
        arrivals.counts,
        arrivals.key_hashes(),
        batch.times,
        _ops(batch),
        names[0],
        names[1],
        neighbor_bounds,
        hash_texts(neighbors),
        *_degrees(batch),
        truth_bounds,
        np.array(truths.to_numpy(zero_copy_only=False), np.float64),
    )
