"""What each kind of event does to its key's graph."""

from crowdshift.estimators.degrees.tracking import TRACKED_DEGREES
from crowdshift.jit.decorators import Integers, inner_kernel
from crowdshift.streams.monitors.graph.links import (
    Graphs,
    add_link,
    add_node,
    as_int64,
    find_link,
    find_node,
    remove_link,
    remove_node,
    renew_link,
)
from crowdshift.streams.monitors.graph.state import JOIN, LEAVE, LINK, SAMPLE, GraphEvents, Key


@inner_kernel
def update_graph(
    graphs: Graphs, key: Key, events: GraphEvents, event: int, lifetime: int
) -> tuple[int, int, int]:
    """Apply an event. Returns the links made, the links lost, and a node new to the graph or 0."""
    row, op = events.rows[event], events.ops[event]
    lapsed = _lapse(graphs, key, row, lifetime) if lifetime else 0
    if op == SAMPLE:
        return 0, lapsed, 0
    key["keeps_graph"] = True
    edges, newcomer = graphs.keys[row]["edges"], 0
    if op in (JOIN, LINK):
        newcomer = _connect(graphs, key, events, event)
    else:
        node = find_node(graphs, row, events.nodes[event])
        if op == LEAVE:
            key["outcomes"]["unknown_leaves"] += node == 0
            if node:
                remove_node(graphs, node)
        else:
            link = find_link(graphs, node, find_node(graphs, row, events.others[event]))
            key["outcomes"]["unknown_unlinks"] += link == 0
            if link:
                remove_link(graphs, link)
    change = graphs.keys[row]["edges"] - edges
    return max(change, 0), lapsed + max(-change, 0), newcomer


@inner_kernel
def _lapse(graphs: Graphs, key: Key, row: int, lifetime: int) -> int:
    graph, lapsed = graphs.keys[row], 0
    while graph["oldest"] and lifetime <= key["clock"] - graphs.links[graph["oldest"]]["time"]:
        link = graphs.links[graph["oldest"]]
        ends = as_int64(link["nodes"][0]), as_int64(link["nodes"][1])
        remove_link(graphs, graph["oldest"])
        lapsed += 1
        for node in ends:
            # A node that was known only from its links has no other way to go.
            if not graphs.nodes[node]["degree"] and not graphs.nodes[node]["joined"]:
                remove_node(graphs, node)
    key["outcomes"]["lapsed_links"] += lapsed
    return lapsed


@inner_kernel
def _connect(graphs: Graphs, key: Key, events: GraphEvents, event: int) -> int:
    """Apply a join or a link, and return the newcomer."""
    row, outcomes, joins = events.rows[event], key["outcomes"], events.ops[event] == JOIN
    node, newcomer = find_node(graphs, row, events.nodes[event]), 0
    if not node:
        node = newcomer = add_node(graphs, row, events.nodes[event])
        outcomes["implied_nodes"] += not joins
    if joins:
        outcomes["repeated_joins"] += graphs.nodes[node]["joined"]
        graphs.nodes[node]["joined"] = True
    first = events.neighbor_bounds[event]
    for place in range(first, events.neighbor_bounds[event + 1] if joins else first + 1):
        name = events.neighbors[place] if joins else events.others[event]
        other = find_node(graphs, row, name)
        if not other:
            other = add_node(graphs, row, name)
            outcomes["implied_nodes"] += 1
            newcomer = newcomer if joins or newcomer else other
        link = find_link(graphs, node, other)
        if other == node:
            outcomes["self_loops"] += 1
        elif link:
            renew_link(graphs, row, link, key["clock"])
            outcomes["repeated_links"] += 1
        else:
            add_link(graphs, node, other, key["clock"])
    return newcomer


@inner_kernel
def claim_room(graphs: Graphs, events: GraphEvents, event: int, needs: Integers) -> bool:
    """Whether an event has room, after widening its key's bins. If not, `needs` says for what."""
    graph, free = graphs.keys[events.rows[event]], graphs.free[0]
    links = 1 + events.neighbor_bounds[event + 1] - events.neighbor_bounds[event]
    highest = graph["max_degree"] + links
    for place in range(events.degree_bounds[event], events.degree_bounds[event + 1]):
        highest = max(highest, min(events.degrees[place], TRACKED_DEGREES - 1))
    bins = 2 * highest + 2 if highest >= graph["size"] else 0
    if free["nodes"] <= links or free["links"] < links or free["bin"] + bins > len(graphs.counts):
        needs[0], needs[1], needs[2] = links + 1, links, bins
        return False
    if bins:
        for degree in range(graph["size"]):
            graphs.counts[free["bin"] + degree] = graphs.counts[graph["start"] + degree]
            graphs.shares[free["bin"] + degree] = graphs.shares[graph["start"] + degree]
        graph["start"], graph["size"] = free["bin"], bins
        free["bin"] += bins
    return True
