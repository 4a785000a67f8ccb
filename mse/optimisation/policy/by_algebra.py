"""The algebraic route: solve the Pyomo model from several starts, or find how near it comes to its limits.

A limit on a risk lets a share of the replicates fall below its level, but which ones is a discrete choice. Those that
are worst off at the start are excused, and the choice is made again after each solve until it no longer changes.
"""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.words import listed
from mse.optimisation.answer import Answer
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import Edit
from mse.optimisation.policy.prices import constraint_costs, shadow_prices
from mse.optimisation.policy.programme import Programme
from mse.optimisation.policy.scaling import infeasible_answer
from mse.optimisation.policy.starts import (
    FEW_REPLICATES,
    START_UNDER_CAP,
    are_several_maxima,
    best_scanned_constant,
    scan_constants,
    scouting,
    starting_paths,
)
from mse.optimisation.scores import AT_CEILING
from mse_solvers import bridge
from mse_solvers.black_box import FEASIBILITY_TOLERANCE
from mse_solvers.bridge import PyomoSolution

_MOST_RECHOICES = 3
"""The times that the replicates which a risk limit excuses may be chosen again."""
_EASING = 0.7
_MOST_EASINGS = 20
"""A start that meets a ceiling is multiplied by `_EASING` up to so many times, since ceilings are constraints here."""


def solve_by_algebra(trials: PolicyTrials, edit: Edit | None = None) -> Answer:
    """Return the best policy of the Pyomo model, once a user's `edit` has been applied to it."""
    starts = _starts(trials)
    with PauseGC():
        programme = Programme(trials, starts[0])
    if edit:
        try:
            edit(programme.model)
        except Exception as error:
            raise InputError(f"edit failed on the Pyomo model: {error} ({type(error).__name__}). Mend it.") from error
    # A scanned policy need not meet the constraints that an edit adds.
    rival = None if edit else best_scanned_constant(trials)
    return replace(_best_answer(programme, starts), rival=rival, pyomo=programme.model)


def _starts(trials: PolicyTrials) -> list[Array]:
    """Return the starting paths in real units, under the caps and clear of the model's ceilings."""
    controls = trials.variables
    constant = scan_constants(scouting(trials), avoid_ceilings=True).starts[0]
    with_pulses = controls.yearly and (len(controls.names) == 1 or len(trials.weights) <= FEW_REPLICATES)
    starts = []
    for path in starting_paths(trials, constant, with_pulses=with_pulses):
        start = np.minimum(path * controls.sizes, START_UNDER_CAP * controls.caps)
        for _ in range(_MOST_EASINGS):
            if not trials.at(start)[AT_CEILING].any():
                break
            start *= _EASING
        starts.append(start)
    return starts


def _best_answer(programme: Programme, starts: list[Array]) -> Answer:
    """Solve from each start, and return the best answer. The programme must stand at the first start."""
    programme.excuse_worst_replicates()
    first = programme.solve()
    if first.status != "optimal" and (programme.trials.limits or programme.users_constraints()):
        programme.restart(starts[0])
        refusal = _refusal_if_infeasible(programme)
        if refusal is not None:
            return refusal
        first = programme.solve()

    solutions = [first]
    for start in starts[1:]:
        programme.restart(start)
        solutions.append(programme.solve(edited=False))
    if first.status != "optimal":
        programme.restart(starts[0] / 2)
        solutions.append(programme.solve(edited=False, bold=True))

    best = max(solutions, key=lambda solution: (solution.status == "optimal", solution.merit))
    bridge.move_to(best.point)
    for _ in range(_MOST_RECHOICES):
        if best.status != "optimal" or not programme.excuse_worst_replicates():
            break
        best = programme.solve()
    if best.status != "optimal":
        return Answer(best.status, best.message, best.solver)
    maxima = [solution.merit for solution in solutions if solution.status == "optimal"]
    return replace(_optimal_answer(programme, best), several_maxima=are_several_maxima(maxima))


def _optimal_answer(programme: Programme, solution: PyomoSolution) -> Answer:
    """Return the answer at the optimum where the programme stands."""
    trials = programme.trials
    by_replicate = np.array([pyo.value(value) for value in programme.objective_by_replicate])
    scores = trials.scores_from([trials.goal.objective], [by_replicate])
    return Answer(
        solution.status,
        solution.message,
        solution.solver,
        point=programme.control_values,
        objective=float(trials.goal.value(scores)),
        costs=constraint_costs(programme, solution.prices),
        shadow_prices=shadow_prices(programme, solution.prices),
    )


def _refusal_if_infeasible(programme: Programme) -> Answer | None:
    """Return an infeasible answer that says how near the limits can be approached, if they cannot be met.

    Otherwise return None, and leave the programme at the point that was found.
    """
    solution, miss = programme.minimise_miss()
    if solution.status == "infeasible":
        # Our own limits can always be missed, so the fault lies with the user's constraints or the model's ceilings.
        users = {id(constraint) for constraint in programme.users_constraints()}
        broken = [
            f"{constraint.name} (which reaches {pyo.value(constraint.body):.6g})"
            for constraint in solution.broken
            if id(constraint) in users
        ]
        message = solution.message
        if broken:
            message += f". At the nearest point it misses {listed(broken, most=4)}"
        return Answer("infeasible", message, solution.solver)
    if solution.status == "optimal" and miss > FEASIBILITY_TOLERANCE:
        return infeasible_answer(programme.trials, programme.control_values, solution.solver)
    return None
