"""Lleonart, Salat and Roel (1985): twelve fits to Cape hake, year by year."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

import mse
from mse.models.catalogue import folder
from mse.papers.figure import INDEPENDENT, MISPRINTED, Figure, published

_OUR_NAMES = {
    "G": "inertia",
    "r": "correlation",
    "yeq_msy": "msy",
    "yeq_01": "yield_01",
    "yconst_msy": "catch_at_last_rate_msy",
    "yconst_01": "catch_at_last_rate_01",
    "corr_catch": "catch_correlation",
    "corr_cpue": "catch_rate_correlation",
    "cpue": "catch_rate",
    "cpue_est": "fitted_catch_rate",
    "cpue_eq": "equilibrium_catch_rate",
    "cpue_const": "last_catch_rate",
    "catch_est": "fitted_catch",
    "catch_eq": "equilibrium_catch",
    "catch_const_cpue": "catch_at_last_rate",
    "effort_3y": "mean_effort",
}
"""Our name for each of the paper's quantities, where the two differ."""


def figures() -> list[Figure]:
    """Return the figures of all twelve fits, in the order of the paper's tables."""
    printed = pd.concat([published("hake-fits"), published("hake-series")])
    numbered: list[tuple[int, Figure]] = []
    for (division, curve, method), rows in printed.groupby(["division", "model", "method"], sort=False):
        model = f"{str(method).replace('dynamic', 'inertia')}-{curve}"
        numbered += zip(rows.table, _one_fit(str(division), model, rows), strict=True)
    numbered.sort(key=lambda table_and_figure: table_and_figure[0])
    return [figure for _, figure in numbered]


def _one_fit(division: str, model: Any, rows: pd.DataFrame) -> Iterator[Figure]:
    """Fit a model to a division's data, and yield a figure for each of the printed rows."""
    fit = mse.fit(folder() / "data" / f"hake-{division.replace('+', '-')}.csv", model=model)
    diagnostics = fit.diagnostics(replicates=0)
    by_year = fit.table().set_index("year")
    values = diagnostics["estimates"] | diagnostics["goodness"]
    last_catch_rate = by_year.catch_rate.iloc[-1]
    values["catch_at_last_rate_msy"] = values["f_msy"] * last_catch_rate
    values["catch_at_last_rate_01"] = values["f_01"] * last_catch_rate
    for row in rows.itertuples():
        name = _OUR_NAMES.get(row.quantity, row.quantity)
        if math.isnan(row.year):
            what = name
            ours = values[name]
        else:
            what = f"{name} in {row.year:.0f}"
            ours = by_year.loc[int(row.year), name]
        yield Figure(
            f"Table {row.table}",
            f"{division} {model}: {what}",
            printed=row.printed,
            ours=ours,
            tolerance=0.0 if row.quantity == "G" else row.abs_tol,
            standing=INDEPENDENT if math.isnan(row.corrected) else MISPRINTED,
            corrected=row.corrected,
        )
