"""From values by replicate to a figure with its Monte Carlo error.

Every model and rule meets the same draws, so the replicate is the independent unit. Each estimate keeps the influence
of each replicate, from which the error of the estimate, and of a difference between two, follows alike.
A probability gets the interval of Wilson (1927), and a quantile that of Woodruff (1952).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse.metrics.base import MetricInfo

Z95 = 1.959963984540054
"""The standard errors on each side of a 95% interval."""
_NEGLIGIBLE = 1e-12
"""A share, or a spread of shares, that is smaller than this is only round-off."""
_NUDGE = 1e-11
"""A quantile is read this far to each side of its level, to find the two ends of a flat stretch despite round-off."""


@dataclass(frozen=True)
class Estimate:
    """A figure with its Monte Carlo error."""

    value: float
    se: float
    low: float
    high: float
    """A 95% interval for the Monte Carlo error."""
    influence: Array
    """How far each replicate pulls the figure. For a mean, that is its own value less the mean."""

    def minus(self, other: "Estimate", *, exact: bool) -> "Estimate":
        """Return the paired difference from an estimate on the same replicates. `exact` means no noise."""
        with np.errstate(invalid="ignore"):
            return _around(self.value - other.value, self.influence - other.influence, exact)


def estimate(info: MetricInfo, values: Array, weights: Array, *, exact: bool) -> Estimate:
    """Return a metric's statistic over the replicates of weighted models, with its error.

    `values` is (models, replicates), or (models, years, replicates) for a worst year. `exact` means no noise.
    """
    weights = weights / weights.sum()
    if info.statistic == "quantile":
        return _quantile(values, weights, info.quantile, exact)
    if info.statistic == "worst_year":
        chances = weights @ values.mean(axis=-1)
        worst_year = np.argmax(chances >= chances.max() - _NEGLIGIBLE)  # Round-off must not choose among equal years.
        values = values[:, worst_year]
    combined = _weighted(values, weights)
    mean = float(combined.mean())
    with np.errstate(invalid="ignore"):
        result = _around(mean, combined - mean, exact)
    return _with_wilson_interval(result) if info.unit == "probability" and not exact else result


def _weighted(values: Array, weights: Array) -> Array:
    """Return each replicate's weighted sum over the models, from values of (models, replicates)."""
    return np.einsum("m,mr->r", weights, values)


def _around(value: float, influence: Array, exact: bool) -> Estimate:
    """Return an estimate with a normal interval, from each replicate's influence. One noisy replicate gives NaN."""
    size = len(influence)
    if exact:
        se = 0.0
    elif size > 1:
        se = math.sqrt(float(np.square(influence).sum()) / (size * (size - 1)))
    else:
        se = math.nan
    return Estimate(value, se, value - Z95 * se, value + Z95 * se, influence)


def _with_wilson_interval(plain: Estimate) -> Estimate:
    """Return a probability with Wilson's interval, at the number of independent trials that gives the same error."""
    p = min(max(plain.value, 0.0), 1.0)
    if min(p, 1 - p) < _NEGLIGIBLE:
        # None, or all, of the replicates: the truth may still be off by the exact one-sided 95% bound.
        p = float(round(p))
        reach = 1 - 0.05 ** (1 / len(plain.influence))
        return Estimate(p, reach / Z95, max(p - reach, 0.0), min(p + reach, 1.0), plain.influence)
    if not plain.se > _NEGLIGIBLE:
        return plain
    z2_over_n = (Z95 * plain.se) ** 2 / (p * (1 - p))
    centre = (p + z2_over_n / 2) / (1 + z2_over_n)
    half_width = math.sqrt(z2_over_n * (p * (1 - p) + z2_over_n / 4)) / (1 + z2_over_n)
    return Estimate(p, plain.se, centre - half_width, centre + half_width, plain.influence)


def _quantile(values: Array, weights: Array, level: float, exact: bool) -> Estimate:
    """Return a quantile of values of (models, replicates), with its error by Woodruff's method.

    That finds an interval for the share of values below the quantile, and takes the quantiles at its two ends.
    """
    mixture = Mixture(values, weights)
    value = float(mixture.quantiles([level])[0])
    size = values.shape[-1]
    if exact or size < 2:
        return _around(value, np.zeros(size), exact)

    share_below = _weighted(values <= value, weights)
    share_sd = float(share_below.std(ddof=1))
    if not share_sd > _NEGLIGIBLE:
        # Ties can put every value on one side, and the share then shows no scatter of its own.
        share_sd = math.sqrt(level * (1 - level))
    share_se = share_sd / math.sqrt(size)
    low, high = map(float, mixture.quantiles([level - Z95 * share_se, level + Z95 * share_se]))
    se = (high - low) / (2 * Z95) if math.isfinite(high) else math.nan
    influence = (share_below.mean() - share_below) * (se / share_se)
    return Estimate(value, se, low, high, influence)


class Mixture:
    """The replicates of weighted models, as one distribution."""

    def __init__(self, values: Array, weights: Array) -> None:
        """`values` has the shape (models, replicates), or (models, years, replicates) for one distribution a year."""
        size = values.shape[-1]
        pooled = np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)
        self._shares: Array | None = None
        """The share of the weight at or below each sorted value. It is None if all values weigh the same."""
        if (weights == weights[0]).all():
            self._sorted = np.sort(pooled)
        else:
            order = np.argsort(pooled)
            self._sorted = np.take_along_axis(pooled, order, axis=-1)
            model_of_each = order // size
            self._shares = np.cumsum(weights[model_of_each], axis=-1) / (weights.sum() * size)

    def quantiles(self, levels: Sequence[float]) -> Array:
        """Return the quantiles at these levels, along the last axis.

        They invert the empirical distribution, and take the middle where it is flat, so that 0.5 is the usual median.
        """
        lower = self._at(np.asarray(levels) - _NUDGE)
        upper = self._at(np.asarray(levels) + _NUDGE)
        return np.where(np.isinf(upper), lower, lower / 2 + upper / 2)

    def _at(self, shares: Array) -> Array:
        """Return the first sorted value at which the cumulative weight reaches each of these shares."""
        size = self._sorted.shape[-1]
        if self._shares is None:
            return self._sorted[..., np.floor(shares * size).astype(int).clip(0, size - 1)]
        positions = np.apply_along_axis(np.searchsorted, -1, self._shares, shares)
        return np.take_along_axis(self._sorted, positions.clip(0, size - 1), axis=-1)
