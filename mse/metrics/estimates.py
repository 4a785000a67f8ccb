"""From values by replicate to a figure with its Monte Carlo error.

Every model and rule meets the same draws, so the replicate is the independent unit. Each estimate keeps the influence
of each replicate, from which the error of the estimate, and of a difference between two, follows alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse.metrics.base import MetricInfo

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    value: float
    se: float
    low: float
    high: float
    """A 95% interval for the Monte Carlo error."""
    influence: Array

    def minus(self, other: "Estimate", *, exact: bool) -> "Estimate":
        """The paired difference."""
        with np.errstate(invalid="ignore"):
            return _around(self.value - other.value, self.influence - other.influence, exact)


def estimate(info: MetricInfo, values: Array, weights: Array, *, exact: bool) -> Estimate:
    """`values` has the shape (models, replicates), with years between for a worst year. `exact` means no noise."""
    weights = weights / weights.sum()
    if info.statistic == "quantile":
        return _quantile(values, weights, info.quantile, exact)
    if info.statistic == "worst_year":
        chances = weights @ values.mean(axis=-1)
        values = values[:, np.argmax(chances >= chances.max() - 1e-12)]  # Round-off must not choose among equal years.
    combined = _weighted(values, weights)
    mean = float(combined.mean())
    with np.errstate(invalid="ignore"):
        result = _around(mean, combined - mean, exact)
    return _probability(result) if info.unit == "probability" and not exact else result


def _weighted(values: Array, weights: Array) -> Array:
    return np.einsum("m,mr->r", weights, values)


def _around(value: float, influence: Array, exact: bool) -> Estimate:
    size = len(influence)
    se = 0.0 if exact else math.sqrt(float(np.square(influence).sum()) / (size * (size - 1))) if size > 1 else math.nan
    return Estimate(value, se, value - Z95 * se, value + Z95 * se, influence)


def _probability(plain: Estimate) -> Estimate:
    """Wilson's interval, at the number of independent trials that would give the same error."""
    p, size = min(max(plain.value, 0.0), 1.0), len(plain.influence)
    if min(p, 1 - p) < 1e-12:
        # None, or all, of the replicates: the truth may still be off by the exact one-sided 95% bound.
        p, reach = round(p), 1 - 0.05 ** (1 / size)
        return Estimate(float(p), reach / Z95, max(p - reach, 0.0), min(p + reach, 1.0), plain.influence)
    if not plain.se > 1e-12:
        return plain
    spread = (Z95 * plain.se) ** 2 / (p * (1 - p))
    centre, half = (p + spread / 2) / (1 + spread), math.sqrt(spread * (p * (1 - p) + spread / 4)) / (1 + spread)
    return Estimate(p, plain.se, centre - half, centre + half, plain.influence)


def _quantile(values: Array, weights: Array, level: float, exact: bool) -> Estimate:
    """Woodruff's method: the error of the share below the quantile, carried through the order statistics."""
    spread = Mixture(values, weights)
    value = float(spread.quantiles([level])[0])
    if exact or values.shape[-1] < 2:
        return _around(value, np.zeros(values.shape[-1]), exact)
    under = _weighted(values <= value, weights)
    scatter = float(under.std(ddof=1))
    # Ties can put every value on one side, and the share below the quantile then shows no scatter of its own.
    share_se = (scatter if scatter > 1e-12 else math.sqrt(level * (1 - level))) / math.sqrt(len(under))
    low, high = map(float, spread.quantiles([level - Z95 * share_se, level + Z95 * share_se]))
    se = (high - low) / (2 * Z95) if math.isfinite(high) else math.nan
    return Estimate(value, se, low, high, (under.mean() - under) * (se / share_se))


class Mixture:
    """The replicates of weighted models, as one distribution."""

    def __init__(self, values: Array, weights: Array) -> None:
        """`values` has the shape (models, replicates), or (models, years, replicates) for one distribution a year."""
        size = values.shape[-1]
        pooled = np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)
        if (weights == weights[0]).all():
            self._sorted, self._shares = np.sort(pooled), None
        else:
            order = np.argsort(pooled)
            self._sorted = np.take_along_axis(pooled, order, axis=-1)
            self._shares = np.cumsum(weights[order // size], axis=-1) / (weights.sum() * size)

    def quantiles(self, levels: Sequence[float]) -> Array:
        """The inverse of the empirical distribution, averaged where it is flat, so that 0.5 is the usual median."""
        lower, upper = (self._at(np.asarray(levels) + nudge) for nudge in (-1e-11, 1e-11))
        return np.where(np.isinf(upper), lower, lower / 2 + upper / 2)

    def _at(self, shares: Array) -> Array:
        size = self._sorted.shape[-1]
        if self._shares is None:
            return self._sorted[..., np.floor(shares * size).astype(int).clip(0, size - 1)]
        positions = np.apply_along_axis(np.searchsorted, -1, self._shares, shares)
        return np.take_along_axis(self._sorted, positions.clip(0, size - 1), axis=-1)
