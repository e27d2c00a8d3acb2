"""Splitting and contraction methods: every method is a prediction plus a correction.

The public names are those of ``__all__``, here and in the public submodules. They load on first
use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_SUBMODULES = ("functions", "imaging", "methods", "operators", "traffic")
_HOMES = {
    "Composite": "problems.composite",
    "Consensus": "cluster.consensus",
    "InputError": "core.errors",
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
