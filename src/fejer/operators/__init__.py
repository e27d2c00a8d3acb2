"""Linear maps between arrays."""

from fejer.operators.base import Operator
from fejer.operators.convert import as_operator
from fejer.operators.grids import Convolution, Gradient
from fejer.operators.matrices import Diagonal, Identity, Matrix
from fejer.operators.stacks import BlockDiagonal, HStack, VStack

__all__ = [
    "BlockDiagonal",
    "Convolution",
    "Diagonal",
    "Gradient",
    "HStack",
    "Identity",
    "Matrix",
    "Operator",
    "VStack",
    "as_operator",
]
