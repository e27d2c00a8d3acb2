"""The paths in use between each pair of origin and destination, and their flows."""

from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import strict_kernel
from fejer.traffic.shortest import Routes


class Paths(NamedTuple):
    first_path: Array  # pair i has the paths from first_path[i] up to first_path[i + 1]
    first_link: Array  # path p has links[first_link[p] : first_link[p + 1]], last link first
    links: Array
    flow: Array


def all_or_nothing(routes: Routes, demand: Array) -> Paths:
    first_link = np.append(0, np.cumsum(routes.lengths))
    return Paths(np.arange(demand.size + 1), first_link, routes.links, demand.copy())


def link_flows(paths: Paths, links: int) -> Array:
    flow = np.zeros(links)
    _load(paths, flow)
    return flow


def least_costs(paths: Paths, link_cost: Array) -> Array:
    """What each pair's cheapest path costs, among those that carry flow."""
    least = np.full(paths.first_path.size - 1, np.inf)
    _lower_to_path_costs(paths, link_cost, least)
    return least


def renewed(paths: Paths, routes: Routes) -> Paths:
    """The paths that carry flow, and those of `routes` with none yet."""
    carries = paths.flow > 0
    count = np.count_nonzero(carries) + np.count_nonzero(routes.lengths)
    length = np.diff(paths.first_link)[carries].sum() + routes.links.size
    new = Paths(
        np.zeros_like(paths.first_path),
        np.zeros(count + 1, np.int64),
        np.empty(length, np.uint32),
        np.zeros(count),
    )
    _merge(paths, routes, new)
    return new


def without_shared_links(paths: Paths, links: int) -> Paths:
    """The same paths and flow array, less the links that all paths of a pair have in common.

    No shift of flow within the pair changes those, and they are most of a path.
    """
    choices = np.diff(paths.first_path)
    room = np.diff(paths.first_link[paths.first_path])[choices > 1].sum()
    first_link, kept = np.zeros_like(paths.first_link), np.empty(room, np.uint32)
    _drop_shared(paths, first_link, kept, np.zeros(links, np.uint32))
    return Paths(paths.first_path, first_link, kept[: first_link[-1]], paths.flow)


@strict_kernel
def _load(paths: Paths, flow: Array) -> None:
    for path in range(paths.flow.size):
        for k in range(paths.first_link[path], paths.first_link[path + 1]):
            flow[paths.links[k]] += paths.flow[path]


@strict_kernel
def _lower_to_path_costs(paths: Paths, link_cost: Array, least: Array) -> None:
    for pair in range(least.size):
        for path in range(paths.first_path[pair], paths.first_path[pair + 1]):
            if paths.flow[path] > 0:
                cost = 0.0  # summed from the origin, like Dijkstra's, so that no path beats itself
                for k in range(paths.first_link[path + 1] - 1, paths.first_link[path] - 1, -1):
                    cost += link_cost[paths.links[k]]
                least[pair] = min(least[pair], cost)


@strict_kernel
def _merge(old: Paths, routes: Routes, new: Paths) -> None:
    count = written = read = 0
    for pair in range(routes.lengths.size):
        for path in range(old.first_path[pair], old.first_path[pair + 1]):
            if old.flow[path] > 0:
                for k in range(old.first_link[path], old.first_link[path + 1]):
                    new.links[written] = old.links[k]
                    written += 1
                new.flow[count] = old.flow[path]
                count += 1
                new.first_link[count] = written
        if routes.lengths[pair] > 0:
            for _ in range(routes.lengths[pair]):
                new.links[written] = routes.links[read]
                written, read = written + 1, read + 1
            count += 1
            new.first_link[count] = written
        new.first_path[pair + 1] = count


@strict_kernel
def _drop_shared(paths: Paths, first_link: Array, kept: Array, users: Array) -> None:
    written = 0
    for pair in range(paths.first_path.size - 1):
        begin, end = paths.first_path[pair], paths.first_path[pair + 1]
        if end - begin == 1:
            first_link[end] = written
            continue
        for k in range(paths.first_link[begin], paths.first_link[end]):
            users[paths.links[k]] += 1
        for path in range(begin, end):
            for k in range(paths.first_link[path], paths.first_link[path + 1]):
                if users[paths.links[k]] < end - begin:
                    kept[written] = paths.links[k]
                    written += 1
            first_link[path + 1] = written
        for k in range(paths.first_link[begin], paths.first_link[end]):
            users[paths.links[k]] = 0
