"""A numerical run of a model's `step` that notes what an algebraic model will need variables for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse_solvers.types import Array, Term

STATE = "opening state"


class Recorder:
    """Passes every call on to the simulator's own operations."""

    def __init__(self, ops: Any) -> None:
        self._ops = ops
        self.values: list[tuple[str, Array]] = []
        """In the order of the calls."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ops, name)

    def keep(self, name: str, value: Term) -> Term:
        self.values.append((name, np.array(value, dtype=float)))
        return value

    def carry(self, state: Array) -> Array:
        return self.keep(STATE, state)

    def minimum(self, a: Term, b: Term) -> Term:
        return self.keep("minimum", self._ops.minimum(a, b))

    def where(self, holds: Term, value: Term, otherwise: Callable[[], Term]) -> Term:
        return self._unrecorded(lambda: self._ops.where(holds, value, otherwise))

    def solve(self, name: str, residual: Callable[[Term], Term], **how: Term) -> tuple[Term, Term]:
        root, solved = self._unrecorded(lambda: self._ops.solve(name, residual, **how))
        residual(self.keep(name, root))  # The algebraic model calls it once.
        return root, solved

    def _unrecorded(self, work: Callable[[], Term]) -> Term:
        count = len(self.values)
        result = work()
        del self.values[count:]
        return result

    @property
    def variables(self) -> int:
        return sum(values.size for name, values in self.values if name != "minimum")

    def sizes(self) -> dict[tuple[str, tuple[int, ...]], Array]:
        """The typical size of what has each name and shape: its largest over the years."""
        largest: dict[tuple[str, tuple[int, ...]], Array] = {}
        for name, values in self.values:
            largest[name, values.shape] = np.maximum(largest.get((name, values.shape), 0), np.abs(values))
        for (name, shape), size in largest.items():
            # A gear that is all but closed in this run may fish hard at the optimum.
            size = np.maximum(size, (1e-9 if name == STATE else 0.1) * size.max())
            largest[name, shape] = np.where(size > 0, size, 1.0)
        return largest
