"""The operations with which a model's `step` is written on a tape.

The values are the simulator's own, ceilings and all, and the slopes are those of the branch that each replicate takes.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mse_solvers.tape import Slopes, Tape, Traced, value_of
from mse_solvers.types import Array, Term

_NEAR_ZERO = 1e-4
"""Within this, the slope of `exprel` comes from its series."""
_ABOUT_PEAK = 1e-4
"""The relative distance to either side of a peak at which a residual is equally high."""


class TapeOps:
    """Passes calls on to the simulator's own operations, which NumPy in turn hands to the traced arrays."""

    def __init__(self, ops: Any, tape: Tape) -> None:
        self._ops, self._tape = ops, tape

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ops, name)

    def exprel(self, x: Term) -> Term:
        y = self._ops.exprel(at := value_of(x))
        if not (isinstance(x, Traced) and self._tape.recording):
            return y

        @cache
        def slope() -> Array:
            exact, near = y + (1 - y) / at, np.abs(at) < _NEAR_ZERO
            return np.where(near, 0.5 + at / 3, exact) if near.any() else exact

        return self._tape.note(y, (x, lambda g: g * slope()))

    def solve(self, name: str, residual: Callable[[Term], Term], **how: Term) -> tuple[Term, Term]:
        """The root is found on plain numbers, and its slopes come from the implicit function theorem."""
        tape, upper = self._tape, how.get("upper")
        with tape.paused():
            value, solved = self._ops.solve(name, residual, **{key: value_of(each) for key, each in how.items()})
        if not tape.recording:
            return value, solved
        root, otherwise = tape.note(value), None
        if not np.all(solved):
            # Without a root, x rests on its ceiling, or else on the peak of the residual.
            otherwise = root - (value if upper is None else upper)
            if upper is not None and (peaked := ~solved & (value > 0) & (value < value_of(upper))).any():
                level = residual(root * (1 - _ABOUT_PEAK)) - residual(root * (1 + _ABOUT_PEAK))
                otherwise = np.where(peaked, level, otherwise)
        gap = residual(root)  # This call comes last, since a step may use what it worked out on the way.
        gap = gap if otherwise is None else np.where(solved, gap, otherwise)
        tape.bind(root, _implicit(tape, root.copy(), gap))
        return root, solved


def _implicit(tape: Tape, root: Traced, gap: Traced) -> Callable[[Array], Slopes]:
    """Each replicate, along the last axis, has its own system of equations."""
    replicates = root.shape[-1]
    count = root.size // replicates

    @cache
    def inverse() -> Array:
        seeds = np.repeat(np.eye(count), replicates, axis=1).reshape(count, *gap.shape)
        return _inverted(tape.sweep({gap.place: seeds}, root.place, only=True)[root.place].reshape(count, count, -1))

    def pull(g: Array) -> Slopes:
        weights = np.einsum("ruf,uef->ref", -g.reshape(len(g), count, replicates), inverse())
        found = tape.sweep({gap.place: weights.reshape(g.shape)}, root.place)
        del found[root.place]
        return found

    return pull


def _inverted(matrices: Array) -> Array:
    """Gauss-Jordan on (rows, columns, replicates). Each residual rises with its own unknown, so it needs no pivots."""
    matrices = matrices.copy()
    for k in range(len(matrices)):
        # Once a stock is gone, nothing depends on the root.
        scale = np.where(np.abs(matrices[k, k]) > 1e-150, 1 / matrices[k, k], 0.0)
        column, matrices[:, k], matrices[k, k] = matrices[:, k].copy(), 0.0, 1.0
        matrices[k] *= scale
        column[k] = 0.0
        matrices -= column[:, None] * matrices[k]
    return matrices
