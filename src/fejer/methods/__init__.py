"""The methods, and the classes from which a new one is made. Each loads on first use."""

from importlib import import_module
from typing import Any

_HOMES = {
    "ADMM": "methods.admm",
    "ALM": "methods.alm",
    "BalancedALM": "methods.balanced",
    "Correction": "core.corrections",
    "CustomizedADMM": "methods.admm",
    "CustomizedPPA": "methods.primal_dual",
    "DualGradient": "methods.dual_gradient",
    "Extragradient": "methods.projection",
    "LinearProjectionContraction": "methods.projection",
    "LinearizedADMM": "methods.admm",
    "LinearizedCustomizedADMM": "methods.admm",
    "MultiBlockADMM": "methods.multiblock",
    "PDHG": "methods.pdhg",
    "PPA": "methods.ppa",
    "PrimalDualScheme": "methods.primal_dual",
    "ProjectionContraction": "methods.projection",
    "ProximalALM": "methods.alm",
    "ProximalNewton": "methods.newton",
    "Splitting": "methods.splitting",
    "SplittingScheme": "methods.splitting",
    "SymmetricADMM": "methods.admm",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fejer.methods' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"fejer.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
