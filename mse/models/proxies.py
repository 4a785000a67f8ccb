"""Levels of F that stand in for FMSY.

Each is found by bisection on a model's equilibrium curve, for a whole batch at once. F0.1 is that of Gulland and
Boerema (1973).

A *proxy* is such a level. F0.1 is the F at which the slope of equilibrium yield is a tenth of its slope at F = 0. The
other proxies are the F that leaves a given fraction of the unfished spawning biomass, in all or per recruit.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mse._base.arrays import Array, Numbers
from mse._base.numbers import number
from mse.models.exchange import Equilibrium
from mse.numerics.roots import bisect

if TYPE_CHECKING:
    from mse.models.dynamics import Dynamics

F01 = "F0.1"
LOWEST_F = 1e-12
"""The fraction of its upper end at which `f_leaving` starts to search, since a log scale cannot start at 0."""
_DIFFERENCE_STEP = 1e-4
"""The relative step in F of the central difference that gives the slope of yield."""
_F01_STEPS = 32
"""Halvings of the bracket for F0.1, which leave less than 1e-9 of its width on a log scale."""
_LEAVING_STEPS = 50
"""Halvings of the bracket for the F that leaves a fraction, which narrow it nearly to round-off."""
_HIGHEST_F_RATIO = 1000
"""The multiple of FMSY beyond which no proxy is looked for."""


class Proxy(NamedTuple):
    """A level of F that stands in for FMSY, and where it leads."""

    f_ratio: Array
    """That F over FMSY."""
    equilibrium: Equilibrium


def f01(yield_at: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return the F at which the slope of equilibrium yield is a tenth of its slope on an unfished stock.

    `yield_at` gives that yield from F, and `low` is an F that hardly touches the stock. The result is NaN where the
    slope is still too steep at `high`.
    """
    wanted_slope = 0.1 * yield_at(low) / low

    def is_steeper(f: Array) -> Array:
        rise = yield_at(f * (1 + _DIFFERENCE_STEP)) - yield_at(f * (1 - _DIFFERENCE_STEP))
        return rise / (2 * _DIFFERENCE_STEP * f) > wanted_slope

    return bisect(is_steeper, low, high, steps=_F01_STEPS)


def f_leaving(share_left: Callable[[Array], Array], fraction: Array | float, high: Array) -> Array:
    """Return the F, up to `high`, at which `share_left(F)` equals `fraction`, for each replicate.

    `share_left` must fall as F rises. The result is NaN where even `high` leaves more than the fraction.
    """
    low = high * LOWEST_F
    # Adding zeros gives the bracket a value for each fraction.
    high = high + np.zeros(np.shape(fraction))
    return bisect(lambda f: share_left(f) >= fraction, low, high, steps=_LEAVING_STEPS)


def proxy_leaving(dynamics: "Dynamics", fraction: Numbers, *, per_recruit: bool) -> Proxy:
    """Return the F that leaves this fraction of the unfished spawners, in all or per recruit, with its equilibrium.

    A model without recruits counts its spawners in all. Raise ValueError if no F leaves so few.
    """
    points = dynamics.references

    def share_left(f: Array) -> Array:
        settled = dynamics.equilibrium(f)
        if per_recruit and settled.spr is not None:
            return settled.spr
        return settled.spawning_biomass / points.b0

    highest = _HIGHEST_F_RATIO * points.f_msy + np.zeros(max(np.size(fraction), dynamics.width))
    f = f_leaving(share_left, fraction, highest)
    # A replicate whose assessment failed has NaN for FMSY. It counts as a failed assessment, and raises nothing here.
    out_of_reach = np.isnan(f) & np.isfinite(highest)
    if out_of_reach.any():
        wanted = np.broadcast_to(fraction, highest.shape)[out_of_reach][0]
        least = np.broadcast_to(share_left(highest), highest.shape)[out_of_reach][0]
        raise ValueError(
            f"its proxy is the F that leaves {number(100 * wanted, 3)}% of the unfished spawners, but no F leaves less "
            f"than {number(100 * least, 3)}%. Ask for a larger share, or check the model's selectivity and maturity"
        )
    return Proxy(f / points.f_msy, dynamics.equilibrium(f))
