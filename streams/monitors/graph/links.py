"""The graphs of all keys in shared arrays, and the constant-time steps that change them.

Nodes and links are found through chained hash tables. A link is on three doubly linked lists: one
for each end, and its key's list from oldest to newest. Slot 0 stands for none. The steps take room
for granted; `store.py` provides it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.decorators import Floats, Integers, Records, inline_kernel, inner_kernel
from crowdshift.streams.keys.hashing import mix

as_int64 = cast(Callable[[Any], int], np.int64)
"""For a slot that is passed on: 32 bits would have the kernel compiled a second time."""

NODE = np.dtype(
    [
        ("name", np.uint64),
        ("row", np.int32),
        # The next in its bucket, or the next free slot.
        ("chain", np.int32),
        # An end of a link is numbered 2 · link + side.
        ("first_end", np.int32),
        ("degree", np.int32),
        ("used", np.bool_),
        ("joined", np.bool_),
    ],
    align=True,
)
LINK = np.dtype(
    [
        ("time", np.int64),
        ("nodes", np.int32, (2,)),
        ("next_end", np.int32, (2,)),
        ("previous_end", np.int32, (2,)),
        ("chain", np.int32),
        ("older", np.int32),
        ("newer", np.int32),
    ],
    align=True,
)
GRAPH = np.dtype(
    [
        (name, np.int64)
        # A key's part of `counts` and `shares` has `size` entries from `start`.
        for name in ("nodes", "edges", "squares", "max_degree", "start", "size", "oldest", "newest")
    ]
)
FREE = np.dtype([(name, np.int64) for name in ("node", "link", "nodes", "links", "bin")])
"""The first free node and link, how many are free, and the first bin that no key has."""


class Graphs(NamedTuple):
    """The arrays that hold the graphs of all keys."""

    keys: Records
    nodes: Records
    links: Records
    node_buckets: NDArray[np.int32]
    link_buckets: NDArray[np.int32]
    counts: Integers
    """Nodes by degree."""
    shares: Floats
    """The running estimate of each degree's share."""
    free: Records


@inline_kernel
def node_bucket(row: int, name: np.uint64, buckets: int) -> int:
    return as_int64(mix(name + np.uint64(row))) & (buckets - 1)


@inline_kernel
def link_bucket(one: int, other: int, buckets: int) -> int:
    return node_bucket(min(one, other), np.uint64(max(one, other)) << np.uint64(32), buckets)


@inner_kernel
def find_node(graphs: Graphs, row: int, name: np.uint64) -> int:
    """The slot of a key's node with this hashed name, or 0."""
    nodes = graphs.nodes
    node = graphs.node_buckets[node_bucket(row, name, len(nodes))]
    while node and (nodes[node]["name"] != name or nodes[node]["row"] != row):
        node = nodes[node]["chain"]
    return as_int64(node)


@inner_kernel
def find_link(graphs: Graphs, one: int, other: int) -> int:
    """The slot of the link between two nodes, or 0."""
    links, low, high = graphs.links, min(one, other), max(one, other)
    link = graphs.link_buckets[link_bucket(one, other, len(links))]
    while link and (links[link]["nodes"][0] != low or links[link]["nodes"][1] != high):
        link = links[link]["chain"]
    return as_int64(link)


@inner_kernel
def add_node(graphs: Graphs, row: int, name: np.uint64) -> int:
    """Add a node without links, and return its slot."""
    free, key = graphs.free[0], graphs.keys[row]
    node = free["node"]
    record = graphs.nodes[node]
    free["node"] = record["chain"]
    free["nodes"] -= 1
    bucket = node_bucket(row, name, len(graphs.nodes))
    record["name"], record["row"], record["chain"] = name, row, graphs.node_buckets[bucket]
    record["used"], record["joined"] = True, False
    graphs.node_buckets[bucket] = node
    key["nodes"] += 1
    graphs.counts[key["start"]] += 1
    return as_int64(node)


@inner_kernel
def remove_node(graphs: Graphs, node: int) -> None:
    """Remove a node with its links."""
    nodes, free = graphs.nodes, graphs.free[0]
    record = nodes[node]
    while record["first_end"]:
        remove_link(graphs, as_int64(record["first_end"]) >> 1)
    bucket = node_bucket(record["row"], record["name"], len(nodes))
    _unchain(nodes, graphs.node_buckets, bucket, node)
    record["used"], record["chain"] = False, free["node"]
    free["node"] = node
    free["nodes"] += 1
    key = graphs.keys[record["row"]]
    key["nodes"] -= 1
    graphs.counts[key["start"]] -= 1


@inner_kernel
def add_link(graphs: Graphs, one: int, other: int, time: int) -> None:
    """Link two different nodes that are not linked yet, as their key's newest link."""
    links, free = graphs.links, graphs.free[0]
    link = free["link"]
    record = links[link]
    free["link"] = record["chain"]
    free["links"] -= 1
    bucket = link_bucket(one, other, len(links))
    record["chain"] = graphs.link_buckets[bucket]
    graphs.link_buckets[bucket] = link
    record["nodes"][0], record["nodes"][1] = min(one, other), max(one, other)
    key = graphs.keys[graphs.nodes[one]["row"]]
    for side in range(2):
        node = graphs.nodes[record["nodes"][side]]
        first = node["first_end"]
        record["next_end"][side], record["previous_end"][side] = first, 0
        # With no first end this writes to slot 0, which nothing reads.
        links[first >> 1]["previous_end"][first & 1] = node["first_end"] = 2 * link + side
        _change_degree(graphs.counts, key, node, 1)
    key["edges"] += 1
    _append(links, key, link, time)


@inner_kernel
def remove_link(graphs: Graphs, link: int) -> None:
    links, free = graphs.links, graphs.free[0]
    record = links[link]
    key = graphs.keys[graphs.nodes[record["nodes"][0]]["row"]]
    for side in range(2):
        node = graphs.nodes[record["nodes"][side]]
        previous, following = record["previous_end"][side], record["next_end"][side]
        links[following >> 1]["previous_end"][following & 1] = previous
        if previous:
            links[previous >> 1]["next_end"][previous & 1] = following
        else:
            node["first_end"] = following
        _change_degree(graphs.counts, key, node, -1)
    key["edges"] -= 1
    _detach(links, key, link)
    bucket = link_bucket(record["nodes"][0], record["nodes"][1], len(links))
    _unchain(links, graphs.link_buckets, bucket, link)
    record["nodes"][0], record["chain"] = 0, free["link"]
    free["link"] = link
    free["links"] += 1


@inner_kernel
def renew_link(graphs: Graphs, row: int, link: int, time: int) -> None:
    """Make a link its key's newest, so that it lapses last."""
    _detach(graphs.links, graphs.keys[row], link)
    _append(graphs.links, graphs.keys[row], link, time)


@inline_kernel
def _change_degree(counts: Integers, key: Records, node: Records, change: int) -> None:
    old, start = node["degree"], key["start"]
    new = node["degree"] = old + change
    counts[start + old] -= 1
    counts[start + new] += 1
    key["squares"] += change * (old + new)
    if new > key["max_degree"] or not counts[start + key["max_degree"]]:
        key["max_degree"] = new


@inline_kernel
def _append(links: Records, key: Records, link: int, time: int) -> None:
    record = links[link]
    record["time"], record["older"], record["newer"] = time, key["newest"], 0
    links[key["newest"]]["newer"] = link
    key["newest"] = link
    if not key["oldest"]:
        key["oldest"] = link


@inline_kernel
def _detach(links: Records, key: Records, link: int) -> None:
    older, newer = links[link]["older"], links[link]["newer"]
    links[older]["newer"], links[newer]["older"] = newer, older
    if not older:
        key["oldest"] = newer
    if not newer:
        key["newest"] = older


@inline_kernel
def _unchain(records: Records, buckets: NDArray[np.int32], bucket: int, slot: int) -> None:
    earlier = buckets[bucket]
    if earlier == slot:
        buckets[bucket] = records[slot]["chain"]
    else:
        while records[earlier]["chain"] != slot:
            earlier = records[earlier]["chain"]
        records[earlier]["chain"] = records[slot]["chain"]
