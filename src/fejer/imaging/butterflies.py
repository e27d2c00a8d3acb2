"""Kernels that filter a plane through its spectrum, a strip of 32 columns at a time.

A strip stays in the cache for a whole transform, and each butterfly is taken on all its columns
at once. Half of them ride as the imaginary parts of the others. Between the two axes the plane is
held transposed, as `tiles[strip of frequencies, x, frequency in the strip]`.
"""

from typing import Any, NamedTuple

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel, unsigned
from fejer.imaging.lanes import WIDTH, borrowing, load, store, times_i, transpose

_BLOCK = WIDTH // 2


class Mix(NamedTuple):
    """A matrix with two entries in each row. Complex numbers are pairs of reals, here and below."""

    columns: Array  # [row, entry]
    values: Array  # [row, 2 · entry + part]


class Axis(NamedTuple):
    """A transform: the samples go to their slots, through a Fourier transform, and `forward`.

    Its inverse is `backward`, the same Fourier transform, and a reading at `places`.
    """

    radices: Array
    roots: Array  # [k]: exp(−2πik/n)
    slots: Array
    forward: Mix
    backward: Mix
    places: Array


@borrowing
@kernel
def analyse(
    u: Array, tiles: Array, axis: Axis, work: Array, spare: Array, begin: int, end: int
) -> None:
    """tiles ← the transforms of u's columns"""
    for strip in range(begin, end):
        left = strip * WIDTH
        count = min(u.shape[1] - left, WIDTH)
        for r in range(len(u)):
            if count == WIDTH:
                store(work, axis.slots[r], 0, load(u, r, left))
            else:
                for x in range(WIDTH):
                    work[axis.slots[r], x] = u[r, left + x] if x < count else 0
        _fourier(work, axis.radices, axis.roots, spare)
        for k in range(0, len(tiles) * WIDTH, _BLOCK):
            for row in range(_BLOCK):
                store(spare, row, 0, _mixed(axis.forward, work, k + row))
            for x in range(0, WIDTH, _BLOCK):
                transpose(spare, 0, x, tiles[k // WIDTH], left + x, k % WIDTH)


@borrowing
@kernel
def multiply(
    tiles: Array, response: Array, axis: Axis, work: Array, spare: Array, begin: int, end: int
) -> None:
    """Transform along x, multiply by response[part, strip, frequency, lane], and transform back."""
    for strip in range(begin, end):
        tile, real, imaginary = tiles[strip], response[0, strip], response[-1, strip]
        for x in range(len(axis.slots)):
            store(work, axis.slots[x], 0, load(tile, x, 0))
        _fourier(work, axis.radices, axis.roots, spare)
        for k in range(len(real)):
            z = _mixed(axis.forward, work, k)
            product = z * load(real, k, 0)
            if len(response) == 2:
                product = product + times_i(z) * load(imaginary, k, 0)
            store(spare, k, 0, product)
        _mix(axis.backward, spare, work)
        _fourier(work, axis.radices, axis.roots, spare)
        for x in range(len(axis.places)):
            store(tile, x, 0, load(work, axis.places[x], 0))


@borrowing
@kernel
def synthesise(
    u: Array, tiles: Array, axis: Axis, work: Array, spare: Array, begin: int, end: int
) -> None:
    """The inverse of `analyse`."""
    for strip in range(begin, end):
        left = strip * WIDTH
        count = min(u.shape[1] - left, WIDTH)
        for k in range(0, len(tiles) * WIDTH, _BLOCK):
            for x in range(0, WIDTH, _BLOCK):
                transpose(tiles[k // WIDTH], left + x, k % WIDTH, spare, k, x)
        _mix(axis.backward, spare, work)
        _fourier(work, axis.radices, axis.roots, spare)
        for r in range(len(u)):
            if count == WIDTH:
                store(u, r, left, load(work, axis.places[r], 0))
            else:
                for x in range(count):
                    u[r, left + x] = work[axis.places[r], x]


@borrowing
@kernel
def _fourier(z: Array, radices: Array, roots: Array, spare: Array) -> None:
    """Cooley and Tukey's transform down the rows of z, which come in digit-reversed order.

    Each pass joins `radix` transforms of length `span` into one.
    """
    n, span = len(roots), 1
    for radix in radices:
        stride = n // (radix * span)
        for first in range(0, n, radix * span):
            for k in range(span):
                if radix == 4:
                    _join_four(z, first + k, span, roots, k * stride)
                elif radix == 2:  # only ever the first pass, which turns nothing
                    a, b = load(z, first, 0), load(z, first + 1, 0)
                    store(z, first, 0, a + b)
                    store(z, first + 1, 0, a - b)
                else:
                    _join_odd(z, first + k, span, roots, k * stride, radix, spare)
        span *= radix


@borrowing
@inlined
def _join_four(z: Array, row: int, span: int, roots: Array, turn: int) -> None:
    a = load(z, row, 0)
    b, c, d = load(z, row + span, 0), load(z, row + 2 * span, 0), load(z, row + 3 * span, 0)
    if turn:
        b, c, d = _turned(b, roots, turn), _turned(c, roots, 2 * turn), _turned(d, roots, 3 * turn)
    store(z, row, 0, (a + c) + (b + d))
    store(z, row + span, 0, (a - c) - times_i(b - d))
    store(z, row + 2 * span, 0, (a + c) - (b + d))
    store(z, row + 3 * span, 0, (a - c) + times_i(b - d))


@borrowing
@inlined
def _join_odd(
    z: Array, row: int, span: int, roots: Array, turn: int, radix: int, spare: Array
) -> None:
    """By the definition, with cosines on sums of opposite terms and sines on their differences."""
    n, half = len(roots), radix // 2
    total = first = load(z, row, 0)
    for j in range(1, half + 1):
        a = _turned(load(z, row + j * span, 0), roots, j * turn)
        b = _turned(load(z, row + (radix - j) * span, 0), roots, (radix - j) * turn)
        store(spare, j, 0, a + b)
        store(spare, half + j, 0, a - b)
        total = total + (a + b)
    store(z, row, 0, total)
    for k in range(1, half + 1):
        angle = step = k * (n // radix)
        even = first + load(spare, 1, 0) * roots[angle, 0]
        odd = load(spare, half + 1, 0) * roots[angle, 1]
        for j in range(2, half + 1):
            angle += step - n if angle + step >= n else step
            even = even + load(spare, j, 0) * roots[angle, 0]
            odd = odd + load(spare, half + j, 0) * roots[angle, 1]
        store(z, row + k * span, 0, even + times_i(odd))
        store(z, row + (radix - k) * span, 0, even - times_i(odd))


@borrowing
@inlined
def _turned(z: Any, roots: Array, k: int) -> Any:
    return z * roots[unsigned(k), 0] + times_i(z) * roots[unsigned(k), 1]


@borrowing
@kernel
def _mix(mix: Mix, z: Array, out: Array) -> None:
    for row in range(len(mix.columns)):
        store(out, row, 0, _mixed(mix, z, row))


@borrowing
@inlined
def _mixed(mix: Mix, z: Array, row: int) -> Any:
    a, b, c = load(z, mix.columns[row, 0], 0), load(z, mix.columns[row, 1], 0), mix.values
    return a * c[row, 0] + b * c[row, 2] + times_i(a * c[row, 1] + b * c[row, 3])
