"""What the figures of a fit share."""

from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array
from mse._base.figures import COLOURS
from mse._base.numbers import number
from mse._base.text import savable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_SERIES = 12
"""A figure has panels for no more indices than this."""
FITTED = COLOURS[0]
"""The colour of what the model gives."""
ACCENT = COLOURS[1]


def floats(values: object) -> Array:
    """Return a list from the diagnostics as an array, in which None becomes NaN."""
    return np.array(values, dtype=float)


def short(text: str, most: int = 36) -> str:
    """Return a user's text on one line, cut short to at most so many characters."""
    text = " ".join(savable(text).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def labelled(words: str, unit: str | None) -> str:
    """Return an axis's label, with its unit in brackets if it has one."""
    return f"{words} ({short(unit)})" if unit else words


def plain_numbers(*axes: "Axis") -> None:
    """Write the ticks of each axis in full, with thousands separators."""
    for axis in axes:
        axis.set_major_formatter(lambda value, _: number(value))


def whole_years(*panels: "Axes") -> None:
    """Put the x ticks of each panel at round years."""
    for axes in panels:
        axes.locator_params(axis="x", integer=True, nbins=5, steps=[1, 2, 5, 10])
