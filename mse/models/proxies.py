"""Levels of F that stand in for FMSY. Each is found on a model's equilibrium curve, for a whole batch at once."""

from collections.abc import Callable

import numpy as np

from mse._base.arrays import Array
from mse.numerics.roots import bisect

F01 = "F0.1"
_NUDGE = 1e-4


def f01(catch: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where the slope of equilibrium yield is a tenth of its slope at `low`, an F that hardly touches the stock.

    It is NaN where the slope is still above that at `high`.
    """
    wanted = 0.1 * catch(low) / low

    def steep(f: Array) -> Array:
        return (catch(f * (1 + _NUDGE)) - catch(f * (1 - _NUDGE))) / (2 * _NUDGE * f) > wanted

    return bisect(steep, low, high, steps=32)


def f_leaving(left: Callable[[Array], Array], fraction: Array | float, high: Array) -> Array:
    """The F at which `left`, which falls from 1, has come down to a fraction. It is NaN where `high` leaves more."""
    return bisect(lambda f: left(f) >= fraction, high * 1e-12, high + np.zeros(np.shape(fraction)), steps=50)
