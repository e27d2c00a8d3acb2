"""The search for a proof that there is no solution, by two LPs that always have one."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.operators.compressed import columns_of, no_entries, to_scipy
from fejer.qp.polish import polished_conflict, polished_ray
from fejer.qp.program import Program, Suspect
from fejer.qp.residuals import measure
from fejer.qp.sizes import natural_sizes
from fejer.qp.stages import Given, Reduced, Stage

Solver = Callable[[Program], Iteration]

_FEASIBLE = 1e-10
_SOLVED = 1e-14
_NO_DESCENT = 1e-9
_NOISE_LEVELS = (1e-4, 1e-7, 1e-10, 1e-13)


def proof_stages(reduced: Reduced, solver: Solver, budget: float) -> Iterator[Iteration]:
    """First a conflict or a feasible point; then a ray from it. Each search gets `budget` steps."""
    program = reduced.program
    point = reduced.outward(np.zeros(program.q.size), np.zeros(program.l.size))
    if program.l.size:
        search = _ConflictSearch(reduced, solver, _least_violation(program))
        yield from search.stages(budget)
        if search.feasible is None:
            return
        point = search.feasible
    if program.q.any() and not np.isfinite(program.ub - program.lb).all():
        yield from _RaySearch(reduced, solver, _steepest_ray(program), point).stages(budget)


def _least_violation(program: Program) -> Program:
    """min Σ violations of the rows. Its multipliers are a conflict if the minimum is positive."""
    _, q, A, l, u, lb, ub = program
    identity = scipy.sparse.eye_array(l.size, format="csc")
    parts = to_scipy(A, l.size), identity[:, l > -np.inf], -identity[:, u < np.inf]
    wide = scipy.sparse.hstack(parts, format="csc")
    ones = np.ones(wide.shape[1] - q.size)
    lb, ub = np.concatenate([lb, 0 * ones]), np.concatenate([ub, np.inf * ones])
    cost = np.concatenate([0 * q, ones])
    return Program(no_entries(cost.size), cost, columns_of(wide), l, u, lb, ub)


def _steepest_ray(program: Program) -> Program:
    """min q'd over the directions in the unit box with Pd = 0 that no bound stops."""
    P, q, A, l, u, lb, ub = program
    curved = to_scipy(P, q.size)[np.flatnonzero(np.diff(P.start))]
    tall = scipy.sparse.vstack([to_scipy(A, l.size), curved], format="csc")
    zeros = np.zeros(curved.shape[0])
    l, u = (np.concatenate([np.where(np.isinf(b), b, 0.0), zeros]) for b in (l, u))
    lb, ub = -1.0 * np.isinf(lb), 1.0 * np.isinf(ub)
    return Program(no_entries(q.size), q, columns_of(tall), l, u, lb, ub)


def _without_noise(direction: Array) -> Iterator[Array]:
    """Entries that tend to zero must be zero in a proof. Sparsest first, each guess at them."""
    sizes, last = np.abs(direction), 0
    for level in _NOISE_LEVELS:
        kept = sizes > level * sizes.max(initial=0.0)
        if np.count_nonzero(kept) > last:
            last = int(np.count_nonzero(kept))
            yield np.where(kept, direction, 0.0)


class _Search(Stage):
    """Its method hears how the auxiliary LP is going, since the user's residuals say nothing."""

    def __init__(self, reduced: Reduced, solver: Solver, auxiliary: Program) -> None:
        self._program, self._sizes = auxiliary, natural_sizes(auxiliary)
        twice_reduced = Reduced(auxiliary, self._sizes, 1.0)
        super().__init__(Stage(solver(twice_reduced.program), twice_reduced), reduced)
        self.own = Assessment(math.nan, {"primal": math.inf})

    def stages(self, budget: float) -> Iterator[Iteration]:
        self.budget = budget
        yield self
        for point in self._polished():
            yield Given("polish", point)

    @abstractmethod
    def _polished(self) -> Iterator[Suspect]:
        """The last guesses at a proof, each made more exact; none if there is plainly none."""

    def _solution(self) -> tuple[Array, Array, bool]:
        """x, y, and whether they have settled: a proof taken sooner names rows that do no harm."""
        x, y = self.inner.candidate()
        objective, *errors = measure(self._program, self._sizes, 0.0, x, y, np.empty(x.size))
        before, self.own = self.own.error, Assessment(objective, {"error": max(errors)})
        return x, y, self.own.error <= _SOLVED or before / 2 < self.own.error or self.stride == 0

    def observe(self, assessment: Assessment) -> None:
        super().observe(self.own)
        # The smallest entries of a proof need a few more steps to get their own digits right.
        self.exhausted |= len(self.errors) > 3 and self.errors[-4][1] <= _SOLVED


class _ConflictSearch(_Search):
    feasible: Point | None = None

    def candidate(self) -> Point:
        x, y, settled = self._solution()
        self._point = Suspect(*self.reduced.outward(x[: self.reduced.program.q.size], 0 * y))
        if settled:
            self._point.conflicts = [self.reduced.conflict(guess) for guess in _without_noise(y)]
        return self._point

    def observe(self, assessment: Assessment) -> None:
        super().observe(assessment)
        if assessment.residuals["primal"] <= _FEASIBLE:
            self.feasible, self.exhausted = self._point, True

    def _polished(self) -> Iterator[Suspect]:
        violates = self.feasible is None and self.own.objective > 0
        for guess in _without_noise(self.inner.candidate().dual) if violates else ():
            point, original = Suspect(*self._point), self.reduced.presolved.original
            point.conflicts = [polished_conflict(original, self.reduced.conflict(guess))]
            yield point


class _RaySearch(_Search):
    def __init__(self, reduced: Reduced, solver: Solver, auxiliary: Program, origin: Point) -> None:
        super().__init__(reduced, solver, auxiliary)
        self._origin = origin

    def candidate(self) -> Point:
        direction, _, settled = self._solution()
        point = Suspect(*self._origin)
        if settled:
            point.rays = [self.reduced.ray(guess) for guess in _without_noise(direction)]
        return point

    def observe(self, assessment: Assessment) -> None:
        super().observe(assessment)
        self.exhausted |= self.own.error <= 1e-6 and self.own.objective > -_NO_DESCENT

    def _polished(self) -> Iterator[Suspect]:
        descends = self.own.objective < -_NO_DESCENT
        for guess in _without_noise(self.inner.candidate().x) if descends else ():
            point, original = Suspect(*self._origin), self.reduced.presolved.original
            point.rays = [polished_ray(original, self.reduced.ray(guess))]
            yield point
