"""Regression and classification on data that is split by rows."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import methodcaller
from typing import Any

import numpy as np

from fejer.cluster.place import Kept, Place
from fejer.cluster.placing import Unloaded
from fejer.cluster.rows import HingeRows, LogisticRows, Outline, Rows, SquaredRows, Tangent
from fejer.cluster.separable import checked_start, splitting
from fejer.core.arrays import Array, count, one_of
from fejer.core.errors import InputError
from fejer.core.fingerprint import fingerprint
from fejer.core.iteration import Method, Model, Plan
from fejer.core.linear import Linear
from fejer.core.problem import Assessment, Point
from fejer.functions.base import Function, QuadraticForm, require_function
from fejer.functions.checks import Step
from fejer.functions.quadratics import Zero
from fejer.functions.sets import Box
from fejer.methods.admm import CustomizedADMM
from fejer.methods.blocks import Block, Blocks
from fejer.methods.form import Form, Pair, Scale
from fejer.methods.rescaling import QuadraticSum, rescaled
from fejer.operators.base import Operator
from fejer.operators.matrices import Identity, Matrix, sparse_diagonal
from fejer.problems.units import geometric_mean

_WIDEST_TO_WHITEN = 1000
_LEAST_EIGENVALUE = 1e-8
_LOSSES: dict[str, type[Rows]] = {
    "squared": SquaredRows,
    "logistic": LogisticRows,
    "hinge": HingeRows,
}


class Consensus(Unloaded):
    """min Σ loss(row·w, y) + penalty(w), over rows that come in blocks.

    It is solved as the separable problem in which block i has a copy wi of its own, and wi = w.
    `result.x` is w, and `result.dual[i]` is the slope of block i's loss at w.

    Args:
        data: a pair (X, y), or a list with such a pair, or a function that loads one, for each
            block. Dask arrays are split along their chunks.
        loss: "squared" (half the square), "logistic" or "hinge".
        penalty: a function of w, such as `L1(weight)`.
        blocks: into how many blocks a pair (X, y) is split, if not as it comes.
    """

    def __init__(
        self,
        data: Any,
        *,
        loss: str = "squared",
        penalty: Function | None = None,
        blocks: int | None = None,
    ) -> None:
        one_of("loss", loss, tuple(_LOSSES))
        self.loss = loss
        self.penalty = Zero() if penalty is None else require_function("penalty", penalty)
        if _is_pair(data):
            self._sources = _split(
                data[0], data[1], None if blocks is None else count("blocks", blocks)
            )
            return
        if not isinstance(data, Sequence) or not data:
            raise InputError("data must be a pair (X, y), or a list of such pairs or of loaders")
        if blocks is not None:
            raise InputError("blocks splits a pair (X, y), but this data is already in blocks")
        for k, source in enumerate(data):
            if not (callable(source) or _is_pair(source)):
                raise InputError(f"data[{k}] must be a pair (X, y), or a function that returns one")
        self._sources = list(data)

    def _load(self, place: Place) -> Model:
        kind = _LOSSES[self.loss]
        blocks = []
        for k, source in enumerate(self._sources):
            if callable(source):
                blocks.append(place.keep(k, kind.load, f"block {k}", source))
            else:
                pair = [place.compute(k, a) if _is_dask(a) else a for a in source]
                blocks.append(place.keep(k, kind.checked, f"block {k}", *pair))
        return _Loaded(self, place, blocks)

    def __repr__(self) -> str:
        return f"<Consensus: {self.loss} loss, {len(self._sources)} blocks>"


def _is_pair(data: Any) -> bool:
    is_two = isinstance(data, tuple | list) and len(data) == 2
    return is_two and len(getattr(data[0], "shape", ())) == 2


def _is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def _split(X: Any, y: Any, blocks: int | None) -> list[Any]:
    rows = X.shape[0]
    y = y if _is_dask(y) else np.asarray(y)
    if math.isnan(rows + sum(y.shape)):
        raise InputError("X or y has chunks of unknown size: call compute_chunk_sizes() on it")
    if y.shape[:1] != (rows,):
        raise InputError(f"X has {rows} rows, but y has shape {y.shape}")
    if blocks is None:
        heights = X.chunks[0] if _is_dask(X) else (rows,)
    else:
        heights = tuple(np.diff(np.arange(blocks + 1) * rows // blocks).tolist())
    X = X.tocsr() if hasattr(X, "tocsr") else X
    return list(zip(_parts(X, heights), _parts(y, heights), strict=True))


def _parts(array: Any, heights: tuple[int, ...]) -> list[Any]:
    if _is_dask(array):
        whole_rows = array.rechunk((heights, *array.shape[1:]))
        return list(whole_rows.to_delayed(optimize_graph=False).ravel())
    return [array[begin:end] for begin, end in pairwise(np.cumsum([0, *heights]))]


class _Loaded(Model):
    def __init__(self, problem: Consensus, place: Place, blocks: list[Kept]) -> None:
        self.problem, self.penalty, self.place, self.blocks = (
            problem,
            problem.penalty,
            place,
            blocks,
        )
        squares = _squared_columns(place.ask_each(methodcaller("outline"), blocks))
        self.shape = len(blocks), squares.size
        if self.penalty.shape not in (None, squares.shape):
            raise InputError(
                f"penalty takes shape {self.penalty.shape}, but X has {squares.size} columns"
            )
        # In these units, a column of a block has length 1.
        squares = np.where(squares > 0, squares, geometric_mean(squares))
        step = self.penalty.admissible_step(len(blocks) / squares)
        self.unit = np.sqrt(step) * np.ones(squares.size)
        self.kind = _LOSSES[problem.loss]
        self.curvature = self.kind.curvature * geometric_mean(self.unit**2 * squares)
        self.first_slope = self._length(self._tangent(np.zeros(squares.size)).slope)

    def _identity(self) -> object:
        return self.problem.loss, self.penalty, self.place.ask_each(fingerprint, self.blocks)

    def _tangent(self, w: Array) -> Tangent:
        tangents = self.place.ask_each(methodcaller("tangent", w), self.blocks)
        values, slopes, slacks = zip(*tangents, strict=True)
        return Tangent(sum(values), np.sum(slopes, axis=0), sum(slacks))

    def _length(self, slope: Array) -> float:
        return float(np.abs(self.unit * slope).max())

    @np.errstate(all="ignore")
    def assess(self, point: Point, tol: float) -> Assessment:
        w, penalty = np.asarray(point.x, np.float64), self.penalty
        if not np.isfinite(w).all():
            return Assessment(math.nan, {"dual": math.nan})
        loss, slope, slack = self._tangent(w)
        cost = penalty.value(w)
        if self.kind is not HingeRows:
            residuals = {"dual": self._misfit(w, slope)}
        elif penalty.strong_convexity > 0 and penalty.has_conjugate:
            gap = slack + cost + penalty.conjugate_value(-slope) + float(slope @ w)
            residuals = {"gap": _share(abs(gap), loss + abs(cost))}
        else:
            residuals = {"dual": self._misfit(w, slope), "gap": _share(slack, loss + abs(cost))}
        return Assessment(loss + cost, residuals)

    def _misfit(self, w: Array, slope: Array) -> float:
        """How far −slope is from a subgradient of the penalty, against the loss's slope at 0."""
        step = self.penalty.admissible_step(self.unit**2 / self.curvature)
        move = np.abs(w - self.penalty.prox(w - step * slope, step))
        hidden = np.finfo(float).eps * np.abs(w)  # by rounding, when w has run away
        misfit = self._length((move + hidden) / step)
        return _share(misfit, max(self.first_slope, self._length(slope)))

    def plan(self, method: Method | None, start: Point | None, tol: float) -> Plan:
        choice = "" if method else "each block has a prox, and their mean needs only the penalty's"
        method = splitting(method or CustomizedADMM(acceleration="anderson", check_every=5))
        return Plan([method.run_scheme(method.scheme(self._form()), start)], choice)

    def _coordinates(self) -> tuple[Any, Any, Function]:
        """A basis, its inverse, and the penalty as a function of u, where w = basis·u.

        A quadratic penalty has a prox in any basis, so one is taken that whitens the features, and
        their correlation costs no steps. Any other allows only a unit for each feature.
        """
        count, width = self.shape
        form = self.penalty.quadratic_form()
        if form is None or width > _WIDEST_TO_WHITEN:
            scaled = rescaled(self.penalty, self.unit, (width,))
            return sparse_diagonal(self.unit), sparse_diagonal(1 / self.unit), scaled
        quadratic = QuadraticSum(form, (width,))
        P = Linear(quadratic.hessian).dense(width)
        gram = self.place.sum_each(methodcaller("gram"), self.blocks, P.nbytes)
        metric = (gram + P / self.kind.curvature) / count
        unit = 1 / np.sqrt(np.where(metric.diagonal() > 0, metric.diagonal(), self.unit**-2))
        values, vectors = np.linalg.eigh(unit[:, None] * metric * unit)
        roots = np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))
        basis, inverse = unit[:, None] * vectors / roots, (vectors * roots).T / unit
        slope = quadratic.gradient(np.zeros(width))
        whitened = QuadraticForm(linear=basis.T @ slope, P=Matrix(basis.T @ P @ basis))
        return basis, inverse, QuadraticSum(whitened, (width,))

    def _form(self) -> Form:
        """min Σ lossi(ui) + penalty(u) subject to ui − u = 0."""
        (count, width), (basis, inverse, penalty) = self.shape, self._coordinates()

        def lift(start: Point | None) -> Pair:
            w, dual = start[:2] if start else (None, None)
            u = inverse @ checked_start("start.x", w, (width,))
            lam = checked_start("start.dual", dual, self.shape) @ basis
            return np.tile(u, count + 1), lam.ravel()

        def recover(x: Array, lam: Array) -> Point:
            w = basis @ x[-width:]
            if penalty.is_set and np.isfinite(w).all():  # the units may have rounded it out
                w = self.penalty.prox(w, 1.0)
            return Point(w, lam.reshape(self.shape) @ inverse)

        copies = Block(_Losses(self.place, self.blocks, basis), Identity(self.shape))
        shared = Block(penalty, _Opposed(self.shape))
        zero, scale = np.zeros(self.shape), Scale(1.0, 1.0, self.kind.curvature)
        return Form(Blocks([copies, shared]), Box(zero, zero), scale, zero.dtype, lift, recover)


def _share(part: float, whole: float) -> float:
    return part and float(part / np.float64(whole))


def _squared_columns(outlines: list[Outline]) -> Array:
    width = outlines[0].squared_columns.size
    for k, outline in enumerate(outlines):
        if (own := outline.squared_columns.size) != width:
            raise InputError(f"in block {k}, X has {own} columns, but in block 0 {width}")
    if not (width and sum(outline.rows for outline in outlines)):
        raise InputError("X is empty")
    if len(set().union(*(outline.negative_labels for outline in outlines))) > 1:
        raise InputError("y holds both -1 and 0; labels are 1 and -1, or 1 and 0")
    return np.sum([outline.squared_columns for outline in outlines], axis=0)


class _Losses(Function):
    """Σ lossi(basis·ui), of the array whose rows are the ui. Each call is one round."""

    def __init__(self, place: Place, blocks: list[Kept], basis: Any) -> None:
        self.place, self.blocks, self.basis = place, blocks, basis
        for rows in blocks:
            place.keep(rows.block, methodcaller("set_basis", basis), rows)

    def _each(self, name: str, points: Array, *shared: Any) -> list[Any]:
        asked = [
            self.place.ask(rows.block, methodcaller(name, x, *shared), rows)
            for rows, x in zip(self.blocks, points, strict=True)
        ]
        return [answer.value for answer in asked]

    def value(self, x: Array) -> float:
        return sum(tangent.value for tangent in self._each("tangent", x @ self.basis.T))

    def prox(self, z: Array, step: Step) -> Array:
        return np.array(self._each("prox", z, 1 / float(step)))


class _Opposed(Operator):
    """u ↦ −u in every row."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.input_shape, self.output_shape = shape[1:], shape

    def apply(self, x: Array) -> Array:
        return np.tile(-x, (self.output_shape[0], 1))

    def adjoint(self, y: Array) -> Array:
        return -y.sum(0)

    def gram_diagonal(self) -> float:
        return float(self.output_shape[0])
