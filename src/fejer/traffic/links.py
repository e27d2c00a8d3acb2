"""What a link costs at a given flow."""

from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.jit import inlined, kernel
from fejer.traffic.network import Network

# cost = base + delay · (flow / capacity)^power. Paths visit links in no order, so all that is
# known of a link shares one cache line.
_FIELDS = ("base", "delay", "per_capacity", "power", "flow", "priced_flow", "cost", "slope")
LINK = np.dtype([(field, np.float64) for field in _FIELDS], align=True)

_LEAST_LOAD = 1e-30  # below a power of 1, the slope at no flow is infinite


def link_table(network: Network) -> Array:
    links = np.zeros(network.tail.size, LINK)
    with np.errstate(over="ignore", invalid="ignore"):
        delay = network.free_flow_time * network.b
        varies = (delay > 0) & (network.power > 0) & (network.capacity < np.inf)
        base = network.free_flow_time + np.where(network.power == 0, delay, 0.0)
        base += network.toll_weight * network.toll + network.distance_weight * network.length
        links["per_capacity"][varies] = 1 / network.capacity[varies]
    links["base"] = base
    links["delay"][varies] = delay[varies]
    links["power"] = np.where(varies, network.power, 1.0)
    cost = loaded(links, np.zeros(links.size))["cost"]
    if (bad := np.flatnonzero(~((cost >= 0) & (cost < np.inf)))).size:
        raise InputError(
            f"the link from {network.tail[bad[0]]} to {network.head[bad[0]]} costs "
            f"{cost[bad[0]]:g} when empty; with toll and distance, that must be finite and not "
            "negative"
        )
    return links


def loaded(links: Array, flow: Array) -> Array:
    """A copy of the table, priced at `flow`."""
    links = links.copy()
    links["flow"] = flow
    _price_all(links)
    return links


def beckmann(links: Array) -> float:
    """The sum over links of the integral of cost up to their flow, which equilibria minimise."""
    mean_delay = (links["cost"] - links["base"]) / (links["power"] + 1)
    return float(links["flow"] @ (links["base"] + mean_delay))


@inlined
def price(link: Any) -> None:
    load = max(link.flow * link.per_capacity, 0.0)
    if link.power == 4.0:
        growth = load * load * load
    elif link.power == 1.0:
        growth = 1.0
    else:
        growth = max(load, _LEAST_LOAD) ** (link.power - 1.0)
    link.cost = link.base + link.delay * growth * load
    link.slope = link.delay * growth * link.power * link.per_capacity
    link.priced_flow = link.flow


@kernel
def _price_all(links: Array) -> None:
    for index in range(links.size):
        price(links[index])
