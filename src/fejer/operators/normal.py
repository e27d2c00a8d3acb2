"""Solvers of the normal equations (D + P + Σ wj Kj'Kj) x = c + Σ wj Kj'tj that need no matrix."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.operators.base import Operator, Spectrum
from fejer.operators.shapes import Shape

Targets = list[Array | None]


class NormalSolver(ABC):
    name: str
    exact = True

    def __init__(self, shape: Shape, operators: list[Operator], P: Operator | None) -> None:
        self.shape, self.operators, self.P = shape, operators, P

    @abstractmethod
    def factorize(self, diagonal: float | Array, weights: list[float]) -> Any:
        """All that `solve` can reuse while D and the weights stay as they are."""

    @abstractmethod
    def solve(
        self, factors: Any, c: Array, targets: Targets, guess: Array | None, iteration: int | None
    ) -> Array: ...

    def right_side(self, weights: list[float], c: Array, targets: Targets) -> Array:
        for K, weight, target in zip(self.operators, weights, targets, strict=True):
            if target is not None:
                c = c + weight * K.adjoint(target)
        return c

    def multiply(self, diagonal: float | Array, weights: list[float], x: Array) -> Array:
        product = diagonal * x if self.P is None else diagonal * x + self.P.apply(x)
        for K, weight in zip(self.operators, weights, strict=True):
            product += weight * K.adjoint(K.apply(x))
        return product


class DiagonalSolver(NormalSolver):
    name = "division"

    def factorize(self, diagonal: float | Array, weights: list[float]) -> Array:
        return reciprocal(np.asarray(diagonal))

    def solve(self, factors: Array, c: Array, targets: Targets, *_: Any) -> Array:
        return np.multiply(factors, c, dtype=c.dtype)


class TransformSolver(NormalSolver):
    def __init__(
        self, shape: Shape, operators: list[Operator], basis: Spectrum, eigenvalues: list[Array]
    ) -> None:
        super().__init__(shape, operators, None)
        self.name, self.axes, self.eigenvalues = basis.transform.upper(), basis.axes, eigenvalues

    def factorize(self, diagonal: float | Array, weights: list[float]) -> Any:
        total = np.asarray(diagonal)
        for weight, values in zip(weights, self.eigenvalues, strict=True):
            # Singular values are known to rounding, so their squares to its square.
            total = total + weight * np.where(values > 1e-26 * values.max(), values, 0)
        return weights, reciprocal(total)

    def solve(self, factors: Any, c: Array, targets: Targets, *_: Any) -> Array:
        from scipy import fft

        weights, inverse = factors
        rhs = self.right_side(weights, c, targets)
        if self.name == "DCT":
            coefficients = fft.dctn(rhs, axes=self.axes)
            coefficients *= inverse
            return fft.idctn(coefficients, axes=self.axes, overwrite_x=True)
        coefficients = fft.rfftn(rhs, axes=self.axes)
        coefficients *= inverse
        lengths = [self.shape[axis] for axis in self.axes]
        return fft.irfftn(coefficients, lengths, self.axes, overwrite_x=True)


class TransformWoodbury(NormalSolver):
    """For one K whose KK' has a spectrum, such as a divergence, by DenseWoodbury's formula."""

    def __init__(self, shape: Shape, K: Operator, spectrum: Spectrum) -> None:
        super().__init__(shape, [K], None)
        self._inner = TransformSolver(K.output_shape, [K.T], spectrum, [spectrum.values])
        self.name = f"{self._inner.name} (Woodbury)"

    def factorize(self, diagonal: float | Array, weights: list[float]) -> Any:
        _, inverse = self._inner.factorize(diagonal / weights[0], [1.0])
        seen = self._inner.factorize(0.0, [1.0])[1] > 0  # K' would cancel the other components
        return diagonal, weights[0], ([1.0], inverse * seen)

    def solve(self, factors: Any, c: Array, targets: Targets, *_: Any) -> Array:
        (diagonal, weight, inner), K = factors, self.operators[0]
        target = 0.0 if targets[0] is None else targets[0]
        if diagonal == 0:
            target = target + self._inner.solve(inner, K.apply(c), [None]) / weight
            return K.adjoint(self._inner.solve(inner, target, [None]))

        def minimiser(c: Array, target: float | Array) -> Array:
            start = c / diagonal
            return start + K.adjoint(self._inner.solve(inner, target - K.apply(start), [None]))

        x = minimiser(c, target)
        if c.dtype == np.float64 and needs_refinement(diagonal / weight, K.norm() ** 2):
            x += minimiser(c - diagonal * x + weight * K.adjoint(target - K.apply(x)), 0.0)
        return x


def needs_refinement(ridge: float | Array, gram: float | Array) -> bool:
    """Whether Woodbury's formula has terms so large that a second pass wins digits back."""
    return bool(np.any(ridge < 1e-6 * gram) and np.all(ridge > 1e-15 * gram))


class ConjugateGradients(NormalSolver):
    name = "conjugate gradients"
    exact = False

    def factorize(self, diagonal: float | Array, weights: list[float]) -> Any:
        return diagonal, weights

    def solve(
        self, factors: Any, c: Array, targets: Targets, guess: Array | None, iteration: int | None
    ) -> Array:
        diagonal, weights = factors
        multiply = partial(self.multiply, diagonal, weights)
        rhs = self.right_side(weights, c, targets)
        size = float(np.linalg.norm(rhs))
        if size == 0:
            return np.zeros_like(rhs)
        x = np.zeros_like(rhs) if guess is None else guess.astype(rhs.dtype)
        residual = rhs if guess is None else rhs - multiply(x)
        goal = 10 * float(np.finfo(rhs.dtype).eps) * size
        if iteration is not None:
            # The first bound is summable. The second follows the outer method's own progress.
            summable = size / (iteration + 1) ** 1.5
            goal = max(goal, 0.1 * min(summable, float(np.linalg.norm(residual))))
        steps = min(10 * rhs.size + 20, 10_000)
        return conjugate_gradients(multiply, x, residual, goal, steps)


def conjugate_gradients(
    multiply: Callable[[Array], Array],
    x: Array,
    residual: Array,
    goal: float,
    steps: int,
    precondition: Callable[[Array], Array] | None = None,
) -> Array:
    """Improve x, whose residual is given, until the residual's norm is within `goal`."""
    direction, previous = np.zeros_like(x), math.inf
    best, least = x, float(np.linalg.norm(residual))
    for _ in range(steps):
        if not least > goal:
            break
        preconditioned = residual if precondition is None else precondition(residual)
        inner = float(np.vdot(residual, preconditioned))
        direction = preconditioned + (inner / previous) * direction
        image = multiply(direction)
        curvature = float(np.vdot(direction, image))
        if not (curvature > 0 and inner > 0):
            break
        step, previous = inner / curvature, inner
        x, residual = x + step * direction, residual - step * image
        size = float(np.linalg.norm(residual))
        if size < least:
            best, least = x, size
        elif size > 1e8 * least:  # only a singular system with no solution grows so
            break
    return best if math.isfinite(least) else np.full_like(x, math.nan)


def reciprocal(values: Array, floor: float = 0.0) -> Array:
    """1/values, and 0 where they are not above `floor`: the pseudo-inverse of a diagonal."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > floor)
