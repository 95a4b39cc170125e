"""Runs a batch through the graphs, and writes out what the detectors are to see.

The histogram of a kept graph is too slow and too autocorrelated to detect on. Even the degrees of
newcomers feed on themselves where they copy links, since each raises its successors' degrees. But
whether each link on offer was copied is an independent draw with chance p, whatever the graph.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.detection.graph.copying import (
    copies,
    count_join,
    parent_score,
    smoothed_p,
)
from crowdshift.estimators.detection.graph.levels import level_of_degree
from crowdshift.estimators.detection.graph.mean_degree import (
    measure_graph,
    measure_samples,
)
from crowdshift.estimators.detection.graph.state import (
    CHURNING,
    COPYING,
    GROWING,
    NEWCOMERS,
    SAMPLES,
    SHRINKING,
)
from crowdshift.jit.decorators import (
    Floats,
    Integers,
    Records,
    bare_kernel,
    inline_kernel,
    inner_kernel,
)
from crowdshift.streams.keys.hashing import mix
from crowdshift.streams.monitors.graph.estimate import update_estimate
from crowdshift.streams.monitors.graph.links import Graphs, as_int64, find_link, find_node
from crowdshift.streams.monitors.graph.state import FORGET, JOIN, SAMPLE, GraphEvents, Key
from crowdshift.streams.monitors.graph.updates import claim_room, update_graph

MOST_OFFERS, MOST_SAMPLED = 4, 64
"""How many of one join's offered links, and of one sample's degrees, a detector sees."""
MOST_BESIDES_SAMPLES = MOST_OFFERS + 3

# A parent is checked against this many of the other neighbours, so that a join's cost is linear.
_MOST_CHECKS = 8


class BatchOutput(NamedTuple):
    """The arrays that `run_events` fills in."""

    trace: Records
    observations: Records
    written: Integers
    """One number: how many observations there are."""
    needs: Integers
    scratch: Floats


@bare_kernel
def run_events(
    graphs: Graphs,
    keys: Records,
    events: GraphEvents,
    first: int,
    step: float,
    lifetime: int,
    out: BatchOutput,
) -> int:
    """Apply events from `first` on. Returns the first that lacks room, or the number of events."""
    for event in range(first, len(events.rows)):
        if not claim_room(graphs, events, event, out.needs):
            return event
        row, time = events.rows[event], events.times[event]
        key, graph, trace = keys[row], graphs.keys[row], out.trace[event]
        if events.counts[event] == 1:
            key["first_time"] = key["clock"] = time
        key["clock"] = max(key["clock"], time)
        made, lost, newcomer = update_graph(graphs, key, events, event, lifetime)
        update_estimate(graphs, key, events, event, step, out.scratch, trace)

        if key["stage"] != CHURNING:
            if lost:
                key["stage"] = SHRINKING
            if (made and key["stage"] == SHRINKING) or 0 < lifetime <= key["clock"] - key[
                "first_time"
            ]:
                # What came before may have been the loading of an existing graph.
                key["stage"] = CHURNING
                _emit(out, event, NEWCOMERS, FORGET)
                _forget_copying(key, event, out)

        seed = events.key_hashes[event] + mix(np.uint64(events.counts[event]))
        if events.ops[event] == SAMPLE:
            _observe_sample(events, event, seed, out)
        elif newcomer and (key["stage"] != GROWING or key["clock"] > key["first_time"]):
            if events.ops[event] == JOIN:
                _observe_join(graphs, key, newcomer, event, seed, out)
            elif key["stage"] == GROWING and not lifetime:
                # In a list of links, a node has arrived in full once the next one appears.
                previous = find_node(graphs, row, key["last_implied"])
                if previous:
                    key["newcomers"] += 1
                    _emit(
                        out,
                        event,
                        NEWCOMERS,
                        level_of_degree(as_int64(graphs.nodes[previous]["degree"])),
                    )
                key["last_implied"] = graphs.nodes[newcomer]["name"]

        trace["clock"], trace["newcomers"] = key["clock"], key["newcomers"]
        trace["stage"], trace["keeps_graph"] = key["stage"], key["keeps_graph"]
        trace["copies"], trace["estimate"] = copies(key), key["mean"]
        if key["keeps_graph"]:
            p = smoothed_p(key) if trace["copies"] else 0.0
            measure_graph(trace, graph["nodes"], graph["edges"], graph["squares"], made + lost, p)
        else:
            sampled = events.degree_bounds[event + 1] - events.degree_bounds[event]
            measure_samples(trace, key, sampled)
    return len(events.rows)


@inner_kernel
def _observe_join(
    graphs: Graphs, key: Key, node: int, event: int, seed: np.uint64, out: BatchOutput
) -> None:
    degree = as_int64(graphs.nodes[node]["degree"])
    key["newcomers"] += 1
    _emit(out, event, NEWCOMERS, level_of_degree(degree))
    offered, copied = _links_on_offer(graphs, node, smoothed_p(key), seed), degree - 1
    if not count_join(key, offered, copied):
        _forget_copying(key, event, out)
    else:
        # A sample of the offered links, drawn without replacement.
        for draw in range(min(offered, MOST_OFFERS)):
            taken = _uniform(seed, -1 - draw) * (offered - draw) < copied
            copied -= taken
            _emit(out, event, COPYING, taken)


@inner_kernel
def _links_on_offer(graphs: Graphs, node: int, p: float, seed: np.uint64) -> int:
    """The degree of a newcomer's parent before it came, or -1 if no neighbour can be its parent.

    A parent is linked to all the other neighbours. Of several, one is drawn by its likelihood,
    which is in proportion to (1 − p) to the power of its degree.
    """
    links, first = graphs.links, graphs.nodes[node]["first_end"]
    offered, best, end, place = -1, -math.inf, first, as_int64(0)
    while end:
        parent = as_int64(links[end >> 1]["nodes"][1 - (end & 1)])
        degree = graphs.nodes[parent]["degree"]
        fits, other_end, checks = degree >= graphs.nodes[node]["degree"], first, 0
        while fits and other_end and checks < _MOST_CHECKS:
            other = as_int64(links[other_end >> 1]["nodes"][1 - (other_end & 1)])
            fits = other == parent or find_link(graphs, parent, other) != 0
            other_end, checks = links[other_end >> 1]["next_end"][other_end & 1], checks + 1
        if fits:
            score = parent_score(degree, p, _uniform(seed, place))
            if score > best:
                offered, best = degree - 1, score
        end, place = links[end >> 1]["next_end"][end & 1], place + 1
    return offered


@inline_kernel
def _observe_sample(events: GraphEvents, event: int, seed: np.uint64, out: BatchOutput) -> None:
    """Degrees are shuffled, since a sorted sample would look like a change."""
    degrees, first = events.degrees, events.degree_bounds[event]
    stop = events.degree_bounds[event + 1]
    for place in range(first, min(stop, first + MOST_SAMPLED)):
        drawn = place + int(_uniform(seed, place - first) * (stop - place))
        degrees[place], degrees[drawn] = degrees[drawn], degrees[place]
        _emit(out, event, SAMPLES, level_of_degree(degrees[place]))


@inline_kernel
def _forget_copying(key: Key, event: int, out: BatchOutput) -> None:
    if key["links_offered"]:
        key["links_offered"] = key["links_copied"] = 0.0
        _emit(out, event, COPYING, FORGET)


@inline_kernel
def _emit(out: BatchOutput, event: int, signal: int, level: int) -> None:
    observation = out.observations[out.written[0]]
    observation["event"], observation["signal"], observation["level"] = event, signal, level
    out.written[0] += 1


@inner_kernel
def _uniform(seed: np.uint64, draw: int) -> float:
    """Strictly between 0 and 1."""
    return (float(mix(seed ^ mix(np.uint64(draw))) >> np.uint64(12)) + 0.5) / 2.0**52
