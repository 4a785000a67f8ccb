"""The footprint's report: one HTML page that needs no other file."""

import base64
import calendar
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from mse._base.figures import rendered
from mse._version import __version__
from mse.footprint import figures
from mse.footprint.example import INVENTED
from mse.footprint.measured import Measured
from mse.footprint.sweep import POOLED, REASONS
from mse.footprint.tables import TOP_CELLS

_MOST_MAPS = 12
"""Only so many of the latest years get a map of their own."""
_DARKEST = 0.58
"""How far along the colour scale a cell may be. Any darker, and its text would be hard to read."""
_AXES = {
    "efficiency": "Gear efficiency",
    "move_on": "Move-on threshold",
    "fished_share": "Fished share",
    "density_ratio": "Density ratio",
    "year": "Year",
    "other": "Also fished in",
}


@dataclass(frozen=True)
class HeatMap:
    """A shaded table, whose numbers can be copied and read aloud."""

    caption: str
    down: str
    across: str
    columns: list[str]
    rows: list[tuple[str, list[tuple[str, str]]]]
    """A label, and for each cell its text and colour."""


def page(footprint: Measured) -> str:
    """Return the report as HTML, with its pictures embedded."""
    tables = footprint.tables
    method = footprint.settings
    stamp = " (invented pings)" if footprint.invented else ""
    years = [period for period in tables["totals"]["period"] if period != POOLED]
    has_cells = set(footprint.cells["period"])
    # The map of a single year would repeat the pooled one.
    mapped_years = [year for year in years if year in has_cells][-_MOST_MAPS:] if len(years) > 1 else []

    def cell_map(periods: list[str]) -> str | None:
        if has_cells.isdisjoint(periods):
            return None
        return _image(figures.cell_map(footprint.cells, periods, method.cell_minutes, stamp))

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["number"] = _number
    return environment.get_template("report.html.jinja").render(
        footprint=footprint,
        # The page gets passed on, and the folders that held the pings are no one else's business.
        source=", ".join(Path(name).name for name in footprint.source.split(", ")),
        method=method,
        invented=INVENTED if footprint.invented else None,
        season=f"{calendar.month_name[method.first_month]} to {calendar.month_name[method.last_month]}",
        totals=tables["totals"].to_dict("records"),
        pooled_map=cell_map([POOLED]),
        yearly_maps=cell_map(mapped_years),
        profile=_image(figures.concentration(tables["profile"], stamp)),
        overlap=_overlap_maps(tables["overlap"], stamp),
        permits=_of(tables["permits"], POOLED).to_dict("records"),
        grids=[(period, _grids(footprint, period, stamp)) for period in (POOLED, *years)],
        reasons=REASONS,
        version=__version__,
    )


def _of(table: pd.DataFrame, period: str) -> pd.DataFrame:
    return table[table["period"] == period]


def _overlap_maps(overlap: pd.DataFrame, stamp: str) -> list[HeatMap]:
    """Return heat maps of how much of each year's fishing lay in another's cells, if there are several years."""
    if overlap.empty:
        return []
    return [
        _heat_map(f"Share of a year's cells{stamp}", overlap, "year", "other", "share_of_cells", ".0%"),
        _heat_map(f"Share of a year's swept area{stamp}", overlap, "year", "other", "share_of_swept", ".0%"),
    ]


def _grids(footprint: Measured, period: str, stamp: str) -> list[HeatMap]:
    """Return a period's heat maps over the unknowns: the fraction left, the virtual area, and F in two senses."""
    names = {"left_in_fished_cells": "All fished", f"left_in_top_{TOP_CELLS}": f"Top {TOP_CELLS}"}
    depletion = _of(footprint.tables["depletion"], period).rename(columns=names)
    left = depletion.melt(id_vars="efficiency", value_vars=list(names.values()), var_name="Cells", value_name="left")
    fished = _of(footprint.tables["weighted_f"], period)
    stock = _of(footprint.tables["effective_f"], period)
    highest = stock.groupby(["fished_share", "density_ratio"])["effective_f"].max().reset_index()
    on_stock = f"Effective F on the whole stock, when F in the fished area is {_number(fished['weighted_f'].max())}"
    return [
        _heat_map(f"Mean fraction left if no vessel moves on{stamp}", left, "Cells", "efficiency", "left"),
        _heat_map(f"Virtual area, km²{stamp}", fished, "move_on", "efficiency", "virtual_km2"),
        _heat_map(f"Area-weighted F in the fished area{stamp}", fished, "move_on", "efficiency", "weighted_f"),
        _heat_map(f"{on_stock}, its highest{stamp}", highest, "fished_share", "density_ratio", "effective_f"),
    ]


def _heat_map(caption: str, table: pd.DataFrame, down: str, across: str, value: str, form: str = "") -> HeatMap:
    """Return a heat map of the column `value`, by the columns `down` and `across`. `form` formats its numbers."""
    grid = table.pivot(index=down, columns=across, values=value)
    highest = np.nanmax(grid.to_numpy()) or 1.0

    def text_and_colour(number: float) -> tuple[str, str]:
        if np.isnan(number):
            return "", "#ffffff"
        text = format(number, form) if form else _number(number)
        shade = _DARKEST * np.sqrt(number / highest)
        return text, to_hex(colormaps["Blues"](shade))

    rows = [(str(label), [text_and_colour(number) for number in values]) for label, values in grid.iterrows()]
    return HeatMap(caption, _AXES.get(down, down), _AXES[across], [str(label) for label in grid.columns], rows)


def _number(value: float) -> str:
    """Write a value to three significant digits, or in whole units if it is large."""
    if value >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if value >= 1e-4 else f"{value:.1e}"


def _image(figure: Figure) -> str:
    """Return a figure as the address of an embedded PNG."""
    return "data:image/png;base64," + base64.b64encode(rendered(figure, "png")).decode("ascii")
