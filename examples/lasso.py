"""The lasso: min ½‖Ax − b‖² + w‖x‖₁."""

import numpy as np

import fejer
from fejer.functions import L1, SquaredL2

rng = np.random.default_rng(0)
A = rng.standard_normal((100, 400))
truth = np.zeros(400)
truth[[3, 77, 200, 311]] = 2.0, -1.5, 1.0, 3.0
b = A @ truth + 0.05 * rng.standard_normal(100)

problem = fejer.Composite(L1(5.0), [(SquaredL2(center=b), A)])
result = fejer.solve(problem)
print(f"{result.status} by {result.method}, since {result.choice}")
print("support:", np.flatnonzero(result.x))
