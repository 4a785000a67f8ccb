"""IPOPT in this process: through cyipopt, or where that is missing through the copy inside CasADi.

`maximise` solves a dense black-box problem, such as a simulator. `run_cyipopt` and `run_casadi` are the two drivers
that it shares with the algebraic route. Nothing is printed unless asked.

IPOPT is an interior-point method for smooth problems (Wächter and Biegler 2006, Mathematical Programming 106: 25-57).
"""

import importlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import TracebackType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mse_solvers.interrupts import interruptible
from mse_solvers.types import Array, Symbolic

Options = Mapping[str, float | str]

BACKENDS = ("cyipopt", "casadi")
BACKEND_VARIABLE = "MSE_IPOPT"
"""The environment variable that picks one of `BACKENDS`."""


class _Ending(NamedTuple):
    """One way in which IPOPT can stop. cyipopt reports its code, and CasADi its name."""

    code: int
    name: str
    status: str
    what_happened: str


_ENDINGS = (
    _Ending(0, "Solve_Succeeded", "optimal", "converged"),
    _Ending(1, "Solved_To_Acceptable_Level", "optimal", "converged to the looser of its two tolerances"),
    _Ending(2, "Infeasible_Problem_Detected", "infeasible", "found no point that meets the constraints"),
    _Ending(3, "Search_Direction_Becomes_Too_Small", "stalled", "could make no more progress"),
    _Ending(4, "Diverging_Iterates", "unbounded", "found that the controls grow without bound"),
    _Ending(-1, "Maximum_Iterations_Exceeded", "iteration-limit", "reached its limit on iterations"),
    _Ending(-2, "Restoration_Failed", "stalled", "could not get back to the constraints"),
    _Ending(-3, "Error_In_Step_Computation", "failed", "could not compute a step"),
    _Ending(-10, "Not_Enough_Degrees_Of_Freedom", "failed", "was given more equations than variables"),
    _Ending(-13, "Invalid_Number_Detected", "failed", "met a value that is infinite or not a number"),
)


@dataclass(frozen=True)
class Bounds:
    """Where to start, and the limits on the variables and on the constraints. Infinity sets none."""

    start: Array
    lower: Array
    upper: Array
    constraint_lower: Array
    constraint_upper: Array


@dataclass(frozen=True)
class Solution:
    """The last point that IPOPT reached, which is an optimum only if `status` is "optimal"."""

    x: Array
    objective: float
    constraints: Array
    """The value of each constraint. For a black box that is its slack, which is at least 0 where it is met."""
    multipliers: Array
    """The rise in the optimal objective for each unit by which a constraint's limit is raised."""
    status: str
    message: str
    solver: str
    """Which of `BACKENDS` ran."""
    bound_multipliers: Array = field(default_factory=lambda: np.zeros(0))
    """As `multipliers`, for the bounds on the variables."""


def backend() -> str:
    """Return which of `BACKENDS` will run: the one that the environment names, or else cyipopt if it is installed."""
    chosen = os.environ.get(BACKEND_VARIABLE)
    if chosen:
        if chosen not in BACKENDS:
            raise ValueError(f"{BACKEND_VARIABLE} is {chosen!r}. Set it to {' or '.join(BACKENDS)}, or unset it.")
        return chosen
    try:
        importlib.import_module("cyipopt")
    except ImportError:
        return "casadi"
    return "cyipopt"


def _all_options(options: Options, verbose: bool) -> Options:
    """Return the options with those that every run has."""
    # An empty file name keeps a stray ipopt.opt in the working folder from changing the answer.
    return {"print_level": 5 if verbose else 0, "sb": "yes", "option_file_name": "", **options}


def _status_and_message(code_or_name: int | str) -> tuple[str, str]:
    """Return our status for the way in which IPOPT stopped, and a sentence on it."""
    for ending in _ENDINGS:
        if code_or_name in (ending.code, ending.name):
            return ending.status, f"IPOPT {ending.what_happened}"
    return "failed", f"IPOPT stopped with the code {code_or_name}"


@interruptible()
def run_cyipopt(callbacks: object, bounds: Bounds, options: Options, verbose: bool) -> Solution:
    """Minimise a problem that is given as an object with cyipopt's callbacks, and return the last point."""
    import cyipopt

    problem = cyipopt.Problem(
        n=len(bounds.start),
        m=len(bounds.constraint_lower),
        problem_obj=callbacks,
        lb=bounds.lower,
        ub=bounds.upper,
        cl=bounds.constraint_lower,
        cu=bounds.constraint_upper,
    )
    try:
        for key, value in _all_options(options, verbose).items():
            problem.add_option(key, value)
        x, outcome = problem.solve(bounds.start)
    finally:
        problem.close()
    status, message = _status_and_message(outcome["status"])
    return Solution(
        x=x,
        objective=float(outcome["obj_val"]),
        constraints=outcome["g"],
        # IPOPT's multiplier is the fall in the minimum as a limit is raised, and ours is the rise.
        multipliers=-outcome["mult_g"],
        status=status,
        message=message,
        solver="cyipopt",
        bound_multipliers=outcome["mult_x_L"] - outcome["mult_x_U"],
    )


@interruptible()
def run_casadi(problem: Mapping[str, Symbolic], bounds: Bounds, options: Options, verbose: bool) -> Solution:
    """Minimise the CasADi expression f over x, with the constraints g, and return the last point."""
    import casadi

    quiet = {"print_time": False, "show_eval_warnings": verbose, "calc_lam_p": False, "no_nlp_grad": True}
    solver = casadi.nlpsol("ipopt", "ipopt", dict(problem), {**quiet, "ipopt": _all_options(options, verbose)})
    found = solver(
        x0=bounds.start, lbx=bounds.lower, ubx=bounds.upper, lbg=bounds.constraint_lower, ubg=bounds.constraint_upper
    )
    status, message = _status_and_message(solver.stats()["return_status"])
    return Solution(
        x=found["x"].full().ravel(),
        objective=float(found["f"]),
        constraints=found["g"].full().ravel(),
        # CasADi's multiplier is the fall in the minimum as a limit is raised, and ours is the rise.
        multipliers=-found["lam_g"].full().ravel(),
        status=status,
        message=message,
        solver="casadi",
        bound_multipliers=-found["lam_x"].full().ravel(),
    )


@interruptible()
def maximise(
    function: Callable[[Array], Array],
    start: ArrayLike,
    lower: Array | float,
    upper: Array | float,
    *,
    jacobian: Callable[[Array], Array] | None = None,
    sparsity: Array | None = None,
    step: float = 1e-6,
    central: bool = False,
    tolerance: float = 1e-5,
    max_iterations: int = 150,
    options: Options | None = None,
    verbose: bool = False,
) -> Solution:
    """Find a local maximum of a black box, under constraints that must each be at least 0.

    `function` takes points as the columns of a (variables, points) array, and returns (1 + constraints, points): the
    objective and then the constraints. A point and its finite differences, `step` apart, come as one batch, and none
    lies outside the bounds. Scale variables, objective and constraints to about 1. A noisy function needs `central`
    differences, a wider step and a looser tolerance. `options` go to IPOPT, and errors in `function` pass through.

    `jacobian` gives the exact Jacobian at a point, as (1 + constraints, variables). Points then come one at a time.
    `sparsity` is true where a constraint may depend on a variable, which spares IPOPT a dense matrix.
    """
    start = np.atleast_1d(np.asarray(start, dtype=float))
    # A bound that is a single number applies to every variable.
    lower = lower + np.zeros(len(start))
    upper = upper + np.zeros(len(start))
    start = np.clip(start, lower, upper)
    callbacks = _BlackBoxCallbacks(function, lower, upper, step, central, jacobian)
    constraint_count = len(callbacks.constraints(start))
    callbacks.sparsity = np.ones((constraint_count, len(start)), dtype=bool) if sparsity is None else sparsity
    bounds = Bounds(start, lower, upper, np.zeros(constraint_count), np.full(constraint_count, np.inf))
    settings = {**_black_box_options(tolerance, max_iterations), **(options or {})}
    if backend() == "cyipopt":
        minimum = run_cyipopt(callbacks, bounds, settings, verbose)
    else:
        from mse_solvers.callback import as_casadi

        with as_casadi(callbacks.at, len(start), constraint_count) as problem:
            minimum = run_casadi(problem, bounds, settings, verbose)

    # IPOPT minimised the negated objective, so the signs are turned back.
    x = np.clip(minimum.x, lower, upper)
    return replace(
        minimum,
        x=x,
        objective=-callbacks.objective(x),
        constraints=callbacks.constraints(x),
        multipliers=-minimum.multipliers,
        bound_multipliers=-minimum.bound_multipliers,
    )


def _black_box_options(tolerance: float, max_iterations: int) -> Options:
    """Return IPOPT's options for a function that is already scaled, has no Hessian, and must stay in its bounds."""
    return {
        "hessian_approximation": "limited-memory",
        "limited_memory_max_history": 30,
        "nlp_scaling_method": "none",
        "tol": tolerance,
        "acceptable_tol": 100 * tolerance,
        "acceptable_iter": 4,
        "acceptable_constr_viol_tol": 10 * tolerance,
        "constr_viol_tol": tolerance,
        "compl_inf_tol": tolerance,
        "max_iter": max_iterations,
        "bound_relax_factor": 0.0,
        "bound_push": 1e-3,
        "bound_frac": 1e-3,
        "bound_mult_init_val": 1e-2,
    }


class _BlackBoxCallbacks:
    """A black box's values and derivatives as cyipopt asks for them, with the objective negated.

    Those of the latest point are kept, since IPOPT asks for the objective and the constraints separately.
    """

    sparsity: Array

    def __init__(
        self,
        function: Callable[[Array], Array],
        lower: Array,
        upper: Array,
        step: float,
        central: bool,
        exact_jacobian: Callable[[Array], Array] | None,
    ):
        self._function = function
        self._lower = lower
        self._upper = upper
        self._step = step
        self._central = central
        self._exact_jacobian = exact_jacobian
        self._latest_point = b""
        self._by_order: list[Array] = []
        """The values at the latest point, and then its Jacobian, as far as they are known."""
        self._error: BaseException | None = None
        self._traceback: TracebackType | None = None

    def at(self, x: Array, order: int) -> Array:
        """Return the negated objective and then the slacks for order 0, and their Jacobian for order 1."""
        if self._error is not None:
            # cyipopt holds an error back until the iteration ends, which can be a thousand calls later.
            raise self._error.with_traceback(self._traceback)
        x = np.clip(x, self._lower, self._upper)
        if self._latest_point != x.tobytes():
            self._latest_point = x.tobytes()
            self._by_order = []
        try:
            while len(self._by_order) <= order:
                self._by_order += self._next_orders(x)
        except BaseException as error:
            self._error = error
            self._traceback = error.__traceback__
            raise
        return self._by_order[order]

    def _next_orders(self, x: Array) -> list[Array]:
        """Return the values at `x`, their Jacobian, or both: whichever `_by_order` lacks next.

        Finite differences come in the same batch as the values. An exact Jacobian waits until it is asked for, since a
        step that is rejected never needs it.
        """
        if self._exact_jacobian is None:
            return self._values_and_differences(x)
        values_are_known = bool(self._by_order)
        values_or_jacobian = np.array(self._exact_jacobian(x) if values_are_known else self._function(x[:, None])[:, 0])
        # Row 0 is the objective, and IPOPT minimises.
        values_or_jacobian[0] *= -1
        return [values_or_jacobian]

    def _values_and_differences(self, x: Array) -> list[Array]:
        """Return the values at `x` and their Jacobian by finite differences, from one batch within the bounds."""
        high = np.minimum(x + self._step, self._upper)
        low = np.maximum(x - self._step, self._lower)
        if self._central:
            sides = [high, low]
        else:
            # Step forwards, unless the upper bound is in the way and there is more space behind.
            has_room_ahead = (x + self._step <= self._upper) | (high - x >= x - low)
            sides = [np.where(has_room_ahead, high, low)]
        # The batch is x, and then for each side a point for each variable, in which only that variable has moved.
        diagonal = np.eye(len(x), dtype=bool)
        moved_points = [np.where(diagonal, side[:, None], x[:, None]) for side in sides]
        values = np.array(self._function(np.hstack([x[:, None], *moved_points])), dtype=float, ndmin=2)
        # Row 0 is the objective, and IPOPT minimises.
        values[0] *= -1

        on_first_side = values[:, 1 : len(x) + 1]
        if self._central:
            base_values = values[:, len(x) + 1 :]
            spans = high - low
        else:
            base_values = values[:, :1]
            spans = sides[0] - x
        with np.errstate(invalid="ignore"):
            jacobian = (on_first_side - base_values) / np.where(spans == 0, 1, spans)
        return [values[:, 0], jacobian]

    # cyipopt calls the following by name.

    def objective(self, x: Array) -> float:
        return float(self.at(x, 0)[0])

    def gradient(self, x: Array) -> Array:
        return self.at(x, 1)[0]

    def constraints(self, x: Array) -> Array:
        return self.at(x, 0)[1:]

    def jacobian(self, x: Array) -> Array:
        """Return the constraints' derivatives at the places that `jacobianstructure` lists."""
        return self.at(x, 1)[1:][self.sparsity]

    def jacobianstructure(self) -> tuple[Array, ...]:
        """Return the rows and the columns at which the constraints' Jacobian may be other than 0."""
        return self.sparsity.nonzero()
