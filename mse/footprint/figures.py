"""The map and the concentration profile."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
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
    """Each cell's four corners as longitude and latitude, anticlockwise."""
    return np.column_stack([longitude, latitude])[:, None] + side * _CORNERS


def unwrapped(longitude: Array) -> Array:
    """Longitudes cut at their widest gap, so that a fishery across the date line stays in one piece."""
    distinct = np.unique(longitude)
    west = distinct[np.diff(distinct, prepend=distinct[-1] - 360).argmax()]
    return np.where(longitude < west, longitude + 360, longitude)


def cell_map(cells: pd.DataFrame, periods: list[str], minutes: float, stamp: str) -> Figure:
    """Coverage by cell, with a panel for each period. The frame follows the cells that are shown, and no others."""
    side = minutes / 60
    cells = cells.assign(longitude=unwrapped(cells["longitude"].to_numpy()))
    limits = {name: (cells[name].min() - 2 * side, cells[name].max() + 2 * side) for name in ("longitude", "latitude")}
    coverage = cells["coverage"][cells["period"].isin(periods)]
    norm = LogNorm(10.0 ** math.floor(math.log10(coverage.min())), max(coverage.max(), 10 * coverage.min()))
    across = min(len(periods), 3)
    down = math.ceil(len(periods) / across)
    with drawing(8.5, 6 if len(periods) == 1 else 0.5 + 2.9 * down) as figure:
        panels = figure.subplots(down, across, squeeze=False).ravel()
        for axes in panels[len(periods) :]:
            axes.remove()
        for axes, period in zip(panels, periods, strict=False):
            part = cells[cells["period"] == period]
            outlines = list(corners(part["longitude"], part["latitude"], side))
            shapes = PolyCollection(outlines, array=part["coverage"], norm=norm, cmap="viridis_r", linewidths=0.3)
            shapes.set_edgecolor("face")
            axes.add_collection(shapes)
            axes.set(xlim=limits["longitude"], ylim=limits["latitude"])
            axes.set_title(("All years" if period == POOLED else period) + stamp)
            axes.set_aspect(1 / max(math.cos(math.radians(np.mean(limits["latitude"]))), 0.05))
            for axis, sides in ((axes.xaxis, "WE"), (axes.yaxis, "SN")):
                axis.set_major_locator(MaxNLocator(6 if len(periods) == 1 else 3, steps=[1, 2, 5, 10]))
                axis.set_major_formatter(_degrees(sides))
        bar = figure.colorbar(shapes, ax=list(panels[: len(periods)]), shrink=0.8, panchor=False, format=_PLAIN)
        bar.set_label("Coverage (times swept)")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return figure


def _degrees(sides: str) -> FuncFormatter:
    def label(value: float, _: int | None) -> str:
        value = round((value + 180) % 360 - 180, 6)
        return f"{abs(value):g}°" + (sides[int(value > 0)] if value % 180 else "")

    return FuncFormatter(label)


def concentration(profile: pd.DataFrame, stamp: str) -> Figure:
    years = [period for period in profile["period"].unique() if period != POOLED]
    shades = COLOURS if len(years) <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, len(years)))
    colours = dict(zip(years, shades, strict=False))
    with drawing(8.5, 3.6) as figure:
        left, right = figure.subplots(1, 2)
        for period, part in profile.groupby("period", sort=False):
            colour, width = colours.get(period, INK), 2 if period == POOLED else 1.2
            cells = 100 * part["share_of_cells"]
            label = "All years" if period == POOLED else period
            left.plot(cells, part["coverage"], label=label, color=colour, linewidth=width)
            right.plot([0, *cells], [0, *100 * part["share_of_swept"]], color=colour, linewidth=width)
        right.plot([0, 100], [0, 100], color=MUTED, linestyle=":", label="Even fishing")
        left.set(yscale="log", ylabel="Coverage (times swept)", title=f"Concentration profile{stamp}")
        left.yaxis.set_major_formatter(_PLAIN)
        right.set(ylabel="Share of swept area (%)", title=f"Running total{stamp}", ylim=(0, 102))
        for axes in (left, right):
            axes.set(xlabel="Fished cells, most covered first (%)", xlim=(0, 100))
        figure.legend(loc="outside right upper", ncols=1 + len(years) // 15)
    return figure
