"""Splitting and contraction methods: every method is a prediction plus a correction.

The public names are those of ``__all__``, here and in the public submodules. They load on first
use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers, which cannot follow __getattr__
    from fejer import functions as functions
    from fejer import imaging as imaging
    from fejer import methods as methods
    from fejer import operators as operators
    from fejer import traffic as traffic
    from fejer.analysis.certify import certify as certify
    from fejer.analysis.compare import compare as compare
    from fejer.cluster.consensus import Consensus as Consensus
    from fejer.cluster.lazy import LazySeparable as LazySeparable
    from fejer.core.errors import InputError as InputError
    from fejer.core.errors import InputWarning as InputWarning
    from fejer.core.problem import Point as Point
    from fejer.core.result import Result as Result
    from fejer.core.result import Status as Status
    from fejer.games import matrix_game as matrix_game
    from fejer.interfaces.linprog import linprog as linprog
    from fejer.io.mps import read_mps as read_mps
    from fejer.io.tntp import read_tntp as read_tntp
    from fejer.lowrank import robust_pca as robust_pca
    from fejer.problems.composite import Composite as Composite
    from fejer.problems.lcp import LCP as LCP
    from fejer.problems.saddle import SaddlePoint as SaddlePoint
    from fejer.problems.separable import Separable as Separable
    from fejer.problems.vi import VI as VI
    from fejer.qp.parametric import QPSolver as QPSolver
    from fejer.qp.problem import QP as QP
    from fejer.solving import solve as solve

__version__ = "0.1.0"

_SUBMODULES = ("functions", "imaging", "methods", "operators", "traffic")
_HOMES = {
    "Composite": "problems.composite",
    "Consensus": "cluster.consensus",
    "InputError": "core.errors",
    "InputWarning": "core.errors",
    "LCP": "problems.lcp",
    "LazySeparable": "cluster.lazy",
    "Point": "core.problem",
    "QP": "qp.problem",
    "QPSolver": "qp.parametric",
    "Result": "core.result",
    "SaddlePoint": "problems.saddle",
    "Separable": "problems.separable",
    "Status": "core.result",
    "VI": "problems.vi",
    "certify": "analysis.certify",
    "compare": "analysis.compare",
    "linprog": "interfaces.linprog",
    "matrix_game": "games",
    "read_mps": "io.mps",
    "read_tntp": "io.tntp",
    "robust_pca": "lowrank",
    "solve": "solving",
}
__all__ = [*_SUBMODULES, *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"fejer.{name}")
    if name in _HOMES:
        globals()[name] = getattr(import_module(f"fejer.{_HOMES[name]}"), name)
        return globals()[name]
    raise AttributeError(f"module 'fejer' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
