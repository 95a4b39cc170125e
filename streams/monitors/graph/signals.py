"""Runs a batch through the graphs, and writes out what the detectors are to see.

The histogram of a kept graph is too slow and too autocorrelated to detect on. Even the degrees of
newcomers feed on themselves where they copy links, since each raises its successors' degrees. But
whether each link on offer was copied is an independent draw with chance p, whatever the graph.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdshift.jit.decorators import (
    Floats,
    Integers,
    Records,
    bare_kernel,
    inline_kernel,
    inner_kernel,
)
from crowdshift.streams.keys.hashing import mix
from crowdshift.streams.monitors.graph.estimate import SAMPLE_SPAN, update_estimate
from crowdshift.streams.monitors.graph.links import Graphs, find_link, find_node, wide
from crowdshift.streams.monitors.graph.state import (
    CHURNING,
    COPYING,
    FORGET,
    GROWING,
    JOIN,
    NEWCOMERS,
    SAMPLE,
    SAMPLES,
    SHRINKING,
    Events,
    Key,
)
from crowdshift.streams.monitors.graph.updates import claim_room, update_graph

LEVEL_FLOORS = np.array([*range(12), 14, 18, 25, 36, 55, 90, 160, 400, 1500])
"""The lowest degree of each of the detector's levels."""

MOST_OFFERS, MOST_SAMPLED = 4, 64
"""How many of one join's offered links, and of one sample's degrees, a detector sees."""
MOST_BESIDES_SAMPLES = MOST_OFFERS + 3

_MISFIT_STEP, _MOST_MISFIT = 1 / 32, 0.06
_P_MEMORY = 1 - 1 / 300
# A parent is checked against this many of the other neighbours, so that a join's cost is linear.
_MOST_CHECKS = 8


class Output(NamedTuple):
    trace: Records
    observations: Records
    written: Integers
    """One number: how many observations there are."""
    needs: Integers
    scratch: Floats


@bare_kernel
def run_events(
    graphs: Graphs, keys: Records, events: Events, first: int, step: float, life: int, out: Output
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
        made, lost, newcomer = update_graph(graphs, key, events, event, life)
        update_estimate(graphs, key, events, event, step, out.scratch)

        if key["stage"] != CHURNING:
            if lost:
                key["stage"] = SHRINKING
            if (made and key["stage"] == SHRINKING) or 0 < life <= key["clock"] - key["first_time"]:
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
            elif key["stage"] == GROWING and not life:
                # In a list of links, a node has arrived in full once the next one appears.
                previous = find_node(graphs, row, key["last_implied"])
                if previous:
                    key["newcomers"] += 1
                    _emit(out, event, NEWCOMERS, _level(wide(graphs.nodes[previous]["degree"])))
                key["last_implied"] = graphs.nodes[newcomer]["name"]

        trace["clock"], trace["newcomers"] = key["clock"], key["newcomers"]
        trace["stage"], trace["keeps_graph"] = key["stage"], key["keeps_graph"]
        trace["copies"] = copies(key)
        if key["keeps_graph"]:
            edges = max(graph["edges"], 1)
            mean = trace["mean"] = 2 * graph["edges"] / max(graph["nodes"], 1)
            # Links come and go singly, and in bunches with their nodes.
            bunching = max(graph["squares"] / (2 * edges) - mean, 0.0)
            trace["noise"] = math.sqrt((1.0 + bunching) / edges)
            trace["work"], trace["period"] = made + lost, max(2 * edges, 50)
        else:
            mean = trace["mean"] = key["sample_mean"]
            variance = max(key["sample_mean_square"] - mean * mean, 1.0)
            trace["noise"] = math.sqrt(variance / min(key["sampled"], SAMPLE_SPAN)) / max(mean, 0.1)
            trace["work"] = events.degree_bounds[event + 1] - events.degree_bounds[event]
            trace["period"] = SAMPLE_SPAN
    return len(events.rows)


@inline_kernel
def copies(key: Key) -> bool:
    """Whether recent newcomers have each linked to one node and to some of its neighbours."""
    return bool(key["misfit"] < _MOST_MISFIT and key["links_offered"] > 0)


@inner_kernel
def _observe_join(
    graphs: Graphs, key: Key, node: int, event: int, seed: np.uint64, out: Output
) -> None:
    degree = wide(graphs.nodes[node]["degree"])
    key["newcomers"] += 1
    _emit(out, event, NEWCOMERS, _level(degree))
    p = (key["links_copied"] + 1.0) / (key["links_offered"] + 3.0)
    offered, copied = _links_on_offer(graphs, node, p, seed), degree - 1
    key["misfit"] += _MISFIT_STEP * ((offered < 0) - key["misfit"])
    if key["misfit"] >= _MOST_MISFIT:
        _forget_copying(key, event, out)
    elif offered > 0:
        key["links_offered"] = _P_MEMORY * key["links_offered"] + offered
        key["links_copied"] = _P_MEMORY * key["links_copied"] + copied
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
    offered, best, end, place = -1, -math.inf, first, wide(0)
    while end:
        parent = wide(links[end >> 1]["nodes"][1 - (end & 1)])
        degree = graphs.nodes[parent]["degree"]
        fits, other_end, checks = degree >= graphs.nodes[node]["degree"], first, 0
        while fits and other_end and checks < _MOST_CHECKS:
            other = wide(links[other_end >> 1]["nodes"][1 - (other_end & 1)])
            fits = other == parent or find_link(graphs, parent, other) != 0
            other_end, checks = links[other_end >> 1]["next_end"][other_end & 1], checks + 1
        if fits:
            # The greatest log weight plus Gumbel noise is a draw in proportion to the weights.
            score = degree * math.log1p(-p) - math.log(-math.log(_uniform(seed, place)))
            if score > best:
                offered, best = degree - 1, score
        end, place = links[end >> 1]["next_end"][end & 1], place + 1
    return offered


@inline_kernel
def _observe_sample(events: Events, event: int, seed: np.uint64, out: Output) -> None:
    """Degrees are shuffled, since a sorted sample would look like a change."""
    degrees, first = events.degrees, events.degree_bounds[event]
    stop = events.degree_bounds[event + 1]
    for place in range(first, min(stop, first + MOST_SAMPLED)):
        drawn = place + int(_uniform(seed, place - first) * (stop - place))
        degrees[place], degrees[drawn] = degrees[drawn], degrees[place]
        _emit(out, event, SAMPLES, _level(degrees[place]))


@inline_kernel
def _forget_copying(key: Key, event: int, out: Output) -> None:
    if key["links_offered"]:
        key["links_offered"] = key["links_copied"] = 0.0
        _emit(out, event, COPYING, FORGET)


@inline_kernel
def _emit(out: Output, event: int, signal: int, level: int) -> None:
    observation = out.observations[out.written[0]]
    observation["event"], observation["signal"], observation["level"] = event, signal, level
    out.written[0] += 1


@inner_kernel
def _level(degree: int) -> int:
    level = 0
    while level + 1 < len(LEVEL_FLOORS) and LEVEL_FLOORS[level + 1] <= degree:
        level += 1
    return level


@inner_kernel
def _uniform(seed: np.uint64, draw: int) -> float:
    """Strictly between 0 and 1."""
    return (float(mix(seed ^ mix(np.uint64(draw))) >> np.uint64(12)) + 0.5) / 2.0**52
