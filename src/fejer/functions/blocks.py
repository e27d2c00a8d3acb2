"""The sum of functions over blocks, which for sets is their product."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.functions.base import Function, QuadraticForm, computed, require_function
from fejer.functions.checks import Step, checked_map, checked_prox, checked_value
from fejer.operators.shapes import Layout, Shape, as_shape, common_dtype, join


class SeparableSum(Function):
    """f₁(x₁) + f₂(x₂) + …, of one flat vector that holds the blocks end to end.

    `shapes` has a length or a shape for each block, or None where the function knows its own.
    """

    def __init__(
        self, functions: Sequence[Function], shapes: Sequence[int | Shape | None] | None = None
    ) -> None:
        self.functions = [require_function(f"functions[{i}]", f) for i, f in enumerate(functions)]
        shapes = [None] * len(self.functions) if shapes is None else shapes
        if not self.functions or len(shapes) != len(self.functions):
            raise InputError(
                f"there are {len(self.functions)} functions and {len(shapes)} shapes; "
                "give one of each for every block, and at least one block"
            )
        self.shapes = [_block_shape(i, f, shapes[i]) for i, f in enumerate(self.functions)]
        self._layout = Layout(self.shapes)
        self.shape = (self._layout.size,)
        self.dtype = common_dtype(*(f.dtype for f in self.functions))
        self.elementwise = all(f.elementwise for f in self.functions)
        self.is_set = all(f.is_set for f in self.functions)

    def split(self, x: Array) -> list[Array]:
        """The blocks of x, as views in their own shapes."""
        return self._layout.split(x)

    def _blocks(self, x: Array) -> Iterator[tuple[Function, Array]]:
        return zip(self.functions, self.split(x), strict=True)

    def _stepped(self, z: Array, step: Step) -> Iterator[tuple[Function, Array, Step]]:
        steps: Any = [step] * len(self.functions)
        if isinstance(step, np.ndarray):
            steps = [f.admissible_step(part) for f, part in self._blocks(step)]
        return zip(self.functions, self.split(z), steps, strict=True)

    @checked_value
    def value(self, x: Array) -> float:
        return sum(f.value(part) for f, part in self._blocks(x))

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return join(f.prox(part, own) for f, part, own in self._stepped(z, step))

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return sum(f.conjugate_value(part) for f, part in self._blocks(y))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return join(f.conjugate_prox(part, own) for f, part, own in self._stepped(z, step))

    @checked_map
    def gradient(self, x: Array) -> Array:
        return join(f.gradient(part) for f, part in self._blocks(x))

    @property
    def has_conjugate(self) -> bool:
        return all(f.has_conjugate for f in self.functions)

    @computed
    def exact_prox(self) -> bool:
        return all(f.exact_prox for f in self.functions)

    @computed
    def lipschitz(self) -> float | None:
        constants: list[Any] = [f.lipschitz for f in self.functions]
        return None if None in constants else max(constants)

    @computed
    def strong_convexity(self) -> float:
        return min(f.strong_convexity for f in self.functions)

    def admissible_step(self, step: Step) -> Step:
        if not isinstance(step, np.ndarray):
            return step
        return self._spread([f.admissible_step(part) for f, part in self._blocks(step)]).astype(
            step.dtype
        )

    def quadratic_form(self) -> QuadraticForm | None:
        forms: list[Any] = [f.quadratic_form() for f in self.functions]
        if any(form is None or form.P is not None or form.K is not None for form in forms):
            return None
        diagonal = self._spread([form.diagonal for form in forms])
        return QuadraticForm(diagonal, self._spread([form.linear for form in forms]))

    def _spread(self, values: list[Any]) -> Array:
        return join(map(np.broadcast_to, values, self.shapes))


def _block_shape(i: int, f: Function, given: int | Shape | None) -> Shape:
    shape = f.shape if given is None else as_shape(f"shapes[{i}]", given)
    if shape is None:
        raise InputError(f"functions[{i}] takes any shape, so shapes[{i}] must say which")
    if f.shape not in (None, shape):
        raise InputError(f"shapes[{i}] is {shape}, but functions[{i}] takes shape {f.shape}")
    return shape
