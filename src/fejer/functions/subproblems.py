"""Solvers of argmin f(x) + (β/2)‖Ax − target‖² + (δ/2)‖x − center‖², chosen from structure."""

from abc import ABC, abstractmethod

import numpy as np

from fejer.core.arrays import Array
from fejer.functions.base import Function, QuadraticForm
from fejer.operators.base import Operator
from fejer.operators.convert import as_operator
from fejer.operators.systems import LeastSquaresSystem


class Subproblem(ABC):
    name: str
    exact: bool  # false for an iterative solver

    @abstractmethod
    def solve(
        self,
        target: Array,
        beta: float,
        center: Array | None = None,
        delta: float = 0.0,
        guess: Array | None = None,
        iteration: int | None = None,
    ) -> Array:
        """The minimiser, in the dtype of `target`.

        An iterative solver starts from `guess`, and its errors have a finite sum over `iteration`.
        Without an `iteration` it goes to full accuracy.
        """


def subproblem(f: Function, A: Operator) -> Subproblem | None:
    """The best solver, or None where f is not quadratic and A mixes the entries that f needs."""
    form, gram = f.quadratic_form(), A.gram_diagonal()
    if form is not None and not (f.exact_prox and isinstance(gram, float) and gram > 0):
        return QuadraticSubproblem(form, A)
    if gram is None:
        return None
    if isinstance(gram, np.ndarray) and not np.all(f.admissible_step(gram) == gram):
        return None
    return ProxSubproblem(f, A, gram)


class ProxSubproblem(Subproblem):
    """For a diagonal A'A, where completing the square leaves a prox."""

    name = "prox"

    def __init__(self, f: Function, A: Operator, gram: float | Array) -> None:
        self._f, self._A, self._gram = f, A, gram
        self.exact = f.exact_prox
        # Entries that A ignores would need an infinite step. They take a very long one from the
        # guess instead, which is a proximal point iteration on their own part of f.
        ignored = np.equal(gram, 0)
        self._pull = 1e-8 * (np.max(gram) or 1.0) * ignored if ignored.any() else None

    def solve(
        self,
        target: Array,
        beta: float,
        center: Array | None = None,
        delta: float = 0.0,
        guess: Array | None = None,
        iteration: int | None = None,
    ) -> Array:
        beta, delta = float(beta), float(delta)
        z, curvature = self._A.adjoint(target), self._gram + delta / beta
        if delta and center is not None:
            z = z + (delta / beta) * center
        if not delta and self._pull is not None:
            curvature = curvature + self._pull
            if guess is not None:
                z = z + self._pull * guess
        return self._f.prox(np.divide(z, curvature, dtype=target.dtype), 1 / (beta * curvature))


class QuadraticSubproblem(Subproblem):
    def __init__(self, form: QuadraticForm, A: Operator) -> None:
        self._form, self._shape = form, A.input_shape
        own = [] if form.K is None else [as_operator(form.K, A.input_shape)]
        P = None if form.P is None else as_operator(form.P, A.input_shape, A.input_shape)
        self._system = LeastSquaresSystem(A.input_shape, [A, *own], form.diagonal, P)
        self._targets = [np.broadcast_to(form.target, K.output_shape) for K in own]
        self.name, self.exact = self._system.name, self._system.exact

    def solve(
        self,
        target: Array,
        beta: float,
        center: Array | None = None,
        delta: float = 0.0,
        guess: Array | None = None,
        iteration: int | None = None,
    ) -> Array:
        c = np.full(self._shape, -self._form.linear, target.dtype)
        if delta and center is not None:
            c += delta * center
        weights = [float(beta)] + [self._form.weight] * len(self._targets)
        targets = [target, *(own.astype(target.dtype, copy=False) for own in self._targets)]
        return self._system.solve(float(delta), weights, c, targets, guess, iteration)
