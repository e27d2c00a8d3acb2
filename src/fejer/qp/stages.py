"""A method at work on the presolved and scaled program, as the user's problem sees it."""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.core.wrapper import Wrapper
from fejer.qp.presolve import Presolved
from fejer.qp.program import Program, quietly
from fejer.qp.scaling import Scaling, equilibrate
from fejer.qp.sizes import Sizes


class Reduced:
    """The program that methods work on, and the maps between its points and the user's."""

    def __init__(self, original: Program, sizes: Sizes, sign: float) -> None:
        self.presolved = presolved = Presolved(original, sizes.variable)
        natural = 1 / sizes.row[presolved.rows], sizes.variable[presolved.columns]
        self.scaling = equilibrate(presolved.program, Scaling(*natural, 1 / sizes.objective))
        self.program = self.scaling.apply(presolved.program)
        # With no objective, zero multipliers are exact, whatever a method has reached.
        self._dual_factor = float(self.program.q.any() or self.program.P.row.size > 0)
        self._sign = sign

    @quietly
    def inward(self, point: Point) -> Point:
        row, column, cost = self.scaling
        x, y = point.x[self.presolved.columns], point.dual[self.presolved.rows]
        return Point(x / column, y * cost / row)

    @quietly
    def outward(self, x: Array, y: Array) -> Point:
        row, column, cost = self.scaling
        x, y = self.presolved.restore(x * column, y * row * (self._dual_factor / cost))
        return Point(x, self._sign * y)

    @quietly
    def conflict(self, y: Array) -> Array:
        x = np.zeros(self.program.q.size)
        return self.presolved.restore(x, y * self.scaling.row, objective=0.0)[1]

    @quietly
    def ray(self, direction: Array) -> Array:
        ray = np.zeros(self.presolved.original.q.size)
        ray[self.presolved.columns] = direction * self.scaling.column
        return ray


class Stage(Wrapper):
    """Ends when its method does, or after `budget` steps in all. It may then be taken up again."""

    prefix, remembered = "stage", ("steps",)

    def __init__(self, inner: Iteration, reduced: Reduced) -> None:
        super().__init__(inner)
        self.reduced = reduced
        self.steps, self.budget = 0, math.inf
        self.errors: list[tuple[int, float]] = []  # the least error so far, at each check

    @quietly
    def advance(self, steps: int) -> None:
        self.inner.advance(steps)
        self.steps += steps

    def candidate(self) -> Point:
        return self.reduced.outward(*self.inner.candidate())

    @quietly
    def observe(self, assessment: Assessment) -> None:
        super().observe(assessment)
        least = self.errors[-1][1] if self.errors else math.inf
        self.errors.append((self.steps, min(least, assessment.error)))
        self.exhausted |= self.steps >= self.budget

    def steps_to(self, tol: float) -> float:
        """The steps still to go, at the rate of the later three quarters of those taken."""
        if not self.errors:
            return math.inf
        steps, error = self.errors[-1]
        earlier_steps, earlier = next(e for e in self.errors if e[0] >= steps / 4)
        if not tol < error < earlier < math.inf:
            return math.inf
        return (steps - earlier_steps) * math.log(error / tol) / math.log(earlier / error)


class Given(Iteration):
    """A point that needs only to be judged: the user's start, or all that presolve has left."""

    stride = 0
    exhausted = True

    def __init__(self, name: str, point: Point) -> None:
        self.name, self.point, self.v = name, point, point.x

    def advance(self, steps: int) -> None:
        """There are no steps to take."""

    def candidate(self) -> Point:
        return self.point
