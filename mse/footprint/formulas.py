"""From swept area to fishing mortality, by the method of Rago (2020), whose equation numbers these are.

A cell's F is its coverage times the gear's efficiency, up to the F at which the catch rate has fallen so far that
vessels move on. The cells' mean is F in the fished area, and the share of the stock that lives there turns it into F on
the whole stock. F is per season.
"""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from mse._base.arrays import Array
from mse._base.docstrings import documented
from mse._base.errors import InputError

METRES_PER_NM = 1852.0
KM2_PER_NM2 = (METRES_PER_NM / 1000) ** 2

_RANGES = {
    "efficiency": ("above 0 and at most 1", lambda x: (x > 0) & (x <= 1)),
    "move_on": ("above 0 and below 1", lambda x: (x > 0) & (x < 1)),
    "fished_share": ("at least 0 and at most 1", lambda x: (x >= 0) & (x <= 1)),
    "cell_area": ("above 0", lambda x: x > 0),
    "tow_area": ("above 0", lambda x: x > 0),
}


def _checked(name: str, value: ArrayLike) -> Array:
    """Return an argument as an array of floats, or raise an error if any value is outside its range."""
    limits, inside = _RANGES.get(name, ("at least 0", lambda x: x >= 0))
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or an array of them.") from None
    good = np.isfinite(array) & inside(array)
    if not good.all():
        raise InputError(f"{name} is {array[~good][0]:g}, but must be {limits}.")
    return array


def gini(coverage: ArrayLike) -> float:
    """Half the mean absolute difference between cells over their mean. Only cells above 0 count.

    It is 0 for even fishing, and has no small-sample correction.

    Parameters
    ----------
    coverage
        Each cell's swept area over its own area.
    """
    values = _checked("coverage", coverage)
    values = np.sort(values[values > 0])
    count = len(values)
    if not count:
        raise InputError("coverage has no value above 0, so the Gini index is undefined.")
    # In the sum over all pairs, each value is added once for each that is smaller, and taken off for each larger.
    ranks = np.arange(1, count + 1)
    index = (2 * ranks - count - 1) @ values / (count * values.sum())
    return max(float(index), 0.0)


@overload
def fraction_left(coverage: float, *, efficiency: float) -> float: ...
@overload
def fraction_left(coverage: ArrayLike, *, efficiency: ArrayLike) -> Array: ...
def fraction_left(coverage: ArrayLike, *, efficiency: ArrayLike) -> float | Array:
    """The fraction of a cell's fish that survives being swept `coverage` times, if no vessel moves on (eq. 5).

    Parameters
    ----------
    coverage
        The cell's swept area over its own area.
    efficiency
        The fraction of the fish in its path that the net takes.
    """
    return np.exp(-_checked("efficiency", efficiency) * _checked("coverage", coverage))


@overload
def virtual_area(swept: float, *, efficiency: float, move_on: float) -> float: ...
@overload
def virtual_area(swept: ArrayLike, *, efficiency: ArrayLike, move_on: ArrayLike) -> Array: ...
def virtual_area(swept: ArrayLike, *, efficiency: ArrayLike, move_on: ArrayLike) -> float | Array:
    """The area that this much towing would deplete just to the move-on threshold, in the unit of `swept` (eq. 7).

    Parameters
    ----------
    swept
        The area that was swept.
    efficiency
        The fraction of the fish in its path that the net takes.
    move_on
        The catch rate, as a fraction of the first, at which vessels leave a cell.
    """
    return -_checked("efficiency", efficiency) * _checked("swept", swept) / np.log(_checked("move_on", move_on))


@overload
def weighted_f(
    swept: ArrayLike, *, cell_area: ArrayLike, efficiency: float, move_on: float, tow_area: float | None = None
) -> float: ...
@overload
def weighted_f(
    swept: ArrayLike, *, cell_area: ArrayLike, efficiency: ArrayLike, move_on: ArrayLike, tow_area: float | None = None
) -> Array: ...
@documented()
def weighted_f(
    swept: ArrayLike, *, cell_area: ArrayLike, efficiency: ArrayLike, move_on: ArrayLike, tow_area: float | None = None
) -> float | Array:
    """F in the fished area: each cell's F, capped by the move-on threshold, weighted by its virtual area (eqs. 8, 9).

    The result has the shape that `efficiency` and `move_on` broadcast to.

    Parameters
    ----------
    swept
        The area that was swept in each cell.
    cell_area
        The area of a cell, or of each, in the same unit.
    efficiency
        The fraction of the fish in its path that the net takes.
    move_on
        The catch rate, as a fraction of the first, at which vessels leave a cell.
    tow_area
        With this, fish are removed one tow of that area at a time (eq. 2).
    """
    swept = np.ravel(_checked("swept", swept))
    area = np.ravel(_checked("cell_area", cell_area))
    if len(area) not in (1, len(swept)):
        raise InputError(f"cell_area has {len(area)} values, but swept has {len(swept)}. Give one, or one a cell.")
    if not swept.any():
        raise InputError("swept has no value above 0, so F in the fished area is undefined.")
    efficiencies = _checked("efficiency", efficiency)
    highest_fs = -np.log(_checked("move_on", move_on))
    grid = np.broadcast(efficiencies, highest_fs)
    tow = None if tow_area is None else _checked("tow_area", tow_area)

    def uncapped(q: float) -> Array:
        """Return each cell's F at the efficiency q, if no vessel moved on."""
        if tow is None:
            return q * swept / area
        if (q * tow >= area).any():
            raise InputError(f"A tow of {tow:.3g} would empty a cell of {area.min():.3g}. Use larger cells.")
        return -swept / tow * np.log1p(-q * tow / area)

    # Virtual area is proportional to swept area, so swept area gives the same weights.
    weights = swept / swept.sum()
    means = [np.minimum(uncapped(q), highest_f) @ weights for q, highest_f in grid]
    return np.reshape(means, grid.shape)[()]  # The empty index turns an array with no axes into a number.


@overload
def effective_f(f: float, *, fished_share: float, density_ratio: float) -> float: ...
@overload
def effective_f(f: ArrayLike, *, fished_share: ArrayLike, density_ratio: ArrayLike) -> Array: ...
def effective_f(f: ArrayLike, *, fished_share: ArrayLike, density_ratio: ArrayLike) -> float | Array:
    """F on the whole stock, from F in the fished area (eq. 12).

    Parameters
    ----------
    f
        F in the fished area.
    fished_share
        The fraction of the habitat that is fished.
    density_ratio
        Density in unfished habitat over that in fished habitat.
    """
    share = _checked("fished_share", fished_share)
    stock = share + (1 - share) * _checked("density_ratio", density_ratio)
    if not stock.all():
        raise InputError("fished_share and density_ratio are both 0, which leaves no stock. Raise one of them.")
    return _checked("f", f) * share / stock
