"""Total variation along one axis, whose prox is exact and takes linear time."""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.functions.checks import Parameter, Step, checked_prox, largest, rounding
from fejer.functions.norms import Norm, step_per_group
from fejer.functions.projections import axes_of, clip


class TotalVariation1D(Norm):
    """weight·Σ |x[i + 1] − x[i]| along `axis`."""

    def __init__(self, weight: float = 1.0, *, axis: int = -1) -> None:
        super().__init__(weight)
        if not isinstance(axis, int | np.integer):
            raise InputError(f"axis must be a whole number, not {axis!r}")
        self.axis = axis

    def _sizes(self, x: Array) -> Array:
        return np.abs(np.diff(x, axis=axes_of(x, self.axis)[0]))

    def _dual_sizes(self, y: Array) -> Parameter:
        """The dual ball holds the differences of the bounded sequences that start and end at 0."""
        sums = y.cumsum(axes_of(y, self.axis)[0], dtype=np.float64)
        closed = not y.size or largest(sums.take(-1, self.axis)) <= rounding(y) * largest(sums)
        return np.abs(sums) if closed else np.inf

    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array:
        wide = z.astype(np.float64)
        sums = clip((wide - self._denoise(wide, radius)).cumsum(self.axis), -radius, radius)
        sums = sums.astype(z.dtype)
        sums.swapaxes(0, self.axis)[-1:] = 0
        return np.diff(sums, axis=self.axis, prepend=0)

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return self._denoise(z, step * self.weight)

    def _denoise(self, z: Array, weight: Parameter) -> Array:
        from fejer.functions.variation_kernel import denoise_rows

        lines = z.swapaxes(axes_of(z, self.axis)[0], -1)
        if not z.size:
            return z.copy()
        rows = np.array(lines, np.float64, order="C")
        weights = np.broadcast_to(weight, z.shape).swapaxes(self.axis, -1)[..., 0]
        denoise_rows(rows.reshape(-1, rows.shape[-1]), weights.astype(np.float64).ravel())
        return np.ascontiguousarray(rows.swapaxes(self.axis, -1))

    def admissible_step(self, step: Step) -> Step:
        return step_per_group(step, self.axis)
