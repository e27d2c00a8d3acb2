"""The entrywise parts of robust PCA, each one sweep over a strip. NaN marks a missing datum."""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel

INSIDE = 0.99  # of the weight: a smaller multiplier is inside its bound, whatever the rounding


@inlined
def _clip(value: float, bound: float) -> float:
    value = value if value < bound else bound
    return value if value > -bound else -bound


@inlined
def _keep(value: float, wanted: bool | np.bool) -> float:
    """A choice between values already computed: a branch would stop a loop from vectorising."""
    return value if wanted else 0.0


@kernel
def deflate(rows: Array, direction: Array, out: Array) -> None:
    """Write each row without its part along `direction`, and that part's length after it."""
    n = rows.shape[1]
    for i in range(rows.shape[0]):
        length = rows.dtype.type(0)
        for j in range(n):
            length += rows[i, j] * direction[j]
        for j in range(n):
            out[i, j] = rows[i, j] - length * direction[j]
        out[i, n] = length


@kernel
def two_block_step(
    data: Array, low: Array, w: Array, bound: float, alpha: float, rescale: float
) -> Array:
    """Finish a step from X~ = `low`.

    With u = λ/β, the prediction is u~ = w − X~ and Y~ = shrink(D − X~ + u~), and the correction
    adds α(D − X~ − Y~) to w. `rescale` is this β over the next. Returns the squared residual
    off and on the support of Y~, and the number of its zeros.
    """
    zero = w.dtype.type(0)
    off = on = zeros = zero
    for k in range(w.size):
        x, datum = low[k], data[k]
        u = w[k] - x
        target = datum - x + u
        residual = (_clip(target, bound) if datum == datum else zero) - u
        w[k] = x + rescale * u + alpha * residual
        inside = w.dtype.type(abs(target) < bound)  # never where the datum is missing
        inner = inside * residual
        off += inner * inner
        on += (residual - inner) * (residual - inner)
        zeros += inside
    return np.array([float(off), float(on), float(zeros)])


@kernel
def three_block_step(
    data: Array,
    low: Array,
    state: tuple[Array, Array, Array, Array],
    bound: float,
    damping: float,
    alpha: float,
    rescale: float,
) -> Array:
    """Finish a step from X~ = `low`. Returns the same three sums as `two_block_step`.

    Off the support of Y~, Z takes up the share `damping` of a residual, which then counts as dual.
    """
    w, y, z, u = state  # w = X + u is what the next X~ is shrunk from
    half = 0.5 * alpha
    primal = dual = zeros = 0.0
    for k in range(w.size):
        datum, yk, zk, uk = data[k], y[k], z[k], u[k]
        xk, seen = w[k] - uk, datum == datum
        dx = xk - low[k]
        target = yk + uk + dx
        dy = _keep(_clip(target, bound), seen) - uk - dx
        dz = zk - damping * (zk + uk + dx + dy)
        du = (xk - dx) + (yk - dy) + (zk - dz) - _keep(datum, seen)
        uk = rescale * (uk - half * (du - dx))
        w[k] = xk - half * (dx - dy) + uk
        y[k] = yk - half * (dy - dz)
        z[k] = zk - half * (dx + dy + 2 * dz + du)
        u[k] = uk
        inside = _keep(1.0, seen & (abs(target) < bound))
        share = inside * (1 - damping)
        primal += share * du * du
        dual += (1 - share) * du * du
        zeros += inside
    return np.array([primal, dual, zeros])


@kernel
def clip_multiplier(data: Array, target: Array, beta: float, weight: float, out: Array) -> float:
    """λ = clip(β·target), and zero where data is missing. Returns the sum of the room."""
    room = 0.0
    for k in range(out.size):
        seen = data[k] == data[k]
        value = _keep(_clip(beta * target[k], weight), seen)
        out[k] = value
        room += _keep(1 - (value / weight) ** 2, seen)
    return room


@kernel
def move_inside(data: Array, move: Array, weight: float, multiplier: Array) -> None:
    """Move each seen entry of λ in proportion to its room 1 − (λ/weight)²."""
    for k in range(multiplier.size):
        value = multiplier[k]
        moved = _clip(value + (1 - (value / weight) ** 2) * move[k], weight)
        multiplier[k] = moved if data[k] == data[k] else value


@kernel
def measure(data: Array, low: Array, multiplier: Array, weight: float, mu: float) -> Array:
    """The sums over seen entries that the duality gap and the misfit are made of."""
    cost = product = square = misfit = size = 0.0
    curvature = 0.5 / mu if mu > 0 else 0.0
    for k in range(data.size):
        x, value, seen = low[k], np.float64(multiplier[k]), data[k] == data[k]
        datum, rest = _keep(data[k], seen), _keep(data[k] - x, seen)
        noise = _clip(rest, weight * mu)
        cost += weight * abs(rest - noise) + curvature * noise * noise
        product += value * datum
        square += value * value
        inside = abs(value) < INSIDE * weight  # there the sparse part must vanish
        misfit += _keep(rest - mu * value, inside) ** 2
        size += x * x + _keep(datum, inside) ** 2
    return np.array([cost, product, square, misfit, size])
