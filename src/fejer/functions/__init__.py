"""Convex functions and sets with easy proxes, and rules to make more of them."""

from fejer.functions.base import ConvexSet, Function
from fejer.functions.blocks import SeparableSum
from fejer.functions.entropies import Entropy, KullbackLeibler, LogBarrier, RelativeEntropy
from fejer.functions.losses import ElasticNet, Hinge, Huber, Logistic, Quantile, SquaredHinge
from fejer.functions.norms import L1, L2, GroupNorm, L1Ball, L2Ball, LInf, LInfBall
from fejer.functions.precomposed import Precomposed
from fejer.functions.quadratics import LeastSquares, Linear, Quadratic, SquaredL2, Zero
from fejer.functions.rules import Conjugate, PlusLinear, PlusQuadratic, Scaled, Shifted
from fejer.functions.sets import (
    AffineSet,
    Box,
    HalfSpace,
    Hyperplane,
    NonNegative,
    SecondOrderCone,
    Simplex,
    Singleton,
    Slab,
)
from fejer.functions.spectral import (
    NegLogDet,
    NuclearBall,
    NuclearNorm,
    SemidefiniteCone,
    SpectralBall,
    SpectralNorm,
    Spectraplex,
)
from fejer.functions.variation import TotalVariation1D

__all__ = [
    "L1",
    "L2",
    "AffineSet",
    "Box",
    "Conjugate",
    "ConvexSet",
    "ElasticNet",
    "Entropy",
    "Function",
    "GroupNorm",
    "HalfSpace",
    "Hinge",
    "Huber",
    "Hyperplane",
    "KullbackLeibler",
    "L1Ball",
    "L2Ball",
    "LInf",
    "LInfBall",
    "LeastSquares",
    "Linear",
    "LogBarrier",
    "Logistic",
    "NegLogDet",
    "NonNegative",
    "NuclearBall",
    "NuclearNorm",
    "PlusLinear",
    "PlusQuadratic",
    "Precomposed",
    "Quadratic",
    "Quantile",
    "RelativeEntropy",
    "Scaled",
    "SecondOrderCone",
    "SemidefiniteCone",
    "SeparableSum",
    "Shifted",
    "Simplex",
    "Singleton",
    "Slab",
    "SpectralBall",
    "SpectralNorm",
    "Spectraplex",
    "SquaredHinge",
    "SquaredL2",
    "TotalVariation1D",
    "Zero",
]
