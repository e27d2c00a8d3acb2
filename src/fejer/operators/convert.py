"""Turning whatever a user calls a linear map into an Operator, and testing its adjoint."""

import math
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.operators.base import Operator, Product
from fejer.operators.matrices import Identity, Matrix, fit_shapes, float_dtype
from fejer.operators.shapes import Shape, as_shape

_SIDES = ("input_shape", "output_shape")


def as_operator(
    value: Any,
    input_shape: int | Shape | None = None,
    output_shape: int | Shape | None = None,
    *,
    name: str = "A",
    check_adjoint: bool = True,
) -> Operator:
    """An Operator from a number, a dense or sparse matrix, or a SciPy or PyLops linear operator.

    A number is that multiple of the identity, and needs one of the shapes. An adjoint written by
    the user must pass a dot test, unless `check_adjoint` is false now or was when it was converted.
    """
    source = None if input_shape is None else as_shape("input_shape", input_shape)
    target = None if output_shape is None else as_shape("output_shape", output_shape)
    operator: Operator
    if isinstance(value, Operator):
        operator = value
        if not all(isinstance(getattr(value, side, None), tuple) for side in _SIDES):
            raise InputError(f"{name} must set input_shape and output_shape, each to a tuple")
        if check_adjoint:
            _test_user_classes(operator, name)
        else:
            vars(operator)["_adjoint_trusted"] = True
    elif hasattr(value, "matvec") and hasattr(value, "shape"):
        operator = MatrixFree(value, source, target, name)
        if check_adjoint:
            dot_test(operator, name)
    elif callable(value) or value is None:
        raise InputError(
            f"{name} must be a number, a matrix or a linear operator, not {value!r}; "
            "wrap a function and its adjoint in scipy.sparse.linalg.LinearOperator"
        )
    elif is_scalar(value):
        shape = target if source is None else source
        if shape is None:
            raise InputError(f"{name} is a number, and nothing gives the shape that it acts on")
        operator = Identity(shape, value)
    else:
        operator = Matrix(value, source, target, name=name)
    return _reshaped(operator, source, target, name)


def is_scalar(value: object) -> bool:
    return np.isscalar(value) or (isinstance(value, np.ndarray) and value.ndim == 0)


def _reshaped(
    operator: Operator, source: Shape | None, target: Shape | None, name: str
) -> Operator:
    source = operator.input_shape if source is None else source
    target = operator.output_shape if target is None else target
    if (source, target) == (operator.input_shape, operator.output_shape):
        return operator
    for verb, own, wanted in (
        ("takes", operator.input_shape, source),
        ("gives", operator.output_shape, target),
    ):
        # Flattening is harmless; to read (3, 4) as (4, 3) would hide a mistake.
        if own != wanted and (
            math.prod(own) != math.prod(wanted) or min(len(own), len(wanted)) > 1
        ):
            raise InputError(f"{name} {verb} arrays of shape {own}, not {wanted}")
    return Reshaped(operator, source, target)


def _test_user_classes(operator: Operator, name: str) -> None:
    if getattr(operator, "_adjoint_trusted", False):
        return
    if not type(operator).__module__.startswith("fejer."):
        dot_test(operator, name)
        vars(operator)["_adjoint_trusted"] = True
    elif isinstance(operator, Product):
        _test_user_classes(operator.outer, name)
        _test_user_classes(operator.inner, name)
    elif isinstance(inner := getattr(operator, "operator", None), Operator):
        _test_user_classes(inner, name)


def dot_test(operator: Operator, name: str = "A") -> None:
    """Refuse an operator unless <Ax, y> = <x, A'y> for random x and y."""
    rng = np.random.default_rng(0)
    dtype = operator.dtype or np.float64
    for _ in range(3):
        x = rng.standard_normal(operator.input_shape).astype(dtype)
        y = rng.standard_normal(operator.output_shape).astype(dtype)
        image = _checked(name, operator.apply(x.copy()), operator.output_shape)
        back = _checked(f"the adjoint of {name}", operator.adjoint(y.copy()), operator.input_shape)
        left, right = float(np.vdot(image, y)), float(np.vdot(x, back))
        # Each product is about the size of these norms, not of ‖Ax‖‖y‖, as y is random.
        size = np.linalg.norm(image) + np.linalg.norm(back)
        if abs(left - right) > (1e-4 if dtype == np.float32 else 1e-6) * size:
            raise InputError(
                f"the adjoint of {name} is wrong: for random x and y, <{name}x, y> = {left:.8g} "
                f"but <x, {name}'y> = {right:.8g}. Its adjoint (rmatvec) must apply the transpose; "
                "to skip this test, use fejer.operators.as_operator(..., check_adjoint=False)"
            )


def _checked(name: str, result: Any, shape: Shape) -> Array:
    if np.shape(result) != shape:
        raise InputError(f"{name} returned shape {np.shape(result)}, not {shape}")
    if not np.isfinite(result).all():
        raise InputError(f"{name} returned NaN or infinity for a finite argument")
    return np.asarray(result, np.float64)


class MatrixFree(Operator):
    """A SciPy or PyLops linear operator, or anything with `shape`, `matvec` and `rmatvec`."""

    def __init__(self, linear: Any, source: Shape | None, target: Shape | None, name: str) -> None:
        self.linear = linear
        self._name = name
        dtype = np.dtype(getattr(linear, "dtype", None))
        if dtype.kind == "c":
            raise InputError(f"{name} must be a real operator: its type is {dtype}")
        self.dtype = np.dtype(np.float32 if dtype == np.float32 else np.float64)
        size = as_shape(f"the shape of {name}", linear.shape)
        self.input_shape, self.output_shape, columns = fit_shapes(name, size, source, target)
        self._operand = (-1,) if columns == 1 else (-1, columns)
        if columns == 1 and hasattr(linear, "dimsd"):  # PyLops knows the shapes of its arrays
            self.input_shape = as_shape("dims", linear.dims) if source is None else source
            self.output_shape = as_shape("dimsd", linear.dimsd) if target is None else target

    def apply(self, x: Array) -> Array:
        return self._product(self.linear.matvec, x, self.output_shape)

    def adjoint(self, y: Array) -> Array:
        try:
            return self._product(self.linear.rmatvec, y, self.input_shape)
        except (NotImplementedError, AttributeError) as error:
            raise InputError(f"{self._name} has no adjoint: give it an rmatvec") from error

    def _product(self, multiply: Any, x: Array, shape: Shape) -> Array:
        operand = x.reshape(self._operand)
        if operand.ndim == 1:
            return self._product_of_one(multiply, operand).reshape(shape)
        columns = [self._product_of_one(multiply, column) for column in operand.T]
        return np.stack(columns, axis=1).reshape(shape)

    @staticmethod
    def _product_of_one(multiply: Any, x: Array) -> Array:
        # Both copies are deliberate: foreign code may write to its argument or reuse its result.
        return np.array(multiply(x.copy()), float_dtype(x))


class Reshaped(Operator):
    """The same map between arrays of other shapes."""

    def __init__(self, operator: Operator, input_shape: Shape, output_shape: Shape) -> None:
        self.operator, self.input_shape, self.output_shape = operator, input_shape, output_shape
        self.dtype = operator.dtype

    def apply(self, x: Array) -> Array:
        return self.operator.apply(x.reshape(self.operator.input_shape)).reshape(self.output_shape)

    def adjoint(self, y: Array) -> Array:
        x = self.operator.adjoint(y.reshape(self.operator.output_shape))
        return x.reshape(self.input_shape)

    @property
    def T(self) -> Operator:
        return Reshaped(self.operator.T, self.output_shape, self.input_shape)

    def _bound_norm(self) -> float:
        return self.operator.norm()

    def matrix(self) -> Any:
        return self.operator.matrix()

    def gram_diagonal(self) -> float | Array | None:
        diagonal = self.operator.gram_diagonal()
        return diagonal.reshape(self.input_shape) if isinstance(diagonal, np.ndarray) else diagonal

    def gram_spectrum(self) -> Any:
        same = self.input_shape == self.operator.input_shape
        return self.operator.gram_spectrum() if same else None
