"""Levenberg-Marquardt within bounds, for a whole batch of small problems at once.

Each step solves the Gauss-Newton equations with a damping term, on a Jacobian from forward differences. The damping
follows Nielsen (1999). Each problem has its own damping and stops on its own, so its answer does not depend on its
neighbours in the batch. `mse.numerics.compiled.least_squares` takes the same steps, so change the two together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypedDict

import numpy as np

from mse._base.arrays import Array

Objective = Callable[[Array, Array], tuple[Array, Array, Array]]
"""A function from points (parameters, variants, n), and their n positions in the batch, to three arrays.

The variants are a point itself, and then that point with each parameter nudged in turn. The arrays are:

- the values, (n,), at the first variant;
- the residuals, (rows, variants, n), half the sum of whose squares has the same gradient as the value;
- the headroom, (variants, n), which falls to 0 at a wall beyond which the value climbs steeply. In a fit, the wall is
  where the stock could only just have given its catches.
"""

BLOCK = 512
"""The problems that are worked on together, so that their arrays stay in the cache."""
NUDGE = 1e-7
"""The step of the forward differences."""
PATIENCE = 15
"""The steps without progress that end a search.

On a kink the gradient never vanishes, and only this shows a minimum.
"""
PROGRESS = 10
"""The multiple of the tolerance by which the value must fall, to count as progress."""
WALL = 3000.0
"""The weight, as a residual, of the headroom that a step would overdraw."""
FIRST_DAMPING = 0.1
"""The damping of a search's first step."""
FASTEST_FALL = 0.1
"""The least factor on the damping after a good step. Nielsen's is 1/3, but most problems here start near a minimum."""
RISE = 8.0
"""The factor on the damping after a step that gained nothing."""
CORRECTION_DAMPING = 30.0
"""The factor on the damping of a corrective step, which should only drop to the floor of a valley, not go along it."""
SLIGHT_DAMPING = 1e-6
"""The damping of the all but undamped step by which the gain that remains is estimated."""
RIDGE = 1e-13
"""The share of the largest curvature that is added to the damping, so that round-off leaves no matrix singular."""
_NEAR_ENOUGH = 1e-3
"""A gain in log likelihood that is of no statistical consequence."""


class Stopping(TypedDict, total=False):
    """The keywords that say when `minimise` stops."""

    tolerance: float
    iterations: int


@dataclass(frozen=True)
class Minimum:
    """Where each problem's search ended. The problems run along the last axis."""

    point: Array
    value: Array
    remaining_gain: Array
    """An estimate of how far further steps would lower the value."""

    @property
    def converged(self) -> Array:
        return self.remaining_gain < _NEAR_ENOUGH


def ordered_sum(values: Array) -> Array:
    """Return the sum over the first axis, added in order, so that a column has the same sum alone as in a batch."""
    is_lone_column = values.size == len(values) > 0
    if is_lone_column:  # NumPy would sum it pairwise, and round it differently.
        return np.cumsum(values, axis=0)[-1]
    return np.add.reduce(np.ascontiguousarray(values))


class _Quadratic:
    """The Gauss-Newton approximation of the objective about each problem's point.

    The attributes are views of the one array `rows`, with a column for each problem, so that problems can be picked out
    or overwritten in one go.
    """

    def __init__(self, rows: Array, size: int) -> None:
        problems = rows.shape[1]
        self.rows = rows
        self.value = rows[0]
        self.headroom = rows[1]
        vectors = rows[2 : 2 + 3 * size].reshape(3, size, problems)
        self.headroom_gradient, self.point, self.gradient = vectors
        self.curvature = rows[2 + 3 * size :].reshape(size, size, problems)

    @classmethod
    def empty(cls, size: int, problems: int) -> "_Quadratic":
        """Return one that is yet to be filled in, for so many problems of `size` parameters."""
        return cls(np.empty((2 + 3 * size + size * size, problems)), size)

    def select(self, which: Array) -> "_Quadratic":
        """Return a copy that holds only those problems."""
        return _Quadratic(np.ascontiguousarray(self.rows[:, which]), len(self.point))


@dataclass
class _Descents:
    """The searches that are still going on."""

    positions: Array
    """The position of each in the batch."""
    best: _Quadratic
    """The objective about the lowest point so far."""
    damping: Array
    value_at_progress: Array
    """The value when progress was last made."""
    idle_steps: Array
    """The steps since then."""

    def keep(self, going_on: Array) -> None:
        """Drop the searches for which the mask is False."""
        if going_on.all():
            return
        self.positions = self.positions[going_on]
        self.best = self.best.select(going_on)
        self.damping = self.damping[going_on]
        self.value_at_progress = self.value_at_progress[going_on]
        self.idle_steps = self.idle_steps[going_on]

    def note_progress(self, tolerance: float) -> None:
        """Count one more idle step for each search, or start counting again if its value has fallen enough."""
        progressed = self.value_at_progress - self.best.value >= PROGRESS * tolerance
        self.value_at_progress = np.where(progressed, self.best.value, self.value_at_progress)
        self.idle_steps = np.where(progressed, 0, self.idle_steps + 1)


def minimise(
    objective: Objective, start: Array, low: Array, high: Array, *, tolerance: float = 1e-9, iterations: int = 300
) -> Minimum:
    """Return the minimum reached from each `start`, (parameters, problems), once less than `tolerance` is left to gain.

    Parameters should be on a scale where 1 is a large step, such as logs. The bounds have the shape (parameters, 1).
    """
    point = np.clip(start, low, high)
    count = point.shape[1]
    positions = np.arange(count)
    at_start = _approximate(objective, point, positions)
    minimum = Minimum(point.copy(), at_start.value.copy(), remaining_gain=np.full(count, np.inf))
    descents = _Descents(
        positions,
        best=at_start,
        damping=np.full(count, FIRST_DAMPING),
        value_at_progress=at_start.value.copy(),
        idle_steps=np.zeros(count, dtype=int),
    )
    descents.keep(np.isfinite(at_start.value))

    for _ in range(iterations):
        descents.note_progress(tolerance)
        remaining_gain = np.where(descents.idle_steps >= PATIENCE, 0, _remaining_gain(descents.best, low, high))
        minimum.remaining_gain[descents.positions] = remaining_gain
        descents.keep(remaining_gain > tolerance)
        if not descents.positions.size:
            break
        _take_step(objective, descents, low, high)
        minimum.point[:, descents.positions] = descents.best.point
        minimum.value[descents.positions] = descents.best.value
    return minimum


def _remaining_gain(quadratic: _Quadratic, low: Array, high: Array) -> Array:
    """Return the fall in value that a full Gauss-Newton step predicts."""
    held = _held_on_bounds(quadratic, low, high)
    step = _damped_step(quadratic.curvature, quadratic.gradient, SLIGHT_DAMPING, held)
    return -ordered_sum(quadratic.gradient * step) / 2


def _take_step(objective: Objective, descents: _Descents, low: Array, high: Array) -> None:
    """Try one step in each search, keep it if it lowers the value, and adjust the damping. `descents` is changed."""
    best = descents.best
    trial = _approximate(objective, _next_point(best, descents.damping, low, high), descents.positions)
    step = trial.point - best.point
    predicted_gain = -ordered_sum(step * (best.gradient + ordered_sum(best.curvature * step[:, None]) / 2))

    # A depleted stock's likelihood is a narrow, curved valley, and a straight step climbs its side. So a step that
    # gains under half of what was predicted is followed by a short, corrective one.
    disappointing = (best.value - trial.value < predicted_gain / 2) & np.isfinite(trial.value)
    poor = np.flatnonzero(disappointing)
    if poor.size:
        heavy_damping = 1 + CORRECTION_DAMPING * descents.damping[poor]
        corrected_point = _next_point(trial.select(poor), heavy_damping, low, high)
        corrected = _approximate(objective, corrected_point, descents.positions[poor])
        is_lower = corrected.value < trial.value[poor]
        trial.rows[:, poor[is_lower]] = corrected.rows[:, is_lower]

    gain = best.value - trial.value
    gain_ratio = np.minimum(np.maximum(gain / np.maximum(predicted_gain, 1e-100), 0), 1)
    nielsen_factor = np.maximum(FASTEST_FALL, 1 - (2 * gain_ratio - 1) ** 3)
    descents.damping *= np.where(gain > 0, nielsen_factor, RISE)
    np.copyto(best.rows, trial.rows, where=gain > 0)


def _approximate(objective: Objective, point: Array, positions: Array) -> _Quadratic:
    """Return the value, gradient and Gauss-Newton curvature at each point, from forward differences in one batch.

    The value is infinite wherever it or the gradient is not finite.
    """
    size, count = point.shape
    quadratic = _Quadratic.empty(size, count)
    quadratic.point[:] = point
    nudges = NUDGE * _identity(size + 1)[1:]
    for first in range(0, count, BLOCK):
        block = slice(first, first + BLOCK)
        value, residuals, headroom = objective(point[:, None, block] + nudges, positions[block])
        quadratic.value[block] = value
        quadratic.headroom[block] = headroom[0]
        quadratic.headroom_gradient[:, block] = (headroom[1:] - headroom[0]) / NUDGE

        jacobian = (residuals[:, 1:] - residuals[:, :1]) / NUDGE
        quadratic.gradient[:, block] = ordered_sum(jacobian * residuals[:, :1])
        for row in range(size):
            products = ordered_sum(jacobian[:, row:] * jacobian[:, row, None])
            quadratic.curvature[row, row:, block] = products
            quadratic.curvature[row:, row, block] = products
    quadratic.value[~np.isfinite(quadratic.value + ordered_sum(quadratic.gradient))] = np.inf
    return quadratic


def _next_point(quadratic: _Quadratic, damping: Array, low: Array, high: Array) -> Array:
    """Return the point to try next. A step that would cross the wall, where headroom runs out, slides along it instead.

    The gradient on this side shows nothing of the wall. So such a step is worked out again, with the headroom as one
    more residual of great weight.
    """
    moved = _point_within_bounds(quadratic, damping, low, high)
    headroom_after = quadratic.headroom + ordered_sum(quadratic.headroom_gradient * (moved - quadratic.point))
    crossing = np.flatnonzero((quadratic.headroom > 0) & (headroom_after < 0))
    if crossing.size:
        with_wall = quadratic.select(crossing)
        wall_gradient = WALL * with_wall.headroom_gradient
        with_wall.gradient += WALL * with_wall.headroom * wall_gradient
        with_wall.curvature += wall_gradient * wall_gradient[:, None]
        moved[:, crossing] = _point_within_bounds(with_wall, damping[crossing], low, high)
    return moved


def _point_within_bounds(quadratic: _Quadratic, damping: Array, low: Array, high: Array) -> Array:
    """Return the point after one damped step, in which no parameter moves by more than 1 or crosses a bound."""
    point = quadratic.point
    held = _held_on_bounds(quadratic, low, high)
    step = _damped_step(quadratic.curvature, quadratic.gradient, damping, held)
    outward = np.where(step < 0, point <= low, (point >= high) & (step > 0))
    if outward.any():
        step = _damped_step(quadratic.curvature, quadratic.gradient, damping, held | outward)
    shortened = step / np.maximum(np.abs(step).max(axis=0), 1)
    return np.minimum(np.maximum(point + shortened, low), high)


def _held_on_bounds(quadratic: _Quadratic, low: Array, high: Array) -> Array:
    """Return a mask of the parameters that lie on a bound beyond which the value would go on falling."""
    point = quadratic.point
    gradient = quadratic.gradient
    return np.where(gradient > 0, point <= low, (point >= high) & (gradient < 0))


def _damped_step(curvature: Array, gradient: Array, damping: float | Array, held: Array) -> Array:
    """Return the step that solves (curvature + damping * I) step = -gradient. The `held` parameters do not move."""
    diagonal = damping + RIDGE * curvature.max(axis=(0, 1))
    if held.any():
        curvature = curvature * ~(held | held[:, None])
        gradient = gradient * ~held
    matrix = curvature + _identity(len(gradient)) * diagonal
    # NumPy wants the problems on the first axis.
    solution = np.linalg.solve(matrix.transpose(2, 0, 1), gradient.T[:, :, None])
    return -solution[:, :, 0].T


@cache
def _identity(size: int) -> Array:
    """Return the identity matrix as (size, size, 1), to broadcast over problems."""
    return np.eye(size)[:, :, None]
