"""Basis pursuit: min ‖x‖₁ subject to Ax = b, and a race between three methods."""

import numpy as np

import fejer
from fejer.functions import L1
from fejer.methods import PPA, BalancedALM, CustomizedPPA

rng = np.random.default_rng(0)
A = rng.standard_normal((60, 200))
truth = np.zeros(200)
truth[rng.choice(200, 8, replace=False)] = rng.standard_normal(8)

problem = fejer.Separable([(L1(), A)], A @ truth)
result = fejer.solve(problem)
print(f"{result.status}; the largest error is {np.abs(result.x[0] - truth).max():.1e}")
print(fejer.compare(problem, [PPA(), BalancedALM(), CustomizedPPA()]))
