"""Column blocks that are made where they run, so that no process holds them all."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.cluster.blocks import PlacedBlock
from fejer.cluster.columns import Column, DistantBlock, DistantBlocks, inverse_lengths
from fejer.cluster.place import Kept, Place
from fejer.cluster.placing import Loader, Unloaded
from fejer.cluster.separable import Placed, PlacedJudge, lifting, recovery, splitting
from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.fingerprint import fingerprint
from fejer.core.iteration import Method, Plan
from fejer.core.problem import Point
from fejer.functions.sets import Box
from fejer.methods.balanced import BalancedALM
from fejer.methods.form import Form, Scale
from fejer.methods.primal_dual import CustomizedPPA
from fejer.operators.shapes import common_dtype
from fejer.problems.magnitudes import Magnitude, Probe, magnitudes
from fejer.problems.optimality import Gauge
from fejer.problems.separable import checked_sense
from fejer.problems.units import geometric_mean

_MOST_ROWS_TO_FACTORIZE = 2000


class LazySeparable(Unloaded):
    """A `Separable` whose blocks are given by functions that load them.

    Args:
        loaders: one for each block. It takes no argument and returns the pair (fi, Ai). It runs
            where the block does, and again if that worker is lost, so it must return the same data.
        b: an array with an entry for each row.
        sense: "==", ">=" or "<=", or one of these for each row.
    """

    def __init__(self, loaders: Sequence[Loader], b: ArrayLike, sense: ArrayLike = "==") -> None:
        if not isinstance(loaders, Sequence) or not loaders or not all(map(callable, loaders)):
            raise InputError("loaders must be a list of functions that each return a pair (f, A)")
        self.loaders = list(loaders)
        self.b = real_array("b", b).copy()
        if not (self.b.ndim and self.b.size):
            raise InputError("b must be an array with an entry for each row, such as zeros")
        self.sense = checked_sense(sense, self.b.shape)

    def _load(self, place: Place) -> "_Loaded":
        return _Loaded(self, place)

    def __repr__(self) -> str:
        return f"<LazySeparable: {len(self.loaders)} blocks, {self.b.size} rows>"


class _Loaded(Placed):
    """Set up in a few rounds, in which only sums over rows and single numbers travel."""

    def __init__(self, problem: LazySeparable, place: Place) -> None:
        self.problem, self.place = problem, place
        rows = problem.b.shape
        self.columns = [
            place.keep(k, Column, k, loader, rows) for k, loader in enumerate(problem.loaders)
        ]
        self.shapes, dtypes = zip(*place.ask_each(Column.outline, self.columns), strict=True)
        self.dtype = common_dtype(problem.b.dtype, *dtypes) or problem.b.dtype

        # Rows of length 1, then columns, then rows again.
        first = self._row_units([1.0] * len(self.columns))
        self.units = [place.keep(c.block, Column.units, c, first, self.dtype) for c in self.columns]
        self.row_units = self._row_units(self.units)
        self.judge = self._judge()

    def _row_units(self, units: Sequence[Any]) -> Array:
        pairs = zip(self.columns, units, strict=True)
        asked = [self.place.ask(c.block, Column.squared_rows, c, unit) for c, unit in pairs]
        squares = np.sum([answer.value for answer in asked], axis=0)
        return inverse_lengths(squares).reshape(self.problem.b.shape).astype(self.dtype)

    def _rows(self, units: Array | float) -> Box:
        b, sense = self.problem.b.astype(self.dtype) * units, self.problem.sense
        return Box(np.where(sense == "<=", -np.inf, b), np.where(sense == ">=", np.inf, b))

    def _judge(self) -> PlacedJudge:
        rows, b = self.row_units, self.problem.b
        gauges = [
            self.place.keep(column.block, Column.gauge, column, unit, rows)
            for column, unit in zip(self.columns, self.units, strict=True)
        ]
        term = Gauge(self._rows(1.0), b.shape, 1 / rows, rows, None)
        probes: list[Any] = [*_probes(self.place, gauges), term]
        x_size, lam_size = magnitudes(probes, [])
        return PlacedJudge(
            gauges,
            saddle=False,
            epsilon=float(np.finfo(self.dtype).eps),
            row_units=[rows],
            terms=[term],
            x_count=max(1, sum(map(math.prod, self.shapes))),
            y_count=b.size,
            x_size=x_size,
            lam_size=lam_size,
        )

    def _identity(self) -> object:
        return self.problem.b, self.problem.sense, self.place.ask_each(fingerprint, self.columns)

    def plan(self, method: Method | None, start: Point | None, tol: float) -> Plan:
        method, choice = self._choose() if method is None else (method, "")
        method = splitting(method)
        if getattr(method, "diagonal", None) is not None:
            raise InputError("a LazySeparable is scaled as it is loaded: leave diagonal out")
        return Plan([method.run_scheme(method.scheme(self._form(method.scales)), start)], choice)

    def _choose(self) -> tuple[Method, str]:
        if self.problem.b.size <= _MOST_ROWS_TO_FACTORIZE:
            return (
                BalancedALM(),
                "the rows are few enough to sum H0 from the blocks and factorize it",
            )
        return CustomizedPPA(), "the rows are many, and this factorizes nothing"

    def _form(self, scaled: bool) -> Form:
        place, b, dtype = self.place, self.problem.b, self.dtype
        rows: Any = self.row_units if scaled else 1.0
        units: Sequence[Any] = self.units if scaled else [1.0] * len(self.columns)
        residents = [
            place.keep(column.block, Column.block, column, unit, rows)
            for column, unit in zip(self.columns, units, strict=True)
        ]
        solvers = cache(lambda: place.ask_each(DistantBlock.describe_solver, residents))
        placed: list[PlacedBlock] = [
            DistantBlock(resident, shape, b.shape, dtype, solvers)
            for resident, shape in zip(residents, self.shapes, strict=True)
        ]
        blocks = DistantBlocks(placed)

        size, lam_size = self.judge.x_size.typical, self.judge.lam_size.typical
        scale = Scale(size, size, lam_size)
        if not scaled:
            x_unit = geometric_mean(place.ask_each(geometric_mean, self.units))
            row_unit = geometric_mean(self.row_units)
            scale = Scale(size * x_unit, size / row_unit, lam_size * row_unit)
        lift, recover = lifting(blocks, units, rows), recovery(blocks, units, rows)
        return Form(blocks, self._rows(rows), scale, dtype, lift, recover)


def _probes(place: Place, gauges: list[Kept]) -> list["_DistantProbe"]:
    answers = cache(lambda task, *arguments: place.ask_each(task, gauges, *arguments))
    return [_DistantProbe(answers, k) for k in range(len(gauges))]


class _DistantProbe:
    """A question to one block is put to all, so that it costs one round and not one a block."""

    def __init__(self, answers: Any, block: int) -> None:
        self.answers, self.block = answers, block

    def place(self) -> Magnitude | None:
        return self.answers(Probe.place)[self.block]

    def extent(self) -> Magnitude | None:
        return self.answers(Probe.extent)[self.block]

    def slope(self, reach: float) -> Magnitude | None:
        return self.answers(Probe.slope, reach)[self.block]
