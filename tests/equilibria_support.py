"""Seeded networks for the tests and benchmarks of traffic assignment."""

import numpy as np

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
