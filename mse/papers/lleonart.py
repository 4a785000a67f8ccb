"""Lleonart, Salat and Roel (1985): twelve fits to Cape hake, year by year."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

import mse
from mse.models.catalogue import folder
from mse.papers.figure import INDEPENDENT, MISPRINTED, Figure, published

_OURS = {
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


def figures() -> list[Figure]:
    return sorted(_fit_by_fit(), key=lambda figure: int(figure.source.split()[-1]))


def _fit_by_fit() -> Iterator[Figure]:
    printed = pd.concat([published("hake-fits"), published("hake-series")])
    rows: Any
    for (division, curve, method), rows in printed.groupby(["division", "model", "method"], sort=False):
        model: Any = f"{str(method).replace('dynamic', 'inertia')}-{curve}"
        fit = mse.fit(folder() / "data" / f"hake-{str(division).replace('+', '-')}.csv", model=model)
        found, by_year = fit.diagnostics(replicates=0), fit.table().set_index("year")
        ours = found["estimates"] | found["goodness"]
        ours |= {f"catch_at_last_rate_{at}": ours[f"f_{at}"] * by_year.catch_rate.iloc[-1] for at in ("msy", "01")}
        for row in rows.itertuples():
            name, yearly = _OURS.get(row.quantity, row.quantity), not math.isnan(row.year)
            yield Figure(
                f"Table {row.table}",
                f"{division} {model}: {name}" + (f" in {row.year:.0f}" if yearly else ""),
                row.printed,
                by_year.loc[int(row.year), name] if yearly else ours[name],
                0.0 if row.quantity == "G" else row.abs_tol,
                INDEPENDENT if math.isnan(row.corrected) else MISPRINTED,
                row.corrected,
            )
