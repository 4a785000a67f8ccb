"""The quick way to the F that takes each gear's catch in a single season, by Newton's method over a whole batch.

By Baranov's equation gear g catches F[g] V[g], where V = selectivity @ (biomass (1 - exp(-Z)) / Z) is the mean biomass
open to it. F and catch are (gears, replicates). Biomass and natural mortality are (ages, replicates), or one column.
This is the innermost loop of a simulation, so arrays by age are changed in place wherever they can be.

Z is total mortality by age: natural mortality plus the sum over the gears of F times selectivity. The code calls V
`catch_per_f`. `cap` is the most F that all gears together may exert on any age.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import RunError

_ERROR = 2e-11
"""The relative error that may be left. After a Newton step, that is at most about the square of the step."""
_MOST_ITERATIONS = 200
"""Newton's method needs only a few, so reaching this many means that it has failed."""
_LARGEST_FALL = 10
"""One step may divide an F by no more than this, which keeps it above 0."""
_CLOSE = 0.02
"""After a first relative step smaller than this, the Jacobian has changed so little that it can serve again."""
_HIGHEST_GUESS = 1e4
"""Where F has no cap, its first guess is held to this, so that it stays finite."""
_LARGEST_RATIO = 0.7
"""The ratio of the first guess's geometric series is held to this, since the sum grows without bound towards 1."""
_FEW_REPLICATES = 64
"""For up to so many replicates, LAPACK's one call beats the many calls of an elimination over the whole batch."""


class Baranov:
    """Solves Baranov's equation for gears with this selectivity, which is (gears, ages)."""

    def __init__(self, selectivity: Array) -> None:
        self.selectivity = selectivity
        self._by_age = np.ascontiguousarray(selectivity.T)
        self._minus_by_age = -self._by_age
        ages = selectivity.shape[1]
        self._minus_products = (-selectivity[:, None] * selectivity[None]).reshape(-1, ages)
        """Minus the product of the selectivities of each pair of gears, as (gears × gears, ages)."""

    def catch_per_f(self, f: Array, biomass: Array, natural_mortality: Array) -> Array:
        """Return the mean biomass open to each gear during the season, from the biomass by age at its start.

        That is V = selectivity @ (biomass (1 - exp(-Z)) / Z), as (gears, replicates).
        """
        minus_z = self._minus_z(f, natural_mortality)
        mean_biomass = np.expm1(minus_z)
        mean_biomass /= minus_z
        mean_biomass *= biomass
        return self.selectivity @ mean_biomass + TINY

    def _minus_z(self, f: Array, natural_mortality: Array) -> Array:
        """Return minus the total mortality, by age."""
        minus_z = self._minus_by_age @ f
        minus_z -= natural_mortality
        return minus_z

    def solve(self, catch: Array, biomass: Array, natural_mortality: Array, cap: float) -> tuple[Array, Array]:
        """Return F by gear, and whether each replicate was given up because some age passed the cap on F.

        A replicate leaves the iteration once it has converged, so that its F does not depend on the others.
        """
        has_catch = catch > 0
        f = self._first_guess(catch, biomass, natural_mortality, cap)
        given_up = np.zeros(f.shape[-1], dtype=bool)
        remaining = None  # The positions of the replicates that are still iterated, once some have left.
        for iteration in range(_MOST_ITERATIONS):
            f, error, over_cap = self._iterate(f, catch, biomass, natural_mortality, cap, is_first=iteration == 0)
            if remaining is None:
                result = f
                given_up[:] = over_cap
            else:
                result[:, remaining] = f
                given_up[remaining] |= over_cap

            unsolved = error > _ERROR
            if not unsolved.any():
                return result * has_catch, given_up
            if not unsolved.all():
                kept = np.flatnonzero(unsolved)
                remaining = kept if remaining is None else remaining[kept]
                f, catch, biomass, natural_mortality = (
                    _take_replicates(values, kept) for values in (f, catch, biomass, natural_mortality)
                )
        raise RunError("the fishing mortality that takes the catch could not be found")

    def _iterate(
        self, f: Array, catch: Array, biomass: Array, natural_mortality: Array, cap: float, *, is_first: bool
    ) -> tuple[Array, Array, Array | bool]:
        """Return F by gear after a step of Newton's method, its estimated relative error, and where it passed the cap.

        A replicate that passes the cap gets an F and an error of 0, which ends its iteration. In the first iteration, a
        replicate whose step was small takes a second step on the same Jacobian.
        """
        available, newton_step = self._linearised(f, biomass, natural_mortality)
        step = newton_step(catch - f * available)
        inverse_f = 1 / (f + 1e-90)  # The F of a gear with no catch is 0.
        step_size = np.abs(step * inverse_f).max(axis=0)
        f = np.maximum(f + step, f / _LARGEST_FALL)

        over_cap = self._over_cap(f, cap)
        # It is the plain False, and not an array, if no replicate can be over the cap.
        if over_cap is not False:
            f = np.where(over_cap, 0.0, f)
            step_size = np.where(over_cap, 0.0, step_size)
        error = step_size * step_size
        if not is_first:
            return f, error, over_cap

        is_close = (step_size < _CLOSE) & (step_size > 0)
        if is_close.any():
            # A second step on the same Jacobian costs half as much, and nearly always finishes the job.
            second_step = np.where(
                is_close, newton_step(catch - f * self.catch_per_f(f, biomass, natural_mortality)), 0.0
            )
            f += second_step
            # Such steps shrink by a steady ratio, so the next would be about this one times that ratio.
            second_size = np.abs(second_step * inverse_f).max(axis=0)
            error = np.where(is_close, 2 * second_size**2 / (step_size + 1e-12), error)
            over_cap = over_cap | self._over_cap(f, cap)
        return f, error, over_cap

    def _over_cap(self, f: Array, cap: float) -> Array | bool:
        """Return the replicates in which some age's F is over the cap or NaN, or False if plainly none is."""
        if _is_surely_under(cap, f):
            return False
        # "Not at most the cap" is true of NaN, whereas "over the cap" is not.
        return ~((self._by_age @ f).max(axis=0) <= cap)

    def _first_guess(self, catch: Array, biomass: Array, natural_mortality: Array, cap: float) -> Array:
        """Return a first guess at F by gear, from two rounds of F = catch / V(F) that start at F = 0.

        Further rounds would raise F by a roughly geometric series, with the ratio r = second / first - 1. The sum of
        its remaining terms, r² / (1 - r), is added as a fraction of the second F.
        """
        ceiling = _HIGHEST_GUESS if cap == np.inf else cap
        available_unfished = self.selectivity @ (biomass * (-np.expm1(-natural_mortality) / natural_mortality)) + TINY
        first = self._scaled_to_cap(ceiling, catch / available_unfished)
        second = catch / self.catch_per_f(first, biomass, natural_mortality)
        ratio = np.minimum(second / (first + TINY) - 1, _LARGEST_RATIO)
        return self._scaled_to_cap(ceiling, second * (1 + ratio * ratio / (1 - ratio)))

    def _scaled_to_cap(self, cap: float, f: Array) -> Array:
        """Return F with all gears cut alike in the replicates where they would pass the cap on some age."""
        if _is_surely_under(cap, f):
            return f
        return f * (cap / np.maximum((self._by_age @ f).max(axis=0), cap))

    def _linearised(self, f: Array, biomass: Array, natural_mortality: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the biomass open to each gear at F, and a function that gives Newton's step for a gap in catch.

        The gap is the wanted catch less F V. The step solves J step = gap / F, where J[g, h] is dV[g]/dF[h], plus V[g]
        / F[g] on the diagonal.
        """
        minus_z = self._minus_z(f, natural_mortality)
        surviving_biomass = np.exp(minus_z)
        surviving_biomass *= biomass
        mean_biomass = surviving_biomass - biomass
        mean_biomass /= minus_z
        # The derivative of the mean biomass at age against -Z is (surviving - mean) / -Z. It reuses that array.
        derivative = surviving_biomass
        derivative -= mean_biomass
        derivative /= minus_z
        available = self.selectivity @ mean_biomass
        available += TINY

        # Each gear's equation is divided by its F, which makes the Jacobian symmetric and saves scaling it.
        gears = len(f)
        inverse_f = 1 / (f + 1e-100)  # The F of a gear with no catch is 0.
        jacobian = self._minus_products @ derivative
        # The Jacobian is flat here, as (gears × gears, replicates), so every (gears + 1)th row is on its diagonal.
        diagonal = slice(None, None, gears + 1)
        jacobian[diagonal] += available * inverse_f
        solve = _linear_solver(jacobian.reshape(gears, gears, -1))

        def newton_step(catch_gap: Array) -> Array:
            return solve(catch_gap * inverse_f)

        return available, newton_step


def _is_surely_under(cap: float, f: Array) -> bool:
    """Return whether no age can pass the cap, even if every gear selected it fully at the highest F of any."""
    return f.max() * len(f) <= cap


def _take_replicates(values: Array, replicates: Array) -> Array:
    """Return the replicates at these positions. A single column serves them all."""
    return values.take(replicates, axis=1) if values.shape[1] > 1 else values


def _linear_solver(matrix: Array) -> Callable[[Array], Array]:
    """Return a function that solves matrix x = b in each replicate, for a symmetric (gears, gears, replicates).

    The matrix, and each b of (gears, replicates), may be overwritten.
    """
    if matrix.shape[-1] <= _FEW_REPLICATES:
        return lambda b: np.linalg.solve(matrix.T, b.T[..., None])[..., 0].T
    _factorise(matrix)
    return partial(_substitute, matrix)


def _factorise(matrix: Array) -> None:
    """Replace a symmetric matrix of (gears, gears, replicates) by its LU factors, reading only its upper triangle.

    The Jacobian is positive definite, so it needs no pivoting.
    """
    for k in range(len(matrix) - 1):
        np.divide(matrix[k, k + 1 :], matrix[k, k], out=matrix[k + 1 :, k])
        for row in range(k + 1, len(matrix)):
            matrix[row, row:] -= matrix[row, k] * matrix[k, row:]


def _substitute(factors: Array, x: Array) -> Array:
    """Return the solution of L U x = b by forward and back substitution. `x` holds b at first, and is overwritten."""
    for k in range(len(x) - 1):
        x[k + 1 :] -= factors[k + 1 :, k] * x[k]
    for k in reversed(range(len(x))):
        x[k] /= factors[k, k]
        if k:
            x[:k] -= factors[:k, k] * x[k]
    return x
