"""Why multipliers matter: two penalty methods, against the ALM and ADMM that grew out of them."""

import numpy as np

import fejer
from fejer.functions import L1, LeastSquares
from fejer.methods import ADMM, ALM, Correction, Splitting, SplittingScheme


class GrowingPenalty(SplittingScheme):
    """Minimise θ(x) + (β/2)‖Ax − b‖² over each block in turn, with λ held at 0, and raise β."""

    fixed = False
    beta = 1.0

    def predictor(self, x, lam):
        blocks, b = self.form.blocks, self.form.b
        parts = [part for _, part in blocks.each(x)]
        for k, block in enumerate(blocks):
            others = self.A @ np.concatenate(parts) - block.A @ parts[k]
            parts[k] = block.minimize(b - others, self.beta)
        x = np.concatenate(parts)
        estimate = -self.beta * (self.A @ x - b)  # of λ: it is reported, and never used
        self.beta *= 1.02
        return x, estimate

    def correction(self):
        return Correction()


class Penalty(Splitting):
    """With one block, the quadratic penalty method. With two, alternating minimisation."""

    def scheme(self, form):
        return GrowingPenalty(form)


rng = np.random.default_rng(0)
fit = LeastSquares(rng.standard_normal((30, 20)), rng.standard_normal(30))
one_block = fejer.Separable([(fit, rng.standard_normal((5, 20)))], np.ones(5))
two_blocks = fejer.Separable([(fit, 1), (L1(2.0), -1)], 0)

first = fejer.compare(one_block, {"quadratic penalty": Penalty(), "ALM": ALM()}, max_iter=1000)
second = fejer.compare(two_blocks, {"alternating": Penalty(), "ADMM": ADMM()}, max_iter=1000)
print(first, second, sep="\n\n")
