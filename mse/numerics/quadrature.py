"""Means over a year."""

from functools import cache

import numpy as np

from mse._base.arrays import Array


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Times from 0 to 1, as a column, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2
