"""Ways to improve on a point at which IPOPT has stopped, which need no derivatives.

The direct search is a compass search, which polls the points one step away and shortens the step when none is better.
`best_multiple` looks for a higher local maximum among the multiples of a point. All variables are at least 0.

A black box's *values* are (1 + constraints, points): the objective, and then each constraint's *slack*, which is at
least 0 where it is met. A point's *merit* is its objective if it is feasible, and far lower if not.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from mse_solvers.black_box import BlackBox, Jacobian, merit, merit_of, moved_to
from mse_solvers.ipopt import Solution
from mse_solvers.types import Array

FEW_VARIABLES = 12
"""Up to so many variables a direct search also trades them in pairs, whose number grows with the square."""
WIDE_STEP = 0.02
"""A step that spans the small jumps of a simulated objective. A direct search starts with it."""
_SHORTEST_STEP = 1e-4
"""A direct search ends when no step this short gains anything."""
_MOST_POLLS = 300
"""If a direct search has not ended after so many batches, the status is "iteration-limit"."""
_SNAP_DISTANCES = (1e-2, 1e-4)
"""Variables this near a bound are tried on it, first with the longer distance and then with the shorter."""
_MOST_SCANS = 20
"""If so many scans, each four times further out, find no peak, the objective is taken to have none."""
_SCAN_NARROWINGS = 3
"""How often a scan of multiples is repeated more finely about its best point."""
_LEAST_SCAN_GAIN = 1e-4
"""A multiple of a point must beat the point itself by this share of the objective to take its place."""
_BINDING_WITHIN = 1e-3
"""A constraint with less slack than this may have a multiplier."""


def snapped_to_bounds(function: BlackBox, solution: Solution, upper: Array) -> Solution:
    """Return the solution with the variables that are near a bound put on it, if that is no worse.

    An interior-point method stops just short of a bound, which would leave a closed gear slightly open.
    """
    for distance in _SNAP_DISTANCES:
        x = np.where(solution.x > upper - distance, upper, solution.x)
        x = np.where(solution.x < distance, 0.0, x)
        if (x != solution.x).any():
            values = function(x[:, None])[:, 0]
            if merit(values) >= merit_of(solution) - 1e-9:
                return moved_to(solution, x, values)
    return solution


def direct_search(function: BlackBox, solution: Solution, upper: Array) -> Solution:
    """Move to the best neighbouring point again and again, and return the point that no neighbour beats."""
    solution = snapped_to_bounds(function, solution, upper)
    least_gain = 1e-7 if len(upper) <= FEW_VARIABLES else 1e-3
    step = WIDE_STEP
    for _ in range(_MOST_POLLS):
        points = _neighbours(solution.x, step, upper)
        values = function(points)
        best = int(merit(values).argmax())
        if merit(values[:, best]) > merit_of(solution) + least_gain:
            solution = moved_to(solution, points[:, best], values[:, best])
            step = min(step * 1.5, WIDE_STEP * 10)
        elif step > _SHORTEST_STEP:
            step /= 4
        else:
            message = "IPOPT stalled at a jump or corner, and a direct search went on until no nearby point was better"
            return with_multipliers(function, replace(solution, status="optimal", message=message), upper)
    return replace(solution, status="iteration-limit", message="Neither IPOPT nor a direct search converged")


def _neighbours(x: Array, step: float, upper: Array) -> Array:
    """Return, as columns, the points with one variable stepped up or down, and with one traded for another.

    The step is relative to the largest variable. Trades are tried only among few variables, and only off their bounds.
    """
    axes = np.eye(len(x))
    directions = [*axes, *-axes]
    if len(x) <= FEW_VARIABLES:
        free = np.flatnonzero((x > 0) & (x < upper))
        directions += [axes[raised] - axes[lowered] for raised, lowered in permutations(free, 2)]
    moves = step * max(x.max(), 0.1) * np.array(directions).T
    points = np.clip(x[:, None] + moves, 0, upper[:, None])
    # Leave out those that the bounds have clipped back to x.
    return points[:, (points != x[:, None]).any(axis=0)]


def best_multiple(function: BlackBox, solution: Solution, upper: Array, count: int) -> Solution:
    """Try about `count` multiples of a local maximum, narrow in on the best, and return it if it is higher.

    Each stock-out makes the objective drop, so it has many local maxima among them. Variables at their upper
    bound stay there. If the objective never stops rising, the status is "unbounded".
    """
    capped = solution.x >= upper
    if not solution.x[~capped].any():
        return solution
    near = np.linspace(0.94, 1.06, count // 2)
    below = np.linspace(0.4, 0.94, count // 3)
    above = np.linspace(1.06, 1.5, count // 6)
    multiples = np.unique([1, *near, *below, *above])
    narrowings = 0
    for _ in range(_MOST_SCANS):
        scaled = np.minimum(solution.x[:, None] * multiples, upper[:, None])
        points = np.where(capped[:, None], upper[:, None], scaled)
        values = function(points)
        best = _best_strictly_feasible(values)
        multiple = multiples[best]
        bracket = multiples[max(best - 1, 0) : best + 2]
        # First widen the scan until it holds a peak, and then narrow it about that peak.
        if not narrowings and _rises_at_an_end(values, best):
            furthest = 1 / 4 if best == 0 else 4
            beyond = multiple * np.geomspace(1, furthest, max(count // 4, 6))
            multiples = np.unique([*bracket, *beyond])
        elif narrowings < _SCAN_NARROWINGS:
            narrowings += 1
            multiples = np.unique([multiple, *np.linspace(bracket[0], bracket[-1], max(count // 8, 6))])
        else:
            break
    else:
        return replace(solution, status="unbounded", message="The objective still rose at the end of the widest scan")

    if not merit(values[:, best]) > merit_of(solution) + _LEAST_SCAN_GAIN * abs(solution.objective):
        return solution
    better = moved_to(solution, points[:, best], values[:, best])
    if abs(multiple - 1) < WIDE_STEP:  # IPOPT's multipliers still hold.
        return better
    message = "A scan about the point where IPOPT stopped found a better one, and narrowed it down"
    return with_multipliers(function, replace(better, message=message), upper)


def _best_strictly_feasible(values: Array) -> int:
    """Return the position of the best point, ranking any that misses a constraint at all below those that do not."""
    misses = values[1:].min(axis=0, initial=0.0) < 0
    merits = merit(values)
    return int(np.where(misses, merits - 1e3, merits).argmax())


def _rises_at_an_end(values: Array, best: int) -> bool:
    """Return whether the best point of a scan is its first or last, and is higher than the one beside it."""
    if best not in (0, values.shape[1] - 1):
        return False
    beside = 1 if best == 0 else -2
    return bool(merit(values[:, best]) > merit(values[:, beside]) + 1e-9)


def with_multipliers(
    function: BlackBox, solution: Solution, upper: Array, jacobian: Jacobian | None = None
) -> Solution:
    """Return the solution with multipliers for its constraints and upper bounds, where IPOPT has given none.

    At a maximum, the objective's gradient is a non-negative sum of the outward normals of whatever binds. The weights
    of that sum are found by least squares. Without a `jacobian`, differences are taken over wide steps.

    Each multiplier is the rise in the objective as a limit is raised. Raising a constraint's lower limit of 0 tightens
    it, so its multiplier is at most 0, whereas that of an upper bound is at least 0.
    """
    from scipy.optimize import nnls

    x = solution.x
    binding = solution.constraints < _BINDING_WITHIN
    at_upper = x >= upper
    if not (binding.any() or at_upper.any()):
        return replace(solution, multipliers=0 * solution.constraints, bound_multipliers=0 * x)

    axes = np.eye(len(x))
    if jacobian:
        derivatives = jacobian(x)
    else:
        # Step down, which cannot cross an upper bound. A variable too near 0 for that takes a short step up.
        steps = np.where(x >= WIDE_STEP, -WIDE_STEP, WIDE_STEP / 10)
        values_at_x = np.append(solution.objective, solution.constraints)[:, None]
        derivatives = (function(x[:, None] + axes * steps) - values_at_x) / steps
    # Row 0 of the derivatives is the objective's gradient, and the rest are those of the slacks, which point inwards.
    # The normal of anything that does not bind is set to 0.
    constraint_normals = -derivatives[1:] * binding[:, None]
    upper_bound_normals = axes * at_upper
    lower_bound_normals = -axes * (x <= 0)
    normals = np.vstack([constraint_normals, upper_bound_normals, lower_bound_normals])
    weights, _ = nnls(normals.T, derivatives[0])
    of_constraints, of_upper, _ = np.split(weights, [len(binding), len(binding) + len(x)])
    return replace(solution, multipliers=-of_constraints, bound_multipliers=of_upper)
