"""The map and the concentration profile."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from mse._base.arrays import Array
from mse._base.figures import COLOURS, INK, MUTED, drawing
from mse.footprint.sweep import POOLED

_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def corners(longitude: pd.Series, latitude: pd.Series, side: float) -> Array:
    """Return the longitude and latitude of each cell's corners, anticlockwise, as (cells, 4, 2)."""
    return np.column_stack([longitude, latitude])[:, None] + side * _CORNERS


def unwrapped(longitude: Array) -> Array:
    """Return longitudes cut at their widest gap, so that a fishery across the date line stays in one piece."""
    distinct = np.unique(longitude)
    gaps_to_the_west = np.diff(distinct, prepend=distinct[-1] - 360)
    westernmost = distinct[gaps_to_the_west.argmax()]
    return np.where(longitude < westernmost, longitude + 360, longitude)


def _period_label(period: str) -> str:
    return "All years" if period == POOLED else period


def cell_map(cells: pd.DataFrame, periods: list[str], minutes: float, stamp: str) -> Figure:
    """Draw coverage by cell, with a panel for each period, whose title ends in `stamp`.

    The frame follows the cells that are shown, so it tells nothing of the hidden ones.
    """
    side = minutes / 60
    cells = cells.assign(longitude=unwrapped(cells["longitude"].to_numpy()))
    coverage = cells["coverage"][cells["period"].isin(periods)]
    # The colour scale starts at a power of ten, and spans at least a factor of ten.
    lowest = 10.0 ** math.floor(math.log10(coverage.min()))
    norm = LogNorm(lowest, max(coverage.max(), 10 * coverage.min()))
    is_single = len(periods) == 1
    columns = min(len(periods), 3)
    rows = math.ceil(len(periods) / columns)
    with drawing(8.5, 6 if is_single else 0.5 + 2.9 * rows) as figure:
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes in panels[len(periods) :]:
            axes.remove()
        for axes, period in zip(panels, periods, strict=False):
            part = cells[cells["period"] == period]
            outlines = list(corners(part["longitude"], part["latitude"], side))
            shapes = PolyCollection(outlines, array=part["coverage"], norm=norm, cmap="viridis_r", linewidths=0.3)
            shapes.set_edgecolor("face")
            axes.add_collection(shapes)
            axes.set_title(_period_label(period) + stamp)
            _frame_map(axes, cells, margin=2 * side, tick_count=6 if is_single else 3)
        bar = figure.colorbar(shapes, ax=list(panels[: len(periods)]), shrink=0.8, panchor=False, format=_PLAIN)
        bar.set_label("Coverage (times swept)")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return figure


def _frame_map(axes: Axes, cells: pd.DataFrame, *, margin: float, tick_count: int) -> None:
    """Make a map's axes hold the cells with a margin in degrees, and give a mile the same length on both."""
    longitudes = (cells["longitude"].min() - margin, cells["longitude"].max() + margin)
    latitudes = (cells["latitude"].min() - margin, cells["latitude"].max() + margin)
    axes.set(xlim=longitudes, ylim=latitudes)
    width_of_a_degree = math.cos(math.radians(np.mean(latitudes)))
    axes.set_aspect(1 / max(width_of_a_degree, 0.05))  # It would be zero at a pole.
    for axis, formatter in ((axes.xaxis, _degrees("W", "E")), (axes.yaxis, _degrees("S", "N"))):
        axis.set_major_locator(MaxNLocator(tick_count, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(formatter)


def _degrees(negative: str, positive: str) -> FuncFormatter:
    """Return a formatter that writes an angle as in 74°W, given the letters for its two sides."""

    def label(value: float, _: int | None) -> str:
        angle = round((value + 180) % 360 - 180, 6)
        text = f"{abs(angle):g}°"
        if angle % 180 == 0:
            return text
        return text + (positive if angle > 0 else negative)

    return FuncFormatter(label)


def concentration(profile: pd.DataFrame, stamp: str) -> Figure:
    """Draw each period's coverage, and its running share of the swept area, with cells from the most covered down."""
    years = [period for period in profile["period"].unique() if period != POOLED]
    shades = COLOURS if len(years) <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, len(years)))
    colours = dict(zip(years, shades, strict=False))
    with drawing(8.5, 3.6) as figure:
        left, right = figure.subplots(1, 2)
        for period, part in profile.groupby("period", sort=False):
            colour = colours.get(period, INK)
            width = 2 if period == POOLED else 1.2
            percent_of_cells = 100 * part["share_of_cells"]
            percent_of_swept = 100 * part["share_of_swept"]
            left.plot(percent_of_cells, part["coverage"], label=_period_label(period), color=colour, linewidth=width)
            right.plot([0, *percent_of_cells], [0, *percent_of_swept], color=colour, linewidth=width)
        right.plot([0, 100], [0, 100], color=MUTED, linestyle=":", label="Even fishing")
        left.set(yscale="log", ylabel="Coverage (times swept)", title=f"Concentration profile{stamp}")
        left.yaxis.set_major_formatter(_PLAIN)
        right.set(ylabel="Share of swept area (%)", title=f"Running total{stamp}", ylim=(0, 102))
        for axes in (left, right):
            axes.set(xlabel="Fished cells, most covered first (%)", xlim=(0, 100))
        figure.legend(loc="outside right upper", ncols=1 + len(years) // 15)
    return figure
