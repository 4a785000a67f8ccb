"""Statistics of the lower tail over weighted replicates, which run along the last axis. Weights add up to 1.

A quantile is flat between replicates, so a search cannot follow it. `smooth_quantile` is the quantile of a kernel
estimate of the distribution, with a logistic kernel, which has derivatives.
"""

from typing import NamedTuple

import numpy as np

from mse_solvers.types import Array

_ROUND_OFF = 1e-9
"""A sum of weights this near a share counts as equal to it."""
_KERNEL_REACH = 40
"""So many widths from its centre, a logistic curve is 0 or 1 to within round-off."""
_MOST_NEWTON_STEPS = 100
"""Enough for bisection alone to narrow any bracket down to round-off."""
_NEWTON_TOLERANCE = 1e-7
"""A smooth quantile has been found once a step moves it by less than this share of the kernel's width."""


class _Ranking(NamedTuple):
    order: Array
    """The positions of the replicates, from the lowest value."""
    cumulative_weights: Array
    """In that order, the weight of each replicate and of all those below it."""


def _ranking(values: Array, weights: Array) -> _Ranking:
    order = np.argsort(values, axis=-1, kind="stable")
    return _Ranking(order, np.cumsum(weights[order], axis=-1))


def _weights_in_tail(ranking: _Ranking, tail: float) -> Array:
    """Return, in ranked order, the part of each replicate's weight that lies within the lowest share `tail`."""
    return np.diff(np.minimum(ranking.cumulative_weights, tail), axis=-1, prepend=0.0)


def _fits_in(cumulative_weights: Array, share: float) -> Array:
    """Return which cumulative weights are no more than `share`. The last never is, so one replicate always remains."""
    return cumulative_weights <= min(share + _ROUND_OFF, 1 - _ROUND_OFF)


def tail_mean(values: Array, weights: Array, tail: float) -> Array:
    """Return the mean over the lowest share `tail` of the replicates: the conditional value at risk."""
    ranking = _ranking(values, weights)
    ranked_values = np.take_along_axis(values, ranking.order, axis=-1)
    return (ranked_values * _weights_in_tail(ranking, tail)).sum(axis=-1) / tail


def tail_mean_gradient(values: Array, weights: Array, tail: float) -> Array:
    """Return the derivative of `tail_mean` with respect to each value."""
    ranking = _ranking(values, weights)
    gradient = np.zeros(values.shape)
    np.put_along_axis(gradient, ranking.order, _weights_in_tail(ranking, tail) / tail, axis=-1)
    return gradient


def excused(values: Array, weights: Array, share: float) -> Array:
    """Return a mask of the lowest replicates, as many as make up no more than `share` of the weight."""
    ranking = _ranking(values, weights)
    mask = np.zeros(values.shape, dtype=bool)
    np.put_along_axis(mask, ranking.order, _fits_in(ranking.cumulative_weights, share), axis=-1)
    return mask


def quantile(values: Array, weights: Array, share: float) -> Array:
    """Return the highest level that no more than `share` of the replicates fall below."""
    if share < weights.min() - _ROUND_OFF:
        return values.min(axis=-1)
    if (weights == weights[0]).all():  # Equal weights need no full sort.
        rank = int(_fits_in(np.cumsum(weights), share).sum())
        return np.partition(values, rank, axis=-1)[..., rank]
    return np.where(excused(values, weights, share), np.inf, values).min(axis=-1)


def smooth_quantile(values: Array, weights: Array, share: float, width: Array) -> Array:
    """Return the quantile when each replicate is spread into a logistic curve of this width.

    It is found by Newton's method from the plain quantile, with bisection wherever a step would leave the bracket.
    """
    level = quantile(values, weights, share)
    # The replicate at the plain quantile has half of its curve below that level.
    half_a_replicate = weights.min() / 2
    share = min(share + half_a_replicate, 1 - half_a_replicate)
    low = values.min(axis=-1) - _KERNEL_REACH * width
    high = values.max(axis=-1) + _KERNEL_REACH * width
    for _ in range(_MOST_NEWTON_STEPS):
        part_below = (1 + np.tanh((level[..., None] - values) / (2 * width[..., None]))) / 2
        excess = part_below @ weights - share
        density = (part_below * (1 - part_below) / width[..., None]) @ weights
        low = np.where(excess < 0, level, low)
        high = np.where(excess > 0, level, high)
        newton = level - excess / (density + 1e-200)
        last_level = level
        level = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
        if (np.abs(level - last_level) <= _NEWTON_TOLERANCE * width).all():
            break
    return level


def quantile_gradient(values: Array, weights: Array, share: float, width: Array | None) -> Array:
    """Return the derivative of `smooth_quantile` with respect to each value, or without a width that of `quantile`."""
    if width is None:
        density = 1.0 * (values == quantile(values, weights, share)[..., None])
    else:
        level = smooth_quantile(values, weights, share, width)
        distance = np.abs(values - level[..., None]) / width[..., None]
        # This is the logistic density, scaled by that of the nearest replicate so that it cannot underflow for all.
        density = weights * np.exp(distance.min(axis=-1, keepdims=True) - distance) / (1 + np.exp(-distance)) ** 2
    return density / density.sum(axis=-1, keepdims=True)
