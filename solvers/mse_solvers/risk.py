"""Statistics of the lower tail over weighted replicates, which run along the last axis. Weights add up to 1."""

import numpy as np

from mse_solvers.types import Array

_ROUND_OFF = 1e-9


def _ranked(values: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The order of the replicates from the worst, their values, and the share that each has at or below it."""
    order = np.argsort(values, axis=-1, kind="stable")
    return order, np.take_along_axis(values, order, axis=-1), np.cumsum(weights[order], axis=-1)


def tail_mean(values: Array, weights: Array, tail: float) -> Array:
    """The mean over the worst share of replicates: the conditional value at risk."""
    _, ranked, shares = _ranked(values, weights)
    return (ranked * np.diff(np.minimum(shares, tail), axis=-1, prepend=0.0)).sum(axis=-1) / tail


def tail_weights(values: Array, weights: Array, tail: float) -> Array:
    """The slope of `tail_mean` with respect to each value."""
    order, _, shares = _ranked(values, weights)
    found = np.zeros(values.shape)
    np.put_along_axis(found, order, np.diff(np.minimum(shares, tail), axis=-1, prepend=0.0) / tail, axis=-1)
    return found


def excused(values: Array, weights: Array, share: float) -> Array:
    """The worst replicates, as many as make up no more than a share."""
    order, _, shares = _ranked(values, weights)
    chosen = np.zeros(values.shape, dtype=bool)
    np.put_along_axis(chosen, order, shares <= min(share + _ROUND_OFF, 1 - _ROUND_OFF), axis=-1)
    return chosen


def quantile(values: Array, weights: Array, share: float) -> Array:
    """The highest level that no more than a share of replicates falls below."""
    if share < weights.min() - _ROUND_OFF:
        return values.min(axis=-1)
    if (weights == weights[0]).all():
        rank = int((np.cumsum(weights) <= min(share + _ROUND_OFF, 1 - _ROUND_OFF)).sum())
        return np.partition(values, rank, axis=-1)[..., rank]
    return np.where(excused(values, weights, share), np.inf, values).min(axis=-1)


def smooth_quantile(values: Array, weights: Array, share: float, width: Array) -> Array:
    """The quantile when each replicate is spread into a logistic curve of this width. Unlike a count, it has slopes."""
    level, width = quantile(values, weights, share), width[..., None]
    share = min(share + weights.min() / 2, 1 - weights.min() / 2)
    low, high = values.min(axis=-1) - 40 * width[..., 0], values.max(axis=-1) + 40 * width[..., 0]
    for _ in range(100):
        below = (1 + np.tanh((level[..., None] - values) / (2 * width))) / 2
        gap, slope = below @ weights - share, (below * (1 - below) / width) @ weights
        low, high = np.where(gap < 0, level, low), np.where(gap > 0, level, high)
        newton = level - gap / (slope + 1e-200)
        level, before = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2), level
        if (np.abs(level - before) <= 1e-7 * width[..., 0]).all():
            break
    return level


def quantile_weights(values: Array, weights: Array, share: float, width: Array | None) -> Array:
    """The slope of `smooth_quantile` with respect to each value, or without a width that of `quantile`."""
    if width is None:
        near = 1.0 * (values == quantile(values, weights, share)[..., None])
    else:
        away = np.abs(values - smooth_quantile(values, weights, share, width)[..., None]) / width[..., None]
        near = weights * np.exp(away.min(axis=-1, keepdims=True) - away) / (1 + np.exp(-away)) ** 2
    return near / near.sum(axis=-1, keepdims=True)
