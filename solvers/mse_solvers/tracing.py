"""The operations with which a model's `step` builds Pyomo expressions.

A step makes the same calls whatever the values. So it is first run on numbers through a `Recorder`, and then on
object arrays through `PyomoOps`, whose variables take their starting values and scales from the recording.
"""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from mse_solvers.recording import MINIMUM, STATE, Recorder
from mse_solvers.types import Array, Term

_SMOOTHING = 1e-3
"""The width of the rounded corner of `minimum`, as a fraction of its value."""
_CLEARANCE = 1e-6
"""The fraction by which a ceiling is undercut, so that the solver's tolerance cannot tip a replay over it."""
_SERIES_WEIGHT = 1e-8
"""The weight of the series in `exprel`, beside x² for the exact form. The error is about a sixth of this."""
_BELOW_ZERO = -1e-4
"""The lower bound of a variable that should not be negative, as a share of its size. At exactly 0 it would bind."""


class PyomoOps:
    """Operations that add variables and constraints to a Pyomo block. They enter each variable's size in `scales`."""

    def __init__(self, block: pyo.Block, recorder: Recorder, scales: ComponentMap) -> None:
        self._block = block
        self._scales = scales
        self._recording = iter(recorder.values)
        self._sizes = recorder.sizes()
        block.variables = pyo.VarList()
        block.shared = pyo.Expression(pyo.Any)
        block.equations = pyo.ConstraintList()
        block.ceilings = pyo.ConstraintList()
        self.state_equations: list[Array] = []
        """For each year, the equations that set the opening state. Their multipliers are the shadow prices."""
        self._variable_arrays: list[Array] = []
        """The variables, in the order of the recording."""

    def restart(self, recorder: Recorder) -> None:
        """Give the variables the values of another run."""
        recorded = (values for name, values in recorder.values if name != MINIMUM)
        for variables, values in zip(self._variable_arrays, recorded, strict=True):
            for variable, value in zip(variables.flat, values.flat, strict=True):
                variable.set_value(float(value), skip_validation=True)

    def exp(self, x: Term) -> Term:
        return self._elementwise(pyo.exp, x)

    def log(self, x: Term) -> Term:
        return self._elementwise(pyo.log, x)

    def log1p(self, x: Term) -> Term:
        return self.log(1 + x)

    def exprel(self, x: Term) -> Term:
        """Return nearly (exp(x) - 1) / x, in a form that has derivatives at 0 and needs no branch.

        It is the weighted mean (x² exprel(x) + ε (1 + x / 2)) / (x² + ε) of the exact form and its series, where ε is
        `_SERIES_WEIGHT`. Multiplied out, the numerator is x (exp(x) - 1 + ε / 2) + ε.
        """

        def blend(x: Term) -> Term:
            return (x * (pyo.exp(x) + (_SERIES_WEIGHT / 2 - 1)) + _SERIES_WEIGHT) / (x**2 + _SERIES_WEIGHT)

        return self._elementwise(blend, x)

    def minimum(self, a: Term, b: Term) -> Term:
        """Return the smaller of two values, with the corner rounded so that it has derivatives."""

        def rounded(a: Term, b: Term, width: float) -> Term:
            return (a + b - pyo.sqrt((a - b) ** 2 + width**2)) / 2

        _, sizes = self._next_recorded(MINIMUM)
        return self._elementwise(rounded, a, b, _SMOOTHING * sizes)

    def keep(self, name: str, value: Term) -> Term:
        """Return variables that equal the value, which keeps later expressions small."""
        kept = self._new_variables(name)
        self._require_zero(kept - value)
        return kept

    def carry(self, state: Term) -> Term:
        """Return variables that equal a year's opening state, and note the equations that make them so.

        After the first year, whose state is given, the variables also get lower bounds.
        """
        carried = self._new_variables(STATE)
        is_first_year = not self.state_equations
        if not is_first_year:
            for variable in carried.flat:
                variable.setlb(self._lowest_state(variable, state_rows=len(carried)))
        self.state_equations.append(self._require_zero(carried - state))
        return carried

    def _lowest_state(self, variable: Term, state_rows: int) -> float | None:
        """Return the lower bound of one item of a state. It has none if it was negative in the recording."""
        if variable.value < 0:
            return None
        if state_rows == 1:
            return 0.0
        # A sum of several rows may go into a log, but a bound at exactly 0 would distort shadow prices.
        return _BELOW_ZERO * self._scales[variable]

    def within(self, name: str, value: Term, ceiling: Term) -> bool:
        """Require the value to stay under the ceiling, and return True, as it then always does."""
        for amount, its_ceiling in np.broadcast(np.asarray(value, dtype=object), np.asarray(ceiling, dtype=object)):
            if not (pyo.is_constant(amount) and pyo.is_constant(its_ceiling)):
                self._block.ceilings.add(amount - its_ceiling * (1 - _CLEARANCE) <= 0)
        return True

    def where(self, holds: object, value: Term, otherwise: Callable[[], Term]) -> Term:
        """Return `value`, since the constraints make every condition hold."""
        return value

    def limit(self, name: str, value: Term, ceiling: Term) -> Term:
        """Require the value to stay under the ceiling, and return it."""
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
        """Return variables at which the residual is required to be 0, and True, as there then always is a root."""
        root = self._new_variables(name)
        for variable in root.flat:
            # The equation itself gives 0 for a closed gear, and a bound just there would say the same thing twice.
            variable.setlb(_BELOW_ZERO * self._scales[variable])
        if upper is not None:
            self.within(name, root, upper)
        self._require_zero(residual(root))
        return root, True

    def _next_recorded(self, name: str) -> tuple[Array, Array]:
        """Return the next values in the recording and their typical sizes. They must have been recorded as `name`."""
        recorded_name, values = next(self._recording, (None, np.zeros(0)))
        if recorded_name != name:
            raise ValueError(f"its step asked for {name} out of turn. It must make the same calls whatever the values")
        return values, self._sizes[name, values.shape]

    def _new_variables(self, name: str) -> Array:
        """Return an array of new variables, with the shape and the values of the next array in the recording."""
        values, sizes = self._next_recorded(name)
        variables = np.empty(values.shape, dtype=object)
        for place, value in np.ndenumerate(values):
            variable = self._block.variables.add()
            variable.set_value(float(value), skip_validation=True)
            self._scales[variable] = float(sizes[place])
            variables[place] = variable
        self._variable_arrays.append(variables)
        return variables

    def _require_zero(self, gaps: Term) -> Array:
        """Add an equation that sets each gap to 0, and return the equations in the same shape."""
        add_equation = np.frompyfunc(lambda gap: self._block.equations.add(gap == 0), 1, 1)
        return add_equation(np.asarray(gaps, dtype=object))

    def _elementwise(self, function: Callable[..., Term], *arguments: Term) -> Term:
        """Apply a function to each element. Each result is a named expression, which is written out only once."""
        shared = self._block.shared

        def named(*values: Term) -> Term:
            result = function(*values)
            return result if isinstance(result, float) else shared.add(len(shared), result)

        arrays = [np.asarray(values, dtype=object) for values in arguments]
        return np.frompyfunc(named, len(arguments), 1)(*arrays)
