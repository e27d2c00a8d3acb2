"""Small test images, and the models written out for CVXPY with none of fejer's code."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy import ndimage


def blocks(shape, noise=0.1, seed=0):
    """Noisy plateaus."""
    random = np.random.default_rng(seed)
    plateaus = random.random((3,) * len(shape))
    index = np.ix_(*[np.arange(n) * 3 // n for n in shape])
    return plateaus[index] + noise * random.standard_normal(shape)


def differences(shape, spacing=1.0, wrap=False):
    """One sparse matrix an axis."""
    index = np.arange(np.prod(shape)).reshape(shape)
    identity, matrices = sp.eye_array(index.size, format="csr"), []
    for axis, step in enumerate(np.broadcast_to(spacing, len(shape))):
        ahead = index.take(range(1, shape[axis] + 1), axis, mode="wrap" if wrap else "clip")
        matrices.append((identity[ahead.ravel()] - identity) / step)
    return matrices


def total_variation(u, shape, isotropic=True, spacing=1.0, wrap=False):
    """Of a CVXPY expression with a row for each pixel and a column for each channel."""
    slopes = cp.hstack([D @ u for D in differences(shape, spacing, wrap)])
    return cp.sum(cp.norm(slopes, 2, axis=1) if isotropic else cp.abs(slopes))


def blur_matrix(kernel, shape, mode):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.transpose([ndimage.convolve(unit, kernel, mode=mode).ravel() for unit in units])


def assert_minimises(result, objective, variable, x, tol, constraints=()):
    """The result's objective is that of `x`, and within `tol` of CVXPY's least."""
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    least = problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    variable.value = np.reshape(x, variable.shape)
    assert result.status == "optimal"
    assert all(constraint.value(1e-12) for constraint in constraints)
    np.testing.assert_allclose(result.objective, objective.value, rtol=1e-9)
    excess = result.objective / least - 1
    assert -1e-7 <= excess <= result.residuals["gap"] + 1e-8 <= tol + 1e-8
