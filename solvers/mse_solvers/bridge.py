"""From a Pyomo model to IPOPT, with exact sparse derivatives.

Pyomo's wheel has no compiled library for derivatives, so the model is written as an .nl file and CasADi takes them.
"""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import casadi
import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import ConcreteModel, Constraint
from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo

from mse_solvers import ipopt
from mse_solvers.interrupts import interruptible
from mse_solvers.ipopt import Bounds, Solution
from mse_solvers.types import Array, Symbolic, Term

_OPTIONS: dict[str, float | str] = {
    "tol": 1e-8,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-8,
    "max_iter": 400,
    "nlp_scaling_method": "none",
    "bound_relax_factor": 1e-10,
    # The start is a simulation, which meets the equations. These keep IPOPT from straying far from them.
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "theta_max_fact": 1.0,
}
_STEADY: dict[str, float | str] = {"mu_strategy": "monotone", "mu_init": 1e-2, "bound_mult_init_method": "mu-based"}
"""The options of a first try, which lowers the barrier steadily."""
_BOLD: dict[str, float | str] = {"mu_strategy": "adaptive", "max_iter": 1500}
"""The options of a second try, which lets IPOPT choose the barrier and take longer."""
_BROKEN_BEYOND = 1e-6
"""A scaled constraint that is missed by more than this is listed as broken."""


@dataclass(frozen=True)
class PyomoSolution:
    """The last point that IPOPT reached on a Pyomo model, which is an optimum only if `status` is "optimal"."""

    status: str
    message: str
    solver: str
    merit: float
    """The scaled objective, of which more is better."""
    point: ComponentMap
    """The value of each variable, in real units."""
    prices: ComponentMap
    """The rise in the objective for each unit by which a binding limit is raised, by constraint or bounded variable."""
    broken: list[Constraint]
    """The constraints that the last point does not meet."""


class Bridge:
    """A Pyomo model that has been scaled and differentiated once, and can be solved from any start.

    The model is in real units. `scales` gives the typical size of each variable, and `objective_scale` that of the
    objective. IPOPT sees variables x, an objective f and constraints g that are all of about size 1.
    """

    @interruptible()
    def __init__(self, model: ConcreteModel, scales: ComponentMap, objective_scale: float) -> None:
        nl, self._nl_contents = _as_casadi(model)
        if any(nl.discrete):
            raise ValueError("the Pyomo model has integer variables, which IPOPT cannot handle")
        sizes = np.array([_size_of(variable, scales) for variable in self._nl_contents.variables])
        start = np.array(nl.x_init) / sizes

        x = casadi.SX.sym("x", len(sizes))
        in_real_units = casadi.Function("real", [casadi.vertcat(*nl.x)], [nl.f, casadi.vertcat(*nl.g)])
        real_f, real_g = in_real_units(x * sizes)
        real_jacobian = casadi.jacobian(real_g, x)
        constraint_sizes = _constraint_sizes(casadi.Function("derivatives", [x], [real_jacobian])(start))
        f = real_f / objective_scale
        g = real_g / constraint_sizes

        self._variable_sizes = sizes
        self._constraint_sizes = constraint_sizes
        self._objective_scale = objective_scale
        self._bounds = Bounds(
            start, nl.x_lb / sizes, nl.x_ub / sizes, nl.g_lb / constraint_sizes, nl.g_ub / constraint_sizes
        )
        if ipopt.backend() == "cyipopt":
            self._run = partial(ipopt.run_cyipopt, _CyipoptCallbacks(x, f, g, real_jacobian, constraint_sizes))
        else:
            self._run = partial(ipopt.run_casadi, {"x": x, "f": f, "g": g})

    def solve(self, *, bold: bool = False, verbose: bool = False) -> PyomoSolution:
        """Solve from the variables' present values, and leave them at the last point. `bold` is for a second try."""
        variables = self._nl_contents.variables
        start = np.array([variable.value or 0 for variable in variables]) / self._variable_sizes
        bounds = replace(self._bounds, start=start)
        minimum = self._run(bounds, _OPTIONS | (_BOLD if bold else _STEADY), verbose)

        real_values = np.clip(minimum.x, bounds.lower, bounds.upper) * self._variable_sizes
        point = ComponentMap(zip(variables, real_values, strict=True))
        move_to(point)
        # Each constraint's distance from the nearer of its two limits, which is negative outside them.
        slack = np.minimum(minimum.constraints - bounds.constraint_lower, bounds.constraint_upper - minimum.constraints)
        return PyomoSolution(
            status=minimum.status,
            message=minimum.message,
            solver=minimum.solver,
            merit=-minimum.objective,
            point=point,
            prices=self._prices(minimum, slack),
            broken=[self._nl_contents.constraints[row] for row in np.flatnonzero(slack < -_BROKEN_BEYOND)],
        )

    def _prices(self, minimum: Solution, slack: Array) -> ComponentMap:
        """Return the multiplier of each constraint and each variable's bound in real units, or 0 if it does not bind.

        An interior-point method leaves both a slack and a multiplier above 0. The larger tells whether a limit binds.
        """
        constraint_binds = np.abs(minimum.multipliers) > slack
        of_constraints = minimum.multipliers * constraint_binds / self._constraint_sizes
        bound_slack = np.minimum(minimum.x - self._bounds.lower, self._bounds.upper - minimum.x)
        bound_binds = np.abs(minimum.bound_multipliers) > bound_slack
        of_bounds = minimum.bound_multipliers * bound_binds / self._variable_sizes
        sense = int(self._nl_contents.objectives[0].sense)  # It is -1 for a maximum, which was solved as a minimum.
        prices = sense * self._objective_scale * np.concatenate([of_constraints, of_bounds])
        components = [*self._nl_contents.constraints, *self._nl_contents.variables]
        return ComponentMap(zip(components, prices.tolist(), strict=True))


def move_to(point: ComponentMap) -> None:
    """Give each Pyomo variable its value in `point`, even if that lies outside its bounds."""
    for variable, value in point.items():
        variable.set_value(float(value), skip_validation=True)


def _size_of(variable: Term, scales: ComponentMap) -> float:
    """Return a variable's typical size. One that a user added has none, and takes that of its value, or 1."""
    return scales.get(variable, max(abs(variable.value or 0), 1.0))


def _as_casadi(model: ConcreteModel) -> tuple[casadi.NlpBuilder, NLWriterInfo]:
    """Return the model as CasADi reads it from an .nl file, and the order of its variables and constraints there."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        with path.open("w", encoding="utf-8", newline="\n") as file:
            # Presolve would remove the linear equations, and their multipliers with them.
            info = NLWriter().write(model, file, linear_presolve=False, scale_model=False)
        if len(info.objectives) != 1:
            raise ValueError(f"the Pyomo model has {len(info.objectives)} active objectives, but must have one")
        nl = casadi.NlpBuilder()
        nl.import_nl(str(path))
    return nl, info


def _constraint_sizes(jacobian: Symbolic) -> Array:
    """Return each constraint's largest derivative. It is divided by that, so that a user may write it in any unit."""
    largest = np.zeros(jacobian.size1())
    np.fmax.at(largest, jacobian.sparsity().row(), np.abs(jacobian.nonzeros()))
    return np.where((largest > 0) & np.isfinite(largest), largest, 1.0)


class _CyipoptCallbacks:
    """The functions that cyipopt calls by name, made from the scaled variables x, objective f and constraints g.

    `real_jacobian` is that of the constraints before they were divided by their `constraint_sizes`.
    """

    def __init__(self, x: Symbolic, f: Symbolic, g: Symbolic, real_jacobian: Symbolic, constraint_sizes: Array) -> None:
        objective = _as_numpy_function([x], casadi.densify(f))
        self.objective = lambda x: objective(x)[0]
        self.gradient = _as_numpy_function([x], casadi.densify(casadi.gradient(f, x)))
        self.constraints = _as_numpy_function([x], casadi.densify(g))

        jacobian_rows, jacobian_columns = _nonzero_places(real_jacobian)
        self.jacobianstructure = lambda: (jacobian_rows, jacobian_columns)
        # `nz[:]` lists the entries that a sparse matrix holds.
        self.jacobian = _as_numpy_function([x], real_jacobian.nz[:] / constraint_sizes[jacobian_rows])

        objective_weight = casadi.SX.sym("weight")
        multipliers = casadi.SX.sym("multipliers", g.numel())
        lagrangian = objective_weight * f + casadi.dot(multipliers, g)
        hessian = casadi.tril(casadi.hessian(lagrangian, x)[0])
        hessian_places = _nonzero_places(hessian)
        self.hessianstructure = lambda: hessian_places
        self.hessian = _as_numpy_function([x, multipliers, objective_weight], hessian)


def _nonzero_places(matrix: Symbolic) -> tuple[Array, Array]:
    """Return the row and the column of each entry that a sparse matrix holds."""
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)


def _as_numpy_function(inputs: list[Symbolic], output: Symbolic) -> Callable[..., Array]:
    """Return a function from values of the inputs to the entries that `output` holds, as a flat array."""
    function = casadi.Function("callback", inputs, [output.nz[:]])
    return lambda *values: function(*values).full().ravel()
