"""A black box with its own slopes, dressed as CasADi expressions for the IPOPT inside CasADi."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import casadi
import numpy as np

from mse_solvers.types import Array, Symbolic


class _Function(casadi.Callback):
    """A dense function of x, whose Jacobian is another such function."""

    def __init__(
        self, name: str, compute: Callable[[Array], Array], shapes: list[tuple[int, int]], slopes: Symbolic = None
    ):
        casadi.Callback.__init__(self)
        self.compute, self.shapes, self.slopes = compute, shapes, slopes
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self.shapes) - 1

    def get_sparsity_in(self, index: int) -> Symbolic:
        return casadi.Sparsity.dense(*self.shapes[index])

    def get_sparsity_out(self, index: int) -> Symbolic:
        return casadi.Sparsity.dense(*self.shapes[-1])

    def eval(self, arguments: Symbolic) -> list[Array]:
        return [self.compute(arguments[0].full().ravel())]

    def has_jacobian(self, *details: object) -> bool:
        return self.slopes is not None

    def get_jacobian(self, name: str, inputs: Sequence[str], outputs: Sequence[str], options: object) -> Symbolic:
        x, value = casadi.MX.sym("x", *self.shapes[0]), casadi.MX.sym("value", *self.shapes[1])
        return casadi.Function(name, [x, value], [self.slopes(x)], inputs, outputs)


@contextmanager
def as_casadi(at: Callable[[Array, int], Array], variables: int, constraints: int) -> Iterator[dict[str, Symbolic]]:
    """Yield x, f and g, from a function that gives objective and constraints for order 0, and their Jacobian for 1."""
    rows = 1 + constraints
    raised: list[BaseException] = []

    def guarded(x: Array, order: int) -> Array:
        # CasADi would print an exception, Ctrl-C included, and carry on. NaN stops IPOPT, and it is raised afterwards.
        if not raised:
            try:
                return at(x, order)
            except BaseException as error:
                raised.append(error)
        return np.full((rows, variables)[: 1 + order], np.nan)

    slopes = _Function("slopes", lambda x: guarded(x, 1), [(variables, 1), (rows, variables)])
    values = _Function("values", lambda x: guarded(x, 0), [(variables, 1), (rows, 1)], slopes)
    x = casadi.MX.sym("x", variables)
    result = values(x)
    yield {"x": x, "f": result[0], "g": result[1:rows, 0] if constraints else casadi.MX(0, 1)}
    if raised:
        raise raised[0]
