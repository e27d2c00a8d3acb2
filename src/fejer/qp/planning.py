import numpy as np
from fejer.core.iteration import Iteration, Plan
from fejer.core.problem import Point
from fejer.methods.newton import ProximalNewton
from fejer.qp.kkt import KKT
from fejer.qp.newton import K, NewtonIteration
from fejer.qp.presolve import Presolved
from fejer.qp.scaling import Scaling, equilibrate


class Stage(Iteration):
    def __init__(self, inner, presolved, scaling, sign):
        self.inner, self.presolved, self.scaling, self.sign = inner, presolved, scaling, sign
        self.name, self.v, self.stride, self.patience = inner.name, inner.v, inner.stride, inner.patience

    def advance(self, steps):
        self.inner.advance(steps)

    def observe(self, a):
        self.inner.observe(a)
        self.stride, self.exhausted = self.inner.stride, self.inner.exhausted

    def candidate(self):
        x, y = self.inner.candidate()
        s = self.scaling
        x, y = self.presolved.restore(x * s.column, y * s.row / s.cost)
        return Point(x, self.sign * y)


class Done(Iteration):
    name = "presolve"
    v = np.zeros(0)
    exhausted = True

    def __init__(self, m): self.m = m
    def advance(self, steps): pass
    def candidate(self): return Point(np.zeros(0), np.zeros(self.m))


def plan_for(qp, method, start):
    sizes = qp.sizes
    pre = Presolved(qp.program, sizes.variable)
    if K["sizes"]:
        first = Scaling(1 / sizes.row[pre.rows], sizes.variable[pre.columns], 1 / sizes.objective)
    else:
        first = Scaling(np.ones(pre.rows.size), np.ones(pre.columns.size), 1.0)
    scaling = equilibrate(pre.program, first)
    program = scaling.apply(pre.program)
    if not program.q.size:
        inner = Done(program.l.size)
    elif method is None or isinstance(method, ProximalNewton):
        kkt = KKT(program)
        kkt.analyse()
        inner = K["last"] = NewtonIteration(program, kkt)
    else:
        from fejer.qp.splitting import splitting_iteration

        inner = splitting_iteration(program, method, None)
    return Plan([Stage(inner, pre, scaling, qp.sign)])
