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
from mse_solvers.ipopt import Bounds
from mse_solvers.types import Array, Symbolic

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
_BOLD: dict[str, float | str] = {"mu_strategy": "adaptive", "max_iter": 1500}


@dataclass(frozen=True)
class Solved:
    status: str
    message: str
    solver: str
    merit: float
    """The scaled objective, of which more is better."""
    point: ComponentMap
    prices: ComponentMap
    """The rise in the objective for each unit by which a binding limit is raised, by constraint or bounded variable."""
    broken: list[Constraint]
    """The constraints that the last point does not meet."""


class Bridge:
    """A model in real units, with the typical sizes of its variables and objective, to be solved from any start."""

    @interruptible()
    def __init__(self, model: ConcreteModel, scales: ComponentMap, objective_scale: float) -> None:
        nl, self._info = _read(model)
        if any(nl.discrete):
            raise ValueError("the Pyomo model has integer variables, which IPOPT cannot handle")
        sizes = np.array([scales.get(v, max(abs(v.value or 0), 1.0)) for v in self._info.variables])
        start, x = np.array(nl.x_init) / sizes, casadi.SX.sym("x", len(sizes))
        f, g = casadi.Function("real", [casadi.vertcat(*nl.x)], [nl.f, casadi.vertcat(*nl.g)])(x * sizes)
        jacobian = casadi.jacobian(g, x)
        rows = _row_sizes(casadi.Function("slopes", [x], [jacobian])(start))
        f, g = f / objective_scale, g / rows
        self._sizes, self._rows, self._objective_scale = sizes, rows, objective_scale
        self._bounds = Bounds(start, nl.x_lb / sizes, nl.x_ub / sizes, nl.g_lb / rows, nl.g_ub / rows)
        if ipopt.backend() == "cyipopt":
            self._run = partial(ipopt.run_cyipopt, _Derivatives(x, f, g, jacobian, rows))
        else:
            self._run = partial(ipopt.run_casadi, {"x": x, "f": f, "g": g})

    def solve(self, *, bold: bool = False, verbose: bool = False) -> Solved:
        """From the variables' present values, which the last point then replaces. `bold` is for a second try."""
        info, sizes = self._info, self._sizes
        bounds = replace(self._bounds, start=np.array([v.value or 0 for v in info.variables]) / sizes)
        found = self._run(bounds, _OPTIONS | (_BOLD if bold else _STEADY), verbose)
        point = ComponentMap(zip(info.variables, np.clip(found.x, bounds.lower, bounds.upper) * sizes, strict=True))
        move_to(point)
        slack = np.minimum(found.constraints - bounds.constraint_lower, bounds.constraint_upper - found.constraints)
        room = np.minimum(found.x - bounds.lower, bounds.upper - found.x)
        # An interior-point method leaves both a slack and a multiplier above 0. The larger tells whether a limit binds.
        by_row = found.multipliers * (np.abs(found.multipliers) > slack) / self._rows
        by_bound = found.bound_multipliers * (np.abs(found.bound_multipliers) > room) / sizes
        prices = int(info.objectives[0].sense) * self._objective_scale * np.concatenate([by_row, by_bound])
        return Solved(
            found.status,
            found.message,
            found.solver,
            -found.objective,
            point,
            ComponentMap(zip([*info.constraints, *info.variables], prices.tolist(), strict=True)),
            [info.constraints[row] for row in np.flatnonzero(slack < -1e-6)],
        )


def move_to(point: ComponentMap) -> None:
    for variable, value in point.items():
        variable.set_value(float(value), skip_validation=True)


def _read(model: ConcreteModel) -> tuple[casadi.NlpBuilder, NLWriterInfo]:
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


def _row_sizes(jacobian: Symbolic) -> Array:
    """The steepest slope of each constraint, by which it is divided, so that a user may write it in any unit."""
    largest = np.zeros(jacobian.size1())
    np.fmax.at(largest, jacobian.sparsity().row(), np.abs(jacobian.nonzeros()))
    return np.where((largest > 0) & np.isfinite(largest), largest, 1.0)


class _Derivatives:
    """The callbacks of cyipopt."""

    def __init__(self, x: Symbolic, f: Symbolic, g: Symbolic, unscaled_jacobian: Symbolic, rows: Array) -> None:
        weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", g.numel())
        hessian = casadi.tril(casadi.hessian(weight * f + casadi.dot(multipliers, g), x)[0])
        self.jacobianstructure = _places(unscaled_jacobian)
        self.hessianstructure = _places(hessian)
        objective = _compiled([x], casadi.densify(f))
        self.objective = lambda x: objective(x)[0]
        self.gradient = _compiled([x], casadi.densify(casadi.gradient(f, x)))
        self.constraints = _compiled([x], casadi.densify(g))
        self.jacobian = _compiled([x], unscaled_jacobian.nz[:] / rows[self.jacobianstructure()[0]])
        self.hessian = _compiled([x, multipliers, weight], hessian)


def _places(matrix: Symbolic) -> Callable[[], tuple[Array, Array]]:
    rows, columns = (np.array(indices, dtype=int) for indices in matrix.sparsity().get_triplet())
    return lambda: (rows, columns)


def _compiled(inputs: list[Symbolic], output: Symbolic) -> Callable[..., Array]:
    function = casadi.Function("callback", inputs, [output.nz[:]])
    return lambda *values: function(*values).full().ravel()
