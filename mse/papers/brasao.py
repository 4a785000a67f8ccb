"""Brasão (2000): bluefin tuna in open access and under a sole owner."""

import math
from collections.abc import Iterator
from dataclasses import replace

import mse
from mse.papers.figure import CALIBRATED, NO_DATA, NOT_REPRODUCED, Figure, published

_COLLAPSE_YEAR = {"east": 2000, "west": 2008}
"""The last year of each stock under open access, in the paper's deterministic run."""
_NINE = "Ours rest on the 9 printed replicates of about 25, without the errors in initial numbers."


def figures() -> Iterator[Figure]:
    """Yield the paper's figures for both stocks, from the shipped models with the paper's own random errors."""
    for stock in _COLLAPSE_YEAR:
        errors = published(f"bluefin-errors-{stock}").pivot(index="replicate", columns="year", values="value")
        model = mse.models.shipped(f"bluefin-{stock}", errors=errors.to_numpy(), initial_sd=0)
        yield from _open_access(stock, model)
        yield from _mean_biomass(stock, model)
        yield from _optima(stock, model)
        yield _tac_ever_wins(stock, model)


def _open_access(stock: str, model: mse.models.Model) -> Iterator[Figure]:
    """Yield each figure of the deterministic run under open access."""
    data = mse.evaluate(model, mse.rules.OpenAccess(), deterministic=True).data.squeeze()
    rows = published(f"bluefin-open-access-{stock}").query("statistic == 'deterministic'")
    for row in rows.itertuples():
        is_of_a_gear = row.gear != "all"
        series = data[row.variable].sel(gear=row.gear) if is_of_a_gear else data[row.variable]
        ours = float(series.sel(year=row.year))
        if row.variable == "profit":
            ours /= 1000  # The paper prints it in thousands.
        is_last_year = row.year == _COLLAPSE_YEAR[stock]
        # Profit is a small difference of large numbers, and the last biomass what little a heavy catch leaves.
        tolerance = math.nan if is_last_year or row.variable == "profit" else 0.005 * row.value
        what = f"{row.variable} of {row.gear}" if is_of_a_gear else row.variable
        figure = Figure(f"Appendix B, {stock}", f"{what} in {row.year}", row.value, ours, tolerance, CALIBRATED)
        if is_last_year and is_of_a_gear and (ours != 0 or row.value != 0):
            note = "The paper's split of the last fish among gears could not be recovered."
            figure = replace(figure, standing=NOT_REPRODUCED, note=note)
        yield figure


def _mean_biomass(stock: str, model: mse.models.Model) -> Iterator[Figure]:
    """Yield the mean biomass over replicates under open access, in each year until the collapse."""
    mean = mse.evaluate(model, mse.rules.OpenAccess(), replicates=9).data.biomass.squeeze().mean("replicate")
    rows = published(f"bluefin-open-access-{stock}").query("statistic == 'average'")
    source = f"Appendix B, {stock}, stochastic"
    for row in rows[rows.year <= _COLLAPSE_YEAR[stock]].itertuples():
        name = f"mean biomass in {row.year}"
        ours = float(mean.sel(year=row.year))
        if stock == "east":
            yield Figure(source, name, row.value, ours, 0.02 * row.value, CALIBRATED, note=_NINE)
        else:
            yield Figure(source, name, row.value, ours, standing=NO_DATA, note=_NINE)


def _optima(stock: str, model: mse.models.Model) -> Iterator[Figure]:
    """Yield the NPV and the controls of each of the sole owner's optima."""
    table = published("bluefin-optima")
    for (gears, setting, instrument), rows in table[table.stock == stock].groupby(["scope", "setting", "instrument"]):
        deterministic = setting == "deterministic"
        best = mse.optimise(model, instrument=instrument, gears=gears, deterministic=deterministic, replicates=9)
        for row in rows.itertuples():
            is_npv = row.quantity == "npv"
            if is_npv:
                what = "NPV (million USD)"
                ours = best.objective / 1e6
                tolerance = 0.005 * row.value
            else:
                what = "total" if row.gear == "all" else row.gear
                ours = float(best.controls[row.gear])
                tolerance = 0.03 * row.value
            name = f"{stock}, {setting}, {gears} {instrument}: {what}"
            if deterministic:
                yield Figure(row.source, name, row.value, ours, tolerance, CALIBRATED)
            elif is_npv and stock == "east" and instrument == "effort":
                note = "The paper's gain from randomness differs much from the model's."
                yield Figure(row.source, name, row.value, ours, standing=NOT_REPRODUCED, note=note)
            else:
                yield Figure(row.source, name, row.value, ours, standing=NO_DATA, note=_NINE)


def _tac_ever_wins(stock: str, model: mse.models.Model) -> Figure:
    """Return whether a TAC beats a limit on effort in any replicate, when each is solved with hindsight."""
    information = mse.hindsight(model, gears="unrestricted", replicates=9, subsample=9).information
    wins_of_tac = information.set_index("instrument").wins["tac"].max()
    return Figure(
        "Section 4",
        f"{stock}: the TAC beats effort in some replicate (1 for yes)",
        printed=float(stock == "west"),
        ours=float(wins_of_tac > 0),
        tolerance=0.0,
        note="Predicted by the calibrated model. The paper's problem is read as the unrestricted one.",
    )
