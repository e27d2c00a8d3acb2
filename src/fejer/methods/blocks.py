"""The blocks of a problem as a method sees them: functions and operators on flat vectors."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fejer.core.arrays import Array
from fejer.core.linear import Linear
from fejer.functions.base import Function
from fejer.functions.blocks import SeparableSum
from fejer.functions.subproblems import Subproblem, subproblem
from fejer.operators.base import Operator
from fejer.operators.shapes import Layout
from fejer.operators.stacks import HStack
from fejer.operators.systems import DualSystem


class Block:
    """A function θ, and the operator that ties its argument to the other blocks."""

    def __init__(self, f: Function, operator: Operator) -> None:
        self.f, self.operator = f, operator
        self.shape, self.size = operator.input_shape, operator.input_size
        self._guess: Array | None = None
        self._solves = 0

    @property
    def A(self) -> Linear:
        return Linear(self.apply, self.adjoint)

    def apply(self, x: Array) -> Array:
        return self.operator.apply(x.reshape(self.shape)).ravel()

    def adjoint(self, lam: Array) -> Array:
        return self.operator.adjoint(lam.reshape(self.operator.output_shape)).ravel()

    def prox(self, z: Array, step: float) -> Array:
        return np.asarray(self.f.prox(z.reshape(self.shape), step), z.dtype).ravel()

    def respond(self, x: Array, lam: Array, r: float) -> Array:
        """argmin θ(u) − u'A'λ + (r/2)‖u − x‖²."""
        return self.prox(x + self.adjoint(lam) / r, 1 / r)

    @cached_property
    def solver(self) -> Subproblem | None:
        return subproblem(self.f, self.operator)

    def minimize(
        self, target: Array, beta: float, center: Array | None = None, delta: float = 0.0
    ) -> Array:
        """argmin θ(u) + (β/2)‖Au − target‖² + (δ/2)‖u − center‖²."""
        assert self.solver is not None
        self._solves += 1
        center = None if center is None else center.reshape(self.shape)
        rows = target.reshape(self.operator.output_shape)
        self._guess = self.solver.solve(rows, beta, center, delta, self._guess, self._solves)
        return np.asarray(self._guess, target.dtype).ravel()


class Blocks(Sequence[Block]):
    """Blocks side by side, with A = [A1 A2 …].

    The methods that need only proxes do all their work on x here, and get back nothing but x and
    sums of the size of λ. So a subclass may keep the blocks, and x, somewhere else.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = list(blocks)
        self._layout = Layout((block.size,) for block in blocks)
        self.size, self.image_shape = self._layout.size, blocks[0].operator.output_shape

    def __len__(self) -> int:
        return len(self._blocks)

    def __getitem__(self, index: int) -> Block:  # type: ignore[override]
        return self._blocks[index]

    def each(self, x: Array) -> Iterator[tuple[Block, Array]]:
        return zip(self._blocks, self._layout.split(x), strict=True)

    def apply(self, x: Array) -> Array:
        first, *others = (block.apply(part) for block, part in self.each(x))
        return sum(others, first)

    def adjoint(self, lam: Array) -> Array:
        return concatenate([block.adjoint(lam) for block in self._blocks])

    def prox(self, z: Array, step: float) -> Array:
        return concatenate([block.prox(part, step) for block, part in self.each(z)])

    def respond(self, x: Array, lam: Array, r: float) -> Array:
        """argmin θ(u) − u'A'λ + (r/2)‖u − x‖²."""
        return concatenate([block.respond(part, lam, r) for block, part in self.each(x)])

    def respond_and_apply(self, x: Array, lam: Array, r: float, tau: float) -> tuple[Array, Array]:
        """That minimiser x~, and A(x~ + τ(x~ − x))."""
        new = self.respond(x, lam, r)
        return new, self.apply(new + tau * (new - x) if tau else new)

    @cached_property
    def joined(self) -> Block:
        """All the blocks as one."""
        if len(self) == 1:
            return self[0]
        f = SeparableSum([block.f for block in self], [block.shape for block in self])
        return Block(f, HStack([block.operator for block in self]))

    def norm(self) -> float:
        return self.joined.operator.norm()

    def dual_system(self) -> DualSystem:
        """The solver for Σ Ai Ai' + δI."""
        return DualSystem([block.operator for block in self])


def concatenate(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
