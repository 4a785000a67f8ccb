"""A step may use only arithmetic and `ops`, in every branch, or a solver could not trace it."""

import operator

import numpy as np
import pytest

from mse.models import Control, shipped


class Opaque:
    """Knows arithmetic, and cannot be compared or passed to a NumPy function."""

    def __bool__(self):
        raise TypeError("a traced value has no truth")


for name in ("add", "sub", "mul", "truediv", "pow", "and"):
    for side in ("", "r"):
        setattr(Opaque, f"__{side}{name}__", lambda a, b: NotImplemented if isinstance(b, np.ndarray) else a)
Opaque.__neg__ = lambda a: a


def opaque(*values):
    return np.full(np.broadcast_shapes(*map(np.shape, values)), Opaque(), dtype=object)


class EveryBranch:
    exp = log = log1p = exprel = minimum = staticmethod(opaque)

    def __init__(self, gears):
        self.gears = gears

    def keep(self, name, *values):
        return opaque(*values)

    within = limit = keep

    def where(self, holds, value, otherwise):
        return opaque(value, otherwise())

    def solve(self, name, residual, **how):
        root = opaque(np.ones((self.gears, 1) if name == "catch" else 1))
        return root, opaque(residual(root))


def trace(model, instrument):
    gears = len(model.gears)
    control = Control(**{instrument: opaque(np.ones((gears, 1)))})
    return model.step(opaque(model.initial_state()), control, np.ones(1), EveryBranch(gears))


@pytest.mark.parametrize("instrument", ["tac", "effort"])
def test_a_step_uses_only_ops(model, instrument):
    for each in (model, shipped("bluefin-east", stock_out=True)):
        assert trace(each, instrument).state.shape == each.initial_state().shape


@pytest.mark.parametrize("function", [np.exp, lambda x: np.minimum(x, 1), lambda x: operator.gt(x, 0)])
def test_numpy_in_a_step_would_be_noticed(function):
    with pytest.raises(TypeError):
        function(opaque(np.ones(2)))
