"""Checking the framework's conditions for one method on one problem, with dense matrices."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Method
from fejer.core.limits import Limit
from fejer.core.linear import Linear
from fejer.core.problem import Problem
from fejer.core.scheme import length
from fejer.methods.choice import choose
from fejer.methods.splitting import Splitting, SplittingScheme

SIZE = Limit("FEJER_MAX_CERTIFY_SIZE", 2000, "unknowns")

_TRIAL_SIZES = (0.1, 1.0, 1.0, 10.0, 100.0)  # of the random points, against the data's
_REPEATS = 100  # of one prediction, for a warm-started inner solver to finish


class Verdict(StrEnum):
    STRICT = "strict"
    SEMIDEFINITE = "semidefinite"
    FAILS = "fails"


@dataclass(frozen=True, kw_only=True, eq=False)
class Certificate:
    """The matrices of v ← v − αM(v − v~), where H = QM⁻¹ and G = Q' + Q − αM'HM."""

    verdict: Verdict
    reason: str
    alpha: float
    alpha_max: float
    least_eigenvalues: dict[str, float]  # of "Q'+Q", "H" and "G"
    prediction_error: float | None  # the largest relative violation of (P); None with no problem
    Q: Array = field(repr=False)
    M: Array = field(repr=False)
    H: Array = field(repr=False)
    G: Array = field(repr=False)

    def __str__(self) -> str:
        least = ", ".join(f"{name} {value:.3g}" for name, value in self.least_eigenvalues.items())
        lines = [
            f"{self.verdict}: {self.reason}",
            f"alpha {self.alpha:.6g}, alpha_max {self.alpha_max:.6g}",
            f"least eigenvalues: {least}",
        ]
        if self.prediction_error is not None:
            lines.append(f"error in the prediction inequality: {self.prediction_error:.1e}")
        return "\n".join(lines)


def certify(problem: Any, method: Method | None = None) -> Certificate:
    """Whether `method` converges on `problem`, by the conditions of the framework.

    The matrices are those of the first step, in the method's own units. Give the method its
    steps, or `scaling=False`, to have them in yours. `certify(Q)`, for a square matrix, builds
    the generalized PPA for that Q.
    """
    if not isinstance(problem, Problem):
        if method is not None:
            raise InputError("certify takes a problem and a method, or a matrix Q alone")
        return _from_matrix(real_array("Q", problem))
    problem = problem.as_separable() if hasattr(problem, "as_separable") else problem
    method = choose(problem)[0] if method is None else method
    if not isinstance(method, Splitting):
        raise InputError(f"certify needs a method with a fixed Q, such as ADMM(), not {method!r}")
    method = replace(method, allow_divergence=True, adaptive=False)
    scheme = method.scheme_for(problem)
    if not scheme.fixed:
        raise InputError(f"with these options {method.name} has no fixed Q to certify")
    size = sum(scheme.sizes)
    SIZE.check(max(size, scheme.form.blocks.size + scheme.form.rows), "certify is dense")
    correction, loss = method.correction_of(scheme), scheme.loss()
    return _judge(
        scheme.Q.dense(size),
        correction.M.dense(size),
        method.alpha or correction.alpha,
        rounding=scheme.form.epsilon**0.6,
        calculated=method.correction == "calculated_step",
        loss=0.0 if loss is None else loss.dense(size),
        prediction_error=_prediction_error(scheme),
    )


def _from_matrix(Q: Array) -> Certificate:
    if Q.ndim != 2 or Q.shape[0] != Q.shape[1] or not Q.size:
        raise InputError(f"Q must be a square matrix, not of shape {Q.shape}")
    SIZE.check(len(Q), "certify is dense")
    Q = Q.astype(float)
    root = _units(Q)
    unit_Q = Q / np.outer(root, root)
    M = (np.linalg.pinv(unit_Q.T) @ unit_Q + np.eye(len(Q))) / 2 * np.outer(1 / root, root)
    return _judge(Q, M, 1.0, rounding=np.finfo(float).eps ** 0.6)


def _judge(
    Q: Array,
    M: Array,
    alpha: float,
    *,
    rounding: float,
    calculated: bool = False,
    loss: Array | float = 0.0,
    prediction_error: float | None = None,
) -> Certificate:
    # Signs are decided where Q has a unit diagonal, so that no choice of units can hide one.
    root = _units(Q)
    units = np.outer(root, root)
    unit_Q, unit_M = Q / units, M * np.outer(root, 1 / root)
    gain, cost = unit_Q.T + unit_Q - loss / units, _symmetric(unit_M.T @ unit_Q)
    H = unit_Q @ np.linalg.pinv(unit_M)
    zero = rounding * np.abs(unit_Q).sum(axis=1).max()
    alpha_max = _largest_step(gain, cost, zero)
    if calculated:  # its step is never shorter than this
        alpha *= alpha_max / 2
    G = gain - alpha * cost
    zero_H = rounding * np.abs(H).sum(axis=1).max()

    verdict = Verdict.FAILS
    if prediction_error is not None and not prediction_error <= math.sqrt(rounding) / 10:
        reason = "the predictor does not satisfy the prediction inequality with this Q"
    elif _least(gain) < -zero:
        reason = "Q' + Q is not positive semidefinite, so no correction helps: shorten the steps"
    elif np.abs(H @ unit_M - unit_Q).max() > zero_H:
        reason = "M is singular, and no H has HM = Q"
    elif np.abs(H - H.T).max() > zero_H:
        alpha_max = 0.0
        reason = 'H = QM⁻¹ is not symmetric: take correction="generalized_ppa"'
    elif _least(H) < -zero_H:
        reason = "H is not positive semidefinite"
    elif _least(G) < -zero:
        reason = f"G is not positive semidefinite: alpha must be at most {alpha_max:.6g}"
    elif _least(H) > zero_H and _least(G) > zero:
        verdict, reason = Verdict.STRICT, "H and G are positive definite"
    else:
        names = [name for name, A, z in (("H", H, zero_H), ("G", G, zero)) if _least(A) <= z]
        subject = "H and G are" if len(names) == 2 else f"{names[0]} is"
        verdict, reason = Verdict.SEMIDEFINITE, f"the inequalities hold, but {subject} singular"
    H, G = H * units, G * units
    return Certificate(
        verdict=verdict,
        reason=reason,
        alpha=alpha,
        alpha_max=alpha_max,
        least_eigenvalues={"Q'+Q": _least(Q.T + Q), "H": _least(H), "G": _least(G)},
        prediction_error=prediction_error,
        Q=Q,
        M=M,
        H=H,
        G=G,
    )


def _largest_step(gain: Array, cost: Array, zero: float) -> float:
    """The largest α for which gain − α·cost is semidefinite."""
    values, vectors = np.linalg.eigh(gain)
    null = vectors[:, values <= zero]
    if values[0] < -zero or np.abs(null.T @ cost @ null).max(initial=0) > 10 * zero:
        return 0.0
    basis = vectors[:, values > zero] / np.sqrt(values[values > zero])
    largest = np.linalg.eigvalsh(basis.T @ cost @ basis).max(initial=0)
    return float(1 / largest) if largest > 0 else math.inf


def _prediction_error(scheme: SplittingScheme) -> float:
    """(P) says that E'Q(v − v~) − F(w~) is a subgradient of θ at w~, where v = Ew."""
    form, rng = scheme.form, np.random.default_rng(0)
    n, scale = form.blocks.size, form.scale
    E = Linear(lambda w: scheme.essential(w[:n], w[n:])).dense(n + form.rows)

    def error_at(v: Array, size: float) -> float:
        predictor, x, lam = prediction = scheme.predict(v.copy())
        slope = E.T @ (scheme.Q @ (v - predictor))
        pull = form.A.T @ lam - scheme.outside_slope(v, prediction)
        of_x = _distance(form.prox, x, slope[:n], pull, size * scale.x)
        of_lam = _distance(form.dual_prox, lam, slope[n:], -(form.A @ x), size * scale.lam)
        return float(np.max([of_x, of_lam]))

    errors = []
    for size in _TRIAL_SIZES:
        w = size * rng.standard_normal(n + form.rows)
        v = scheme.essential(scale.x * w[:n], scale.lam * w[n:])
        error, previous = error_at(v, size), math.inf
        for _ in range(_REPEATS):
            if error == previous or not error > form.epsilon**0.6:
                break
            error, previous = error_at(v, size), error
        errors.append(error)
    return float(np.max(errors))


def _distance(prox: Any, point: Array, first: Array, second: Array, entry_size: float) -> float:
    """How far first + second is from being a subgradient at `point`, relatively."""
    if not point.size:
        return 0.0
    size = length(point) + entry_size * math.sqrt(point.size)
    step = size / (length(first) + length(second) or 1.0)
    return length(point - prox(point + step * (first + second), step)) / size


def _units(Q: Array) -> Array:
    diagonal = np.abs(Q.diagonal())
    return np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))


def _symmetric(A: Array) -> Array:
    return (A + A.T) / 2


def _least(A: Array) -> float:
    return float(np.linalg.eigvalsh(_symmetric(A))[0])
