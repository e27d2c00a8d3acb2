"""The prox of total variation on a line, by dynamic programming (Johnson 2013).

Let m(u) be the derivative of the least cost of the entries so far, given that the last is u. It is
piecewise linear and increasing. Passing to the next entry clips m to [−weight, weight] and adds
u − z, so knots enter and leave a queue only at its ends, each at most once.
"""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import strict_kernel


@strict_kernel
def denoise_rows(rows: Array, weights: Array) -> None:
    """Replace each row z by argmin ½‖x − z‖² + weight·Σ |x[i + 1] − x[i]|."""
    n = rows.shape[1]
    work = np.empty((4, 2 * n))
    knots, slope_jumps, offset_jumps, highs = work[0], work[1], work[2], work[3]
    for row in range(rows.shape[0]):
        z = rows[row]
        mean = 0.0
        for i in range(n):
            mean += z[i]
        mean /= n
        # The result is constant for any weight above `enough`, and a huge one would swamp z.
        running = enough = 0.0
        for i in range(n):
            running += z[i] - mean
            enough = max(enough, abs(running))
        weight = weights[row]
        if weight == 0:
            continue
        if not weight < enough:
            for i in range(n):
                z[i] = mean
            continue
        first, last = n, n - 1
        for i in range(n):
            entry = z[i] - mean
            tail = weight if i else 0.0
            level = -weight if i < n - 1 else 0.0  # the last entry takes the minimiser
            slope, offset = 1.0, -entry - tail
            while first <= last and slope * knots[first] + offset <= level:
                slope += slope_jumps[first]
                offset += offset_jumps[first]
                first += 1
            z[i] = (level - offset) / slope
            if i == n - 1:
                break
            high_slope, high_offset = 1.0, tail - entry
            while first <= last and high_slope * knots[last] + high_offset >= weight:
                high_slope -= slope_jumps[last]
                high_offset -= offset_jumps[last]
                last -= 1
            highs[i] = (weight - high_offset) / high_slope
            first, last = first - 1, last + 1
            knots[first], slope_jumps[first], offset_jumps[first] = z[i], slope, offset + weight
            knots[last], slope_jumps[last] = highs[i], -high_slope
            offset_jumps[last] = weight - high_offset
        # Now z[i] and highs[i] bound the best value of entry i, given the next one.
        following = z[n - 1]
        for i in range(n - 1, -1, -1):
            if i < n - 1:
                following = min(max(following, z[i]), highs[i])
            z[i] = following + mean
