"""A black box with its own Jacobian, wrapped as CasADi expressions for the IPOPT inside CasADi."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import casadi
import numpy as np

from mse_solvers.types import Array, Symbolic


class _DenseCallback(casadi.Callback):
    """A dense function of x, whose Jacobian is another such function. CasADi calls its methods by name."""

    def __init__(
        self,
        name: str,
        compute: Callable[[Array], Array],
        x_shape: tuple[int, int],
        result_shape: tuple[int, int],
        derivative: Symbolic = None,
    ):
        casadi.Callback.__init__(self)
        self._compute = compute
        self._x_shape = x_shape
        self._result_shape = result_shape
        self._derivative = derivative
        self.construct(name, {})

    def get_n_in(self) -> int:
        return 1

    def get_sparsity_in(self, index: int) -> Symbolic:
        return casadi.Sparsity.dense(*self._x_shape)

    def get_sparsity_out(self, index: int) -> Symbolic:
        return casadi.Sparsity.dense(*self._result_shape)

    def eval(self, arguments: Symbolic) -> list[Array]:
        return [self._compute(arguments[0].full().ravel())]

    def has_jacobian(self, *details: object) -> bool:
        return self._derivative is not None

    def get_jacobian(self, name: str, inputs: Sequence[str], outputs: Sequence[str], options: object) -> Symbolic:
        """Return the Jacobian as CasADi wants it: a function of x and of the value there, which it ignores."""
        x = casadi.MX.sym("x", *self._x_shape)
        value = casadi.MX.sym("value", *self._result_shape)
        return casadi.Function(name, [x, value], [self._derivative(x)], inputs, outputs)


@contextmanager
def as_casadi(
    evaluate: Callable[[Array, int], Array], variables: int, constraints: int
) -> Iterator[dict[str, Symbolic]]:
    """Yield the variables x, the objective f and the constraints g of a problem, as CasADi expressions.

    `evaluate(x, 0)` gives the objective and the constraints, and `evaluate(x, 1)` their Jacobian. An exception
    from it is put off until the block ends.
    """
    output_count = 1 + constraints
    raised: list[BaseException] = []

    def guarded(x: Array, order: int) -> Array:
        """Return `evaluate(x, order)`, or NaN from the first time that it raises."""
        # CasADi would print an exception, Ctrl-C included, and carry on. NaN stops IPOPT, and it is raised afterwards.
        if not raised:
            try:
                return evaluate(x, order)
            except BaseException as error:
                raised.append(error)
        return np.full(output_count if order == 0 else (output_count, variables), np.nan)

    jacobian = _DenseCallback("jacobian_of_values", lambda x: guarded(x, 1), (variables, 1), (output_count, variables))
    values = _DenseCallback("values", lambda x: guarded(x, 0), (variables, 1), (output_count, 1), jacobian)
    x = casadi.MX.sym("x", variables)
    result = values(x)
    # Row 0 is the objective. CasADi needs an empty matrix where there are no constraints.
    g = result[1:output_count, 0] if constraints else casadi.MX(0, 1)
    yield {"x": x, "f": result[0], "g": g}
    if raised:
        raise raised[0]
