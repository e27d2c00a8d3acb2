"""A problem as the methods take it: min θ(x) + g(Ax), on flat vectors, in the method's units."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.linear import Linear
from fejer.core.problem import Point
from fejer.functions.base import Function
from fejer.functions.blocks import SeparableSum
from fejer.functions.quadratics import Zero
from fejer.functions.sets import Box
from fejer.methods.blocks import Block, Blocks
from fejer.methods.rescaling import rescaled, scaled_operator
from fejer.operators.base import Operator
from fejer.operators.matrices import Identity, Matrix
from fejer.operators.shapes import Layout, Shape
from fejer.operators.stacks import VStack
from fejer.problems.coupled import Coupled
from fejer.problems.separable import Separable
from fejer.problems.units import Unit, Units, geometric_mean

Pair = tuple[Array, Array]  # x and λ
Lift = Callable[[Point | None], Pair]
Recover = Callable[[Array, Array], Point]
Term = tuple[Function, Operator]


class Scale(NamedTuple):
    """The sizes that the data suggest for an entry of x, of Ax and of λ."""

    x: float
    image: float
    lam: float

    @property
    def beta(self) -> float:
        return self.lam / self.image

    @property
    def gain(self) -> float:
        """The length of a row of A."""
        return self.image / self.x


@dataclass(frozen=True, eq=False)
class Form:
    """The saddle points of θ(x) − λ'Ax − g*(−λ). For rows Ax = b or Ax ≥ b, g is a box."""

    blocks: Blocks
    g: Function
    scale: Scale
    dtype: np.dtype
    lift: Lift  # a user's start, in this form
    recover: Recover  # and the way back
    terms: list[Term] | None = None  # g(Ax) = Σ gi(Ki x), unless the user gave rows

    @property
    def A(self) -> Linear:
        return Linear(self.blocks.apply, self.blocks.adjoint)

    @property
    def image_shape(self) -> Shape:
        """The shape of the argument of g."""
        return self.blocks.image_shape

    @property
    def rows(self) -> int:
        return math.prod(self.image_shape)

    @property
    def epsilon(self) -> float:
        return float(np.finfo(self.dtype).eps)

    def restated(
        self, blocks: Blocks, g: Function, lift: Lift, recover: Recover, terms: Any = None
    ) -> "Form":
        """Another form of the same problem, in the same units."""
        return Form(blocks, g, self.scale, self.dtype, lift, recover, terms)

    @cached_property
    def b(self) -> Array | None:
        """The right side, if the rows are all equalities."""
        g = self.g
        if type(g) is not Box or np.any(g.lower != g.upper):
            return None
        return np.full(self.image_shape, g.lower, self.dtype).ravel()

    @cached_property
    def slack(self) -> Block:
        """The block z that turns g(Ax) into g(z) with Ax − z = 0."""
        return Block(self.g, Identity(self.image_shape, -1.0))

    def prox(self, z: Array, step: float) -> Array:
        """argmin θ(x) + ‖x − z‖² / (2 step)."""
        return self.blocks.prox(z, step)

    def dual_prox(self, z: Array, step: float) -> Array:
        """The same for λ. With rows it is P_Λ[z + step·b]."""
        if self.b is not None:
            return z + step * self.b
        y = self.g.conjugate_prox(-z.reshape(self.image_shape), step)
        return -np.asarray(y, z.dtype).ravel()


def form_of(problem: Coupled, units: Units | None) -> Form:
    """`problem` in these units, or in its own."""
    structure, judge = problem._structure, problem._judge
    shapes, dtype = structure.block_shapes, structure.dtype
    units = units or Units([1.0] * len(shapes), [1.0] * len(structure.terms))
    functions = list(map(rescaled, structure.functions, units.columns, shapes))
    gs = list(map(rescaled, structure.terms, [1 / r for r in units.rows], structure.term_shapes))
    operators = [
        [scaled_operator(A, r, c) for A, c in zip(row, units.columns, strict=True)]
        for row, r in zip(structure.operators, units.rows, strict=True)
    ]
    x_layout, y_layout = Layout(shapes), Layout(structure.term_shapes)
    x_unit, y_unit = _flat(units.columns, shapes, dtype), _flat(units.rows, y_layout.shapes, dtype)

    def lift(start: Point | None) -> Pair:
        x, y = problem._unpack(problem._checked_start(start or Point(None)))
        return _flat(x, shapes, dtype) / x_unit, 0.0 - _flat(y, y_layout.shapes, dtype) / y_unit

    def recover(x: Array, lam: Array) -> Point:
        return problem._pack(x_layout.split(x * x_unit), y_layout.split(0.0 - lam * y_unit))

    natural = judge.equilibration.units
    x_factor = geometric_mean(_flat(natural.columns, shapes, dtype) / x_unit)
    row_factor = geometric_mean(y_unit / _flat(natural.rows, y_layout.shapes, dtype))
    size, lam_size = judge.x_size.typical, judge.lam_size.typical
    scale = Scale(size * x_factor, size * row_factor, lam_size / row_factor)
    if isinstance(problem, Separable):
        blocks = Blocks(list(map(Block, functions, operators[0])))
        return Form(blocks, gs[0], scale, dtype, lift, recover)
    terms = [(g, row[0]) for g, row in zip(gs, operators, strict=True)]
    g, K = stacked(terms, shapes[0])
    return Form(Blocks([Block(functions[0], K)]), g, scale, dtype, lift, recover, terms)


def stacked(terms: Sequence[Term], shape: Shape) -> Term:
    """Σ gi(Ki x) as one term."""
    if not terms:
        return Zero(), Matrix(np.zeros((0, math.prod(shape)), np.float32), shape, 0)
    if len(terms) == 1:
        return terms[0]
    g = SeparableSum([g for g, _ in terms], [K.output_shape for _, K in terms])
    return g, VStack([K for _, K in terms])


def _flat(parts: Sequence[Unit], shapes: Sequence[Shape], dtype: Any) -> Array:
    spread = (np.broadcast_to(p, shape).ravel() for p, shape in zip(parts, shapes, strict=True))
    return np.concatenate([np.zeros(0), *spread], dtype=dtype)
