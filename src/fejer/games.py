"""Two-player zero-sum games, solved as linear programs and judged by their exploitability."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration
from fejer.core.loop import Settings, run
from fejer.core.problem import Assessment, Point, Problem
from fejer.core.result import Result, Status
from fejer.operators.matrices import real_matrix
from fejer.qp.problem import QP

_LARGEST_SUPPORT = 4_000_000  # entries of the payoff matrix that rounding may solve for
_UNFINISHED = "The strategies are the best found; raise the limits or loosen the tolerance."


@dataclass(frozen=True, kw_only=True, eq=False)
class GameResult(Result):
    """`x` is the row player's strategy too, `dual` the column player's, `objective` the value."""

    row_strategy: Array = field(repr=False)
    column_strategy: Array = field(repr=False)
    value: float
    exploitability: float  # what both players together could gain by deviating, in payoff units


def matrix_game(
    payoff: Any,
    *,
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> GameResult:
    """Solve the game in which the column player pays the row player `payoff[i, j]`.

    The row player maximises. `payoff` is dense or sparse. `tol` bounds the exploitability, as a
    share of a typical payoff's distance from the median one. The rest is as for `fejer.solve`.
    """
    settings = Settings(tol, max_iter, time_limit, progress=progress)
    game = _Game(payoff)
    program = game.linear_program()
    plan = program.plan(None, None, tol)
    plan.stages = (_Play(stage, program, game.is_tall, tol) for stage in plan.stages)
    result = run(game, plan, settings)
    assert isinstance(result, GameResult)
    return result


class _Play(Iteration):
    """A stage of the linear program's plan. It offers strategies, but steers by its own errors."""

    def __init__(self, stage: Iteration, program: QP, swapped: bool, tol: float) -> None:
        self.stage, self.program, self.swapped, self.tol = stage, program, swapped, tol
        self.name, self.v = stage.name, stage.v
        self.stride, self.patience = stage.stride, stage.patience

    def advance(self, steps: int) -> None:
        self.stage.advance(steps)

    def candidate(self) -> Point:
        self.point = self.stage.candidate()
        x, dual = _strategy(self.point.x[:-1]), _strategy(self.point.dual[:-1])
        return Point(x, dual) if self.swapped else Point(dual, x)

    def observe(self, assessment: Assessment) -> None:
        self.stage.observe(self.program.assess(self.point, self.tol))
        self.stride, self.exhausted = self.stage.stride, self.stage.exhausted


class _Game(Problem):
    """A candidate has the row player's strategy as x, and the column player's as dual."""

    def __init__(self, payoff: Any) -> None:
        A = real_matrix("payoff", payoff).astype(np.float64, copy=False)
        if 0 in A.shape:
            raise InputError(f"payoff has shape {A.shape}, but each player needs a strategy")
        if scipy.sparse.issparse(A) and 2 * A.nnz >= A.shape[0] * A.shape[1]:
            A = A.toarray()
        dense = isinstance(A, np.ndarray)
        self.median = float(np.quantile(A, 0.5, method="lower")) if dense else 0.0
        if not np.isfinite(float(A.max()) - float(A.min())):
            raise InputError("the payoffs lie so far apart that their difference overflows")
        self.A = A - self.median if dense else A  # a common offset would only cost digits
        self.is_tall = A.shape[0] > A.shape[1]
        self.sizes = abs(self.A)
        sizes = self.sizes if dense else self.sizes.data
        self.typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0

    def linear_program(self) -> QP:
        """Minimise v subject to Ax ≤ v, with x on the simplex of the player who has more choice."""
        A = -self.A.T if self.is_tall else self.A
        m, n = A.shape
        unit = max(self.typical, 1e-12 * self.sizes.max())
        rows = [[scipy.sparse.csc_array(A / unit), -np.ones((m, 1))], [np.ones((1, n)), None]]
        return QP(
            q=np.append(np.zeros(n), 1.0),
            A=scipy.sparse.block_array(rows, format="csc"),
            l=np.append(np.full(m, -np.inf), 1.0),
            u=np.append(np.zeros(m), 1.0),
            lb=np.append(np.zeros(n), -np.inf),
        )

    def assess(self, point: Point, tol: float) -> Assessment:
        row, column = point
        # Payoffs that neither player risks, however large, do not loosen the test.
        scale = max(self.typical, float(row @ (self.sizes @ column)))
        value = self.median + float(row @ (self.A @ column))
        return Assessment(value, {"exploitability": self._exploitability(row, column) / scale})

    def _exploitability(self, row: Array, column: Array) -> float:
        return max(float((self.A @ column).max() - (row @ self.A).min()), 0.0)

    def report(self, result: Result) -> GameResult:
        candidates = [Point(result.x, result.dual)]
        if result.status == Status.OPTIMAL:
            candidates.insert(0, self._rounded(*candidates[0]))
        row, column = min(candidates, key=lambda point: self.assess(point, 0.0).error)
        verdict = self.assess(Point(row, column), 0.0)
        return GameResult._extend(
            result,
            message=result.message if result.status == Status.OPTIMAL else _UNFINISHED,
            x=row,
            dual=column,
            objective=verdict.objective,
            residuals=verdict.residuals,
            row_strategy=row,
            column_strategy=column,
            value=verdict.objective,
            exploitability=self._exploitability(row, column),
        )

    def _rounded(self, row: Array, column: Array) -> Point:
        """Drop strategies whose regret exceeds their weight, and make the others exactly equal."""
        gains, losses = self.A @ column, row @ self.A
        rows = np.flatnonzero(row * self.typical >= gains.max() - gains)
        columns = np.flatnonzero(column * self.typical >= losses - losses.min())
        if rows.size * columns.size > _LARGEST_SUPPORT:
            return Point(row, column)
        core = self.A[np.ix_(rows, columns)] / (self.sizes.max() or 1.0)
        core = core if isinstance(core, np.ndarray) else core.toarray()
        return Point(_equalizing(core.T, row, rows), _equalizing(core, column, columns))


def _strategy(weights: Array) -> Array:
    weights = np.maximum(weights, 0.0)
    total = weights.sum()
    return weights / total if 0 < total < np.inf else np.full(weights.size, 1 / weights.size)


def _equalizing(core: Array, strategy: Array, support: Array) -> Array:
    """The strategy on `support`, nearest to the given one, at which all rows of `core` tie."""
    ties = core - core.mean(axis=0)
    equations = np.vstack([ties / (np.abs(ties).max() or 1.0), np.ones(support.size)])
    missing = np.append(np.zeros(len(core)), 1.0) - equations @ strategy[support]
    change = scipy.linalg.lstsq(equations, missing, cond=1e-11, lapack_driver="gelsy")[0]
    weights = np.zeros_like(strategy)
    weights[support] = strategy[support] + change
    return _strategy(weights)
