"""`ProjectionContraction` on the path flows of one pair after another, compiled.

A pair's flows u lie on a simplex and F(u) is the cost of its paths. The metric is diagonal: a path
weighs as much as the slopes of its links, so that β = 1 is about a Newton step.
"""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel
from fejer.traffic.links import price
from fejer.traffic.paths import Paths

BETA = 0.6
GAMMA = 1.8
NU = 0.9
_AIM = 0.6  # the ratio that a cut of β aims at
_DEEPEST_CUT = 0.2
_MOST_CUTS = 40


def workspace(paths: Paths) -> Array:
    return np.empty((6, np.diff(paths.first_path).max(initial=0)))


@kernel
def sweep(
    paths: Paths,
    demand: Array,
    links: Array,
    pairs: Array,
    excess: Array,
    enough: float,
    room: Array,
) -> int:
    """Take one step for each of `pairs` whose excess cost is above `enough`; return the work.

    The excess of a pair is what its travellers would save on its cheapest path at fixed costs.
    """
    first_path, first_link, path_links, flow = paths
    u, cost, trial_cost, ease, target, trial = room[0], room[1], room[2], room[3], room[4], room[5]
    work = 0
    for turn in range(pairs.size):
        pair = pairs[turn]
        first = first_path[pair]
        count = first_path[pair + 1] - first
        size = first_link[first + count] - first_link[first]
        work += size
        _read_costs(first_link, path_links, links, first, count, cost, ease)
        excess[turn] = spread = 0.0
        for p in range(count):
            u[p] = flow[first + p]
            excess[turn] += u[p] * cost[p]
            spread = max(spread, cost[p] if u[p] > 0 else 0.0)
        if not excess[turn] > enough:
            continue
        for p in range(count):  # a path with no slope gets one that lets all the demand move
            ease[p] = 1 / max(ease[p], 0.25 * spread / demand[pair])

        beta = BETA
        for _ in range(_MOST_CUTS):
            _project(u, cost, beta, ease, count, demand[pair], target, trial)
            _move(first_link, path_links, flow, links, first, count, trial)
            _read_costs(first_link, path_links, links, first, count, trial_cost, target)
            ratio, alpha = _ratio_and_length(u, trial, cost, trial_cost, beta, ease, count)
            work += 6 * size
            if ratio <= NU:
                _project(
                    u, trial_cost, GAMMA * alpha * beta, ease, count, demand[pair], target, trial
                )
                _move(first_link, path_links, flow, links, first, count, trial)
                break
            beta *= _AIM / ratio if ratio < _AIM / _DEEPEST_CUT else _DEEPEST_CUT
    return work


@inlined
def _read_costs(
    first_link: Array,
    path_links: Array,
    links: Array,
    first: int,
    count: int,
    cost: Array,
    slope: Array,
) -> None:
    """Each path's cost above the cheapest one's, and its slope."""
    least = np.inf
    for p in range(count):
        path_cost = path_slope = 0.0
        for k in range(first_link[first + p], first_link[first + p + 1]):
            link = links[path_links[k]]
            path_cost += link.cost
            path_slope += link.slope
        cost[p], slope[p] = path_cost, path_slope
        least = min(least, path_cost)
    for p in range(count):
        cost[p] -= least


@inlined
def _move(
    first_link: Array,
    path_links: Array,
    flow: Array,
    links: Array,
    first: int,
    count: int,
    new: Array,
) -> None:
    """Give a pair's paths the flows `new`, and reprice the links that feel it."""
    for p in range(count):
        change = new[p] - flow[first + p]
        flow[first + p] = new[p]
        if change != 0:
            for k in range(first_link[first + p], first_link[first + p + 1]):
                links[path_links[k]].flow += change
    for k in range(first_link[first], first_link[first + count]):
        link = links[path_links[k]]
        if link.flow != link.priced_flow:
            price(link)


@inlined
def _project(
    u: Array,
    cost: Array,
    step: float,
    ease: Array,
    count: int,
    demand: float,
    target: Array,
    out: Array,
) -> None:
    """out = the projection of u − step · ease · cost on the simplex, by Michelot's method."""
    for p in range(count):
        target[p] = u[p] - step * ease[p] * cost[p]
        out[p] = 1.0
    dropped = True
    while dropped:
        missing, total_ease, dropped = demand, 0.0, False
        for p in range(count):
            if out[p] > 0:
                missing -= target[p]
                total_ease += ease[p]
        for p in range(count):
            if out[p] > 0:
                out[p] = max(target[p] + ease[p] * missing / total_ease, 0.0)
                dropped |= out[p] == 0
    largest, total = 0, 0.0  # the largest flow takes up the rounding
    for p in range(count):
        total += out[p]
        if out[p] > out[largest]:
            largest = p
    out[largest] += demand - total


@inlined
def _ratio_and_length(
    u: Array, trial: Array, cost: Array, trial_cost: Array, beta: float, ease: Array, count: int
) -> tuple[float, float]:
    """β‖F(u) − F(u~)‖ / ‖e‖ and α = e'd / ‖d‖². What changes all costs alike is left out of F."""
    common = total_ease = 0.0
    for p in range(count):
        common += ease[p] * (cost[p] - trial_cost[p])
        total_ease += ease[p]
    ee = eg = gg = 0.0
    for p in range(count):
        e = u[p] - trial[p]
        g = beta * (cost[p] - trial_cost[p] - common / total_ease)
        ee, eg, gg = ee + e * e / ease[p], eg + e * g, gg + g * g * ease[p]
    if ee == 0:
        return 0.0, 0.0
    return math.sqrt(gg / ee), (ee - eg) / (ee - 2 * eg + gg)


@kernel
def coast(
    paths: Paths, links: Array, pairs: Array, earlier: Array, momentum: float, room: Array
) -> None:
    """Carry each pair's flows on by `momentum` times their change since `earlier`, at most to zero.

    `earlier` becomes the flows as they were found.
    """
    first_path, first_link, path_links, flow = paths
    new = room[0]
    for pair in pairs:
        first = first_path[pair]
        count = first_path[pair + 1] - first
        reach, drift, largest = momentum, 0.0, 0
        for p in range(count):
            if flow[first + p] < earlier[first + p]:
                reach = min(reach, flow[first + p] / (earlier[first + p] - flow[first + p]))
        for p in range(count):
            new[p] = max(flow[first + p] + reach * (flow[first + p] - earlier[first + p]), 0.0)
            earlier[first + p] = flow[first + p]
            drift += new[p] - flow[first + p]
            if new[p] > new[largest]:
                largest = p
        new[largest] -= drift
        if reach > 0:
            _move(first_link, path_links, flow, links, first, count, new)
