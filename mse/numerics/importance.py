"""Importance sampling: a proposal that adapts to weighted points, and what is done with weights.

The proposal is a mixture of multivariate Student's t distributions, refitted to each round's weighted points. Weights
are truncated as by Ionides (2008), and judged by the effective sample size of Kish (1965).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mse._base.arrays import Array

_FREEDOM = 6.0
"""The degrees of freedom of each t distribution. Tails heavier than a normal's make very large weights rarer."""
_SHRINKAGE = 4.0
"""The points per dimension by which a component is shrunk to the overall covariance, so it cannot close in on a few."""
_NEGLIGIBLE_WEIGHT = 1e-4
"""The share of the mean weight under which a point is left out of a mixture's fit, to save work."""
_RIDGE = 1e-8
"""Added to the diagonal of a covariance, so that it has a Cholesky factor even if the points lie in a plane."""
_EM_STEPS = 5
"""The steps of expectation-maximisation. A few will do, since the weights correct for a rough proposal."""
_TEMPERING_POWERS = 0.7 ** np.arange(60)
"""The powers of the weights that are tried, from 1 down to next to nothing."""


@dataclass(frozen=True)
class Mixture:
    """A mixture of multivariate Student's t distributions. Its points have the shape (dimensions, n)."""

    shares: Array
    """The probability of each component."""
    centres: Array
    """The centre of each component, as (components, dimensions)."""
    cholesky: Array
    """The Cholesky factor of each component's scale matrix, as (components, dimensions, dimensions)."""

    @classmethod
    def around(cls, centre: Array, sd: Array) -> Self:
        """Return a single component with that centre, those scales, and no correlation."""
        return cls(np.ones(1), centre[None], np.diag(sd)[None])

    @classmethod
    def fitted(cls, points: Array, weights: Array, components: int) -> Self:
        """Return a mixture fitted to weighted points by expectation-maximisation. The weights must sum to 1."""
        kept = weights > _NEGLIGIBLE_WEIGHT / len(weights)
        points = points[:, kept]
        weights = weights[kept]
        dimensions = len(points)
        covariance = np.cov(points, aweights=weights, ddof=0) + _RIDGE * np.eye(dimensions)
        shrinkage = _SHRINKAGE * dimensions / effective_size(weights) / components

        membership = _slices_along_longest_axis(points, weights, covariance, components)
        for _ in range(1 if components == 1 else _EM_STEPS):
            # Maximisation: each component takes the weighted mean and covariance of its members.
            member_weights = membership * weights + 1e-12
            shares = member_weights.sum(axis=1)
            centres = member_weights @ points.T / shares[:, None]
            deviations = points - centres[..., None]
            scatter = (deviations * member_weights[:, None]) @ deviations.transpose(0, 2, 1)
            scales = (scatter + shrinkage * covariance) / (shares + shrinkage)[:, None, None]
            mixture = cls(shares / shares.sum(), centres, np.linalg.cholesky(scales))

            # Expectation: each point belongs to each component in proportion to its density there.
            log_densities = mixture._log_density_by_component(points)
            membership = np.exp(log_densities - np.logaddexp.reduce(log_densities))
        return mixture

    def widened(self, factor: float) -> Self:
        """Return the mixture with the spread of every component multiplied by a factor."""
        return type(self)(self.shares, self.centres, factor * self.cholesky)

    def blended(self, other: Self, share: float) -> Self:
        """Return a mixture that takes that share of its draws from `other`, and the rest from this one."""
        shares = np.append((1 - share) * self.shares, share * other.shares)
        centres = np.vstack([self.centres, other.centres])
        cholesky = np.vstack([self.cholesky, other.cholesky])
        return type(self)(shares, centres, cholesky)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return random points, as (dimensions, count)."""
        component = rng.choice(len(self.shares), count, p=self.shares)
        normal = rng.standard_normal((count, self.centres.shape[1], 1))
        correlated = (self.cholesky[component] @ normal)[..., 0].T
        # A t variate is a normal one over the root of a chi-squared one per degree of freedom.
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count))
        return np.ascontiguousarray(self.centres[component].T + correlated * stretch)

    def log_density(self, points: Array) -> Array:
        """Return the log of the mixture's density at each point."""
        return np.logaddexp.reduce(self._log_density_by_component(points))

    def _log_density_by_component(self, points: Array) -> Array:
        """Return the log of each component's share times its density at each point, as (components, n)."""
        dimensions = len(points)
        exponent = (_FREEDOM + dimensions) / 2
        standardised = np.linalg.inv(self.cholesky) @ (points - self.centres[..., None])
        squared_distances = (standardised**2).sum(axis=1)

        constant = math.lgamma(exponent) - math.lgamma(_FREEDOM / 2) - dimensions / 2 * math.log(_FREEDOM * math.pi)
        half_log_determinants = np.log(np.diagonal(self.cholesky, axis1=1, axis2=2)).sum(axis=1)
        at_centres = np.log(self.shares) - half_log_determinants + constant
        return at_centres[:, None] - exponent * np.log1p(squared_distances / _FREEDOM)


def _slices_along_longest_axis(points: Array, weights: Array, covariance: Array, slices: int) -> Array:
    """Cut the points into slices of equal weight along their first principal axis.

    Return an array of (slices, n), which is 1 where a point is in a slice, and 0 elsewhere.
    """
    longest_axis = np.linalg.eigh(covariance)[1][:, -1]
    order = np.argsort(longest_axis @ points)
    slice_of_point = np.minimum(np.cumsum(weights[order]) * slices, slices - 1).astype(int)
    membership = np.zeros((slices, len(weights)))
    membership[slice_of_point, order] = 1
    return membership


def normalised(log_weights: Array) -> Array:
    """Return weights that sum to 1, from their logs."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def truncated(weights: Array, most_cut: float) -> Array:
    """Return the weights, which sum to 1, with each capped at their mean times the root of their number.

    A lone weight far out in a tail adds much more noise than its cap adds bias. A heavier one may stand for a whole
    mode that the proposal has missed, and must be left to show in the effective size. So the weights are returned
    unchanged if the cap would cut off more than the share `most_cut` of their sum.
    """
    capped = np.minimum(weights, len(weights) ** -0.5)
    if capped.sum() > 1 - most_cut:
        return capped / capped.sum()
    return weights


def effective_size(weights: Array) -> float:
    """Return Kish's effective sample size: the independent draws that are worth as much. The weights must sum to 1."""
    return float(1 / (weights @ weights))


def tempered(log_weights: Array, least_size: float) -> Array:
    """Return the weights raised to a power of at most 1, lowered until their effective size reaches `least_size`."""
    for power in _TEMPERING_POWERS:
        weights = normalised(power * log_weights)
        if effective_size(weights) >= least_size:
            break
    return weights


def resampled(weights: Array, count: int, start: float) -> Array:
    """Return `count` positions, each of which occurs in proportion to its weight.

    They are read off the cumulative weights at steps of the golden ratio from `start`, which lies between 0 and 1. So
    they are spread evenly, and asking for more leaves the first ones as they were.
    """
    quantiles = (start + np.arange(count) * (5**0.5 - 1) / 2) % 1
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, quantiles * cumulative[-1], side="right")
