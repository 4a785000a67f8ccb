"""Levenberg-Marquardt within bounds, for a whole batch of small problems at once.

Each problem has its own damping and stops on its own, so its answer does not depend on its neighbours in the batch.
`mse.numerics.compiled.least_squares` is its twin, so change the two together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypedDict

import numpy as np

from mse._base.arrays import Array

Objective = Callable[[Array, Array], tuple[Array, Array, Array]]
"""From points (parameters, variants, n) and their n positions in the batch, to values (n,), residuals and headroom.

The value is that of the first variant. Residuals are (rows, variants, n), and half the sum of their squares has the
value's gradient there. Headroom is (variants, n), and falls to 0 at a wall beyond which the value climbs steeply.
"""

BLOCK = 512
"""Problems that are worked on together, so that their arrays stay in the cache."""

NUDGE = 1e-7
PATIENCE = 15
WALL = 3000.0
"""The weight, as a residual, of the headroom that a step would overdraw."""
_NEAR_ENOUGH = 1e-3
"""A gain in log likelihood that is of no statistical consequence."""


class Effort(TypedDict, total=False):
    """How long `minimise` goes on."""

    tolerance: float
    iterations: int


@dataclass(frozen=True)
class Minimum:
    point: Array
    value: Array
    left: Array
    """What further steps might yet gain."""

    @property
    def converged(self) -> Array:
        return self.left < _NEAR_ENOUGH


def total(values: Array) -> Array:
    """The sum over the first axis, in order. NumPy would sum a lone column pairwise, and round it differently."""
    if values.size == len(values) > 0:
        return np.cumsum(values, axis=0)[-1]
    return np.add.reduce(np.ascontiguousarray(values))


def minimise(
    objective: Objective, start: Array, low: Array, high: Array, *, tolerance: float = 1e-9, iterations: int = 300
) -> Minimum:
    """Descend from `start` (parameters, problems) until less than `tolerance` is left to gain.

    Parameters should be on a scale where 1 is a large step, such as logs. The bounds are columns.
    """
    point = np.clip(start, low, high)
    live = np.arange(point.shape[1])
    here = _linearise(objective, point, live)
    found = Minimum(point.copy(), here.value.copy(), np.full(len(live), np.inf))
    damping, mark, idle = np.full(len(live), 0.1), here.value.copy(), np.zeros(len(live), dtype=int)
    if not (going := np.isfinite(here.value)).all():
        live, here, damping, mark, idle = live[going], here.part(going), damping[going], mark[going], idle[going]
    for _ in range(iterations):
        left = -total(here.gradient * _step(here.curvature, here.gradient, 1e-6, _held(here, low, high))) / 2
        # On a kink the slope never vanishes, and only the lack of progress shows that this is the minimum.
        progress = mark - here.value >= 10 * tolerance
        mark, idle = np.where(progress, here.value, mark), np.where(progress, 0, idle + 1)
        found.left[live] = left = np.where(idle >= PATIENCE, 0, left)
        if not (going := left > tolerance).all():
            live, here, damping, mark, idle = live[going], here.part(going), damping[going], mark[going], idle[going]
        if not live.size:
            break
        trial = _linearise(objective, _move(here, damping, low, high), live)
        step = trial.point - here.point
        promised = -total(step * (here.gradient + total(here.curvature * step[:, None]) / 2))
        # A depleted stock's likelihood is a narrow, curved valley. A straight step climbs its wall, so step back down.
        if (off := np.flatnonzero((here.value - trial.value < promised / 2) & np.isfinite(trial.value))).size:
            back = _linearise(objective, _move(trial.part(off), 1 + 30 * damping[off], low, high), live[off])
            lower = back.value < trial.value[off]
            trial.rows[:, off[lower]] = back.rows[:, lower]
        gain = here.value - trial.value
        # Nielsen's update, with a faster fall: most problems here start close to their minimum.
        share = np.minimum(np.maximum(gain / np.maximum(promised, 1e-100), 0), 1)
        damping *= np.where(gain > 0, np.maximum(0.1, 1 - (2 * share - 1) ** 3), 8)
        np.copyto(here.rows, trial.rows, where=gain > 0)
        found.point[:, live], found.value[live] = here.point, here.value
    return found


class _Local:
    """The objective about each problem's point, as views of one array, so that problems are picked out in one go."""

    def __init__(self, rows: Array, size: int) -> None:
        self.rows, self.value, self.headroom = rows, rows[0], rows[1]
        self.headroom_slope, self.point, self.gradient = rows[2 : 2 + 3 * size].reshape(3, size, rows.shape[1])
        self.curvature = rows[2 + 3 * size :].reshape(size, size, rows.shape[1])

    def part(self, which: Array) -> "_Local":
        return _Local(np.ascontiguousarray(self.rows[:, which]), len(self.point))


def _linearise(objective: Objective, point: Array, which: Array) -> _Local:
    """The value, gradient and Gauss-Newton curvature, from forward differences that all run as one batch."""
    size, count = point.shape
    local = _Local(np.empty((2 + size * (3 + size), count)), size)
    local.point[:], nudges = point, NUDGE * _identity(size + 1)[1:]
    for first in range(0, count, BLOCK):
        part = slice(first, first + BLOCK)
        local.value[part], residuals, headroom = objective(point[:, None, part] + nudges, which[part])
        local.headroom[part], local.headroom_slope[:, part] = headroom[0], (headroom[1:] - headroom[0]) / NUDGE
        slopes = (residuals[:, 1:] - residuals[:, :1]) / NUDGE
        local.gradient[:, part] = total(slopes * residuals[:, :1])
        for row in range(size):
            products = total(slopes[:, row:] * slopes[:, row, None])
            local.curvature[row, row:, part] = local.curvature[row:, row, part] = products
    local.value[~np.isfinite(local.value + total(local.gradient))] = np.inf
    return local


def _move(local: _Local, damping: Array, low: Array, high: Array) -> Array:
    """A step that would cross the wall slides along it, although the slopes on this side show nothing of it."""
    moved = _bounded(local, damping, low, high)
    after = local.headroom + total(local.headroom_slope * (moved - local.point))
    if (over := np.flatnonzero((local.headroom > 0) & (after < 0))).size:
        near = local.part(over)
        slope = WALL * near.headroom_slope
        near.gradient += WALL * near.headroom * slope
        near.curvature += slope * slope[:, None]
        moved[:, over] = _bounded(near, damping[over], low, high)
    return moved


def _bounded(local: _Local, damping: Array, low: Array, high: Array) -> Array:
    """One damped step of at most 1, which leaves on its bound any parameter that would cross it."""
    point, held = local.point, _held(local, low, high)
    step = _step(local.curvature, local.gradient, damping, held)
    if (outward := np.where(step < 0, point <= low, (point >= high) & (step > 0))).any():
        step = _step(local.curvature, local.gradient, damping, held | outward)
    return np.minimum(np.maximum(point + step / np.maximum(np.abs(step).max(axis=0), 1), low), high)


def _held(local: _Local, low: Array, high: Array) -> Array:
    return np.where(local.gradient > 0, local.point <= low, (local.point >= high) & (local.gradient < 0))


def _step(curvature: Array, gradient: Array, damping: float | Array, held: Array) -> Array:
    ridge = damping + 1e-13 * curvature.max(axis=(0, 1))
    if held.any():
        curvature, gradient = curvature * ~(held | held[:, None]), gradient * ~held
    matrix = curvature + _identity(len(gradient)) * ridge
    return -np.linalg.solve(matrix.transpose(2, 0, 1), gradient.T[:, :, None])[:, :, 0].T


@cache
def _identity(size: int) -> Array:
    return np.eye(size)[:, :, None]
