"""Shortest paths for every pair of origin and destination, by Dijkstra's method."""

from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, strict_kernel
from fejer.core.threads import in_parts, thread_count
from fejer.traffic.network import Network

_LINKS_WORTH_A_THREAD = 50_000


class Graph(NamedTuple):
    """A network with its nodes renumbered from zero, and its trips summed by pair."""

    names: Array  # the user's number of each node, ascending
    first_thru: int
    tail: Array
    head: Array
    first_out: Array  # node i is left by links leaving[first_out[i] : first_out[i + 1]]
    leaving: Array
    origin: Array  # of each pair, ascending
    destination: Array
    demand: Array
    first_pair: Array  # where each origin's pairs begin


class Routes(NamedTuple):
    """Each pair's least cost, and its shortest path if that was asked for."""

    cost: Array
    lengths: Array  # links in each pair's path, or 0
    links: Array  # all those paths, end to end


def build_graph(network: Network) -> Graph:
    travels = (network.demand > 0) & (network.origin != network.destination)
    ends = network.tail, network.head, network.origin[travels], network.destination[travels]
    names = np.unique(np.concatenate(ends))
    tail, head, origin, destination = (np.searchsorted(names, nodes) for nodes in ends)
    pairs, pair_of_trip = np.unique(origin * names.size + destination, return_inverse=True)
    origin, destination = np.divmod(pairs, names.size)
    leaving = np.argsort(tail, kind="stable")
    return Graph(
        names=names,
        first_thru=int(np.count_nonzero(names < network.first_thru_node)),
        tail=tail.astype(np.uint32),
        head=head.astype(np.uint32),
        first_out=np.searchsorted(tail[leaving], np.arange(names.size + 1)).astype(np.uint32),
        leaving=leaving.astype(np.uint32),
        origin=origin,
        destination=destination,
        demand=np.bincount(pair_of_trip, network.demand[travels]).astype(np.float64),
        first_pair=np.append(np.flatnonzero(np.diff(origin, prepend=-1)), origin.size),
    )


def search_work(graph: Graph) -> int:
    """The links that one call of `shortest_routes` looks at."""
    return (graph.first_pair.size - 1) * graph.tail.size


def shortest_routes(graph: Graph, link_cost: Array, to_beat: Array) -> Routes:
    """The least cost of each pair, and a shortest path of those where it is below `to_beat`."""
    cost, lengths = np.empty(to_beat.size), np.zeros(to_beat.size, np.int64)
    out_head, out_cost = graph.head[graph.leaving], link_cost[graph.leaving]

    def search(begin: int, end: int) -> Array:
        return _search(graph, out_head, out_cost, to_beat, cost, lengths, begin, end)

    parts = min(thread_count(), search_work(graph) // _LINKS_WORTH_A_THREAD)
    return Routes(cost, lengths, np.concatenate(in_parts(search, graph.first_pair.size - 1, parts)))


@strict_kernel
def _search(
    graph: Graph,
    out_head: Array,
    out_cost: Array,
    to_beat: Array,
    cost: Array,
    lengths: Array,
    begin: int,
    end: int,
) -> Array:
    nodes = graph.names.size
    distance, arrival = np.empty(nodes), np.empty(nodes, np.uint32)
    keys, queued = np.empty(out_head.size + 2), np.empty(out_head.size + 2, np.uint32)
    links, used = np.empty(nodes, np.uint32), 0
    for group in range(begin, end):
        origin = graph.origin[graph.first_pair[group]]
        _grow_tree(graph, out_head, out_cost, origin, distance, arrival, keys, queued)
        for pair in range(graph.first_pair[group], graph.first_pair[group + 1]):
            node = graph.destination[pair]
            cost[pair] = distance[node]
            if not cost[pair] < to_beat[pair]:
                continue
            if used + nodes > links.size:
                longer = np.empty(2 * links.size, np.uint32)
                for k in range(used):
                    longer[k] = links[k]
                links = longer
            while node != origin:
                links[used] = graph.leaving[arrival[node]]
                node = graph.tail[links[used]]
                used += 1
                lengths[pair] += 1
    return links[:used]


@strict_kernel
def _grow_tree(
    graph: Graph,
    out_head: Array,
    out_cost: Array,
    origin: int,
    distance: Array,
    arrival: Array,
    keys: Array,
    queued: Array,
) -> None:
    first_out, first_thru = graph.first_out, graph.first_thru
    for node in range(distance.size):
        distance[node] = np.inf
    distance[origin] = keys[1] = 0.0
    queued[1], size = origin, 1
    while size > 0:
        reached, node = keys[1], queued[1]
        _remove_least(keys, queued, size)
        size -= 1
        if reached > distance[node]:  # a later entry has overtaken this one
            continue
        for out in range(first_out[node], first_out[node + 1]):
            head, further = out_head[out], reached + out_cost[out]
            if further < distance[head]:
                distance[head], arrival[head] = further, out
                if head >= first_thru:
                    size += 1
                    _rise(keys, queued, size, further, head)


@inlined
def _rise(keys: Array, queued: Array, hole: int, key: float, node: int) -> None:
    """Put an entry in a binary heap, whose root is at 1, at `hole` or above it."""
    while hole > 1 and keys[hole >> 1] > key:
        keys[hole], queued[hole] = keys[hole >> 1], queued[hole >> 1]
        hole >>= 1
    keys[hole], queued[hole] = key, node


@inlined
def _remove_least(keys: Array, queued: Array, size: int) -> None:
    """Sink the root's hole to a leaf, with no branch to mispredict, and refill it from the end."""
    hole = 1
    while 2 * hole < size:
        child = 2 * hole + (keys[2 * hole + 1] < keys[2 * hole])
        keys[hole], queued[hole] = keys[child], queued[child]
        hole = child
    _rise(keys, queued, hole, keys[size], queued[size])
