"""The nearest correlation matrix: min ½‖X − C‖², with X semidefinite and a unit diagonal."""

import numpy as np
from scipy import sparse

import fejer
from fejer.functions import SemidefiniteCone, SquaredL2

n = 4
C = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
diagonal = sparse.eye_array(n * n, format="csr")[:: n + 1]  # acts on the flattened X

problem = fejer.Separable([(SemidefiniteCone() + SquaredL2(center=C), diagonal)], np.ones(n))
result = fejer.solve(problem)
print(result.status)
print(result.x[0].round(4))
