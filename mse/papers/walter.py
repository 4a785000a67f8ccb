"""Walter (1975): recovery, errors in effort and quota, and the mackerel example.

The paper's x is fishing mortality as a fraction of r, so that MSY is at an x of one half.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mse
from mse.papers.figure import CALIBRATED, MISPRINTED, NO_DATA, NOT_REPRODUCED, Figure


def _run(stock: mse.models.Model, rule: mse.rules.Rule, years: int) -> Any:
    """Return the yearly series of one run with no noise, as an xarray Dataset."""
    return mse.evaluate(stock, rule, years=years, deterministic=True).data.squeeze()


def figures() -> Iterator[Figure]:
    """Yield the figures of the paper's equations, and of its example."""
    yield from _recovery()
    yield from _errors()
    yield from _mackerel()


def _recovery() -> Iterator[Figure]:
    """Yield the time and the effort that bring a stock back from a tenth of k."""
    plan: Any = mse.recovery_plan(r=0.2, depletion=0.1, years=15)
    yield Figure("Eq. 35", "r times the shortest recovery time", 2.2, 0.2 * plan.min_years, 0.05)
    yield Figure("Eq. 35", "shortest recovery time (years)", 11, plan.min_years, 0.05)
    late = f"This effort takes {plan.years_at_bound:.1f} years; {plan.x:.3f} takes 15."
    yield Figure("Eq. 37", "bound on x for recovery in 15 years", 0.27, plan.x_bound, 0.005, note=late)
    yield Figure("Eq. 38", "refined x for recovery in 15 years", 0.18, plan.x_refined, 0.005)


def _errors() -> Iterator[Figure]:
    """Yield what a right or wrong quota or effort does to a stock whose MSY is 5, at an effort of 0.1."""
    stock = mse.models.Schaefer(r=0.2, k=100)
    first_x = float(_run(stock, mse.rules.ConstantTac(tac=5), 1).total_effort[0]) / 0.2
    yield Figure("Eq. 14", "x that takes MSY in the first year", 0.25, first_x, note="The print is an approximation.")
    settled_catch = float(_run(stock, mse.rules.ConstantEffort(effort=0.15), 1000).total_catch[-2])
    yield Figure("Eq. 25", "share of MSY lost by a 50% error in effort", 0.25, 1 - settled_catch / 5, 1e-12)
    for error, printed in ((0.1, 24), (0.25, 10)):
        biomass = _run(stock, mse.rules.ConstantTac(tac=5 * (1 + error)), 100).biomass.values
        name = f"years to a tenth of k, with a quota {error:.0%} above MSY"
        note = "The paper puts the error in MSY where a fraction of k belongs."
        years = int(np.argmax(biomass < 10))
        yield Figure("Eq. 24", name, printed, years, standing=NOT_REPRODUCED, note=note)
    ours = float(_run(stock, mse.rules.ConstantEffort(effort=0.1), 1).biomass[1])
    as_typeset = 50 / (1 - np.exp(-0.1))
    note = "The printed value is that of the equation as typeset, which lacks an x."
    yield Figure("Eq. 10", "biomass after a year at MSY effort", as_typeset, ours, 5e-4, MISPRINTED, 91.311, note)


def _mackerel() -> Iterator[Figure]:
    """Yield the reference points, TACs and biomass of the mackerel example, whose k is 2.5 million t."""
    stock = mse.models.shipped("mackerel")
    source = "Mackerel example"
    points = stock.reference_points()
    yield Figure(source, "MSY (t), from the rounded r and k", 313_000, points.msy, 500, CALIBRATED)
    yield Figure(source, "effort of MSY (days)", 250_000, points.effort_msy, 0.5, CALIBRATED)
    yield Figure(source, "TAC for 1971 (t)", 313_000, standing=NO_DATA, note="Its input is only in a figure.")

    in_1973 = stock.replace(depletion=0.55 / 2.5)
    biomass = float(_run(in_1973, mse.rules.ConstantEffort(effort=720_000), 1).biomass[1])
    yield Figure(source, "biomass in 1974 (t)", 400_000, biomass, 5000)
    # Each year has the biomass of the year before, and the printed TAC.
    printed_tacs = {1972: (1.25e6, 313e3), 1973: (0.85e6, 213e3), 1974: (0.55e6, 138e3), 1975: (biomass, 1e5)}
    for year, (before, printed) in printed_tacs.items():
        # A little base-year effort shows the rule the catch rate of last year's biomass.
        seen = stock.replace(depletion=before / 2.5e6, base_effort=1, base_catch=1e-6 * before)
        tac = float(_run(seen, mse.rules.CorrectiveTac(effort_msy=250_000), 1).tac[0])
        yield Figure(source, f"TAC for {year} (t)", printed, tac, 500)
    steady = _run(stock.replace(depletion=biomass / 2.5e6), mse.rules.ConstantEffort(multiple=1), 1)
    name = "catch that holds the 1974 biomass (t)"
    yield Figure(source, name, 156_000, float(steady.total_catch[0]), standing=NOT_REPRODUCED)
