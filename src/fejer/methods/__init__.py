"""The methods, and the classes from which a new one is made. Each loads on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers, which cannot follow __getattr__
    from fejer.core.corrections import Correction as Correction
    from fejer.methods.admm import ADMM as ADMM
    from fejer.methods.admm import CustomizedADMM as CustomizedADMM
    from fejer.methods.admm import LinearizedADMM as LinearizedADMM
    from fejer.methods.admm import LinearizedCustomizedADMM as LinearizedCustomizedADMM
    from fejer.methods.admm import SymmetricADMM as SymmetricADMM
    from fejer.methods.alm import ALM as ALM
    from fejer.methods.alm import ProximalALM as ProximalALM
    from fejer.methods.balanced import BalancedALM as BalancedALM
    from fejer.methods.dual_gradient import DualGradient as DualGradient
    from fejer.methods.multiblock import MultiBlockADMM as MultiBlockADMM
    from fejer.methods.newton import ProximalNewton as ProximalNewton
    from fejer.methods.pdhg import PDHG as PDHG
    from fejer.methods.ppa import PPA as PPA
    from fejer.methods.primal_dual import CustomizedPPA as CustomizedPPA
    from fejer.methods.primal_dual import PrimalDualScheme as PrimalDualScheme
    from fejer.methods.projection import Extragradient as Extragradient
    from fejer.methods.projection import LinearProjectionContraction as LinearProjectionContraction
    from fejer.methods.projection import ProjectionContraction as ProjectionContraction
    from fejer.methods.splitting import Splitting as Splitting
    from fejer.methods.splitting import SplittingScheme as SplittingScheme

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
