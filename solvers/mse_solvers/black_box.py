"""What the local searches take, and how they rank its points.

A black box takes points as the columns of a (variables, points) array. It returns (1 + constraints, points): the
objective, which is maximised, and then the *slack* of each constraint, which is at least 0 where that is met and
negative where it is missed. All are scaled to about 1.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mse_solvers.ipopt import Solution
from mse_solvers.types import Array

BlackBox = Callable[[Array], Array]
Jacobian = Callable[[Array], Array]
"""A function from a single point to the derivatives of a black box there, as (1 + constraints, variables)."""

FEASIBILITY_TOLERANCE = 1e-5
"""A scaled constraint that is missed by less than this counts as met."""
INFEASIBLE_MERIT = -1e6
"""Every point that misses a constraint has a merit below this, and so below that of any scaled objective."""


def merit(values: Array) -> Array:
    """Return each point's objective if it meets the constraints. Other points rank lower, by how far they miss."""
    violation = -values[1:].min(axis=0, initial=0.0)
    merits = np.where(violation <= FEASIBILITY_TOLERANCE, values[0], INFEASIBLE_MERIT * (1 + violation))
    return np.nan_to_num(merits, nan=-np.inf)


def merit_of(solution: Solution) -> float:
    """Return the `merit` of a solution's point."""
    return float(merit(np.append(solution.objective, solution.constraints)))


def is_feasible(solution: Solution) -> bool:
    """Return whether a solution meets every constraint, to within `FEASIBILITY_TOLERANCE`."""
    return bool(solution.constraints.min(initial=0.0) >= -FEASIBILITY_TOLERANCE)


def moved_to(solution: Solution, x: Array, values: Array) -> Solution:
    """Return the solution at another point, where the black box has these values. Its status and multipliers stay."""
    return replace(solution, x=x, objective=float(values[0]), constraints=values[1:])
