"""Means over a year, by Gauss-Legendre quadrature. With n nodes it is exact for a polynomial of degree 2n - 1."""

from functools import cache

import numpy as np

from mse._base.arrays import Array


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Return `count` times between 0 and 1, and their weights, which sum to 1. Both have the shape (count, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2
