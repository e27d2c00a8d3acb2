"""Ways to restate a form so that a method can take it. Each keeps the way back."""

from collections.abc import Callable, Sequence

import numpy as np

from fejer.core.arrays import Array
from fejer.core.problem import Point
from fejer.functions.base import Function
from fejer.functions.checks import Step
from fejer.functions.quadratics import Zero
from fejer.functions.sets import Box
from fejer.methods.blocks import Block, Blocks, concatenate
from fejer.methods.form import Form, Lift, Pair, Recover, Term, stacked
from fejer.methods.rescaling import is_summable, quadratic_sum, rescaled
from fejer.operators.base import Operator
from fejer.operators.matrices import Identity
from fejer.operators.shapes import Layout
from fejer.operators.stacks import BlockDiagonal


def with_equalities(form: Form) -> Form:
    """The form itself if its rows are equalities, and otherwise `with_slack`."""
    return form if form.b is not None else with_slack(form)


def with_slack(form: Form) -> Form:
    """min θ(x) + g(z) subject to Ax − z = 0."""

    def lift(start: Point | None) -> Pair:
        x, lam = form.lift(start)
        return np.concatenate([x, form.A @ x]), lam

    def recover(x: Array, lam: Array) -> Point:
        return form.recover(x[: form.blocks.size], _signed(form, lam))

    return _zero_rows(form, [*form.blocks, form.slack], lift, recover)


def shared(form: Form) -> Form:
    """Two blocks for any number: all xi, then the shares ui = Ai xi, whose sum meets the rows."""
    count = len(form.blocks)

    def lift(start: Point | None) -> Pair:
        x, lam = form.lift(start)
        shares = [block.apply(part) for block, part in form.blocks.each(x)]
        return np.concatenate([x, *shares]), np.tile(lam, count)

    def recover(x: Array, lam: Array) -> Point:
        return form.recover(x[: form.blocks.size], _signed(form, lam.reshape(count, -1).mean(0)))

    shares = Block(_OfSum(form.slack), Identity((count, form.rows), -1.0))
    return _zero_rows(form, [_Apart(form.blocks), shares], lift, recover)


def without(form: Form, test: Callable[[Function, Operator], bool]) -> tuple[Form, list[Term]]:
    """A form that lacks the smooth terms that pass `test`, and those terms.

    The caller must account for them. Their multipliers are recovered as gradients.
    """
    terms, block = form.terms or [], form.blocks[0]
    taken = [test(g, K) for g, K in terms]
    if not any(taken):
        return form, []
    kept = np.repeat(np.logical_not(taken), [K.output_size for _, K in terms])
    gone = [term for term, is_taken in zip(terms, taken, strict=True) if is_taken]
    rest = [term for term, is_taken in zip(terms, taken, strict=True) if not is_taken]

    def lift(start: Point | None) -> Pair:
        x, lam = form.lift(start)
        return x, lam[kept]

    def recover(x: Array, lam: Array) -> Point:
        whole = np.empty(kept.size, lam.dtype)
        whole[kept] = lam
        slopes = [np.ravel(g.gradient(K.apply(x.reshape(block.shape)))) for g, K in gone]
        whole[~kept] = -concatenate(slopes)
        return form.recover(x, whole)

    return _composite(form, block.f, rest, lift, recover), gone


def with_easy_subproblem(form: Form) -> Form:
    """A sum of terms whose x step is a linear solve or a prox. Rows are left as they are.

    Quadratic terms join θ. If θ is not quadratic, it becomes one more term, of a copy of x.
    """
    if form.terms is None:
        return form
    rest, quadratics = without(form, is_summable)
    block, terms = rest.blocks[0], rest.terms or []
    if terms and not quadratics and block.solver is not None:
        return form
    if terms and block.f.quadratic_form() is not None:
        f = quadratic_sum(block.f, quadratics, block.shape)
        return _composite(rest, f, terms, rest.lift, rest.recover)
    return _with_copy(rest, quadratic_sum(Zero(), quadratics, block.shape), terms)


def _with_copy(form: Form, f: Function, terms: list[Term]) -> Form:
    """The copy of x is what is reported, since it is the one that lies in the domain of θ."""
    size, shape = form.blocks.size, form.blocks[0].shape
    gain = 2.0 ** round(np.log2(form.scale.gain))
    copy = rescaled(form.blocks[0].f, 1 / gain, shape), Identity(shape, gain)
    inner = _composite(form, f, [*terms, copy], form.lift, form.recover)

    def lift(start: Point | None) -> Pair:
        x, lam = form.lift(start)
        own = np.zeros_like(x)
        if start is not None and start.dual is not None:
            own = (f.gradient(x.reshape(shape)).ravel() - form.A.T @ lam) / gain
        return np.concatenate([x, inner.A @ x]), np.concatenate([lam, own])

    def recover(x: Array, lam: Array) -> Point:
        return form.recover(x[-size:] / gain, lam[:-size])

    return _zero_rows(inner, [*inner.blocks, inner.slack], lift, recover)


def _composite(form: Form, f: Function, terms: list[Term], lift: Lift, recover: Recover) -> Form:
    g, K = stacked(terms, form.blocks[0].shape)
    return form.restated(Blocks([Block(f, K)]), g, lift, recover, terms)


def _zero_rows(form: Form, blocks: Sequence[Block], lift: Lift, recover: Recover) -> Form:
    zero = np.zeros(blocks[0].operator.output_shape, form.dtype)
    return form.restated(type(form.blocks)(blocks), Box(zero, zero), lift, recover)


def _signed(form: Form, lam: Array) -> Array:
    """λ with exactly the sign that each inequality row asks for."""
    g = form.g
    if not isinstance(g, Box):
        return lam
    lam = lam.reshape(form.image_shape)
    wrong = ((lam < 0) & (g.upper == np.inf)) | ((lam > 0) & (g.lower == -np.inf))
    return np.where(wrong, 0, lam).ravel()


class _Apart(Block):
    """Blocks with rows of their own, so that their subproblems are independent."""

    def __init__(self, blocks: Blocks) -> None:
        super().__init__(blocks.joined.f, BlockDiagonal([block.operator for block in blocks]))
        self.parts, self.solver = blocks, blocks[0].solver
        self.rows = Layout((block.operator.output_size,) for block in blocks)

    def apply(self, x: Array) -> Array:
        return concatenate([block.apply(part) for block, part in self.parts.each(x)])

    def adjoint(self, lam: Array) -> Array:
        pairs = zip(self.parts, self.rows.split(lam), strict=True)
        return concatenate([block.adjoint(rows) for block, rows in pairs])

    def minimize(
        self, target: Array, beta: float, center: Array | None = None, delta: float = 0.0
    ) -> Array:
        pairs = zip(self.parts, self.rows.split(target), strict=True)
        return concatenate([block.minimize(rows, beta) for block, rows in pairs])


class _OfSum(Function):
    """g(u1 + u2 + …), of the array whose rows are the ui."""

    def __init__(self, g: Block) -> None:
        self.g = g

    def value(self, x: Array) -> float:
        return self.g.f.value(x.sum(0).reshape(self.g.shape))

    def prox(self, z: Array, step: Step) -> Array:
        total = z.sum(0)
        return z + (self.g.prox(total, len(z) * float(step)) - total) / len(z)
