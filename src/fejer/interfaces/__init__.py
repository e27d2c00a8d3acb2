"""Adapters for CVXPY, SciPy and Dask."""
