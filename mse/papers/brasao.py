"""Brasão (2000): bluefin tuna in open access and under a sole owner."""

import math
from collections.abc import Iterator

import mse
from mse.papers.figure import CALIBRATED, NO_DATA, NOT_REPRODUCED, Figure, published

_COLLAPSE = {"east": 2000, "west": 2008}
_NINE = "Ours rest on the 9 printed replicates of about 25, without the errors in initial numbers."


def figures() -> Iterator[Figure]:
    for stock in _COLLAPSE:
        errors = published(f"bluefin-errors-{stock}").pivot(index="replicate", columns="year", values="value")
        model = mse.models.shipped(f"bluefin-{stock}", errors=errors.to_numpy(), initial_sd=0)
        yield from _open_access(stock, model)
        yield from _mean_biomass(stock, model)
        yield from _optima(stock, model)
        wins = mse.hindsight(model, gears="unrestricted", replicates=9, subsample=9).information
        yield Figure(
            "Section 4",
            f"{stock}: the TAC beats effort in some replicate (1 for yes)",
            float(stock == "west"),
            float(wins.set_index("instrument").wins["tac"].max() > 0),
            0.0,
            note="Predicted by the calibrated model. The paper's problem is read as the unrestricted one.",
        )


def _open_access(stock: str, model: mse.models.Model) -> Iterator[Figure]:
    data = mse.evaluate(model, mse.rules.OpenAccess(), deterministic=True).data.squeeze()
    rows = published(f"bluefin-open-access-{stock}").query("statistic == 'deterministic'")
    for row in rows.itertuples():
        series = data[row.variable] if row.gear == "all" else data[row.variable].sel(gear=row.gear)
        ours = float(series.sel(year=row.year)) / (1000 if row.variable == "profit" else 1)
        last, standing, note = row.year == _COLLAPSE[stock], CALIBRATED, ""
        if last and row.gear != "all" and (ours or row.value):
            standing, note = NOT_REPRODUCED, "The paper's split of the last fish among gears could not be recovered."
        # Profit is a small difference of large numbers, and the last biomass what little a heavy catch leaves.
        tolerance = math.nan if last or row.variable == "profit" else 0.005 * row.value
        name = f"{row.variable}{'' if row.gear == 'all' else ' of ' + row.gear} in {row.year}"
        yield Figure(f"Appendix B, {stock}", name, row.value, ours, tolerance, standing, note=note)


def _mean_biomass(stock: str, model: mse.models.Model) -> Iterator[Figure]:
    mean = mse.evaluate(model, mse.rules.OpenAccess(), replicates=9).data.biomass.squeeze().mean("replicate")
    rows = published(f"bluefin-open-access-{stock}").query("statistic == 'average'")
    for row in rows[rows.year <= _COLLAPSE[stock]].itertuples():
        tolerance, standing = (0.02 * row.value, CALIBRATED) if stock == "east" else (math.nan, NO_DATA)
        name, ours = f"mean biomass in {row.year}", float(mean.sel(year=row.year))
        yield Figure(f"Appendix B, {stock}, stochastic", name, row.value, ours, tolerance, standing, note=_NINE)


def _optima(stock: str, model: mse.models.Model) -> Iterator[Figure]:
    table = published("bluefin-optima")
    for (gears, setting, instrument), rows in table[table.stock == stock].groupby(["scope", "setting", "instrument"]):
        exact = setting == "deterministic"
        best = mse.optimise(model, instrument=instrument, gears=gears, deterministic=exact, replicates=9)
        for row in rows.itertuples():
            is_npv = row.quantity == "npv"
            ours = best.objective / 1e6 if is_npv else float(best.controls[row.gear])
            what = "NPV (million USD)" if is_npv else "total" if row.gear == "all" else row.gear
            tolerance, standing, note = (0.005 if is_npv else 0.03) * row.value, CALIBRATED, ""
            if not exact:
                tolerance, standing, note = math.nan, NO_DATA, _NINE
            if not exact and is_npv and (stock, instrument) == ("east", "effort"):
                standing, note = NOT_REPRODUCED, "The paper's gain from randomness differs much from the model's."
            name = f"{stock}, {setting}, {gears} {instrument}: {what}"
            yield Figure(row.source, name, row.value, ours, tolerance, standing, note=note)
