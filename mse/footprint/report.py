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
    tables, method = footprint.tables, footprint.settings
    stamp = " (invented pings)" if footprint.invented else ""
    periods = list(tables["totals"]["period"])
    shown = set(footprint.cells["period"])
    years = [period for period in periods[:-1] if period in shown][-_MOST_MAPS:] if len(periods) > 2 else []

    def cell_map(wanted: list[str]) -> str | None:
        if not shown & set(wanted):
            return None
        return _image(figures.cell_map(footprint.cells, wanted, method.cell_minutes, stamp))

    shares = {"share_of_cells": "Share of a year's cells", "share_of_swept": "Share of a year's swept area"}
    overlap = [
        _heat_map(f"{caption}{stamp}", tables["overlap"], "year", "other", name, ".0%")
        for name, caption in shares.items()
        if len(tables["overlap"])
    ]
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
        yearly_maps=cell_map(years),
        profile=_image(figures.concentration(tables["profile"], stamp)),
        overlap=overlap,
        permits=_of(tables["permits"], POOLED).to_dict("records"),
        grids=[(period, _grids(footprint, period, stamp)) for period in (POOLED, *periods[:-1])],
        reasons=REASONS,
        version=__version__,
    )


def _of(table: pd.DataFrame, period: str) -> pd.DataFrame:
    return table[table["period"] == period]


def _grids(footprint: Measured, period: str, stamp: str) -> list[HeatMap]:
    fished, stock, left = (_of(footprint.tables[name], period) for name in ("weighted_f", "effective_f", "depletion"))
    worst = stock.groupby(["fished_share", "density_ratio"])["effective_f"].max().reset_index()
    names = {"left_in_fished_cells": "All fished", f"left_in_top_{TOP_CELLS}": f"Top {TOP_CELLS}"}
    left = left.rename(columns=names).melt("efficiency", list(names.values()), "Cells", "left")
    upper = f"Effective F on the whole stock, when F in the fished area is {_number(fished['weighted_f'].max())}"
    return [
        _heat_map(f"Mean fraction left if no vessel moves on{stamp}", left, "Cells", "efficiency", "left"),
        _heat_map(f"Virtual area, km²{stamp}", fished, "move_on", "efficiency", "virtual_km2"),
        _heat_map(f"Area-weighted F in the fished area{stamp}", fished, "move_on", "efficiency", "weighted_f"),
        _heat_map(f"{upper}, its highest{stamp}", worst, "fished_share", "density_ratio", "effective_f"),
    ]


def _heat_map(caption: str, table: pd.DataFrame, down: str, across: str, value: str, form: str = "") -> HeatMap:
    grid = table.pivot(index=down, columns=across, values=value)
    highest = np.nanmax(grid.to_numpy()) or 1.0

    def cell(number: float) -> tuple[str, str]:
        if np.isnan(number):
            return "", "#ffffff"
        shade = 0.58 * np.sqrt(number / highest)  # Any darker, and the text would be hard to read.
        return format(number, form) if form else _number(number), to_hex(colormaps["Blues"](shade))

    rows = [(str(label), [cell(number) for number in values]) for label, values in grid.iterrows()]
    return HeatMap(caption, _AXES.get(down, down), _AXES[across], [str(label) for label in grid.columns], rows)


def _number(value: float) -> str:
    """Three significant figures, or whole units for a large number."""
    if value >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if value >= 1e-4 else f"{value:.1e}"


def _image(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(rendered(figure, "png")).decode("ascii")
