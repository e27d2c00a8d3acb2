"""A place where blocks live, and the orders that are carried out there.

Orders are collected, and sent only when an answer is needed. So all that a method does to its
blocks between two such moments costs one round, however it is written.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from itertools import count
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from fejer.core.arrays import Array

Task = Callable[..., Any]
Values = dict[int, Any]

_BYTES_A_ROUND = 2**26

KEEP, HOLD, ANSWER, DROP = range(4)  # what becomes of the result of an order


class Key(int):
    """Stands in an order for a value that lies with the block."""


class Order(NamedTuple):
    kind: int
    key: int
    task: Task
    arguments: tuple[Any, ...] = ()


Orders = dict[int, list[Order]]  # for each block


def same(value: Any) -> Any:
    return value


class Shelf:
    """What lies with one block: its data, kept for the whole solve, and its vectors."""

    def __init__(self, kept: Values | None = None) -> None:
        self.kept: Values = kept or {}
        self.held: Values = {}

    @np.errstate(over="ignore", invalid="ignore")  # the loop reports these as divergence
    def carry_out(self, orders: list[Order]) -> Values:
        answers: Values = {}
        homes = {KEEP: self.kept, HOLD: self.held, ANSWER: answers}
        for kind, key, task, arguments in orders:
            if kind == DROP:
                self.held.pop(key, None)
            else:
                homes[kind][key] = task(*map(self._value, arguments))
        return answers

    def _value(self, argument: Any) -> Any:
        if not isinstance(argument, Key):
            return argument
        return self.held[argument] if argument in self.held else self.kept[argument]


class Kept:
    """A value that lies with a block."""

    def __init__(self, place: "Place", block: int) -> None:
        self.place, self.block, self.key = place, block, Key(next(place.keys))


class Held(Kept):
    """One that never changes, and is dropped when nothing here refers to it."""

    def __del__(self) -> None:
        self.place.pending[self.block].append(Order(DROP, self.key, same))


class Answer(Kept):
    """A value that comes back with the next round."""

    _value: Any

    @property
    def value(self) -> Any:
        if self.key in self.place.awaited:
            self.place.flush()
        return self._value


class Place:
    """Blocks in this process, worked on in turn or by a pool of threads."""

    def __init__(self, pool: Executor | None = None) -> None:
        self.pool = pool
        self.keys = count()
        self.pending: Orders = defaultdict(list)
        self.awaited: dict[int, Answer] = {}
        self.shelves: dict[int, Shelf] = defaultdict(Shelf)
        self._last_array: Array = np.empty(0)

    def keep(self, block: int, task: Task, *arguments: Any) -> Kept:
        """Set-up: its arguments are only other kept values, and data that nobody changes."""
        return self._order(KEEP, Kept(self, block), task, arguments)

    def compute(self, block: int, collection: Any) -> Kept:
        """Keep the value of a Dask collection."""
        return self.keep(block, methodcaller("compute"), collection)

    def hold(self, block: int, task: Task, *arguments: Any) -> Held:
        return self._order(HOLD, Held(self, block), task, self._frozen(arguments))

    def ask(self, block: int, task: Task, *arguments: Any) -> Answer:
        answer = self._order(ANSWER, Answer(self, block), task, self._frozen(arguments))
        self.awaited[answer.key] = answer
        return answer

    def ask_each(self, task: Task, values: Sequence[Kept], *shared: Any) -> list[Any]:
        """`task(value, *shared)` for each value, in one round."""
        answers = [self.ask(value.block, task, value, *shared) for value in values]
        return [answer.value for answer in answers]

    def sum_each(self, task: Task, values: Sequence[Kept], size: int) -> Any:
        """The sum of those, which take `size` bytes each, in as few rounds as memory allows."""
        width, total = max(1, _BYTES_A_ROUND // size), 0
        for begin in range(0, len(values), width):
            total = sum(self.ask_each(task, values[begin : begin + width]), total)
        return total

    def _order(self, kind: int, result: Any, task: Task, arguments: Sequence[Any]) -> Any:
        plain = tuple(a.key if isinstance(a, Kept) else a for a in arguments)
        self.pending[result.block].append(Order(kind, result.key, task, plain))
        return result

    def _frozen(self, arguments: Sequence[Any]) -> list[Any]:
        """Arrays are copied, as an order is carried out later. Blocks share a copy, sent once."""
        frozen = list(arguments)
        for i, array in enumerate(arguments):
            if isinstance(array, np.ndarray):
                last = self._last_array
                if array.dtype != last.dtype or not np.array_equal(array, last):
                    self._last_array = array.copy()
                frozen[i] = self._last_array
        return frozen

    def flush(self) -> None:
        """One round."""
        orders, self.pending = self.pending, defaultdict(list)
        awaited, self.awaited = self.awaited, {}
        for key, value in self.carry_out(orders).items():
            awaited[key]._value = value

    def carry_out(self, orders: Orders) -> Values:
        return carry_out(self.shelves, orders, self.pool)

    def close(self) -> None:
        self.shelves.clear()
        self.pending.clear()


def carry_out(shelves: dict[int, Shelf], orders: Orders, pool: Executor | None) -> Values:
    each: Any = pool.map if pool else map
    answers = each(Shelf.carry_out, [shelves[block] for block in orders], orders.values())
    return {key: value for part in answers for key, value in part.items()}
