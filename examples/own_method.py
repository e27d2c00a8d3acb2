"""A new method: predict x and λ at the same time. Given its Q, fejer builds the correction."""

import numpy as np

import fejer
from fejer.functions import L1
from fejer.methods import CustomizedPPA, PrimalDualScheme, Splitting


class Simultaneous(PrimalDualScheme):
    def predictor(self, x, lam):
        A, r, s = self.A, self.r, self.s
        x_new = self.form.prox(x + A.T @ lam / r, 1 / r)
        lam_new = self.form.dual_prox(lam - A @ x / s, 1 / s)
        return x_new, lam_new

    @property
    def Q(self):
        return self.matrix([[self.r, self.A.T], [-self.A, self.s]])


class SimultaneousPDHG(Splitting):
    def scheme(self, form):
        return Simultaneous(form)


A = np.random.default_rng(0).standard_normal((10, 30))
problem = fejer.Separable([(L1(), A)], A[:, 0] - 2 * A[:, 7])
print(fejer.certify(problem, SimultaneousPDHG()))
result = fejer.solve(problem, SimultaneousPDHG())
print(fejer.compare(problem, [SimultaneousPDHG(), CustomizedPPA()]))
