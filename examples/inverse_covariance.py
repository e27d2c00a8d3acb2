"""Sparse inverse covariance: min ⟨S, X⟩ − log det X + w‖Z‖₁ subject to X − Z = 0."""

import numpy as np

import fejer
from fejer.functions import L1, Linear, NegLogDet

n = 8
precision = np.eye(n) + 0.45 * (np.eye(n, k=1) + np.eye(n, k=-1))  # a chain
samples = np.random.default_rng(0).multivariate_normal(np.zeros(n), np.linalg.inv(precision), 5000)
S = np.cov(samples.T)

off_diagonal = 0.1 * (1 - np.eye(n))
result = fejer.solve(fejer.Separable([(NegLogDet() + Linear(S), 1), (L1(off_diagonal), -1)], 0))
print(result.status)
print(result.x[1].round(2) + 0.0)
