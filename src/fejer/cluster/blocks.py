"""Blocks that pass their work on to the place where their data lies."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from fejer.cluster.place import Held, Kept, same
from fejer.cluster.spread import Spread, vector
from fejer.core.arrays import Array
from fejer.functions.base import Function
from fejer.methods.blocks import Block, Blocks
from fejer.operators.base import Operator


class PlacedBlock(Block):
    """Stands for the block `resident`. Its parts of x stay there, and only images come back."""

    def __init__(self, f: Function, operator: Operator, resident: Kept, dtype: np.dtype) -> None:
        super().__init__(f, operator)
        self.resident, self.dtype = resident, dtype
        self.place, self.index = resident.place, resident.block

    def local(self, x: Any) -> Any:
        """x as an argument of an order to this block."""
        if not isinstance(x, Spread):
            return x
        piece = x.pieces[0][0]
        is_here = len(x.pieces) == 1 and isinstance(piece, Held) and piece.block == self.index
        return piece if is_here else np.asarray(x)

    def held(self, task: Any, *arguments: Any) -> Any:
        """The vector `task(resident, *arguments)`."""
        piece = self.place.hold(self.index, task, self.resident, *map(self.local, arguments))
        return vector([(piece, self.size)], self.dtype)

    def apply(self, x: Array) -> Array:
        image = self.place.ask(self.index, Block.apply, self.resident, self.local(x))
        return vector([(image, self.operator.output_size)], self.dtype)

    def adjoint(self, lam: Array) -> Array:
        return self.held(Block.adjoint, lam)

    def prox(self, z: Array, step: float) -> Array:
        return self.held(Block.prox, z, step)

    def respond(self, x: Array, lam: Array, r: float) -> Array:
        return self.held(Block.respond, x, lam, r)

    def minimize(
        self, target: Array, beta: float, center: Array | None = None, delta: float = 0.0
    ) -> Array:
        return self.held(Block.minimize, target, beta, center, delta)


class PlacedBlocks(Blocks):
    """A restated form may have other blocks among them, such as a slack, which stay here."""

    @property
    def placed(self) -> list[PlacedBlock]:
        return [block for block in self if isinstance(block, PlacedBlock)]

    def each(self, x: Array) -> Iterator[tuple[Block, Array]]:
        parts = [x[begin:end] for begin, end in pairwise(self._layout.edges)]
        return zip(self, parts, strict=True)


class HeldBlocks(Sequence[Array]):
    """A candidate's x, which is fetched only if someone looks at it."""

    def __init__(self, held: list[Held]) -> None:
        self.held = held

    @cached_property
    def _arrays(self) -> list[Array]:
        return self.held[0].place.ask_each(same, self.held)

    def __len__(self) -> int:
        return len(self.held)

    def __getitem__(self, index: Any) -> Any:
        return self._arrays[index]
