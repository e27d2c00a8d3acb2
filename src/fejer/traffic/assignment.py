"""`fejer.traffic.assign`: from a network to its equilibrium flows."""

from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.iteration import Plan
from fejer.core.loop import Callback, Settings, run
from fejer.core.result import Result
from fejer.traffic.equilibrium import Equilibrium
from fejer.traffic.iteration import PathIteration
from fejer.traffic.network import Network
from fejer.traffic.paths import Paths, all_or_nothing
from fejer.traffic.shortest import Graph


@dataclass(frozen=True, kw_only=True, eq=False)
class Assignment(Result):
    """Link flows and costs, in the network's order. The objective is Beckmann's."""

    flow: Array = field(repr=False)
    cost: Array = field(repr=False)
    relative_gap: float = field(repr=False)
    _graph: Graph = field(repr=False)
    _paths: Paths = field(repr=False)


def assign(
    network: Network,
    *,
    tol: float = 1e-6,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    start: Assignment | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
) -> Assignment:
    """Find the user equilibrium of `network` to a relative gap of `tol`.

    The relative gap is the share of the total cost that travellers would save if each took a
    shortest path at the present costs.

    Args:
        toll_weight, distance_weight: the cost of a unit of toll and of length, if not the
            network's own.
        start: an earlier assignment with the same links and pairs. Costs and demands may differ.

    The other arguments are those of `fejer.solve`.
    """
    settings = Settings(tol, max_iter, time_limit, callback, progress, checkpoint)
    if not isinstance(network, Network):
        raise InputError(f"network must be a Network, as from read_tntp, not {type(network)}")
    weights: dict[str, Any] = {"toll_weight": toll_weight, "distance_weight": distance_weight}
    given = {name: weight for name, weight in weights.items() if weight is not None}
    problem = Equilibrium(Network(**vars(network) | given))  # anew, as its user may have edited it
    if start is None:
        paths = all_or_nothing(problem.free_flow_routes(), problem.graph.demand)
    else:
        paths = _carried_over(start, problem.graph)
    iteration = PathIteration(problem, paths)
    result = run(problem, Plan([iteration]), settings)
    return Assignment._extend(
        result,
        dual=None,
        flow=result.x,
        cost=problem.link_costs(result.x),
        relative_gap=result.residuals["relative_gap"],
        _graph=problem.graph,
        _paths=iteration.paths,
    )


def _carried_over(start: object, graph: Graph) -> Paths:
    """The paths of `start`, with their flows scaled to the demands of `graph`."""
    if not isinstance(start, Assignment):
        raise InputError(f"start must be the result of an earlier assign, not {type(start)}")
    earlier, paths = start._graph, start._paths
    layout = [name for name in Graph._fields if name != "demand"]
    if not all(np.array_equal(getattr(earlier, name), getattr(graph, name)) for name in layout):
        raise InputError("start must have the same links, and the same pairs with demand")
    growth = np.repeat(graph.demand / earlier.demand, np.diff(paths.first_path))
    return paths._replace(flow=paths.flow * growth)
