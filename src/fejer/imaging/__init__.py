"""Total-variation models for signals, images and volumes, each stopped by a duality gap."""

from fejer.imaging.deblurring import deblur
from fejer.imaging.model import ImageResult
from fejer.imaging.restoration import denoise, inpaint
from fejer.imaging.segmentation import Segmentation, segment
from fejer.imaging.texture import Decomposition, decompose

__all__ = [
    "Decomposition",
    "ImageResult",
    "Segmentation",
    "deblur",
    "decompose",
    "denoise",
    "inpaint",
    "segment",
]
