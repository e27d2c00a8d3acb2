"""The equilibrium problem of a network, and its measure of error: the relative gap."""

from dataclasses import dataclass

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.problem import Assessment, Point, Problem
from fejer.traffic.links import beckmann, link_table, loaded
from fejer.traffic.network import Network
from fejer.traffic.shortest import Routes, build_graph, shortest_routes


@dataclass(slots=True, kw_only=True)
class Gap(Assessment):
    """An assessment with the paths that it found to be cheaper than those in use."""

    routes: Routes
    excess: float


class Equilibrium(Problem):
    """A candidate has link flows as x, and each pair's cost of travel as dual."""

    def __init__(self, network: Network) -> None:
        self.graph = build_graph(network)
        self.links = link_table(network)
        graph = self.graph
        self._supply = self._net_outflow(graph.origin, graph.destination, graph.demand)

    def link_costs(self, flow: Array) -> Array:
        return loaded(self.links, flow)["cost"].copy()

    def free_flow_routes(self) -> Routes:
        graph = self.graph
        cost = self.link_costs(np.zeros(self.links.size))
        routes = shortest_routes(graph, cost, np.full(graph.demand.size, np.inf))
        stranded = np.flatnonzero(routes.cost == np.inf)
        if stranded.size:
            pair = stranded[0]
            origin, destination = graph.names[[graph.origin[pair], graph.destination[pair]]]
            message = (
                f"no path leads from origin {origin} to destination {destination}, "
                f"which have a demand of {graph.demand[pair]:g}"
            )
            if stranded.size > 1:
                message += f" ({stranded.size:,} pairs have none)"
            if graph.first_thru:
                message += "; paths may not pass through nodes below the first thru node"
            raise InputError(message)
        return routes

    @np.errstate(over="ignore", invalid="ignore")
    def assess(self, point: Point, tol: float) -> Gap:
        graph, flow = self.graph, point.x
        links = loaded(self.links, flow)
        routes = shortest_routes(graph, links["cost"], to_beat=point.dual)
        spent = float(flow @ links["cost"])
        excess = abs(spent - float(graph.demand @ routes.cost))
        lost = np.abs(self._net_outflow(graph.tail, graph.head, flow) - self._supply).max()
        residuals = {
            "relative_gap": excess / (spent or 1.0),
            "imbalance": float(lost / (graph.demand.sum() or 1.0)),
        }
        return Gap(beckmann(links), residuals, routes=routes, excess=excess)

    def _net_outflow(self, source: Array, sink: Array, amount: Array) -> Array:
        nodes = self.graph.names.size
        return np.bincount(source, amount, nodes) - np.bincount(sink, amount, nodes)
