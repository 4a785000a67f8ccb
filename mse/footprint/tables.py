"""The tables of a footprint. Each is made from every cell, and none says where a cell is."""

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np
import pandas as pd

from mse._base.arrays import Array
from mse.footprint import formulas
from mse.footprint.method import Method
from mse.footprint.sweep import POOLED

TOP_CELLS = 50
"""Rago (2020) reports depletion in this many of the most heavily fished cells."""


def _per_season(cells: pd.DataFrame, method: Method) -> Iterator[tuple[str, Array, Array]]:
    """Each period's swept and whole areas by cell. F is per season, so the pooled swept area is a yearly mean."""
    years = cells["period"].nunique() - 1
    for period, part in cells.groupby("period", sort=False):
        seasons = years if period == POOLED and method.pooling == "all-years" else part["years"].to_numpy()
        yield period, part["swept_nm2"].to_numpy() / seasons, part["area_nm2"].to_numpy()


def totals(cells: pd.DataFrame, vessels: dict[str, int], method: Method) -> pd.DataFrame:
    rows = []
    for period, part in cells.groupby("period", sort=False):
        swept, area = part["swept_nm2"].sum(), part["area_nm2"].sum()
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
    """The concentration profile at every percentile of the fished cells, from the most covered down."""
    shares = np.arange(1, 101) / 100
    parts = []
    for period, part in cells.groupby("period", sort=False):
        ranked = part.sort_values("coverage", ascending=False)
        count, running = len(ranked), np.append(0, ranked["swept_nm2"].cumsum())
        columns = {
            "period": period,
            "share_of_cells": shares,
            "coverage": ranked["coverage"].to_numpy()[(np.arange(1, 101) * count - 1) // 100],
            "share_of_swept": np.interp(shares * count, np.arange(count + 1), running / running[-1]),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def overlap(cells: pd.DataFrame) -> pd.DataFrame:
    """For each pair of years, how much of the first one's fishing lay in cells that the other fished too."""
    yearly = cells[cells["period"] != POOLED].set_index("cell")
    years = {period: part["swept_nm2"] for period, part in yearly.groupby("period", sort=False)}
    rows = []
    for (year, own), (other, theirs) in permutations(years.items(), 2):
        shared = own[own.index.isin(theirs.index)]
        jaccard = len(shared) / (len(own) + len(theirs) - len(shared))
        rows.append((int(year), int(other), len(shared), len(shared) / len(own), shared.sum() / own.sum(), jaccard))
    return pd.DataFrame(rows, columns=["year", "other", "shared_cells", "share_of_cells", "share_of_swept", "jaccard"])


def permits(cells: pd.DataFrame) -> pd.DataFrame:
    """Cells grouped by the number of vessels that fished them."""
    sums = {"cells": ("cell", "size"), "pings": ("pings", "sum"), "swept_nm2": ("swept_nm2", "sum")}
    return cells.groupby(["period", "vessels"]).agg(**sums).reset_index()


def depletion(cells: pd.DataFrame, method: Method) -> pd.DataFrame:
    """The mean fraction left after a season in which no vessel moves on."""
    rows = []
    for period, swept, area in _per_season(cells, method):
        coverage = np.sort(swept / area)[::-1]
        for efficiency in method.efficiency:
            left = formulas.fraction_left(coverage, efficiency=efficiency)
            rows.append((period, efficiency, left.mean(), left[:TOP_CELLS].mean()))
    return pd.DataFrame(rows, columns=["period", "efficiency", "left_in_fished_cells", f"left_in_top_{TOP_CELLS}"])


def fished_area(cells: pd.DataFrame, method: Method) -> pd.DataFrame:
    """Virtual area and F in the fished area, over gear efficiency and the move-on threshold."""
    grid = pd.MultiIndex.from_product([method.efficiency, method.move_on], names=["efficiency", "move_on"])
    unknowns = {name: grid.get_level_values(name).to_numpy() for name in grid.names}
    pooled = cells[cells["period"] == POOLED]
    tow = pooled["swept_nm2"].sum() / pooled["pings"].sum() if method.tow_by_tow else None
    parts = []
    for period, swept, area in _per_season(cells, method):
        virtual = formulas.virtual_area(swept.sum(), **unknowns)
        results = {
            "virtual_nm2": virtual,
            "virtual_km2": virtual * formulas.KM2_PER_NM2,
            "weighted_f": formulas.weighted_f(swept, cell_area=area, tow_area=tow, **unknowns),
        }
        parts.append(pd.DataFrame({"period": period} | unknowns | results))
    return pd.concat(parts, ignore_index=True)


def whole_stock(fished: pd.DataFrame, method: Method) -> pd.DataFrame:
    """Effective F over all four unknowns."""
    names = ["fished_share", "density_ratio"]
    exposure = pd.DataFrame(product(method.fished_share, method.density_ratio), columns=names)
    table = fished[["period", "efficiency", "move_on", "weighted_f"]].merge(exposure, how="cross")
    f = formulas.effective_f(table.pop("weighted_f"), **{name: table[name] for name in names})
    return table.assign(effective_f=f)
