"""A key's running estimate of its degree distribution, and that estimate's error."""

from typing import Any

from crowdshift.estimators.degrees.tracking import TRACKED_DEGREES, approach, gain
from crowdshift.estimators.detection.graph.mean_degree import SAMPLE_SPAN
from crowdshift.jit.decorators import Floats, inner_kernel
from crowdshift.streams.events.models import LARGEST_DEGREE
from crowdshift.streams.monitors.graph.links import Graphs
from crowdshift.streams.monitors.graph.state import SAMPLE, GraphEvents, Key

_ERROR_STEP = 0.01


@inner_kernel
def update_estimate(
    graphs: Graphs,
    key: Key,
    events: GraphEvents,
    event: int,
    step: float,
    observed: Floats,
    trace: Any,
) -> None:
    """Observe a sample's degrees, or else those of the whole graph. `observed` is scratch.

    A sample's sums are written to `trace`.
    """
    graph, last = graphs.keys[events.rows[event]], TRACKED_DEGREES - 1
    start, size = graph["start"], key["tracked"]
    if events.ops[event] == SAMPLE:
        first, stop = events.degree_bounds[event], events.degree_bounds[event + 1]
        for place in range(first, stop):
            size = max(size, min(events.degrees[place], last) + 1)
        for degree in range(size):
            observed[degree] = 0.0
        each, mean, mean_square = 1.0 / (stop - first), 0.0, 0.0
        for place in range(first, stop):
            observed[min(events.degrees[place], last)] += each
            mean += each * events.degrees[place]
            mean_square += each * events.degrees[place] * events.degrees[place]
        trace["sampled"] = stop - first
        trace["sample_sum"], trace["sample_squares"] = mean / each, mean_square / each
        key["sampled"] += stop - first
        weight = min((stop - first) / min(key["sampled"], SAMPLE_SPAN), 1.0)
        key["sample_mean"] += weight * (mean - key["sample_mean"])
        key["sample_mean_square"] += weight * (mean_square - key["sample_mean_square"])
    elif graph["nodes"]:
        size = max(size, min(graph["max_degree"], last) + 1)
        each, rest = 1.0 / graph["nodes"], graph["nodes"]
        for degree in range(size):
            observed[degree] = each * graphs.counts[start + degree]
            rest -= graphs.counts[start + degree]
        observed[size - 1] += each * rest
        mean, mean_square = 2 * each * graph["edges"], each * graph["squares"]
    else:
        return
    key["tracked"] = size
    key["updates"] += 1
    weight = gain(step, key["updates"])
    error = approach(graphs.shares, start, observed, size, weight)
    key["mean"] += weight * (mean - key["mean"])
    key["mean_square"] += weight * (mean_square - key["mean_square"])

    first, stop = events.truth_bounds[event], events.truth_bounds[event + 1]
    truth, distance, usable = 0.0, 0.0, stop > first
    if stop - first == 1:
        truth = events.truths[first]
        distance, usable = (key["mean"] - truth) ** 2, 0 <= truth <= LARGEST_DEGREE
    elif usable:
        for degree in range(max(size, stop - first)):
            share = events.truths[first + degree] if first + degree < stop else 0.0
            distance += (share - (graphs.shares[start + degree] if degree < size else 0.0)) ** 2
            truth += degree * share
            usable &= 0 <= share <= 1
    if usable:
        key["errors"] = key["errors"] if key["has_truth"] else 0
        key["truth"], key["has_truth"], error = truth, True, distance
    elif key["has_truth"] or key["updates"] == 1:
        return
    key["errors"] += 1
    key["error"] += gain(_ERROR_STEP, key["errors"]) * (error - key["error"])
