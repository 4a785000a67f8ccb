"""A numerical run of a model's `step` that notes what an algebraic model will need variables for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse_solvers.types import Array, Term

STATE = "opening state"
"""The name under which each year's opening state is recorded."""
MINIMUM = "minimum"
"""The name under which the result of `minimum` is recorded. It sets the width of a corner, and makes no variable."""
_LEAST_SIZE = 0.1
"""No item's size is below this share of its array's largest, since a gear that is all but closed may come to fish."""
_LEAST_STATE_SIZE = 1e-9
"""The same share for the state, whose rows truly differ by orders of magnitude."""


class Recorder:
    """Operations that pass every call on to the simulator's own, and record the values that will become variables."""

    def __init__(self, ops: Any) -> None:
        self._ops = ops
        self.values: list[tuple[str, Array]] = []
        """The name and the value of each thing that was recorded, in the order of the calls."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ops, name)

    def keep(self, name: str, value: Term) -> Term:
        """Record a copy of the value, and return the value."""
        self.values.append((name, np.array(value, dtype=float)))
        return value

    def carry(self, state: Array) -> Array:
        """Record a year's opening state, and return it."""
        return self.keep(STATE, state)

    def minimum(self, a: Term, b: Term) -> Term:
        return self.keep(MINIMUM, self._ops.minimum(a, b))

    def where(self, holds: Term, value: Term, otherwise: Callable[[], Term]) -> Term:
        """Choose as the simulator does. An algebraic model never calls `otherwise`, so nothing in it is recorded."""
        return self._unrecorded(lambda: self._ops.where(holds, value, otherwise))

    def solve(self, name: str, residual: Callable[[Term], Term], **options: Term) -> tuple[Term, Term]:
        """Find a root as the simulator does. Record it and one call of `residual`, as an algebraic model makes."""
        root, solved = self._unrecorded(lambda: self._ops.solve(name, residual, **options))
        residual(self.keep(name, root))
        return root, solved

    def _unrecorded(self, work: Callable[[], Term]) -> Term:
        """Return the result of `work`, and forget whatever it recorded."""
        count = len(self.values)
        result = work()
        del self.values[count:]
        return result

    @property
    def variable_count(self) -> int:
        """The number of variables that an algebraic model of this run would have."""
        return sum(values.size for name, values in self.values if name != MINIMUM)

    def sizes(self) -> dict[tuple[str, tuple[int, ...]], Array]:
        """Return a scale for each element of each recorded array, by the array's name and shape.

        It is the element's largest magnitude over the years. Divided by it, a solver's variable is near 1.
        """
        largest: dict[tuple[str, tuple[int, ...]], Array] = {}
        for name, values in self.values:
            key = (name, values.shape)
            largest[key] = np.maximum(largest.get(key, 0), np.abs(values))
        sizes = {}
        for (name, shape), size in largest.items():
            least_share = _LEAST_STATE_SIZE if name == STATE else _LEAST_SIZE
            size = np.maximum(size, least_share * size.max())
            sizes[name, shape] = np.where(size > 0, size, 1.0)
        return sizes
