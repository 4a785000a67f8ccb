"""IPOPT in this process: through cyipopt, or where that is missing through the copy inside CasADi.

`maximise` solves a dense black-box problem, such as a simulator. `run_cyipopt` and `run_casadi` are the two drivers
that it shares with the algebraic route. Nothing is printed unless asked.
"""

import importlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import TracebackType

import numpy as np
from numpy.typing import ArrayLike

from mse_solvers.interrupts import interruptible
from mse_solvers.types import Array, Symbolic

Options = Mapping[str, float | str]

BACKENDS = ("cyipopt", "casadi")
BACKEND_VARIABLE = "MSE_IPOPT"
"""The environment variable that picks one of `BACKENDS`."""

_OUTCOMES = {
    0: ("Solve_Succeeded", "optimal", "converged"),
    1: ("Solved_To_Acceptable_Level", "optimal", "converged to the looser of its two tolerances"),
    2: ("Infeasible_Problem_Detected", "infeasible", "found no point that meets the constraints"),
    3: ("Search_Direction_Becomes_Too_Small", "stalled", "could make no more progress"),
    4: ("Diverging_Iterates", "unbounded", "found that the controls grow without bound"),
    -1: ("Maximum_Iterations_Exceeded", "iteration-limit", "reached its limit on iterations"),
    -2: ("Restoration_Failed", "stalled", "could not get back to the constraints"),
    -3: ("Error_In_Step_Computation", "failed", "could not compute a step"),
    -10: ("Not_Enough_Degrees_Of_Freedom", "failed", "was given more equations than variables"),
    -13: ("Invalid_Number_Detected", "failed", "met a value that is infinite or not a number"),
}
"""By IPOPT's return code: its name, our status, and what happened."""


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
    multipliers: Array
    """The rise in the optimal objective for each unit by which a constraint's limit is raised."""
    status: str
    message: str
    solver: str
    """Which of `BACKENDS` ran."""
    bound_multipliers: Array = field(default_factory=lambda: np.zeros(0))
    """As `multipliers`, for the bounds on the variables."""


def backend() -> str:
    """The IPOPT that will run."""
    if chosen := os.environ.get(BACKEND_VARIABLE):
        if chosen not in BACKENDS:
            raise ValueError(f"{BACKEND_VARIABLE} is {chosen!r}. Set it to {' or '.join(BACKENDS)}, or unset it.")
        return chosen
    try:
        importlib.import_module("cyipopt")
    except ImportError:
        return "casadi"
    return "cyipopt"


def _settings(options: Options, verbose: bool) -> Options:
    # An empty file name keeps a stray ipopt.opt in the working folder from changing the answer.
    return {"print_level": 5 if verbose else 0, "sb": "yes", "option_file_name": "", **options}


def _verdict(outcome: int | str) -> tuple[str, str]:
    for code, (name, status, words) in _OUTCOMES.items():
        if outcome in (code, name):
            return status, f"IPOPT {words}"
    return "failed", f"IPOPT stopped with the code {outcome}"


@interruptible()
def run_cyipopt(callbacks: object, bounds: Bounds, options: Options, verbose: bool) -> Solution:
    """Minimise, given cyipopt's callbacks."""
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
        for key, value in _settings(options, verbose).items():
            problem.add_option(key, value)
        x, info = problem.solve(bounds.start)
    finally:
        problem.close()
    verdict, at_bounds = _verdict(info["status"]), info["mult_x_L"] - info["mult_x_U"]
    return Solution(x, float(info["obj_val"]), info["g"], -info["mult_g"], *verdict, "cyipopt", at_bounds)


@interruptible()
def run_casadi(problem: Mapping[str, Symbolic], bounds: Bounds, options: Options, verbose: bool) -> Solution:
    """Minimise, given CasADi expressions under the keys x, f and g."""
    import casadi

    quiet = {"print_time": False, "show_eval_warnings": verbose, "calc_lam_p": False, "no_nlp_grad": True}
    solver = casadi.nlpsol("ipopt", "ipopt", dict(problem), {**quiet, "ipopt": _settings(options, verbose)})
    found = solver(
        x0=bounds.start, lbx=bounds.lower, ubx=bounds.upper, lbg=bounds.constraint_lower, ubg=bounds.constraint_upper
    )
    x, constraints, multipliers, at_bounds = (found[key].full().ravel() for key in ("x", "g", "lam_g", "lam_x"))
    verdict = _verdict(solver.stats()["return_status"])
    return Solution(x, float(found["f"]), constraints, -multipliers, *verdict, "casadi", -at_bounds)


@interruptible()
def maximise(
    function: Callable[[Array], Array],
    start: ArrayLike,
    lower: Array | float,
    upper: Array | float,
    *,
    slopes: Callable[[Array], Array] | None = None,
    pattern: Array | None = None,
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

    `slopes` gives the exact Jacobian at a point, as (1 + constraints, variables). Points then come one at a time.
    `pattern` is true where a constraint may depend on a variable, which spares IPOPT a dense matrix.
    """
    start = np.atleast_1d(np.asarray(start, dtype=float))
    lower, upper = lower + np.zeros(len(start)), upper + np.zeros(len(start))
    start = np.clip(start, lower, upper)
    box = _Differences(function, lower, upper, step, central, slopes)
    count = len(box.constraints(start))
    box.pattern = np.ones((count, len(start)), dtype=bool) if pattern is None else pattern
    bounds = Bounds(start, lower, upper, np.zeros(count), np.full(count, np.inf))
    settings: Options = {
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
        **(options or {}),
    }
    if backend() == "cyipopt":
        found = run_cyipopt(box, bounds, settings, verbose)
    else:
        from mse_solvers.callback import as_casadi

        with as_casadi(box.at, len(start), count) as problem:
            found = run_casadi(problem, bounds, settings, verbose)
    x = np.clip(found.x, lower, upper)
    return replace(
        found,
        x=x,
        objective=-box.objective(x),
        constraints=box.constraints(x),
        multipliers=-found.multipliers,
        bound_multipliers=-found.bound_multipliers,
    )


class _Differences:
    """Values and slopes of a black box as cyipopt asks for them, with the objective negated."""

    pattern: Array

    def __init__(
        self,
        function: Callable[[Array], Array],
        lower: Array,
        upper: Array,
        step: float,
        central: bool,
        slopes: Callable[[Array], Array] | None,
    ):
        self._function, self._lower, self._upper, self._step, self._central = function, lower, upper, step, central
        self._slopes, self._point, self._known = slopes, b"", list[Array]()
        self._error: BaseException | None = None
        self._traceback: TracebackType | None = None

    def at(self, x: Array, order: int) -> Array:
        """The values for order 0, and their slopes for 1."""
        if self._error is not None:
            # cyipopt holds an error back until the iteration ends, which can be a thousand calls later.
            raise self._error.with_traceback(self._traceback)
        x = np.clip(x, self._lower, self._upper)
        if self._point != x.tobytes():
            self._point, self._known = x.tobytes(), []
        try:
            while len(self._known) <= order:
                self._known += self._exact(x, self._slopes) if self._slopes else self._evaluate(x)
        except BaseException as error:
            self._error, self._traceback = error, error.__traceback__
            raise
        return self._known[order]

    def _exact(self, x: Array, slopes: Callable[[Array], Array]) -> list[Array]:
        """The values, and on the next call their slopes, which a step that is rejected never needs."""
        found = np.array(slopes(x) if self._known else self._function(x[:, None])[:, 0])
        found[0] *= -1
        return [found]

    def _evaluate(self, x: Array) -> tuple[Array, Array]:
        high, low = np.minimum(x + self._step, self._upper), np.maximum(x - self._step, self._lower)
        forward = (x + self._step <= self._upper) | (high - x >= x - low)
        sides = [high, low] if self._central else [np.where(forward, high, low)]
        moved = np.eye(len(x), dtype=bool)
        points = np.hstack([x[:, None], *(np.where(moved, side[:, None], x[:, None]) for side in sides)])
        values = np.array(self._function(points), dtype=float, ndmin=2)
        values[0] *= -1
        other, base = (values[:, len(x) + 1 :], low) if self._central else (values[:, :1], x)
        width = sides[0] - base
        with np.errstate(invalid="ignore"):
            return values[:, 0], (values[:, 1 : len(x) + 1] - other) / np.where(width == 0, 1, width)

    def objective(self, x: Array) -> float:
        return float(self.at(x, 0)[0])

    def gradient(self, x: Array) -> Array:
        return self.at(x, 1)[0]

    def constraints(self, x: Array) -> Array:
        return self.at(x, 0)[1:]

    def jacobian(self, x: Array) -> Array:
        return self.at(x, 1)[1:][self.pattern]

    def jacobianstructure(self) -> tuple[Array, ...]:
        return self.pattern.nonzero()
