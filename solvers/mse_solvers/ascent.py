"""Sequential quadratic steps on a black box that is dear to run and a little rough.

A black box is as in `search`. IPOPT asks for slopes at every point that it tries, and for more digits than a
simulation has. Here an iteration costs one batch for the slopes and one for a few steps of different lengths, the
slopes may come from a cheaper box than the values, and the search ends when the gains are no longer worth having.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mse_solvers.search import BlackBox
from mse_solvers.types import Array

_LENGTHS = np.array([3, 1, 1 / 3, 1 / 9])
"""Of the steps that are tried, as multiples of the quadratic model's own."""
_RADIUS = 0.25
_DAMPING = 0.01
"""Keeps short steps out of directions that seem flat, in which the slopes soon cease to hold."""
_ELASTIC = 50.0
"""The price of a missed constraint where no step can meet them all."""
_CUSHION = 3e-4


@dataclass(frozen=True)
class Region:
    """The points with `rows @ x >= bounds`. A black box must also take points a difference step outside it."""

    rows: Array
    bounds: Array
    groups: Sequence[int] = ()
    """The sizes of the groups into which the black box's constraints fall, in order."""

    def miss(self, values: Array) -> Array:
        """The sum of each group's worst, so that a hopeless group does not excuse the others."""
        groups = np.split(values[1:], np.cumsum(self.groups, dtype=int)[:-1])
        return np.sum([-group.min(axis=0, initial=0.0) for group in groups], axis=0)

    def merit(self, values: Array, price: float) -> Array:
        return np.nan_to_num(values[0] - price * self.miss(values), nan=-np.inf)

    def ranked(self, values: Array) -> Array:
        """Positions from the best: by the objective where every constraint is met, and then by the least miss."""
        miss = np.nan_to_num(np.where(np.isnan(values[0]), np.nan, self.miss(values)), nan=np.inf)
        return np.lexsort((-np.nan_to_num(values[0], nan=-np.inf), miss))


@dataclass(frozen=True)
class Ascent:
    x: Array
    values: Array
    """The objective, and then the constraints."""
    slopes: Array
    curvature: Array
    multipliers: Array
    gain: float
    """Of the last iteration, or 0 if the search converged."""


def ascend(
    function: BlackBox,
    start: Array,
    region: Region,
    *,
    iterations: int,
    step: float,
    tolerance: float,
    cheaper: BlackBox | None = None,
    curvature: Array | None = None,
    tick: Callable[[], object] = lambda: None,
) -> Ascent:
    """Towards a local maximum, or else the point that misses the constraints least. It may end just outside them."""
    x, values = start, function(start[:, None])[:, 0]
    hessian = np.eye(len(x)) / 2 if curvature is None else curvature
    slopes, moved, multipliers = np.zeros((len(values), len(x))), None, np.zeros(len(values) - 1)
    price, reach, idle, gain = 0.0, 1.0, 0, 0.0
    for _ in range(iterations):
        # After a failure, slopes over a wider span see past a corner or a flat.
        before, slopes = slopes, _slopes(cheaper or function, x, step * (1 if reach == 1 else 4))
        if moved is not None:
            hessian = _updated(hessian, moved, np.append(1, multipliers) @ (before - slopes))
        models = ((hessian / t + _DAMPING / t**2 * np.eye(len(x)), _RADIUS * min(t, 2)) for t in reach * _LENGTHS)
        steps = [_step(x, values, slopes, model, region, radius) for model, radius in models]
        multipliers = steps[0][1]
        price = max(1.5 * multipliers.sum() + 0.02, price / 3)
        points = x[:, None] + np.column_stack([move for move, _ in steps])
        tried = function(points)
        best = int(region.merit(tried, price).argmax())
        gain = float(region.merit(tried[:, best], price) - region.merit(values, price))
        tick()
        if gain > 0:
            x, values, moved, reach = points[:, best], tried[:, best], points[:, best] - x, 1.0
        else:
            moved, reach = None, reach / 4
        idle = idle + 1 if gain < tolerance * max(price / 10, 1) else 0
        if idle == 3 or reach < 0.1:
            return Ascent(x, values, slopes, hessian, multipliers, 0.0)
    return Ascent(x, values, slopes, hessian, multipliers, max(gain, 0.0) / max(price, 1))


def settle(function: BlackBox, found: Ascent, region: Region, tidy: Callable[[Array], Array]) -> Ascent:
    """The least move that meets every constraint exactly, by the last slopes. `tidy` rounds points that are tried."""
    x = tidy(found.x[:, None])
    found = replace(found, x=x[:, 0], values=function(x)[:, 0])
    slopes = np.vstack([0 * found.x, found.slopes[1:]])
    for _ in range(4):
        if not (miss := region.miss(found.values)) > 0:
            break
        asked = (np.where(found.values < 0, t * found.values, found.values) for t in (0.6, 1, 1.6, 3, 8))
        moves = [_step(found.x, values, slopes, np.eye(len(found.x)), region, _RADIUS)[0] for values in asked]
        points = tidy(found.x[:, None] + np.column_stack(moves))
        best = region.ranked(tried := function(points))[0]
        if not region.miss(tried[:, best]) < miss:
            break
        found = replace(found, x=points[:, best], values=tried[:, best])
    return found


def _slopes(function: BlackBox, x: Array, step: float) -> Array:
    values = function(x[:, None] + step * np.eye(len(x), len(x) + 1))
    return np.nan_to_num((values[:, :-1] - values[:, -1:]) / step, posinf=0, neginf=0)


def _updated(hessian: Array, moved: Array, change: Array) -> Array:
    """BFGS, with Powell's damping to keep it positive definite."""
    expected = hessian @ moved
    if (bend := moved @ expected) < 1e-12:
        return hessian
    if moved @ change < 0.2 * bend:
        share = 0.8 * bend / (bend - moved @ change)
        change = share * change + (1 - share) * expected
    updated = hessian + np.outer(change, change) / (moved @ change) - np.outer(expected, expected) / bend
    sizes, axes = np.linalg.eigh(updated)
    return (axes * sizes.clip(1e-3, 1e3)) @ axes.T


def _step(x: Array, values: Array, slopes: Array, hessian: Array, region: Region, radius: float) -> tuple[Array, Array]:
    """The best move on the quadratic model, and the constraints' multipliers.

    A further variable for each group takes up what it must miss by. The programme is solved as one of least
    distance, through non-negative least squares.
    """
    from scipy.optimize import nnls

    size, count, slacks = len(x), len(values) - 1, np.eye(len(region.groups))
    linear = np.vstack([slopes[1:], np.zeros((len(slacks), size)), region.rows, np.eye(size), -np.eye(size)])
    rows = np.hstack([linear, np.zeros((len(linear), len(slacks)))])
    rows[: count + len(slacks), size:] = np.vstack([np.repeat(slacks, np.array(region.groups, int), axis=0), slacks])
    inside = region.bounds - region.rows @ x
    bounds = np.concatenate([_CUSHION - values[1:], np.zeros(len(slacks)), inside, np.full(2 * size, -radius)])
    whole = _ELASTIC * np.eye(rows.shape[1])
    whole[:size, :size] = hessian
    back = np.linalg.inv(np.linalg.cholesky(whole)).T
    free = back @ back.T @ np.append(slopes[0], np.full(len(slacks), -_ELASTIC))
    system, target = np.vstack([(rows @ back).T, bounds - rows @ free]), np.eye(len(whole) + 1)[-1]
    try:
        weights = nnls(system, target, maxiter=30 * len(rows))[0]
    except (RuntimeError, ValueError):
        return np.zeros(size), np.zeros(count)
    residual = system @ weights - target
    if not residual[-1] < -1e-14:
        return np.zeros(size), np.zeros(count)
    return (free - back @ residual[:-1] / residual[-1])[:size], -weights[:count] / residual[-1]
