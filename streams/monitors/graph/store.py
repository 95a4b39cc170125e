"""Room for the graphs of `links.py`, and their form in a snapshot."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Hashes, Integers, Records, bare_kernel
from crowdshift.streams.keys.records import KeyRecords, unpack_lists
from crowdshift.streams.monitors.graph.links import (
    FREE,
    GRAPH,
    LINK,
    NODE,
    Graphs,
    add_link,
    add_node,
    link_bucket,
    node_bucket,
    remove_node,
)

_FEWEST_SLOTS = 256


class GraphStore:
    """Owns the arrays of all graphs, and grows, saves and restores them.

    `graphs` is replaced as it grows, so do not keep it.
    """

    def __init__(self) -> None:
        self._keys = KeyRecords(GRAPH)
        slots, buckets = (np.zeros(0, NODE), np.zeros(0, LINK)), np.zeros(0, np.int32)
        bins = np.zeros(0, np.int64), np.zeros(0)
        self.graphs = Graphs(self._keys.array, *slots, buckets, buckets, *bins, np.zeros(1, FREE))

    def reserve(self, rows: int) -> None:
        self._keys.reserve(rows)
        self.graphs = self.graphs._replace(keys=self._keys.array)

    def make_room(self, nodes: int, links: int, bins: int) -> None:
        """See that at least this many of each are free."""
        graphs, free = self.graphs, self.graphs.free[0]
        if free["nodes"] < nodes:
            grown, buckets = _grown(graphs.nodes, nodes - free["nodes"])
            graphs = graphs._replace(nodes=grown, node_buckets=buckets)
            _index_nodes(grown, buckets, graphs.free)
        if free["links"] < links:
            grown, buckets = _grown(graphs.links, links - free["links"])
            graphs = graphs._replace(links=grown, link_buckets=buckets)
            _index_links(grown, buckets, graphs.free)
        if free["bin"] + bins > len(graphs.counts):
            # Outgrown and dropped blocks are left behind.
            sizes = graphs.keys["size"]
            held = _spans(graphs.keys["start"], sizes)
            size = 2 * (len(held) + bins) + len(sizes)
            counts, shares = np.zeros(size, np.int64), np.zeros(size)
            counts[: len(held)], shares[: len(held)] = graphs.counts[held], graphs.shares[held]
            graphs.keys["start"], free["bin"] = _offsets(sizes)[:-1], len(held)
            graphs = graphs._replace(counts=counts, shares=shares)
        self.graphs = graphs

    def save(self, rows: Integers, tracked: Integers) -> dict[str, pa.Array]:
        """Lists for each key, of which `tracked` gives the length of the estimate.

        A link names its nodes by their places in the key's list of nodes.
        """
        graphs, keys = self.graphs, self.graphs.keys[rows]
        owners = self._owners(rows)
        nodes = _grouped(owners)
        links = _grouped(owners[graphs.links["nodes"][:, 0]]) if len(owners) else nodes
        places = np.zeros(len(owners), np.int32)
        places[nodes] = _spans(np.zeros(len(rows), np.int64), keys["nodes"])
        lists = {
            "node_hashes": (keys["nodes"], graphs.nodes["name"][nodes]),
            "node_joined": (keys["nodes"], graphs.nodes["joined"][nodes]),
            "link_nodes": (keys["edges"], places[graphs.links["nodes"][:, 0][links]]),
            "link_others": (keys["edges"], places[graphs.links["nodes"][:, 1][links]]),
            "link_times": (keys["edges"], graphs.links["time"][links]),
            "estimated_shares": (tracked, graphs.shares[_spans(keys["start"], tracked)]),
        }
        return {
            name: pa.LargeListArray.from_arrays(_offsets(sizes), pa.array(values))
            for name, (sizes, values) in lists.items()
        }

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        node_counts, names = _read(saved, "node_hashes")
        link_counts, times = _read(saved, "link_times")
        tracked, shares = _read(saved, "estimated_shares")
        firsts = np.repeat(_offsets(node_counts)[:-1], link_counts)
        ones, others = (_read(saved, name)[1] + firsts for name in ("link_nodes", "link_others"))
        degrees = np.bincount(ones, minlength=len(names)) + np.bincount(others, None, len(names))
        sizes = np.maximum(tracked, 1)
        np.maximum.at(sizes, np.repeat(np.arange(len(rows)), node_counts), degrees + 1)

        self.make_room(len(names), len(times), int(sizes.sum()))
        graphs = self.graphs
        starts = graphs.free[0]["bin"] + _offsets(sizes)[:-1]
        graphs.keys["start"][rows], graphs.keys["size"][rows] = starts, sizes
        graphs.free[0]["bin"] += sizes.sum()
        graphs.shares[_spans(starts, tracked)] = shares
        order = np.argsort(times, kind="stable")
        nodes = np.repeat(rows, node_counts), names, _read(saved, "node_joined")[1]
        _fill(
            graphs, np.empty(len(names), np.int64), *nodes, ones[order], others[order], times[order]
        )

    def drop(self, rows: Integers) -> None:
        _remove(self.graphs, np.flatnonzero(self._owners(rows) >= 0))
        self._keys.drop(rows)

    def _owners(self, rows: Integers) -> NDArray[np.int32]:
        """For each node slot, the place of its key among `rows`, or -1."""
        places = np.full(len(self.graphs.keys), -1, np.int32)
        places[rows] = np.arange(len(rows))
        return np.where(self.graphs.nodes["used"], places[self.graphs.nodes["row"]], -1)


def _offsets(sizes: Integers) -> Integers:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes)])


def _spans(starts: Integers, sizes: Integers) -> Integers:
    """The indices from each start on, `sizes` of them, end to end."""
    offsets = _offsets(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def _grouped(owners: NDArray[np.int32]) -> Integers:
    chosen = np.flatnonzero(owners >= 0)
    return chosen[np.argsort(owners[chosen], kind="stable")]


def _read(saved: pa.Table, name: str) -> tuple[Integers, Records]:
    bounds, values = unpack_lists(saved[name])
    return np.diff(bounds), values


def _grown(records: Records, more: int) -> tuple[Records, NDArray[np.int32]]:
    """A longer copy, whose length is a power of two, and as many empty buckets."""
    size = max(_FEWEST_SLOTS, 1 << int(len(records) + more).bit_length())
    grown = np.zeros(size, records.dtype)
    grown.view(np.uint8)[: records.nbytes] = records.view(np.uint8)
    return grown, np.zeros(size, np.int32)


@bare_kernel
def _index_nodes(nodes: Records, buckets: NDArray[np.int32], free: Records) -> None:
    first = count = 0
    for slot in range(len(nodes) - 1, 0, -1):
        node = nodes[slot]
        if node["used"]:
            bucket = node_bucket(node["row"], node["name"], len(buckets))
            node["chain"], buckets[bucket] = buckets[bucket], slot
        else:
            node["chain"], first, count = first, slot, count + 1
    free[0]["node"], free[0]["nodes"] = first, count


@bare_kernel
def _index_links(links: Records, buckets: NDArray[np.int32], free: Records) -> None:
    first = count = 0
    for slot in range(len(links) - 1, 0, -1):
        link = links[slot]
        if link["nodes"][0]:
            bucket = link_bucket(link["nodes"][0], link["nodes"][1], len(buckets))
            link["chain"], buckets[bucket] = buckets[bucket], slot
        else:
            link["chain"], first, count = first, slot, count + 1
    free[0]["link"], free[0]["links"] = first, count


@bare_kernel
def _fill(
    graphs: Graphs,
    slots: Integers,
    rows: Integers,
    names: Hashes,
    joined: Flags,
    ones: Integers,
    others: Integers,
    times: Integers,
) -> None:
    for place in range(len(names)):
        slots[place] = add_node(graphs, rows[place], names[place])
        graphs.nodes[slots[place]]["joined"] = joined[place]
    for link in range(len(times)):
        add_link(graphs, slots[ones[link]], slots[others[link]], times[link])


@bare_kernel
def _remove(graphs: Graphs, nodes: Integers) -> None:
    for node in nodes:
        remove_node(graphs, node)
