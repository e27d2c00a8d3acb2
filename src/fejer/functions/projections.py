"""Formulas that several proxes share. Those with an `axis` act on each group along it."""

import math
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError

Axis = int | tuple[int, ...] | None


def clip(z: Array, lower: Any, upper: Any) -> Array:
    """np.clip in the dtype of z, at a third of its overhead."""
    x = np.maximum(z, lower, out=np.empty_like(z))
    return np.minimum(x, upper, out=x)


def soft_threshold(z: Array, threshold: Any) -> Array:
    x = clip(z, -threshold, threshold)
    return np.subtract(z, x, out=x)


def checked_axis(axis: Any) -> Axis:
    axes = axis if isinstance(axis, tuple) else (axis,)
    if axis is None or all(isinstance(i, int | np.integer) for i in axes):
        return axis
    raise InputError(f"axis must be None, a whole number or a tuple of them, not {axis!r}")


def axes_of(x: Array, axis: Axis) -> tuple[int, ...]:
    try:
        return np.lib.array_utils.normalize_axis_tuple(
            range(x.ndim) if axis is None else axis, x.ndim
        )
    except ValueError:
        raise InputError(f"axis {axis} does not fit an array of shape {x.shape}") from None


def lengths(x: Array, axis: Axis) -> Array:
    """Euclidean lengths, with the reduced axes kept."""
    axes = axes_of(x, axis)
    with np.errstate(over="ignore"):
        result = np.sqrt(np.square(x).sum(axes, keepdims=True))
    limits = np.finfo(x.dtype)
    if math.sqrt(limits.tiny) / limits.eps < result.max(initial=0) < math.inf:
        return result
    size = np.abs(x).max(initial=0)  # the squares have overflowed or underflowed
    return (
        size * np.sqrt(np.square(x / size).sum(axes, keepdims=True))
        if 0 < size < math.inf
        else result
    )


def onto_l2_ball(z: Array, radius: Any, axis: Axis = None) -> Array:
    return z * ball_factor(lengths(z, axis), radius)


def ball_factor(length: Array, radius: Any) -> Array:
    """min(1, radius/length), and 0 where both are."""
    return radius / np.maximum(
        length, np.maximum(radius, np.finfo(length.dtype).tiny, dtype=length.dtype)
    )


def onto_simplex(z: Array, total: float, axis: Axis = None) -> Array:
    # Measured from the largest entry, the support lies within `total` of zero and loses no digits.
    axes = axes_of(z, axis)
    below = np.subtract(z, z.max(axes, keepdims=True), dtype=np.float64)
    x = np.maximum(below - _simplex_level(below, total, axes), 0)
    x *= total / x.sum(axes, keepdims=True)  # the level's rounding adds up over a large support
    return x.astype(z.dtype, copy=False)


def _simplex_level(z: Array, total: float, axes: tuple[int, ...]) -> Array:
    """The θ with Σ max(z − θ, 0) = total, where the largest entry of each group is 0."""
    if len(axes) == z.ndim:
        rows = z[z >= -total][None]
        while rows.size > 256:  # Michelot's passes discard most entries faster than a sort
            kept = rows[rows >= min((rows.sum() - total) / rows.size, 0)][None]
            if kept.size > 0.8 * rows.size:
                break
            rows = kept
    else:
        size = math.prod(z.shape[axis] for axis in axes)
        rows = np.moveaxis(z, axes, range(-len(axes), 0)).reshape(-1, size)
    sums = np.sort(rows)[:, ::-1].cumsum(axis=1)
    level = ((sums - total) / np.arange(1, rows.shape[1] + 1)).max(axis=1, initial=-total)
    return level.reshape([1 if axis in axes else n for axis, n in enumerate(z.shape)])


def onto_l1_ball(z: Array, radius: float) -> Array:
    if radius == 0:
        return 0 * z
    sizes = np.abs(z)
    if sizes.sum(dtype=np.float64) <= radius:
        return z.copy()
    return np.copysign(onto_simplex(sizes, radius), z)


def positive_root(z: Array, product: Any) -> Array:
    """The x ≥ 0 with x(x − z) = product, free of cancellation for either sign of z."""
    larger = (np.abs(z) + np.hypot(z, 2 * np.sqrt(product))) / 2
    return np.where(z >= 0, larger, product / np.where(larger == 0, 1, larger))
