"""Seeded networks and complementarity problems, and independent checks of their solutions."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from fejer.traffic import Network


def city(side, zones, *, load=1.0, powers=(4.0,), constant=0.0, seed=0):
    """A grid of two-way streets with fast arteries, and zones that join it by free connectors.

    At `load` 1 the main streets run near capacity. A share `constant` of streets never congests.
    """
    rng = np.random.default_rng(seed)
    node = zones + 1 + np.arange(side * side).reshape(side, side)
    one = np.concatenate([node[:, :-1].ravel(), node.T[:, :-1].ravel()])
    other = np.concatenate([node[:, 1:].ravel(), node.T[:, 1:].ravel()])
    artery = np.tile(np.repeat(np.arange(side) % 5 == 2, side - 1), 4)
    streets = artery.size
    zone = np.repeat(np.arange(1, zones + 1), 2)
    gate = node[:, :-1].ravel()[rng.integers(side * (side - 1), size=zones)]
    gate = np.column_stack([gate, gate + 1]).ravel()
    free = np.zeros(2 * gate.size)
    origin, destination = np.indices((zones, zones)).reshape(2, -1) + 1
    demand = rng.lognormal(size=origin.size)
    return Network(
        tail=np.concatenate([one, other, zone, gate]),
        head=np.concatenate([other, one, gate, zone]),
        free_flow_time=np.append(rng.uniform(1, 2, streets) / (1 + artery), free),
        capacity=np.append(rng.uniform(500, 1500, streets) * (1 + 2 * artery), free),
        b=np.append(0.15 * (rng.random(streets) >= constant), free),
        power=np.append(rng.choice(powers, streets), free),
        origin=origin,
        destination=destination,
        demand=demand * load * 3000 * side / demand.sum(),
        first_thru_node=zones + 1,
    )


def net_text(network):
    columns = ["tail", "head", "capacity", "length", "free_flow_time", "b", "power"]
    rows = zip(*(getattr(network, name).tolist() for name in [*columns, "toll"]), strict=True)
    return (
        f"<NUMBER OF ZONES> {max(network.origin.max(), network.destination.max())}\n"
        f"<FIRST THRU NODE> {network.first_thru_node}\n"
        f"<NUMBER OF LINKS> {network.tail.size}\n<END OF METADATA>\n\n"
        "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\t;\n"
    ) + "".join("\t" + "\t".join(map(repr, (*row, 0, toll))) + "\t;\n" for *row, toll in rows)


def trips_text(network):
    lines = [
        f"<NUMBER OF ZONES> {max(network.origin.max(), network.destination.max())}",
        f"<TOTAL OD FLOW> {float(network.demand.sum())!r}",
        "<END OF METADATA>",
    ]
    for origin in np.unique(network.origin):
        mine = network.origin == origin
        pairs = zip(network.destination[mine].tolist(), network.demand[mine].tolist(), strict=True)
        entries = [f"{destination:5} : {demand!r};" for destination, demand in pairs]
        lines += ["", f"Origin {origin}"]
        lines += [" ".join(entries[k : k + 5]) for k in range(0, len(entries), 5)]
    return "\n".join(lines) + "\n"


def write_tntp(folder, network, name="town"):
    net, trips = folder / f"{name}_net.tntp", folder / f"{name}_trips.tntp"
    net.write_text(net_text(network))
    trips.write_text(trips_text(network))
    return net, trips


def relative_gap(network, flow):
    """The gap by SciPy's shortest paths, for a network with no parallel links and no weights."""
    load = np.divide(flow, network.capacity, out=np.zeros_like(flow), where=network.b > 0)
    cost = network.free_flow_time * (1 + network.b * load**network.power)
    nodes = max(network.tail.max(), network.head.max()) + 1
    # Links into a zone end in a copy of it that nothing leaves.
    head, destination = (
        ends + nodes * (ends < network.first_thru_node)
        for ends in (network.head, network.destination)
    )
    graph = scipy.sparse.csr_array((cost, (network.tail, head)), shape=(2 * nodes, 2 * nodes))
    origins, row = np.unique(network.origin, return_inverse=True)
    least = dijkstra(graph, indices=origins)[row, destination]
    travels = (network.demand > 0) & (network.origin != network.destination)
    return 1 - network.demand[travels] @ least[travels] / (flow @ cost)


def monotone_matrix(rng, n, *, rank, skew):
    factor, turn = rng.normal(size=(n, rank)), rng.normal(size=(n, n))
    return factor @ factor.T / max(rank, 1) + skew * (turn - turn.T) / np.sqrt(2 * n)


def planted_lcp(seed, n=30, *, rank=30, skew=1.0):
    """M, q and a solution."""
    rng = np.random.default_rng(seed)
    M = monotone_matrix(rng, n, rank=rank, skew=skew)
    free = rng.random(n) < 0.5
    x, slack = free * rng.uniform(0.1, 3, n), ~free * rng.uniform(0.1, 3, n)
    return M, slack - M @ x, x
