"""Sequential quadratic programming (SQP) on a black box that is costly to run and a little rough.

Each iteration maximises a quadratic model of the objective under linearised constraints, and keeps the step if it
raises a penalty function. The model's curvature is a damped BFGS estimate (Nocedal and Wright 2006, Numerical
Optimization, chapter 18).

IPOPT asks for a Jacobian at every point that it tries, and for more digits than a simulation has. Here an iteration
costs one batch for the Jacobian and one for a few steps of different lengths. The Jacobian may come from a cheaper
black box than the values, and the search ends when the gains are no longer worth having.

A *black box* maps points, as the columns of (variables, points), to *values*, as (1 + constraints, points). Row 0 is
the objective. Each later row is the *slack* of a constraint, which is at least 0 where that is met.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse_solvers.black_box import BlackBox
from mse_solvers.types import Array

_STEP_LENGTHS = np.array([3, 1, 1 / 3, 1 / 9])
"""The steps that an iteration tries in one batch, as multiples of the quadratic model's own."""
_RADIUS = 0.25
"""The furthest that a step of length 1 may move any variable."""
_DAMPING = 0.01
"""Curvature that is added to keep short steps out of directions that seem flat, where the gradient soon changes."""
_RELAXATION_PRICE = 50.0
"""The price of a missed constraint where no step can meet them all."""
_CUSHION = 3e-4
"""A step aims this far inside each constraint, since the linearised constraints are not exact."""
_MOST_IDLE = 3
"""The search has converged after so many iterations in a row with a gain below the tolerance."""
_LEAST_STEP_SCALE = 0.1
"""The search has also converged once failed iterations have shrunk its steps below this share of their full length."""
_SETTLING_ROUNDS = 4
"""The most batches that `settle` spends."""
_SETTLING_MULTIPLES = (0.6, 1, 1.6, 3, 8)
"""`settle` tries to make up these multiples of each miss, since the Jacobian is only roughly right."""
_CURVATURE_RANGE = (1e-3, 1e3)
"""The eigenvalues of the estimated Hessian are held in this range, so that noise cannot make it singular."""


@dataclass(frozen=True)
class Region:
    """The points with `coefficients @ x >= bounds`. A black box must also take points a difference step outside it.

    The methods take the black box's values, as (1 + constraints, points) or for a single point: the objective in row 0,
    and then the slacks, which are negative where a constraint is missed.
    """

    coefficients: Array
    bounds: Array
    groups: Sequence[int] = ()
    """The sizes of the groups into which the black box's constraints fall, in order."""

    def violation(self, values: Array) -> Array:
        """Return the sum of each group's worst miss, so that a hopeless group does not excuse the others."""
        groups = np.split(values[1:], np.cumsum(self.groups, dtype=int)[:-1])
        return np.sum([-group.min(axis=0, initial=0.0) for group in groups], axis=0)

    def merit(self, values: Array, penalty: float) -> Array:
        """Return the objective less `penalty` times the violation, or minus infinity where that is NaN."""
        return np.nan_to_num(values[0] - penalty * self.violation(values), nan=-np.inf)

    def ranked(self, values: Array) -> Array:
        """Return the points' positions from the best: by the least violation, and then by the objective."""
        objective = values[0]
        violation = np.where(np.isnan(objective), np.nan, self.violation(values))
        return np.lexsort((-np.nan_to_num(objective, nan=-np.inf), np.nan_to_num(violation, nan=np.inf)))


@dataclass(frozen=True)
class Ascent:
    """Where a search ended, and what it had learnt of the black box there."""

    x: Array
    values: Array
    """The objective at `x`, and then the slack of each constraint."""
    jacobian: Array
    """The last that was taken, as (1 + constraints, variables)."""
    hessian: Array
    """The estimate of minus the Lagrangian's Hessian, from which another search may go on."""
    multipliers: Array
    """The objective that would be gained by easing each constraint by a unit."""
    gain: float
    """The gain of the last iteration, or 0 if the search converged."""

    @property
    def objective(self) -> float:
        """The objective at `x`."""
        return self.values[0]

    @property
    def slacks(self) -> Array:
        """By how much `x` meets each constraint, which is negative where it misses one."""
        return self.values[1:]


class _Step(NamedTuple):
    """The solution of a quadratic programme: a change in the variables, and a multiplier for each inequality."""

    move: Array
    multipliers: Array


def ascend(
    function: BlackBox,
    start: Array,
    region: Region,
    *,
    iterations: int,
    step: float,
    tolerance: float,
    cheaper: BlackBox | None = None,
    hessian: Array | None = None,
    tick: Callable[[], object] = lambda: None,
) -> Ascent:
    """Climb towards a local maximum, or else to the point that misses the constraints least.

    The result may lie just outside the constraints, which `settle` mends. `step` is that of the finite differences,
    which are taken on `cheaper` if it is given. A gain below `tolerance` counts as none. `hessian` is that of an
    earlier `Ascent`, and `tick` is called after each iteration.
    """
    x = start
    values = function(start[:, None])[:, 0]
    if hessian is None:
        hessian = np.eye(len(x)) / 2
    jacobian = np.zeros((len(values), len(x)))
    multipliers = np.zeros(len(values) - 1)
    last_move = None
    penalty = 0.0
    step_scale = 1.0
    idle_iterations = 0
    gain = 0.0
    for _ in range(iterations):
        last_jacobian = jacobian
        # After a failed iteration, differences over a wider span see past a corner or a flat.
        span = step if step_scale == 1 else step * 4
        jacobian = _forward_differences(cheaper or function, x, span)
        if last_move is not None:
            # The fall in the gradient of the Lagrangian, in which the objective has a weight of 1.
            gradient_change = np.append(1, multipliers) @ (last_jacobian - jacobian)
            hessian = _bfgs_update(hessian, last_move, gradient_change)

        steps = [_step_of_length(length, x, values, jacobian, hessian, region) for length in step_scale * _STEP_LENGTHS]
        multipliers = steps[0].multipliers
        # The penalty must exceed the multipliers, or it would pay to break the constraints. It falls only slowly.
        penalty = max(1.5 * multipliers.sum() + 0.02, penalty / 3)
        points = x[:, None] + np.column_stack([each.move for each in steps])
        tried_values = function(points)
        best = int(region.merit(tried_values, penalty).argmax())
        gain = float(region.merit(tried_values[:, best], penalty) - region.merit(values, penalty))
        tick()

        if gain > 0:
            last_move = points[:, best] - x
            x = points[:, best]
            values = tried_values[:, best]
            step_scale = 1.0
        else:
            last_move = None
            step_scale = step_scale / 4
        # A large penalty magnifies small changes in the violation, so the tolerance grows with it.
        if gain < tolerance * max(penalty / 10, 1):
            idle_iterations += 1
        else:
            idle_iterations = 0
        if idle_iterations == _MOST_IDLE or step_scale < _LEAST_STEP_SCALE:
            return Ascent(x, values, jacobian, hessian, multipliers, gain=0.0)
    return Ascent(x, values, jacobian, hessian, multipliers, gain=max(gain, 0.0) / max(penalty, 1))


def settle(function: BlackBox, ascent: Ascent, region: Region, tidy: Callable[[Array], Array]) -> Ascent:
    """Return the ascent after the least move that meets every constraint exactly, or as nearly as a few tries can.

    The moves come from the ascent's last Jacobian. `tidy` rounds each batch of points before it is tried.
    """
    rounded = tidy(ascent.x[:, None])
    ascent = replace(ascent, x=rounded[:, 0], values=function(rounded)[:, 0])
    # With a flat objective and a unit Hessian, the best step is the shortest.
    jacobian = np.vstack([0 * ascent.x, ascent.jacobian[1:]])
    identity = np.eye(len(ascent.x))
    for _ in range(_SETTLING_ROUNDS):
        violation = region.violation(ascent.values)
        if not violation > 0:
            break
        moves = []
        for multiple in _SETTLING_MULTIPLES:
            # Overstating or understating each miss gives a longer or a shorter move.
            values = np.where(ascent.values < 0, multiple * ascent.values, ascent.values)
            moves.append(_quadratic_step(ascent.x, values, jacobian, identity, region, _RADIUS).move)
        points = tidy(ascent.x[:, None] + np.column_stack(moves))
        tried_values = function(points)
        best = region.ranked(tried_values)[0]
        if not region.violation(tried_values[:, best]) < violation:
            break
        ascent = replace(ascent, x=points[:, best], values=tried_values[:, best])
    return ascent


def _forward_differences(function: BlackBox, x: Array, step: float) -> Array:
    """Return the Jacobian at `x` from one batch of points, with 0 wherever it is not finite."""
    # The last column is x itself.
    values = function(x[:, None] + step * np.eye(len(x), len(x) + 1))
    return np.nan_to_num((values[:, :-1] - values[:, -1:]) / step, posinf=0, neginf=0)


def _bfgs_update(hessian: Array, move: Array, gradient_change: Array) -> Array:
    """Return the Hessian after a BFGS update, with Powell's damping to keep it positive definite."""
    expected_change = hessian @ move
    expected_curvature = move @ expected_change
    if expected_curvature < 1e-12:
        return hessian
    # Powell's damping: mix in the expected change until the curvature is a fifth of that expected.
    if move @ gradient_change < 0.2 * expected_curvature:
        share = 0.8 * expected_curvature / (expected_curvature - move @ gradient_change)
        gradient_change = share * gradient_change + (1 - share) * expected_change
    added = np.outer(gradient_change, gradient_change) / (move @ gradient_change)
    removed = np.outer(expected_change, expected_change) / expected_curvature
    eigenvalues, eigenvectors = np.linalg.eigh(hessian + added - removed)
    return (eigenvectors * eigenvalues.clip(*_CURVATURE_RANGE)) @ eigenvectors.T


def _step_of_length(length: float, x: Array, values: Array, jacobian: Array, hessian: Array, region: Region) -> _Step:
    """Return a step of about `length` times the quadratic model's own, by scaling its curvature and its radius."""
    scaled_hessian = hessian / length + _DAMPING / length**2 * np.eye(len(x))
    return _quadratic_step(x, values, jacobian, scaled_hessian, region, _RADIUS * min(length, 2))


def _quadratic_step(x: Array, values: Array, jacobian: Array, hessian: Array, region: Region, radius: float) -> _Step:
    """Return the best move on the quadratic model, within the region and `radius`, and the constraints' multipliers.

    Each group of constraints has a relaxation: a variable that makes up, at a high price, what the group must miss by.
    If the quadratic programme cannot be solved, the move is zero.
    """
    variables = len(x)
    constraints = len(values) - 1
    group_count = len(region.groups)

    # The unknowns are the move and then the relaxations. The inequalities are, in order: the linearised
    # constraints, relaxations of at least 0, the region, and the radius on either side.
    on_move = np.vstack(
        [jacobian[1:], np.zeros((group_count, variables)), region.coefficients, np.eye(variables), -np.eye(variables)]
    )
    coefficients = np.hstack([on_move, np.zeros((len(on_move), group_count))])
    relaxation_of_constraint = np.repeat(np.eye(group_count), np.array(region.groups, int), axis=0)
    coefficients[: constraints + group_count, variables:] = np.vstack([relaxation_of_constraint, np.eye(group_count)])
    to_region = region.bounds - region.coefficients @ x
    bounds = np.concatenate([_CUSHION - values[1:], np.zeros(group_count), to_region, np.full(2 * variables, -radius)])

    full_hessian = _RELAXATION_PRICE * np.eye(variables + group_count)
    full_hessian[:variables, :variables] = hessian
    gradient = np.append(jacobian[0], np.full(group_count, -_RELAXATION_PRICE))
    solution = _solve_quadratic_programme(gradient, full_hessian, coefficients, bounds)
    if solution is None:
        return _Step(np.zeros(variables), np.zeros(constraints))
    return _Step(solution.move[:variables], solution.multipliers[:constraints])


def _solve_quadratic_programme(gradient: Array, hessian: Array, coefficients: Array, bounds: Array) -> _Step | None:
    """Return the z that maximises `gradient @ z - z @ hessian @ z / 2`, with the multipliers of its inequalities.

    Those are `coefficients @ z >= bounds`. If they contradict each other, or the solve fails, return None. The Hessian
    must be positive definite.

    Put z = unconstrained + inverse_factor @ y, where the first term is the maximum without inequalities. The problem is
    then to find the shortest y that meets them, which non-negative least squares solves (Lawson and Hanson 1974,
    Solving Least Squares Problems, chapter 23).
    """
    from scipy.optimize import nnls

    inverse_factor = np.linalg.inv(np.linalg.cholesky(hessian)).T
    unconstrained = inverse_factor @ inverse_factor.T @ gradient
    system = np.vstack([(coefficients @ inverse_factor).T, bounds - coefficients @ unconstrained])
    target = np.eye(len(hessian) + 1)[-1]
    try:
        weights, _ = nnls(system, target, maxiter=30 * len(coefficients))
    except (RuntimeError, ValueError):
        return None
    residual = system @ weights - target
    if not residual[-1] < -1e-14:  # A residual of zero means that the inequalities contradict each other.
        return None
    # The shortest y is -residual[:-1] / residual[-1].
    step = unconstrained - inverse_factor @ residual[:-1] / residual[-1]
    multipliers = -weights / residual[-1]
    return _Step(step, multipliers)
