"""One block of a regression's rows, where it lies: its loss, and the prox of that loss."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fejer.cluster.hessians import Hessian, has_small_gram, strips, weighted_gram
from fejer.cluster.placing import Loader, loaded_pair
from fejer.core.arrays import Array, first_index, real_array
from fejer.core.errors import InputError
from fejer.functions.quadratics import LeastSquares, Quadratic
from fejer.operators.matrices import Matrix, real_matrix
from fejer.problems.structure import squared_column_lengths

_ROUGH, _FINE, _EXACT = 0.05, 1e-3, 1e-9  # errors of a prox, as shares of its move from the last
_SLOW = 0.2  # a Newton step that gains less than this calls for a new Hessian
_MOST_NEWTON_STEPS = 40
_MOST_MULTIPLIER_STEPS = 8


class Outline(NamedTuple):
    rows: int
    squared_columns: Array
    negative_labels: set[float]


class Tangent(NamedTuple):
    """The loss is at least value − slack + slope'(u − w) at every u."""

    value: float
    slope: Array
    slack: float = 0.0


class Rows(ABC):
    """Methods see the coefficients w as basis·u, for a dense or a diagonal matrix `basis`."""

    curvature: float  # of the loss of one row, roughly
    _outline: Outline
    _basis: Any

    @abstractmethod
    def __init__(self, X: Any, y: Array, name: str) -> None: ...

    @classmethod
    def load(cls, name: str, loader: Loader) -> "Rows":
        return cls.checked(name, *loaded_pair(loader, name, "(X, y)"))

    @classmethod
    def checked(cls, name: str, X: Any, y: Any) -> "Rows":
        X, y = real_matrix(f"in {name}, X", X), real_array(f"in {name}, y", y, np.float64)
        if y.shape not in ((X.shape[0],), (X.shape[0], 1)):
            raise InputError(f"in {name}, X has {X.shape[0]} rows, but y has shape {y.shape}")
        return cls(X, y.ravel(), name)

    def outline(self) -> Outline:
        return self._outline

    @abstractmethod
    def gram(self) -> Array:
        """X'X."""

    def set_basis(self, basis: Any) -> None:
        self._basis = basis

    @abstractmethod
    def prox(self, center: Array, beta: float) -> Array:
        """argmin loss(basis·u) + (β/2)‖u − center‖²."""

    @abstractmethod
    def tangent(self, w: Array) -> Tangent: ...


class SquaredRows(Rows):
    """½‖Xw − y‖². A tall block is boiled down to X'X, after which its rows cost nothing."""

    curvature = 1.0

    def __init__(self, X: Any, y: Array, name: str) -> None:
        self._outline = Outline(len(y), squared_column_lengths(Matrix(X)), set())
        self._pull = sum((X[rows].T @ y[rows] for rows in strips(X)), np.zeros(X.shape[1]))
        # What identifies the block in a checkpoint: the last bits of X'X depend on the machine.
        entries = X if isinstance(X, np.ndarray) else X.data
        self.y, self.checksums = y, entries.view(f"u{entries.itemsize}").sum(0)
        self._f: Quadratic | LeastSquares
        if has_small_gram(X):
            self._f = Quadratic(weighted_gram(X), -self._pull, y @ y / 2)
        else:
            self._f = LeastSquares(X.astype(np.float64, copy=False), y)

    def gram(self) -> Array:
        if isinstance(self._f, Quadratic):
            return self._f.P.to_dense()
        return weighted_gram(self._f.A.matrix())

    @cached_property
    def _hessian(self) -> Hessian:
        if isinstance(self._f, Quadratic):
            return Hessian.of_gram(self.gram(), self._basis)
        X = self._f.A.matrix()
        return Hessian.of_rows(X, np.ones(X.shape[0]), self._basis)

    def prox(self, center: Array, beta: float) -> Array:
        return self._hessian.solve(beta, self._basis.T @ self._pull + beta * center)

    def tangent(self, w: Array) -> Tangent:
        return Tangent(self._f.value(w), self._f.gradient(w))


class MarginRows(Rows):
    """A loss of the margins y·Xw.

    The prox is Newton's method from the last prox, with the Hessian kept for as long as it serves.
    So a step of ADMM usually costs one product with X and one with X'.
    """

    def __init__(self, X: Any, y: Array, name: str) -> None:
        if (other := ~np.isin(y, (-1, 0, 1))).any():
            (row,) = first_index(other)
            raise InputError(f"in {name}, y[{row}] is {y[row]:g}; labels are 1 and -1, or 1 and 0")
        self.X, self.y = X.astype(np.float64, copy=False), np.where(y > 0, 1.0, -1.0)
        self._outline = Outline(len(y), squared_column_lengths(Matrix(X)), set(np.unique(y[y < 1])))
        self._u, self._margins = np.zeros(X.shape[1]), np.zeros(len(y))
        self._gradient: Array | None = None
        self._hessian: Hessian | None = None

    @abstractmethod
    def _pull(self, margins: Array) -> Array:
        """Minus the derivative of each row's loss."""

    @abstractmethod
    def _bend(self, pull: Array) -> Array:
        """The second derivative, from that."""

    def gram(self) -> Array:
        return weighted_gram(self.X)

    def _slope(self, pull: Array) -> Array:
        return -(self.X.T @ (self.y * pull))

    def prox(self, center: Array, beta: float) -> Array:
        # After a warm start or a fault there is no last prox, and a rough one would undo the rest.
        rejoining = self._gradient is None and center.any()
        return self._newton(center, beta, _EXACT if rejoining else _ROUGH) + self._u

    def _newton(self, center: Array, beta: float, accuracy: float) -> Array:
        """Move u toward the prox. The last step is returned and not taken, which saves a pass."""
        if self._gradient is None:
            self._gradient = self._basis.T @ self._slope(self._pull(self._margins))
        enough, previous = None, math.inf
        for _ in range(_MOST_NEWTON_STEPS):
            residual = self._gradient + beta * (self._u - center)
            step = self._direction(residual, beta)
            decrement = -float(step @ residual)
            enough = accuracy**2 * decrement if enough is None else enough
            rounding = 1e-26 * (beta + self.curvature) * float(self._u @ self._u + center @ center)
            if not decrement > max(enough, rounding):
                return step
            if decrement > _SLOW**2 * previous:
                self._hessian = None
                step = self._direction(residual, beta)
            previous = -float(step @ residual)
            self._gradient = self._take(step, center, beta, previous)
        return np.zeros_like(center)

    def _direction(self, residual: Array, beta: float) -> Array:
        if self._hessian is None:
            self._hessian = Hessian.of_rows(
                self.X, self._bend(self._pull(self._margins)), self._basis
            )
        return self._hessian.solve(beta, -residual)

    def _take(self, step: Array, center: Array, beta: float, decrement: float) -> Array:
        """Go along `step` to where the slope is small, and return the loss's gradient there."""
        change = self.y * (self.X @ (self._basis @ step))
        low, high, length = (0.0, -decrement), None, 1.0
        for _ in range(50):
            margins, u = self._margins + length * change, self._u + length * step
            pull = self._pull(margins)
            slope = beta * float((u - center) @ step) - float(pull @ change)
            if abs(slope) <= 0.1 * decrement or (slope < 0 and high is None):
                break
            low, high = ((length, slope), high) if slope < 0 else (low, (length, slope))
            assert high is not None
            share = min(max(low[1] / (low[1] - high[1]), 0.1), 0.9)
            length = low[0] + share * (high[0] - low[0])
        self._u, self._margins = u, margins
        return self._basis.T @ self._slope(pull)


class LogisticRows(MarginRows):
    """Σ log(1 + exp(−y·Xw))."""

    curvature = 0.1

    def _pull(self, margins: Array) -> Array:
        return 1 / (1 + np.exp(np.minimum(margins, 700)))

    def _bend(self, pull: Array) -> Array:
        return pull * (1 - pull)

    def tangent(self, w: Array) -> Tangent:
        margins = self.y * (self.X @ w)
        losses = np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)
        return Tangent(float(losses.sum()), self._slope(self._pull(margins)))


class HingeRows(MarginRows):
    """Σ max(0, 1 − y·Xw), by the method of multipliers, whose subproblems are smooth."""

    curvature = 0.2

    def __init__(self, X: Any, y: Array, name: str) -> None:
        super().__init__(X, y, name)
        self._multipliers, self._penalty = np.zeros(len(y)), 1.0

    def _pull(self, margins: Array) -> Array:
        return np.clip(self._multipliers + self._penalty * (1 - margins), 0, 1)

    def _bend(self, pull: Array) -> Array:
        return self._penalty * ((pull > 0) & (pull < 1))

    def prox(self, center: Array, beta: float) -> Array:
        before = self._u
        # At this penalty, a step of the multipliers gains about two digits.
        largest = 100 * max(1.0, beta * len(self.y) / len(center))
        for _ in range(_MOST_MULTIPLIER_STEPS):
            self._gradient = self._hessian = None
            last = self._u
            self._newton(center, beta, _FINE)  # the multipliers magnify its error
            self._multipliers = self._pull(self._margins)
            self._penalty = min(3 * self._penalty, largest)
            if np.linalg.norm(self._u - last) <= 0.1 * np.linalg.norm(self._u - before):
                break
        return self._u

    def tangent(self, w: Array) -> Tangent:
        """Any multipliers from 0 to 1 give a lower bound, so a poor prox cannot flatter w."""
        shortfall = 1 - self.y * (self.X @ w)
        losses = np.maximum(shortfall, 0)
        slack = float((losses - self._multipliers * shortfall).sum())
        return Tangent(float(losses.sum()), self._slope(self._multipliers), slack)
