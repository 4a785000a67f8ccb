"""A policy's trials as IPOPT takes them, and IPOPT's solution as an answer."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from mse._base.arrays import Array
from mse.optimisation.answer import Answer, ConstraintCost
from mse.optimisation.climbing import ScaledTrials
from mse.optimisation.policy.controls import PolicyTrials
from mse_solvers.ipopt import Solution

S = TypeVar("S", bound=ScaledTrials)

_LEAST_MULTIPLIER = 1e-5
"""A constraint with a smaller scaled multiplier is not said to bind."""
_AT_CAP = 1e-4
"""A scaled control this near its cap is on it."""


def scaled_policy(trials: PolicyTrials, years: int = 1, objective_size: float | None = None, *, kind: type[S]) -> S:
    """Return the trials as a black box of this `kind`, whose point is the controls over their sizes, year after year.

    With `years` of 1 the controls are constant. A limit on their change from year to year adds linear slacks.
    """
    controls = trials.variables
    max_change = controls.keys.max_change

    def change_slacks(points: Array) -> list[Array]:
        """Return by how much each control is under its largest rise, and over its largest fall."""
        if not max_change:
            return []
        # A point runs year after year, so these two are the same controls a year apart.
        before = points[: -len(controls.names)]
        after = points[len(controls.names) :]
        return [(1 + max_change) * before - after, after - (1 - max_change) * before]

    sizes = np.tile(controls.sizes, (years, 1))
    caps = np.tile(controls.caps, (years, 1))
    return kind(trials, sizes, caps, objective_size or trials.objective_size, change_slacks)


def answer_at(scaled: ScaledTrials, solution: Solution) -> Answer:
    """Return a solution on scaled trials as an answer in real units."""
    trials = scaled.trials
    point = scaled.unscaled(solution.x[:, None])[..., 0]
    if solution.status == "infeasible":
        return infeasible_answer(trials, point, solution.solver)
    costs = []
    if solution.status == "optimal":
        costs = _costs_of_constraints(scaled, solution) + _costs_of_caps(scaled, solution)
    if trials.goal.non_algebraic_metrics:  # The solver's own figure may have another sign, or stand in for infinity.
        objective = float(trials.goal.value(trials.at(point)))
    else:
        objective = float(solution.objective * scaled.objective_size)
    return Answer(solution.status, solution.message, solution.solver, point, objective, costs=costs)


def infeasible_answer(trials: PolicyTrials, nearest: Array, solver: str) -> Answer:
    """Return the answer when these controls come nearest to the limits, and still miss."""
    missed = "; ".join(shortfall.clause for shortfall in trials.shortfalls(trials.at(nearest), 1e-6))
    return Answer("infeasible", f"No policy meets the limits. Under the nearest, {missed}", solver)


def _costs_of_constraints(scaled: ScaledTrials, solution: Solution) -> list[ConstraintCost]:
    """Return the cost of each binding limit, and of each binding limit on change, from its multiplier."""
    trials = scaled.trials
    controls = trials.variables
    years = len(solution.x) // len(controls.names)

    # Each constraint in the solver's order. For the present, its value is what a real unit is in scaled ones.
    constraints = [
        ConstraintCost(limit.name, limit.gear, year, limit.variable, 1 / trials.slack_size(limit))
        for limit in trials.limits
        for year in limit.constraint_years
    ]
    if controls.keys.max_change:
        on_change = [
            ConstraintCost("max_change", name, year, "control", 1 / size)
            for year in range(1, years)
            for name, size in zip(controls.names, controls.sizes, strict=True)
        ]
        constraints += on_change + on_change  # Those on a rise, and then those on a fall.

    # An interior-point method leaves both a slack and a multiplier above 0. The larger tells whether a limit binds.
    # The multiplier of a constraint is at most 0, so it is negated to give a cost.
    binding = -solution.multipliers > np.maximum(solution.constraints, _LEAST_MULTIPLIER)
    return [
        replace(constraint, value=-multiplier * scaled.objective_size * constraint.value)
        for constraint, multiplier, binds in zip(constraints, solution.multipliers, binding, strict=True)
        if binds
    ]


def _costs_of_caps(scaled: ScaledTrials, solution: Solution) -> list[ConstraintCost]:
    """Return the cost of each cap on a control that binds."""
    controls = scaled.trials.variables
    is_path = len(solution.x) > len(controls.names)
    at_cap = solution.x > scaled.upper - _AT_CAP
    costs = []
    for position, multiplier in enumerate(solution.bound_multipliers):
        if at_cap[position] and multiplier > 0:
            year, control = divmod(position, len(controls.names))
            cost = multiplier * scaled.objective_size / controls.sizes[control]
            name = controls.names[control]
            costs.append(ConstraintCost(controls.cap_key, name, year if is_path else None, "control", cost))
    return costs
