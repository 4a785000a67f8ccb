"""A local maximum of a black box whose objective may have jumps, over variables from 0 to an upper bound.

IPOPT does the climbing. It assumes a smooth function, and at a jump or a corner it can go on for long without gain. So
the black box is watched, and IPOPT is stopped once it has stalled. With few variables a direct search then takes over,
and with many variables and an exact Jacobian, IPOPT starts afresh a little way back.

A black box's *values* are (1 + constraints, points): the objective, and then each constraint's *slack*, which is at
least 0 where it is met. A point's *merit* is its objective if it is feasible, and far lower if not.
"""

from dataclasses import dataclass, replace

import numpy as np

from mse_solvers import ipopt
from mse_solvers.black_box import FEASIBILITY_TOLERANCE, INFEASIBLE_MERIT, BlackBox, Jacobian, merit, merit_of, moved_to
from mse_solvers.ipopt import Solution
from mse_solvers.polishing import FEW_VARIABLES, WIDE_STEP, direct_search, snapped_to_bounds, with_multipliers
from mse_solvers.types import Array


@dataclass(frozen=True)
class ClimbOptions:
    """What is known of a black box, and how IPOPT should run on it."""

    moves_in_steps: bool = False
    """Whether the function may be a staircase, as a share of replicates is."""
    jacobian: Jacobian | None = None
    """The exact Jacobian, in place of finite differences."""
    sparsity: Array | None = None
    """True where a constraint may depend on a variable, as (constraints, variables)."""
    barrier: float | None = None
    """How strongly IPOPT at first keeps away from bounds and constraints, if not as its `_Accuracy` says."""
    verbose: bool = False


@dataclass(frozen=True)
class _Accuracy:
    """How closely IPOPT is asked to converge."""

    tolerance: float
    max_iterations: int
    barrier: float
    """IPOPT's first barrier parameter."""
    allowed_loss: float
    """How far its answer may lie below the best point that it passed, and still count as the maximum."""


@dataclass(frozen=True)
class _Patience:
    """When IPOPT is taken to have stalled."""

    idle_calls: int
    """The calls of the black box in a row that may bring no gain."""
    total_calls: int
    least_gain: float = 1e-5
    """A smaller gain counts as none."""
    feasible_weight: int = 1
    """An idle call at a point that meets the constraints counts so many times."""


_ACCURACY_FEW = _Accuracy(tolerance=1e-5, max_iterations=100, barrier=1e-4, allowed_loss=1e-4)
_ACCURACY_MANY = _Accuracy(tolerance=1e-4, max_iterations=500, barrier=1e-2, allowed_loss=1e-2)
"""With many variables an iteration costs more and more are needed, so fewer digits are asked for."""

_PATIENCE_FREE = _Patience(idle_calls=12, total_calls=96)
"""For few variables and no constraints, where a direct search can cheaply take over."""
_PATIENCE_USUAL = _Patience(idle_calls=40, total_calls=320)
"""For the other cases in which a direct search follows."""
_PATIENCE_MANY = _Patience(idle_calls=600, total_calls=4800)
"""For many variables under finite differences, where nothing can take over from IPOPT."""
_PATIENCE_RESTARTING = _Patience(idle_calls=100, total_calls=1000, least_gain=3e-4, feasible_weight=4)
"""For many variables with an exact Jacobian, where IPOPT can start afresh."""

_SMOOTH_STEP = 1e-7
"""The step of the finite differences on a function that does not move in steps."""
_MOST_RESTARTS = 8
"""If so many fresh starts all still gain, the status is "iteration-limit"."""
_STEP_BACK = 0.98
"""A fresh start is at this multiple of the point where IPOPT stalled."""
_RESTART_GAIN = 1e-3
"""The fresh starts end when one gains less than this share of the objective."""
_RESTART_BARRIER = 2e-5
"""A faint barrier, or IPOPT would stall at the same corner while it still kept clear of every bound."""
_AT_A_CORNER = "IPOPT stalled at a jump or corner, and a fresh start beside it gained less than 0.1%"


class _Stalled(Exception):
    """IPOPT has gone on for too long, as it does at the edge of a jump."""


class _WatchedBox:
    """A black box that remembers its best point, and raises `_Stalled` when its patience runs out.

    It looks only at the first point of each batch, since the others are those of finite differences.
    """

    def __init__(self, function: BlackBox, patience: _Patience) -> None:
        self._function = function
        self._patience = patience
        self._calls = 0
        self._idle_calls = 0
        self.best_x = np.zeros(0)
        self.best_values = np.array([-np.inf])

    def __call__(self, points: Array) -> Array:
        """Return the black box's values, having noted whether the first point is the best so far."""
        values = self._function(points)
        new_merit = merit(values[:, 0])
        gain = new_merit - merit(self.best_values)
        if gain > 0 or not len(self.best_x):
            self.best_x = points[:, 0].copy()
            self.best_values = values[:, 0].copy()

        self._calls += 1
        if gain > self._patience.least_gain:
            self._idle_calls = 0
        elif new_merit > INFEASIBLE_MERIT:
            self._idle_calls += self._patience.feasible_weight
        else:
            self._idle_calls += 1
        if self._idle_calls > self._patience.idle_calls or self._calls > self._patience.total_calls:
            raise _Stalled
        return values


def climb(
    function: BlackBox, start: Array, upper: Array, options: ClimbOptions | None = None, *, rough: bool = False
) -> Solution:
    """Return a local maximum, or the last point with a status that says why it is none.

    If a `rough` answer will do, nothing takes over where IPOPT stalls, and the best point so far is returned. A
    function that moves in steps has its differences taken across many of them, and IPOPT is never trusted to finish.
    """
    options = options or ClimbOptions()
    has_few_variables = len(start) <= FEW_VARIABLES
    accuracy = _ACCURACY_FEW if has_few_variables else _ACCURACY_MANY
    can_restart = options.jacobian is not None and not has_few_variables
    can_search_directly = has_few_variables or options.moves_in_steps
    # The black box has a row for the objective, and one for each constraint.
    constrained = len(function(start[:, None])) > 1
    if can_restart:
        patience = _PATIENCE_RESTARTING
    elif has_few_variables and not constrained:
        patience = _PATIENCE_FREE
    elif can_search_directly:
        patience = _PATIENCE_USUAL
    else:
        patience = _PATIENCE_MANY

    watched = _WatchedBox(function, patience)
    solution = _run_ipopt(watched, start, upper, options, accuracy)
    best_merit = merit(watched.best_values)
    converged = solution.status == "optimal"
    if converged and not options.moves_in_steps and merit_of(solution) >= best_merit - accuracy.allowed_loss:
        return snapped_to_bounds(function, solution, upper)

    best = moved_to(solution, watched.best_x, watched.best_values)
    if rough:
        return replace(best, status="stalled")
    # A merit above `INFEASIBLE_MERIT` is that of a point that meets the constraints.
    if can_restart and best_merit > INFEASIBLE_MERIT:
        return _climb_with_restarts(function, best, upper, options)
    if can_search_directly and best_merit >= INFEASIBLE_MERIT:
        return direct_search(function, best, upper)
    if converged:
        return replace(solution, status="stalled", message="IPOPT stopped short of a point that it had passed")
    return solution


def _run_ipopt(
    watched: _WatchedBox, start: Array, upper: Array, options: ClimbOptions, accuracy: _Accuracy
) -> Solution:
    """Return IPOPT's last point or, if it had to be stopped, the best that it passed."""
    try:
        return ipopt.maximise(
            watched,
            start,
            0.0,
            upper,
            jacobian=options.jacobian,
            sparsity=options.sparsity,
            step=WIDE_STEP / 2 if options.moves_in_steps else _SMOOTH_STEP,
            central=options.moves_in_steps,
            tolerance=accuracy.tolerance,
            max_iterations=accuracy.max_iterations,
            options={
                "mu_strategy": "monotone",
                "mu_init": options.barrier or accuracy.barrier,
                "constr_viol_tol": FEASIBILITY_TOLERANCE / 10,
                "acceptable_constr_viol_tol": FEASIBILITY_TOLERANCE,
                "acceptable_compl_inf_tol": accuracy.tolerance,
            },
            verbose=options.verbose,
        )
    except _Stalled:
        constraints = watched.best_values[1:]
        return Solution(
            x=watched.best_x,
            objective=watched.best_values[0],
            constraints=constraints,
            multipliers=0 * constraints,
            status="stalled",
            message="IPOPT could make no more progress",
            solver=ipopt.backend(),
            bound_multipliers=0 * start,
        )


def _climb_with_restarts(function: BlackBox, best: Solution, upper: Array, options: ClimbOptions) -> Solution:
    """Step back from the corner at which IPOPT stalled and climb again, until that converges or gains too little."""
    options = replace(options, barrier=_RESTART_BARRIER)
    for _ in range(_MOST_RESTARTS):
        again = climb(function, _STEP_BACK * best.x, upper, options, rough=True)
        gain = merit_of(again) - merit_of(best)
        least_gain = _RESTART_GAIN * max(abs(best.objective), 1e-3)
        if again.status == "optimal" and gain > -least_gain:
            return again
        if gain > 0:
            best = again
        if gain < least_gain:
            best = replace(snapped_to_bounds(function, best, upper), status="optimal", message=_AT_A_CORNER)
            return with_multipliers(function, best, upper, options.jacobian)
    return replace(best, status="iteration-limit", message="IPOPT stalled again and again, while it was still gaining")


def nearest_to_feasible(function: BlackBox, start: Array, upper: Array, options: ClimbOptions) -> Solution:
    """Return a point that meets the constraints, or else the one at which the worst of them is missed least.

    A further variable, the relaxation, is added to every constraint's slack, and is minimised.
    """

    def relaxed(points: Array) -> Array:
        relaxation = points[-1]
        slacks = function(points[:-1])[1:]
        return np.vstack([-relaxation, slacks + relaxation])

    violation = -function(start[:, None])[1:].min(initial=0.0)
    relaxed_start = np.append(start, violation + 0.01)
    solution = climb(relaxed, relaxed_start, np.append(upper, np.inf), _with_relaxation(options))
    x = solution.x[:-1]
    return moved_to(solution, x, function(x[:, None])[:, 0])


def _with_relaxation(options: ClimbOptions) -> ClimbOptions:
    """Return the options with a last column for the relaxation in their Jacobian and their sparsity."""
    one_more_column = ((0, 0), (0, 1))
    jacobian = options.jacobian
    if jacobian is not None:

        def relaxed_jacobian(point: Array) -> Array:
            derivatives = np.pad(jacobian(point[:-1]), one_more_column, constant_values=1.0)
            # The objective is minus the relaxation, which is the last variable.
            derivatives[0] = -np.eye(len(point))[-1]
            return derivatives

        options = replace(options, jacobian=relaxed_jacobian)
    if options.sparsity is not None:
        options = replace(options, sparsity=np.pad(options.sparsity, one_more_column, constant_values=True))
    return options
