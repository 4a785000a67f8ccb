"""The operations that a model's `step` may use besides arithmetic and `@`.

With `NumpyOps` a step simulates. The solvers pass their own, and the same step then builds an algebraic model.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter
from mse._base.docstrings import documented
from mse.numerics.roots import Function, smallest_root

Holds = Array | bool
"""Where a ceiling holds, or an equation has a root. For an optimiser that is everywhere."""


class Ops(Protocol):
    """A step must make the same calls in the same order, whatever the values."""

    def exp(self, x: Numbers) -> Array:
        """The exponential.

        Parameters
        ----------
        x
            A number or an array.
        """

    def log(self, x: Numbers) -> Array:
        """The natural logarithm.

        Parameters
        ----------
        x
            A number or an array.
        """

    def log1p(self, x: Numbers) -> Array:
        """log(1 + x), exact near 0.

        Parameters
        ----------
        x
            A number or an array.
        """

    def exprel(self, x: Numbers) -> Array:
        """(exp(x) - 1) / x, which is 1 at 0.

        Parameters
        ----------
        x
            A number or an array.
        """

    def minimum(self, a: Numbers, b: Numbers) -> Array:
        """The smaller of two values. An optimiser sees it smoothed.

        Parameters
        ----------
        a
            A number or an array.
        b
            Another.
        """

    def keep(self, name: str, value: Array) -> Array:
        """Name an intermediate. An optimiser makes it a variable, which keeps its expressions small.

        Parameters
        ----------
        name
            A name for it, the same in every year.
        value
            The intermediate, which is returned.
        """

    def within(self, name: str, value: Numbers, ceiling: Numbers) -> Holds:
        """Whether a ceiling holds. A simulation counts the breaches; an optimiser must avoid them, and gets True.

        Parameters
        ----------
        name
            A name for the ceiling, the same in every year.
        value
            What must not exceed it.
        ceiling
            The most that the value may be.
        """

    def where(self, holds: Holds, value: Parameter, otherwise: Callable[[], Numbers]) -> Array:
        """A choice between two values, replicate by replicate.

        Parameters
        ----------
        holds
            A result of `within` or `solve`.
        value
            The value where that holds.
        otherwise
            Gives the value elsewhere. It is called only if needed.
        """

    def limit(self, name: str, value: Parameter, ceiling: Numbers) -> Array:
        """The value, held to a ceiling as by `within`.

        Parameters
        ----------
        name
            A name for the ceiling, the same in every year.
        value
            What must not exceed it.
        ceiling
            The most that the value may be.
        """

    @documented()
    def solve(
        self,
        name: str,
        residual: Function,
        *,
        guess: Numbers = 0.0,
        upper: Numbers | None = None,
        numeric: Callable[[], tuple[Array, Holds]] | None = None,
    ) -> tuple[Array, Holds]:
        """The smallest x in [0, upper] at which a rising residual is zero, and whether there is one.

        A simulation takes the closest x where there is none, and counts it. An optimiser gets variables, a constraint,
        and True.

        Parameters
        ----------
        name
            A name for the unknown, the same in every year.
        residual
            A function of x.
        guess
            Where a search for x may start.
        upper
            The most that x may be.
        numeric
            The model's own solver for the same equation, which a system of equations needs.
        """


class NumpyOps(Ops):
    """The operations of a simulation. `bound` notes, by the name of each ceiling, the replicates that exceeded it."""

    exp = np.exp  # type: ignore[assignment]
    log = np.log  # type: ignore[assignment]
    log1p = np.log1p  # type: ignore[assignment]
    minimum = np.minimum  # type: ignore[assignment]

    def __init__(self) -> None:
        self.bound: dict[str, Parameter] = {}

    def exprel(self, x: Numbers) -> Array:
        x = x + TINY  # Avoids 0 / 0.
        return np.expm1(x) / x

    def keep(self, name: str, value: Array) -> Array:
        return value

    def within(self, name: str, value: Numbers, ceiling: Numbers) -> Holds:
        return self._note(name, ~np.greater(value, ceiling))

    def where(self, holds: Holds, value: Parameter, otherwise: Callable[[], Numbers]) -> Array:
        return value if np.asarray(holds).all() else np.where(holds, value, otherwise())

    def limit(self, name: str, value: Parameter, ceiling: Numbers) -> Array:
        return self.where(self.within(name, value, ceiling), value, lambda: ceiling)

    def solve(
        self,
        name: str,
        residual: Function,
        *,
        guess: Numbers = 0.0,
        upper: Numbers | None = None,
        numeric: Callable[[], tuple[Array, Holds]] | None = None,
    ) -> tuple[Array, Holds]:
        """Return the root, by the model's own solver if it has one, and whether there is one."""
        if numeric:
            root, solved = numeric()
        elif upper is None:
            raise TypeError("ops.solve needs upper=, the largest value to search")
        else:
            root, solved = smallest_root(residual, guess, upper)
        return root, self._note(name, np.asarray(solved))

    def _note(self, name: str, holds: Array) -> Array:
        """Record under `name` the replicates in which `holds` is False in any row, and return `holds` unchanged."""
        if not holds.all():
            breached = ~np.atleast_2d(holds).all(axis=0)
            self.bound[name] = self.bound.get(name, False) | breached
        return holds


class UncountedOps(NumpyOps):
    """Holds values to their ceilings without noting where they bound, for a fit's many trial stocks."""

    def limit(self, name: str, value: Parameter, ceiling: Numbers) -> Array:
        return np.minimum(value, ceiling)
