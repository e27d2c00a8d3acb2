"""Convex functions and sets with easy proxes, and rules to make more of them."""

from fejer.functions.base import ConvexSet, Function
from fejer.functions.blocks import SeparableSum
from fejer.functions.norms import L1, L2, GroupNorm, L1Ball, L2Ball, LInf, LInfBall
from fejer.functions.quadratics import LeastSquares, Linear, Quadratic, SquaredL2, Zero
from fejer.functions.rules import Conjugate, PlusLinear, PlusQuadratic, Precomposed, Scaled, Shifted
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

__all__ = [
    "L1",
    "L2",
    "AffineSet",
    "Box",
    "Conjugate",
    "ConvexSet",
    "Function",
    "GroupNorm",
    "HalfSpace",
    "Hyperplane",
    "L1Ball",
    "L2Ball",
    "LInf",
    "LInfBall",
    "LeastSquares",
    "Linear",
    "NegLogDet",
    "NonNegative",
    "NuclearBall",
    "NuclearNorm",
    "PlusLinear",
    "PlusQuadratic",
    "Precomposed",
    "Quadratic",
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
    "SquaredL2",
    "Zero",
]
