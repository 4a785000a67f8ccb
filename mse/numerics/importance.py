"""Importance sampling: a proposal that adapts to weighted points, and what is done with weights."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mse._base.arrays import Array

_FREEDOM = 6.0
_SHRINKING = 4.0
"""The points per dimension that a part is lent from the whole, so that none can close in on a few."""


@dataclass(frozen=True)
class Mixture:
    """Of Student's t distributions, over points of (dimensions, n)."""

    shares: Array
    centres: Array
    """(parts, dimensions)"""
    roots: Array
    """The Cholesky factor of each part's scale matrix."""

    @classmethod
    def around(cls, centre: Array, sd: Array) -> Self:
        return cls(np.ones(1), centre[None], np.diag(sd)[None])

    @classmethod
    def fitted(cls, points: Array, weights: Array, parts: int) -> Self:
        """By a few steps of expectation-maximisation, from slices along the longest axis. The weights sum to 1."""
        points, weights = points[:, (kept := weights > 1e-4 / len(weights))], weights[kept]
        size, count = len(points), 1 / (weights @ weights)
        whole = np.cov(points, aweights=weights, ddof=0) + 1e-8 * np.eye(size)
        order = np.argsort(np.linalg.eigh(whole)[1][:, -1] @ points)
        belongs = np.zeros((parts, len(weights)))
        belongs[np.minimum(np.cumsum(weights[order]) * parts, parts - 1).astype(int), order] = 1
        for _ in range(1 if parts == 1 else 5):
            held = belongs * weights + 1e-12
            shares = held.sum(axis=1)
            centres = held @ points.T / shares[:, None]
            apart, lent = points - centres[..., None], _SHRINKING * size / count / parts
            squares = (apart * held[:, None]) @ apart.transpose(0, 2, 1) + lent * whole
            mixture = cls(shares / shares.sum(), centres, np.linalg.cholesky(squares / (shares + lent)[:, None, None]))
            belongs = np.exp((logs := mixture._by_part(points)) - np.logaddexp.reduce(logs))
        return mixture

    def widened(self, factor: float) -> Self:
        return type(self)(self.shares, self.centres, factor * self.roots)

    def blended(self, other: Self, share: float) -> Self:
        """With that share of the draws from another."""
        shares = np.append((1 - share) * self.shares, share * other.shares)
        return type(self)(shares, np.vstack([self.centres, other.centres]), np.vstack([self.roots, other.roots]))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        part = rng.choice(len(self.shares), count, p=self.shares)
        steps = rng.standard_normal((count, self.centres.shape[1], 1))
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count))
        return np.ascontiguousarray(self.centres[part].T + (self.roots[part] @ steps)[..., 0].T * stretch)

    def log_density(self, points: Array) -> Array:
        return np.logaddexp.reduce(self._by_part(points))

    def _by_part(self, points: Array) -> Array:
        size, half = len(points), (_FREEDOM + len(points)) / 2
        distances = ((np.linalg.inv(self.roots) @ (points - self.centres[..., None])) ** 2).sum(axis=1)
        constant = math.lgamma(half) - math.lgamma(_FREEDOM / 2) - size / 2 * math.log(_FREEDOM * math.pi)
        heights = np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1) + constant
        return heights[:, None] - half * np.log1p(distances / _FREEDOM)


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def truncated(weights: Array, most: float) -> Array:
    """With none above the mean times the root of their number, unless that cuts off more than a share `most` of all.

    A lone weight far out in a tail adds much more noise than its cap adds bias. A heavier one may stand for a whole
    mode that the proposal has missed, and must be left to show in the effective size.
    """
    capped = np.minimum(weights, len(weights) ** -0.5)
    return capped / capped.sum() if capped.sum() > 1 - most else weights


def effective_size(weights: Array) -> float:
    """Kish's: the independent draws that are worth as much. The weights sum to 1."""
    return float(1 / (weights @ weights))


def flattened(log_weights: Array, least: float) -> Array:
    """The weights, raised to a power of at most 1 at which so many draws count."""
    for power in 0.7 ** np.arange(60):
        if effective_size(weights := normalised(power * log_weights)) >= least:
            break
    return weights


def resampled(weights: Array, count: int, start: float) -> Array:
    """Positions in proportion to the weights, spread evenly by the golden ratio. More leave the first as they were."""
    spots = (start + np.arange(count) * (5**0.5 - 1) / 2) % 1
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, spots * cumulative[-1], side="right")
