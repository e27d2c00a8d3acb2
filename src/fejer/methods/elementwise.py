"""Restating a form as sums over entries tied by stored matrices, where that is possible."""

import math
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.problem import Point
from fejer.functions.quadratics import SquaredL2
from fejer.functions.sets import Box
from fejer.methods.blocks import Block, Blocks
from fejer.methods.form import Form, Pair
from fejer.methods.rescaling import scaled_operator
from fejer.methods.restating import with_equalities
from fejer.operators.base import Operator
from fejer.operators.convert import as_operator
from fejer.operators.matrices import Identity, Matrix
from fejer.operators.stacks import VStack
from fejer.problems.structure import diagonal_entries, squared_column_lengths, without_factor


def elementwise_form(form: Form) -> Form | None:
    """That form, with equality rows."""
    form = with_equalities(form)
    if len(form.blocks) == 2 and not form.blocks.joined.f.elementwise:
        form = _unfolded(form, 0) or _unfolded(form, 1) or form
    fits = all(block.f.elementwise and _is_stored(block.operator) for block in form.blocks)
    return form if fits else None


def stored_matrices(A: Operator) -> list[Any] | None:
    """The matrices in A beside its diagonal parts, or None if it has parts of another kind."""
    core = without_factor(A)[1]
    if isinstance(core, VStack):
        parts = list(map(stored_matrices, core.blocks))
        known = all(part is not None for part in parts)
        return [matrix for part in parts for matrix in part or []] if known else None
    if diagonal_entries(core) is not None:
        return []
    return [core.entries] if isinstance(core, Matrix) and core.columns == 1 else None


def _is_stored(A: Operator) -> bool:
    return stored_matrices(A) is not None


def _unfolded(form: Form, k: int) -> Form | None:
    """For min ½‖Kx − t‖² + θ(y) subject to ax + cy = b entry by entry, where x is block k.

    With x = (b − cy)/a put in, it is min θ(y) + ½‖u‖² subject to −K(c/a)y − u = t − K(b/a).
    """
    squares, other = form.blocks[k], form.blocks[1 - k]
    fit, a, c = (
        squares.f.quadratic_form(),
        *map(diagonal_entries, (squares.operator, other.operator)),
    )
    if fit is None or fit.K is None or fit.P is not None or a is None or c is None:
        return None
    if np.any(fit.diagonal) or np.any(fit.linear) or not np.all(a) or not _is_stored(fit.K):
        return None
    assert form.b is not None
    b, K = form.b.reshape(form.image_shape), as_operator(fit.K, squares.shape)
    # The rows of K are brought to the length of the form's own.
    unit = form.scale.gain / math.sqrt(squared_column_lengths(K).sum() / K.output_size or 1.0)
    A = scaled_operator(K, unit, -c / a)
    rows = unit * (np.zeros(K.output_shape, form.dtype) + fit.target)
    rows -= unit * K.apply(b / a) if b.any() else 0.0
    weight = fit.weight / unit**2
    blocks = Blocks([Block(other.f, A), Block(SquaredL2(weight), Identity(A.output_shape, -1.0))])

    def lift(start: Point | None) -> Pair:
        y = [part for _, part in form.blocks.each(form.lift(start)[0])][1 - k]
        u = 0 * rows.ravel() if start is None else blocks[0].apply(y) - rows.ravel()
        return np.concatenate([y, u]), -weight * u

    def recover(w: Array, lam: Array) -> Point:
        y = w[: other.size]
        x = (b - c * y.reshape(b.shape)) / a
        both = [x.ravel(), y] if k == 0 else [y, x.ravel()]
        return form.recover(np.concatenate(both), np.ravel(squares.f.gradient(x) / a))

    stretch = math.sqrt(K.output_size / K.input_size)
    scale = form.scale._replace(lam=form.scale.lam / stretch)
    return Form(blocks, Box(rows, rows), scale, form.dtype, lift, recover)
