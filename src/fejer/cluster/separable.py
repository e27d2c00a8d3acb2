"""A Separable whose blocks have been handed to a place."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fejer.cluster.blocks import HeldBlocks, PlacedBlock, PlacedBlocks
from fejer.cluster.place import Kept, Place, same
from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Method, Model, Plan
from fejer.core.problem import Assessment, Point
from fejer.core.result import Result
from fejer.methods.balanced import BalancedALM
from fejer.methods.blocks import Block, concatenate
from fejer.methods.choice import first_order
from fejer.methods.form import Form, Lift, Pair, Recover
from fejer.methods.splitting import Splitting
from fejer.problems.optimality import Judge
from fejer.problems.separable import Separable

T = TypeVar("T")


def splitting(method: Method) -> Splitting:
    if not isinstance(method, Splitting):
        raise InputError(f"{method.name} does not split a problem into blocks; take BalancedALM")
    return method


def checked_start(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    array = np.zeros(shape) if value is None else real_array(name, value, np.float64)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but it must have shape {shape}")
    return array


class PlacedJudge(Judge):
    """The usual judge, with each block's share of the work done where the block lies."""

    def __init__(self, gauges: Sequence[Kept], **settings: Any) -> None:
        vars(self).update(settings)
        self.gauges = gauges

    def each_block(self, task: Callable[..., T], x: Any, *shared: Any) -> list[T]:
        parts = x.held if isinstance(x, HeldBlocks) else x
        answers = [
            gauge.place.ask(gauge.block, _in_double, task, gauge, part, *shared)
            for gauge, part in zip(self.gauges, parts, strict=True)
        ]
        return [answer.value for answer in answers]


@np.errstate(all="ignore")
def _in_double(task: Callable[..., T], gauge: Any, x: Array, *shared: Any) -> T:
    return task(gauge, np.asarray(x, np.float64), *shared)


class Placed(Model):
    """Blocks tied by rows, whose candidates stay with the blocks until the end."""

    judge: Judge

    def assess(self, point: Point, tol: float) -> Assessment:
        return self.judge.assess(point.x, [np.negative(point.dual)], tol)

    def report(self, result: Result) -> Result:
        return replace(result, x=list(result.x))


def lifting(blocks: PlacedBlocks, units: Sequence[Any], row_units: Any) -> Lift:
    """The way from a user's start to a method's x and λ, which sends x to its blocks."""

    def lift(start: Point | None) -> Pair:
        x, dual = start[:2] if start else (None, None)
        x = [None] * len(blocks) if x is None else x
        if not isinstance(x, Sequence) or len(x) != len(blocks):
            raise InputError(f"start.x must be a list of {len(blocks)} arrays")
        parts = []
        for k, block in enumerate(blocks.placed):
            part = 0.0 if x[k] is None else checked_start(f"start.x[{k}]", x[k], block.shape)
            parts.append(block.held(_over, part, units[k], block.dtype))
        lam = checked_start("start.dual", dual, blocks.image_shape) / row_units
        return concatenate(parts), lam.ravel().astype(blocks.placed[0].dtype)

    return lift


def recovery(blocks: PlacedBlocks, units: Sequence[Any], row_units: Any) -> Recover:
    """The way back, which leaves x where it is."""

    def recover(x: Array, lam: Array) -> Point:
        held = [
            block.place.hold(block.index, _times, block.resident, block.local(part), unit)
            for block, (_, part), unit in zip(blocks.placed, blocks.each(x), units, strict=True)
        ]
        return Point(HeldBlocks(held), lam.reshape(blocks.image_shape) * row_units)

    return recover


def _over(block: Block, x: Any, unit: Any, dtype: np.dtype) -> Array:
    return np.full(block.shape, x / unit, dtype).ravel()


def _times(block: Block, x: Array, unit: Any) -> Array:
    return x.reshape(block.shape) * unit


class PlacedSeparable(Placed):
    """Its data is in this process too, so it is scaled and given a method as it always is."""

    def __init__(self, problem: Separable, place: Place) -> None:
        self.problem, self.place = problem, place
        gauges = [place.keep(k, same, gauge) for k, gauge in enumerate(problem._judge.blocks)]
        self.judge = PlacedJudge(gauges, **vars(problem._judge))

    def _identity(self) -> Separable:
        return self.problem

    def plan(self, method: Method | None, start: Point | None, tol: float) -> Plan:
        choice = ""
        if method is None:
            method, choice = first_order(BalancedALM().form(self.problem))
        method = splitting(method)
        form = self._placed(method.form(self.problem))
        return Plan([method.run_scheme(method.scheme(form), start)], choice)

    def _placed(self, form: Form) -> Form:
        keep = self.place.keep
        blocks = PlacedBlocks(
            [
                PlacedBlock(block.f, block.operator, keep(k, same, block), form.dtype)
                for k, block in enumerate(form.blocks)
            ]
        )
        columns, rows = form.recover(
            np.ones(blocks.size, form.dtype), np.ones(form.rows, form.dtype)
        )
        units = [keep(k, same, unit) for k, unit in enumerate(columns)]
        lift, recover = lifting(blocks, units, rows), recovery(blocks, units, rows)
        return replace(form, blocks=blocks, lift=lift, recover=recover)
