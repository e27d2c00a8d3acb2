"""The robust PCA problem: its data, its duality gap and its result."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fejer.core.arrays import Array, entry_name, first_index, positive
from fejer.core.errors import InputError
from fejer.core.limits import MEMORY
from fejer.core.problem import Assessment, Point, Problem
from fejer.core.result import Result
from fejer.lowrank import kernels
from fejer.lowrank.spectrum import gram
from fejer.lowrank.strips import strips, sum_over_strips

_NEGLIGIBLE = 1e-6  # a smaller misfit is dropped from the sparse part, which leaves exact zeros
_ROUNDING = 1e-11


class Factors(NamedTuple):
    """The matrix `left @ right`."""

    left: Array
    right: Array

    @property
    def T(self) -> "Factors":
        return Factors(self.right.T, self.left.T)


@dataclass(frozen=True, kw_only=True, eq=False)
class RobustPCAResult(Result):
    low_rank: Array = field(repr=False)
    sparse: Array = field(repr=False)
    noise: Array | None = field(repr=False)
    rank: int
    weight: float


class RobustPCA(Problem):
    """min ‖X‖_* + weight·‖Y‖₁ + ‖Z‖²/(2μ) with X + Y + Z = D on the seen entries; Z = 0 if μ = 0.

    The dual is max ⟨Λ, D⟩ − μ‖Λ‖²/2 with ‖Λ‖₂ ≤ 1, |Λ| ≤ weight and Λ = 0 where D is missing.
    A point is X, as `Factors`, and Λ. The best Y and Z follow from X, so every point is feasible.
    """

    def __init__(
        self, D: ArrayLike, weight: float | None, mask: ArrayLike | None, noise: float | None
    ) -> None:
        data, seen = _checked(D, mask)
        deviation = 0.0 if noise is None else positive("noise", noise, or_zero=True)
        MEMORY.check(data.size * (80 if deviation else 48), f"robust PCA of shape {data.shape}")
        self.wide = data.shape[0] < data.shape[1]
        self.data = self.oriented(data)
        self.seen = None if seen is None else self.oriented(seen)
        self.shape = m, n = self.data.shape
        count = data.size if seen is None else int(np.count_nonzero(seen))
        share = count / data.size
        self.weight = 1 / math.sqrt(share * m) if weight is None else positive("weight", weight)
        # μ is the spectral norm of such noise, the least that keeps all of it out of X.
        self.mu = deviation * math.sqrt(share) * (math.sqrt(m) + math.sqrt(n))

        # Dividing by a power of two is exact, and keeps all squares within range.
        where = True if seen is None else seen
        extremes = data.max(where=where, initial=0), data.min(where=where, initial=0)
        largest = max(abs(float(extreme)) for extreme in extremes)
        self.unit = math.ldexp(0.5, math.frexp(largest)[1])
        total = sum_over_strips(self._magnitude, self.shape)
        self.typical = float(total / count) or 1.0  # the mean magnitude, in units

    def _magnitude(self, rows: slice) -> float:
        return np.abs(self.scaled(rows)).sum(where=True if self.seen is None else self.seen[rows])

    def oriented(self, matrix: Any) -> Any:
        """Turn the user's orientation into the tall one that all work is done in, or back."""
        return matrix.T if self.wide else matrix

    def scaled(self, rows: slice) -> Array:
        """Rows of the tall data in `unit`s, with NaN where they are missing."""
        strip = np.divide(self.data[rows], self.unit, dtype=np.float64, order="C")
        if self.seen is not None:
            strip[~self.seen[rows]] = np.nan
        return strip

    def working_copy(self, dtype: DTypeLike) -> Array:
        copy = np.empty(self.shape, dtype)
        for rows in strips(self.shape):
            copy[rows] = self.scaled(rows)
        return copy

    def _in_units(self, low_rank: Factors) -> Factors:
        left, right = self.oriented(low_rank)
        return Factors(left, right / self.unit)

    def assess(self, point: Point, tol: float) -> Assessment:
        left, right = self._in_units(point.x)
        multiplier, mu = self.oriented(point.dual), self.mu / self.unit

        def measure(rows: slice) -> Array:
            factor = left[rows].astype(np.float64)
            data, low = self.scaled(rows).ravel(), (factor @ right).ravel()
            sums = kernels.measure(data, low, multiplier[rows].ravel(), self.weight, mu)
            return np.concatenate([sums, np.einsum("ij,ij->j", factor, factor)])

        sums = sum_over_strips(measure, self.shape)
        cost, product, square, misfit, size = sums[:5]
        # Σ‖left_j‖‖right_j‖ is at least ‖X‖_* for any factors, and equals it for an SVD.
        upper = float(np.sqrt(sums[5:]) @ np.linalg.norm(right, axis=1) + cost)
        excess = self._excess(multiplier)
        lower = float(product / excess - mu * square / (2 * excess**2))
        residuals = {
            "gap": abs(upper - lower) / upper if upper else 0.0,
            # Huge outliers swell the objective until the gap no longer sees an error in X.
            "misfit": math.sqrt(misfit / size) if size else 0.0,
        }
        return Assessment(upper * self.unit, residuals, certificate=excess)

    def _excess(self, multiplier: Array) -> float:
        """What Λ must be divided by to be feasible. The rounding of its norm is allowed for."""
        if self.seen is not None and multiplier.any(where=~self.seen):
            return math.inf
        largest = max(float(multiplier.max()), -float(multiplier.min()))
        if not largest < math.inf:
            return math.nan
        norm = math.sqrt(np.linalg.eigvalsh(gram(multiplier))[-1])
        rounding = 4 * float(np.finfo(multiplier.dtype).eps)
        return max(1.0, largest / self.weight, norm) * (1 + rounding)

    def report(self, result: Result) -> RobustPCAResult:
        left, right = self._in_units(result.x)
        dtype = np.float32 if self.data.dtype == np.float32 else np.float64
        order: Any = "F" if self.wide else "C"  # C order, once turned back
        parts = [np.empty(self.shape, dtype, order) for _ in range(3 if self.mu else 2)]
        multiplier, bound = self.oriented(result.dual), self.weight * self.mu / self.unit

        def split(rows: slice) -> int:
            low = left[rows] @ right
            rest = self.scaled(rows) - low
            if self.seen is not None:
                rest[~self.seen[rows]] = 0
            if self.mu:
                noise = np.clip(rest, -bound, bound)
                parts[2][rows] = noise * self.unit
                rest -= noise
            elif (misfit := result.residuals["misfit"]) <= _NEGLIGIBLE:
                dust = 10 * max(misfit, _ROUNDING) * np.abs(low).mean()
                inside = np.abs(multiplier[rows]) < kernels.INSIDE * self.weight
                rest[inside | (np.abs(rest) <= dust)] = 0
            np.multiply(low, self.unit, out=parts[0][rows])
            np.multiply(rest, self.unit, out=parts[1][rows])
            return 0

        sum_over_strips(split, self.shape)
        blocks = [self.oriented(part) for part in parts]
        np.divide(result.dual, result.certificate, out=result.dual)
        return RobustPCAResult._extend(
            result,
            x=blocks,
            certificate=None,
            low_rank=blocks[0],
            sparse=blocks[1],
            noise=blocks[2] if self.mu else None,
            rank=len(right),
            weight=self.weight,
        )


def _checked(D: ArrayLike, mask: ArrayLike | None) -> tuple[Array, Array | None]:
    """The data in its own type, not copied, and where it is seen, or None for everywhere."""
    try:
        data = np.asarray(D.toarray() if hasattr(D, "toarray") else D)
        if data.dtype.kind == "O":
            data = data.astype(np.float64)
        if data.dtype.kind not in "biuf":
            raise TypeError(f"its type is {data.dtype}")
    except (TypeError, ValueError) as error:
        raise InputError(f"D must be a matrix of real numbers: {error}") from None
    if data.ndim != 2 or data.size == 0:
        hint = "; for frames, use D.reshape(len(D), -1)" if data.ndim > 2 else ""
        raise InputError(f"D must be a matrix with entries, but its shape is {data.shape}{hint}")

    seen = None if mask is None else _checked_mask(mask, data.shape)
    if isinstance(D, np.ma.MaskedArray) and np.ma.is_masked(D):
        seen = ~np.ma.getmaskarray(D) & (True if seen is None else seen)
    if seen is not None and not seen.any():
        raise InputError("mask is False everywhere; it must be True where D is observed")
    bad = ~np.isfinite(data) if seen is None else ~np.isfinite(data) & seen
    if bad.any():
        index = first_index(bad)
        raise InputError(
            f"{entry_name('D', index)} is {data[index]}; it must be finite. For missing entries "
            "pass mask=np.isfinite(D), which is True where D is observed"
        )
    return data, seen


def _checked_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Array:
    seen = np.asarray(mask)
    if seen.shape != shape:
        raise InputError(f"mask has shape {seen.shape}, but D has {shape}")
    if seen.dtype != bool and (other := (seen != 0) & (seen != 1)).any():
        index = first_index(other)
        raise InputError(f"{entry_name('mask', index)} is {seen[index]}; it must be True or False")
    return seen.astype(bool, copy=False)
