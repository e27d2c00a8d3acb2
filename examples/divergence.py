"""Two natural schemes that fail, what `certify` says, and the corrections that cure them."""

import numpy as np

import fejer
from fejer.functions import Linear, NonNegative, Zero
from fejer.methods import PDHG, Correction, MultiBlockADMM, Splitting, SplittingScheme


class ThreeSweeps(SplittingScheme):
    """ADMM carried over to Ax + By + Cz = b, with β = 1 and v = (y, z, λ)."""

    def __init__(self, form):
        super().__init__(form)
        self.parts = [form.blocks[1].size, form.blocks[2].size, form.rows]
        self.sizes = self.parts[0] + self.parts[1], form.rows

    def predictor(self, yz, lam):
        (first, second, third), b = self.form.blocks, self.form.b
        A, B, C = first.A, second.A, third.A
        y, z = np.split(yz, [second.size])
        x_new = first.minimize(b + lam - B @ y - C @ z, 1.0)
        y_new = second.minimize(b + lam - A @ x_new - C @ z, 1.0)
        z_new = third.minimize(b + lam - A @ x_new - B @ y_new, 1.0)
        return np.concatenate([x_new, y_new, z_new]), lam - (A @ x_new + B @ y + C @ z - b)

    def essential(self, x, lam):
        return np.concatenate([x[self.form.blocks[0].size :], lam])

    @property
    def Q(self):
        B, C = self.form.blocks[1].A, self.form.blocks[2].A
        return self.matrix([[B.T @ B, 0, 0], [C.T @ B, C.T @ C, 0], [-B, -C, 1]], self.parts)

    def correction(self):
        B, C = self.form.blocks[1].A, self.form.blocks[2].A
        return Correction(self.matrix([[1, 0, 0], [0, 1, 0], [-B, -C, 1]], self.parts))


class DirectExtension(Splitting):
    def scheme(self, form):
        return ThreeSweeps(form)


def show(title, problem, method, start=None):
    result = fejer.solve(problem, method, max_iter=600, start=start)
    certificate = fejer.certify(problem, method)
    print(f"{title}: {result.status}, x = {np.concatenate(result.x).round(4) + 0.0}")
    print(f"    {certificate.verdict}: {certificate.reason}")
    return result, certificate


textbook = {"acceleration": "none", "scaling": False}

# The example of Chen, He, Ye and Yuan: the only solution is zero.
columns = np.array([[1, 1, 1], [1, 1, 2], [1, 2, 2]]).T
three = fejer.Separable([(Zero(), column[:, None]) for column in columns], np.zeros(3))
ones = fejer.Point([np.ones(1)] * 3, np.ones(3))
direct = show("three-block ADMM", three, DirectExtension(**textbook), ones)
corrected = show("  corrected", three, DirectExtension(correction="generalized_ppa"), ones)
substituted = show("  MultiBlockADMM", three, MultiBlockADMM(), ones)

# min x1 + 2 x2 with x1 + x2 = 1 and x ≥ 0: the solution is (1, 0).
lp = fejer.Separable([(NonNegative() + Linear([1, 2]), [[1, 1]])], [1])
plain = PDHG(r=1, s=1, extrapolation=0, correction="none", allow_divergence=True)
cycling = show("PDHG with no extrapolation", lp, plain)
cured = show("  corrected", lp, PDHG(extrapolation=0))
