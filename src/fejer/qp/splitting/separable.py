"""A program as a `Separable`, so that every method without a kernel can run on it."""

import numpy as np
import scipy.sparse

from fejer.core.iteration import Iteration, Method, Snapshot
from fejer.core.problem import Assessment, Point
from fejer.functions import Box, Linear, Quadratic
from fejer.operators import Identity
from fejer.operators.compressed import to_scipy
from fejer.problems.separable import Separable
from fejer.qp.program import Program


def as_separable(program: Program) -> Separable:
    """The objective on x and every bound on z, subject to (x, Ax) − z = 0."""
    P, q, A, l, u, lb, ub = program
    objective = Quadratic(to_scipy(P, q.size), q) if P.value.size else Linear(q)
    copies = scipy.sparse.vstack((scipy.sparse.eye_array(q.size), to_scipy(A, l.size)), "csr")
    box = Box(np.concatenate((lb, l)), np.concatenate((ub, u)))
    size = q.size + l.size
    return Separable([(objective, copies), (box, Identity((size,), -1.0))], np.zeros(size))


class Plain(Iteration):
    """`method` at work on `as_separable(program)`, with its points in the program's terms."""

    def __init__(self, program: Program, method: Method, start: Point | None) -> None:
        self.columns = program.q.size
        if start is not None:
            x, y = start
            P, A = to_scipy(program.P, x.size), to_scipy(program.A, y.size)
            multipliers = np.concatenate((P @ x + program.q + A.T @ y, -y))
            start = Point([x, np.concatenate((x, A @ x))], multipliers)
        inner = self.inner = method.iteration(as_separable(program), start)
        self.name, self.v = inner.name, inner.v
        self.stride, self.patience, self.keeps_best = inner.stride, inner.patience, inner.keeps_best

    def advance(self, steps: int) -> None:
        self.inner.advance(steps)

    def candidate(self) -> Point:
        (_, z), multipliers = self.inner.candidate()
        return Point(z[: self.columns].copy(), -multipliers[self.columns :])

    def observe(self, assessment: Assessment) -> None:
        self.inner.observe(assessment)
        self.stride, self.exhausted = self.inner.stride, self.inner.exhausted

    def snapshot(self) -> Snapshot:
        return self.inner.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self.inner.restore(snapshot)
