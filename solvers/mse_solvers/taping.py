"""The operations with which a model's `step` is written on a tape.

The values are the simulator's own, ceilings and all, and the derivatives are those of the branch that each replicate
takes. A root is not differentiated through its iterations, but by the implicit function theorem: where
residual(x, inputs) = 0, dx/d(inputs) is minus the inverse of d(residual)/dx, times d(residual)/d(inputs).
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mse_solvers.tape import Adjoints, Tape, Traced, value_of
from mse_solvers.types import Array, Term

_SERIES_BELOW = 1e-4
"""Where |x| is below this, the derivative of `exprel` comes from its series."""
_ABOUT_PEAK = 1e-4
"""The relative distance to either side of a peak at which a residual is equally high."""


class TapeOps:
    """Operations that pass calls on to the simulator's own, which NumPy in turn hands to the traced arrays."""

    def __init__(self, ops: Any, tape: Tape) -> None:
        self._ops = ops
        self._tape = tape

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ops, name)

    def exprel(self, x: Term) -> Term:
        """Return (exp(x) - 1) / x, noted on the tape with a derivative that holds at 0 too."""
        plain_x = value_of(x)
        y = self._ops.exprel(plain_x)
        if not (isinstance(x, Traced) and self._tape.recording):
            return y

        @cache
        def derivative() -> Array:
            exact = y + (1 - y) / plain_x
            near_zero = np.abs(plain_x) < _SERIES_BELOW
            return np.where(near_zero, 0.5 + plain_x / 3, exact) if near_zero.any() else exact

        return self._tape.note(y, (x, lambda adjoint: adjoint * derivative()))

    def solve(self, name: str, residual: Callable[[Term], Term], **options: Term) -> tuple[Term, Term]:
        """Return the root of a residual, and where there is one. It is found on plain numbers, and then traced."""
        tape = self._tape
        with tape.paused():
            plain_options = {key: value_of(option) for key, option in options.items()}
            plain_root, solved = self._ops.solve(name, residual, **plain_options)
        if not tape.recording:
            return plain_root, solved

        root = tape.note(plain_root)
        # The call at the root itself comes last, since a step may use what the residual worked out on the way.
        if np.all(solved):
            equation = residual(root)
        else:
            without_root = _equation_without_root(root, solved, residual, options.get("upper"))
            equation = np.where(solved, residual(root), without_root)
        tape.bind(root, _implicit_vjp(tape, root.copy(), equation))
        return root, solved


def _equation_without_root(x: Traced, solved: Array, residual: Callable[[Term], Term], upper: Term) -> Term:
    """Return an expression that is 0 at `x` in the replicates where the residual has no root.

    There the solver left x on its ceiling `upper`, or on the residual's peak, and the expression stands in for the
    residual when x is differentiated. With no ceiling, x is treated as a constant.
    """
    if upper is None:
        return x - x.value
    on_ceiling = x - upper
    peaked = ~solved & (x.value > 0) & (x.value < value_of(upper))
    if not peaked.any():
        return on_ceiling
    # At a peak the residual is equally high just to either side.
    on_peak = residual(x * (1 - _ABOUT_PEAK)) - residual(x * (1 + _ABOUT_PEAK))
    return np.where(peaked, on_peak, on_ceiling)


def _implicit_vjp(tape: Tape, root: Traced, equation: Traced) -> Callable[[Array], Adjoints]:
    """Return the function from a root's adjoint to those of everything else that its `equation` depends on.

    Each replicate, along the last axis, has its own system of equations.
    """
    replicates = root.shape[-1]
    unknowns = root.size // replicates

    @cache
    def inverse_jacobian() -> Array:
        """Return the inverse of d(equation)/d(root), as (unknowns, equations, replicates)."""
        # One sum for each equation, which picks out that equation in every replicate.
        seeds = np.repeat(np.eye(unknowns), replicates, axis=1).reshape(unknowns, *equation.shape)
        jacobian = tape.sweep({equation.place: seeds}, root.place, only_end=True)[root.place]
        return _inverted(jacobian.reshape(unknowns, unknowns, -1))

    def vjp(adjoint: Array) -> Adjoints:
        """Turn the root's adjoint into the equation's, and sweep that back to the equation's other inputs."""
        negated = -adjoint.reshape(len(adjoint), unknowns, replicates)
        # The axes are r for the sums that are differentiated, u for unknowns, e for equations and n for replicates.
        of_equation = np.einsum("run,uen->ren", negated, inverse_jacobian())
        adjoints = tape.sweep({equation.place: of_equation.reshape(adjoint.shape)}, root.place)
        # The root's own adjoint has been passed on, and must not be counted again.
        del adjoints[root.place]
        return adjoints

    return vjp


def _inverted(matrices: Array) -> Array:
    """Return the inverse of each matrix in (rows, columns, replicates), by Gauss-Jordan elimination.

    Each residual rises with its own unknown, so no rows need to be exchanged.
    """
    matrices = matrices.copy()
    for k in range(len(matrices)):
        # Once a stock is gone, nothing depends on the root, and the pivot is 0.
        inverse_pivot = np.where(np.abs(matrices[k, k]) > 1e-150, 1 / matrices[k, k], 0.0)
        factors = matrices[:, k].copy()
        factors[k] = 0.0
        # Column k is no longer needed, so it takes that of the identity, which grows into the inverse.
        matrices[:, k] = 0.0
        matrices[k, k] = 1.0
        matrices[k] *= inverse_pivot
        matrices -= factors[:, None] * matrices[k]
    return matrices
