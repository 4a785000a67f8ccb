"""The quick way to the F that takes each gear's catch in a single season, by Newton's method over a whole batch.

Gear g catches F[g] V[g], where V = selectivity @ (biomass (1 - exp(-Z)) / Z) is the mean biomass open to it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import RunError

_ERROR = 2e-11
"""The relative error that may be left. After a Newton step, that is at most about the square of the step."""


class Baranov:
    def __init__(self, selectivity: Array) -> None:
        self.selectivity = selectivity
        self._by_age = np.ascontiguousarray(selectivity.T)
        self._against_age = -self._by_age
        self._pairs = (-selectivity[:, None] * selectivity[None]).reshape(-1, selectivity.shape[1])

    def available(self, f: Array, biomass: Array, natural: Array) -> Array:
        """The mean biomass open to each gear during the year."""
        z = self._minus_z(f, natural)
        mean = np.expm1(z)
        mean /= z
        mean *= biomass
        return self.selectivity @ mean + TINY

    def _minus_z(self, f: Array, natural: Array) -> Array:
        z = self._against_age @ f
        z -= natural
        return z

    def solve(self, catch: Array, biomass: Array, natural: Array, cap: float) -> tuple[Array, Array]:
        """F by gear, and the replicates that were given up because some age passed the cap on F."""
        f = self._first_guess(catch, biomass, natural, cap)
        result, beyond, rows = f, np.zeros(f.shape[-1], dtype=bool), None
        fished = catch > 0
        for iteration in range(200):
            step, newton = self._newton_step(f, catch, biomass, natural)
            per_f = 1 / (f + 1e-90)
            size = np.abs(step * per_f).max(axis=0)
            f = np.maximum(f + step, f / 10)
            if (over := self._passes(f, cap)) is not False:
                f, size = np.where(over, 0.0, f), np.where(over, 0.0, size)
            error = size * size
            if iteration == 0 and (close := (size < 0.02) & (size > 0)).any():
                # A second step on the same Jacobian costs half as much, and nearly always finishes the job.
                step = np.where(close, newton(catch - f * self.available(f, biomass, natural)), 0.0)
                f += step
                error = np.where(close, 2 * np.abs(step * per_f).max(axis=0) ** 2 / (size + 1e-12), error)
                over = over | self._passes(f, cap)
            moving = error > _ERROR
            if rows is None:
                result, beyond[:] = f, over
            else:
                result[:, rows], beyond[rows] = f, beyond[rows] | over
            if not moving.any():
                return result * fished, beyond
            if not moving.all():
                left = np.flatnonzero(moving)
                rows = left if rows is None else rows[left]
                f, catch, biomass, natural = (_some(values, left) for values in (f, catch, biomass, natural))
        raise RunError("the fishing mortality that takes the catch could not be found")

    def _passes(self, f: Array, cap: float) -> Array | bool:
        return False if f.max() * len(f) <= cap else ~((self._by_age @ f).max(axis=0) <= cap)

    def _first_guess(self, catch: Array, biomass: Array, natural: Array, cap: float) -> Array:
        """Two substitutions from zero, with the rest of their roughly geometric series added on."""
        ceiling = 1e4 if cap == np.inf else cap
        first = self._held(catch / (self.selectivity @ (biomass * (-np.expm1(-natural) / natural)) + TINY), ceiling)
        second = catch / self.available(first, biomass, natural)
        rise = np.minimum(second / (first + TINY) - 1, 0.7)
        return self._held(second * (1 + rise * rise / (1 - rise)), ceiling)

    def _held(self, f: Array, cap: float) -> Array:
        if f.max() * len(f) <= cap:
            return f
        return f * (cap / np.maximum((self._by_age @ f).max(axis=0), cap))

    def _newton_step(
        self, f: Array, catch: Array, biomass: Array, natural: Array
    ) -> tuple[Array, Callable[[Array], Array]]:
        """The step, and the step for any other gap in catch."""
        z = self._minus_z(f, natural)
        slope = np.exp(z)
        slope *= biomass
        mean = slope - biomass
        mean /= z
        slope -= mean
        slope /= z  # Of the mean biomass at age, against -Z.
        available = self.selectivity @ mean
        available += TINY

        # Each gear's equation is divided by its F, which makes the Jacobian symmetric and saves scaling it.
        gears, per_f = len(f), 1 / (f + 1e-100)
        jacobian = self._pairs @ slope
        jacobian[:: gears + 1] += available * per_f
        solve = _solver(jacobian.reshape(gears, gears, -1))

        def newton(gap: Array) -> Array:
            return solve(gap * per_f)

        return newton(catch - f * available), newton


def _some(values: Array, replicates: Array) -> Array:
    return values.take(replicates, axis=1) if values.shape[1] > 1 else values


def _solver(matrix: Array) -> Callable[[Array], Array]:
    """For the few replicates that are slow to converge, LAPACK's one call beats the many of an elimination."""
    if matrix.shape[-1] <= 64:
        return lambda x: np.linalg.solve(matrix.T, x.T[..., None])[..., 0].T
    _factorise(matrix)
    return partial(_substitute, matrix)


def _factorise(matrix: Array) -> None:
    """LU in place, from the upper triangle. The Jacobian is symmetric and positive definite, so it needs no pivots."""
    for k in range(len(matrix) - 1):
        np.divide(matrix[k, k + 1 :], matrix[k, k], out=matrix[k + 1 :, k])
        for row in range(k + 1, len(matrix)):
            matrix[row, row:] -= matrix[row, k] * matrix[k, row:]


def _substitute(factors: Array, x: Array) -> Array:
    for k in range(len(x) - 1):
        x[k + 1 :] -= factors[k + 1 :, k] * x[k]
    for k in reversed(range(len(x))):
        x[k] /= factors[k, k]
        if k:
            x[:k] -= factors[:k, k] * x[k]
    return x
