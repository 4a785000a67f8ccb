"""The operations with which a model's `step` builds Pyomo expressions.

A step makes the same calls whatever the values. So it is first run on numbers through a `Recorder`, and then on
object arrays through `PyomoOps`, whose variables take their starting values and scales from the recording.
"""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from mse_solvers.recording import STATE, Recorder
from mse_solvers.types import Array, Term

_SMOOTHING = 1e-3
"""The width of the rounded corner of `minimum`, as a fraction of its value."""
_CLEARANCE = 1e-6
"""The fraction by which a ceiling is undercut, so that the solver's tolerance cannot tip a replay over it."""
_NEAR_ZERO = 1e-8
"""Where x squared is smaller than this, `exprel` leans on its series. Its error is about a sixth of this."""


class PyomoOps:
    """Adds variables and constraints to a block. `scales` gathers the typical size of each variable."""

    def __init__(self, block: pyo.Block, recorder: Recorder, scales: ComponentMap) -> None:
        self._block, self._scales = block, scales
        self._recorded, self._sizes = iter(recorder.values), recorder.sizes()
        block.variables, block.shared = pyo.VarList(), pyo.Expression(pyo.Any)
        block.equations, block.ceilings = pyo.ConstraintList(), pyo.ConstraintList()
        self.balances: list[Array] = []
        """For each year, the equations that set the state. Their multipliers are the shadow prices."""
        self._made: list[Array] = []

    def restart(self, recorder: Recorder) -> None:
        """Give the variables the values of another run."""
        recorded = (values for name, values in recorder.values if name != "minimum")
        for variables, values in zip(self._made, recorded, strict=True):
            for variable, value in zip(variables.flat, values.flat, strict=True):
                variable.set_value(float(value), skip_validation=True)

    def exp(self, x: Term) -> Term:
        return self._shared(pyo.exp, x)

    def log(self, x: Term) -> Term:
        return self._shared(pyo.log, x)

    def log1p(self, x: Term) -> Term:
        return self.log(1 + x)

    def exprel(self, x: Term) -> Term:
        # A weighted mean of (exp(x) - 1) / x and 1 + x / 2, which has derivatives at 0 and needs no branch.
        def blend(x: Term) -> Term:
            return (x * (pyo.exp(x) + (_NEAR_ZERO / 2 - 1)) + _NEAR_ZERO) / (x**2 + _NEAR_ZERO)

        return self._shared(blend, x)

    def minimum(self, a: Term, b: Term) -> Term:
        width = _SMOOTHING * self._next("minimum")[1]
        return self._shared(lambda a, b, width: (a + b - pyo.sqrt((a - b) ** 2 + width**2)) / 2, a, b, width)

    def keep(self, name: str, value: Term) -> Term:
        kept = self._variables(name)
        self._equal(kept - value)
        return kept

    def carry(self, state: Term) -> Term:
        """Make a year's opening state a variable."""
        carried = self._variables(STATE)
        if self.balances:
            for variable in carried.flat:
                # A sum of several rows may go into a log, but a bound at exactly 0 would distort shadow prices.
                variable.setlb(None if variable.value < 0 else -1e-4 * self._scales[variable] * (len(carried) > 1))
        self.balances.append(self._equal(carried - state))
        return carried

    def within(self, name: str, value: Term, ceiling: Term) -> bool:
        for below, above in np.broadcast(np.asarray(value, dtype=object), np.asarray(ceiling, dtype=object)):
            if not (pyo.is_constant(below) and pyo.is_constant(above)):
                self._block.ceilings.add(below - above * (1 - _CLEARANCE) <= 0)
        return True

    def where(self, holds: object, value: Term, otherwise: Callable[[], Term]) -> Term:
        return value

    def limit(self, name: str, value: Term, ceiling: Term) -> Term:
        self.within(name, value, ceiling)
        return value

    def solve(
        self,
        name: str,
        residual: Callable[[Term], Term],
        *,
        guess: Term = 0.0,
        upper: Term = None,
        numeric: object = None,
    ) -> tuple[Term, bool]:
        root = self._variables(name)
        for variable in root.flat:
            # The equation itself gives 0 for a closed gear, and a bound just there would say the same thing twice.
            variable.setlb(-1e-4 * self._scales[variable])
        if upper is not None:
            self.within(name, root, upper)
        self._equal(residual(root))
        return root, True

    def _next(self, name: str) -> tuple[Array, Array]:
        recorded, values = next(self._recorded, (None, np.zeros(0)))
        if recorded != name:
            raise ValueError(f"its step asked for {name} out of turn. It must make the same calls whatever the values")
        return values, self._sizes[name, values.shape]

    def _variables(self, name: str) -> Array:
        values, sizes = self._next(name)
        made = np.empty(values.shape, dtype=object)
        for place, value in np.ndenumerate(values):
            made[place] = variable = self._block.variables.add()
            variable.set_value(float(value), skip_validation=True)
            self._scales[variable] = float(sizes[place])
        self._made.append(made)
        return made

    def _equal(self, gaps: Term) -> Array:
        return np.frompyfunc(lambda gap: self._block.equations.add(gap == 0), 1, 1)(np.asarray(gaps, dtype=object))

    def _shared(self, function: Callable[..., Term], *arguments: Term) -> Term:
        """Apply a function to each element. A named expression is written out once, however often it is used."""
        shared = self._block.shared

        def one(*values: Term) -> Term:
            result = function(*values)
            return result if isinstance(result, float) else shared.add(len(shared), result)

        return np.frompyfunc(one, len(arguments), 1)(*(np.asarray(values, dtype=object) for values in arguments))
