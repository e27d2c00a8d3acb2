"""Robust PCA, and the background of a video."""

from fejer.lowrank.pca import robust_pca

__all__ = ["robust_pca"]
