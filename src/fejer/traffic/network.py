"""A road network and the trips to be made on it."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, count, positive, real_array
from fejer.core.errors import InputError

LARGEST_NODE = 2**53  # up to here a float holds every whole number


class BadEntry(InputError):
    """One link's or one trip's bad value, which a reader can trace back to its line."""

    def __init__(self, name: str, index: int, problem: str) -> None:
        super().__init__(name, index, problem)
        self.name, self.index, self.problem = name, index, problem

    def __str__(self) -> str:
        return f"{self.name}[{self.index}] {self.problem}"


class Network:
    """Directed links from `tail` to `head`, and `demand` trips from `origin` to `destination`.

    A link costs free_flow_time · (1 + b (flow / capacity)^power) + toll_weight · toll
    + distance_weight · length. One number may stand for the value of every link.
    Nodes are any whole numbers. No path passes through one below `first_thru_node`.
    `coordinates` maps nodes to (x, y), for maps.
    """

    def __init__(
        self,
        *,
        tail: ArrayLike,
        head: ArrayLike,
        free_flow_time: ArrayLike,
        capacity: ArrayLike,
        origin: ArrayLike,
        destination: ArrayLike,
        demand: ArrayLike,
        b: ArrayLike = 0.15,
        power: ArrayLike = 4.0,
        length: ArrayLike = 0.0,
        toll: ArrayLike = 0.0,
        toll_weight: float = 0.0,
        distance_weight: float = 0.0,
        first_thru_node: int = 0,
        coordinates: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        self.tail = _nodes("tail", tail)
        links = self.tail.size
        if links == 0:
            raise InputError("a network needs at least one link")
        self.head = _nodes("head", head, links)
        self.free_flow_time = _amounts("free_flow_time", free_flow_time, links)
        self.capacity = _amounts("capacity", capacity, links, infinite=True)
        self.b = _amounts("b", b, links)
        self.power = _amounts("power", power, links)
        self.length = _column("length", length, links)
        self.toll = _column("toll", toll, links)
        congestible = (self.free_flow_time > 0) & (self.b > 0) & (self.power > 0)
        need = "positive on a link whose time depends on its flow"
        _require("capacity", self.capacity, (self.capacity > 0) | ~congestible, need)

        self.origin = _nodes("origin", origin)
        self.destination = _nodes("destination", destination, self.origin.size)
        self.demand = _amounts("demand", demand, self.origin.size)

        with np.errstate(over="ignore"):
            if self.demand.sum() == np.inf:
                raise InputError("the demands are so large that their sum overflows")

        self.toll_weight = positive("toll_weight", toll_weight, or_zero=True)
        self.distance_weight = positive("distance_weight", distance_weight, or_zero=True)
        self.first_thru_node = count("first_thru_node", first_thru_node, least=0)
        self.coordinates = dict(coordinates or {})

    def __repr__(self) -> str:
        return f"<Network of {self.tail.size:,} links and {self.demand.sum():,.10g} trips>"


def _column(name: str, value: ArrayLike, size: int | None, infinite: bool = False) -> Array:
    array = real_array(name, value, np.float64, infinite=infinite)
    shape = (array.size if size is None else size,)
    if array.shape not in ((), shape):
        raise InputError(f"{name} has shape {array.shape}; it must have shape {shape}")
    return np.broadcast_to(array, shape).copy()


def _amounts(name: str, value: ArrayLike, size: int, infinite: bool = False) -> Array:
    array = _column(name, value, size, infinite)
    _require(name, array, array >= 0, "nonnegative")
    return array


def _nodes(name: str, value: ArrayLike, size: int | None = None) -> Array:
    array = _column(name, value, size)
    whole = (array == np.floor(array)) & (array >= 0) & (array < LARGEST_NODE)
    _require(name, array, whole, "a node number: whole, nonnegative and below 2^53")
    return array.astype(np.int64)


def _require(name: str, array: Array, good: Array, need: str) -> None:
    if not good.all():
        index = int(np.argmin(good))
        raise BadEntry(name, index, f"is {array[index]:g}; it must be {need}")
