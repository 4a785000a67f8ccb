"""What the figures of a fit share."""

from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number
from mse._base.text import savable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_SERIES = 12


def floats(values: object) -> Array:
    return np.array(values, dtype=float)


def short(text: str, most: int = 36) -> str:
    text = " ".join(savable(text).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def labelled(words: str, unit: str | None) -> str:
    return f"{words} ({short(unit)})" if unit else words


def plain_numbers(*axes: "Axis") -> None:
    for axis in axes:
        axis.set_major_formatter(lambda value, _: number(value))


def whole_years(*panels: "Axes") -> None:
    for axes in panels:
        axes.locator_params(axis="x", integer=True, nbins=5, steps=[1, 2, 5, 10])
