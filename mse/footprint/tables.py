"""The tables of a footprint. Each is made from every cell, and none says where a cell is."""

from collections.abc import Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse._base.arrays import Array
from mse.footprint import formulas
from mse.footprint.method import Method
from mse.footprint.sweep import POOLED

TOP_CELLS = 50
"""Rago (2020) reports depletion in this many of the most heavily fished cells."""


class _Season(NamedTuple):
    """One season's swept area in each cell of a period, and each cell's own area, both in nm2."""

    period: str
    swept: Array
    area: Array


def _per_season(cells: pd.DataFrame, method: Method) -> Iterator[_Season]:
    """Yield each period's areas by cell. F is per season, so the pooled swept area is a yearly mean."""
    year_count = cells["period"].nunique() - 1  # One of the periods is the pooled one.
    for period, part in cells.groupby("period", sort=False):
        is_over_all_years = period == POOLED and method.pooling == "all-years"
        seasons = year_count if is_over_all_years else part["years"].to_numpy()
        yield _Season(period, part["swept_nm2"].to_numpy() / seasons, part["area_nm2"].to_numpy())


def totals(cells: pd.DataFrame, vessels: dict[str, int], method: Method) -> pd.DataFrame:
    """Return a row for each period, with its fleet, areas, coverage and Gini index, and how much the map hides."""
    rows = []
    for period, part in cells.groupby("period", sort=False):
        swept = part["swept_nm2"].sum()
        area = part["area_nm2"].sum()
        hidden = part["swept_nm2"][part["vessels"] < method.min_vessels]
        rows.append(
            {
                "period": period,
                "vessels": vessels[period],
                "pings": part["pings"].sum(),
                "cells": len(part),
                "swept_nm2": swept,
                "fished_nm2": area,
                "coverage": swept / area,
                "gini": formulas.gini(part["coverage"]),
                "hidden_cells": len(hidden),
                "hidden_swept_share": hidden.sum() / swept,
            }
        )
    return pd.DataFrame(rows)


def profile(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the concentration profile at every percentile of the fished cells, from the most covered down."""
    percentiles = np.arange(1, 101)
    shares = percentiles / 100
    parts = []
    for period, part in cells.groupby("period", sort=False):
        ranked = part.sort_values("coverage", ascending=False)
        count = len(ranked)
        last_cell_within = (percentiles * count - 1) // 100
        cumulative_swept = np.append(0, ranked["swept_nm2"].cumsum())
        columns = {
            "period": period,
            "share_of_cells": shares,
            "coverage": ranked["coverage"].to_numpy()[last_cell_within],
            "share_of_swept": np.interp(shares * count, np.arange(count + 1), cumulative_swept / cumulative_swept[-1]),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def overlap(cells: pd.DataFrame) -> pd.DataFrame:
    """Return, for each pair of years, how much of the first one's fishing lay in cells that the other fished too."""
    yearly = cells[cells["period"] != POOLED].set_index("cell")
    years = {period: part["swept_nm2"] for period, part in yearly.groupby("period", sort=False)}
    rows = []
    for (year, own), (other, theirs) in permutations(years.items(), 2):
        shared = own[own.index.isin(theirs.index)]
        jaccard = len(shared) / (len(own) + len(theirs) - len(shared))
        rows.append((int(year), int(other), len(shared), len(shared) / len(own), shared.sum() / own.sum(), jaccard))
    return pd.DataFrame(rows, columns=["year", "other", "shared_cells", "share_of_cells", "share_of_swept", "jaccard"])


def permits(cells: pd.DataFrame) -> pd.DataFrame:
    """Return each period's cells, pings and swept area, by the number of vessels that fished the cell."""
    sums = {"cells": ("cell", "size"), "pings": ("pings", "sum"), "swept_nm2": ("swept_nm2", "sum")}
    return cells.groupby(["period", "vessels"]).agg(**sums).reset_index()


def depletion(cells: pd.DataFrame, method: Method) -> pd.DataFrame:
    """Return the mean fraction left after a season in which no vessel moves on, by period and gear efficiency."""
    rows = []
    for period, swept, area in _per_season(cells, method):
        coverage = np.sort(swept / area)[::-1]
        for efficiency in method.efficiency:
            left = formulas.fraction_left(coverage, efficiency=efficiency)
            rows.append((period, efficiency, left.mean(), left[:TOP_CELLS].mean()))
    return pd.DataFrame(rows, columns=["period", "efficiency", "left_in_fished_cells", f"left_in_top_{TOP_CELLS}"])


def fished_area(cells: pd.DataFrame, method: Method) -> pd.DataFrame:
    """Return the virtual area and F in the fished area, by period, gear efficiency and move-on threshold."""
    grid = pd.MultiIndex.from_product([method.efficiency, method.move_on], names=["efficiency", "move_on"])
    unknowns = {name: grid.get_level_values(name).to_numpy() for name in grid.names}
    pooled = cells[cells["period"] == POOLED]
    mean_tow = pooled["swept_nm2"].sum() / pooled["pings"].sum() if method.tow_by_tow else None
    parts = []
    for period, swept, area in _per_season(cells, method):
        virtual = formulas.virtual_area(swept.sum(), **unknowns)
        results = {
            "virtual_nm2": virtual,
            "virtual_km2": virtual * formulas.KM2_PER_NM2,
            "weighted_f": formulas.weighted_f(swept, cell_area=area, tow_area=mean_tow, **unknowns),
        }
        parts.append(pd.DataFrame({"period": period} | unknowns | results))
    return pd.concat(parts, ignore_index=True)


def whole_stock(fished: pd.DataFrame, method: Method) -> pd.DataFrame:
    """Return the effective F on the whole stock for each row of `fished_area`, fished share and density ratio."""
    combinations = product(method.fished_share, method.density_ratio)
    exposure = pd.DataFrame(combinations, columns=["fished_share", "density_ratio"])
    table = fished[["period", "efficiency", "move_on", "weighted_f"]].merge(exposure, how="cross")
    weighted_f = table.pop("weighted_f")
    f = formulas.effective_f(weighted_f, fished_share=table["fished_share"], density_ratio=table["density_ratio"])
    return table.assign(effective_f=f)
