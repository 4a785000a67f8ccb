"""A fit with its bootstrap, and batched assessments."""

import time
from collections.abc import Iterator

import numpy as np

from mse._base.arrays import Array
from mse.data import StockData
from mse.fitting import Fit
from mse.fitting.assessment import assess
from mse.fitting.options import FitOptions


def _stocks(years: int, replicates: int) -> dict[str, Array]:
    """Schaefer stocks that are fished down and rebuilt, with process and observation error."""
    rng = np.random.default_rng(1)
    noise = rng.standard_normal((3, years, replicates))
    harvest = np.interp(np.arange(years), [0, 18, 25, 30], [0.03, 0.35, 0.1, 0.18])[:, None] * np.exp(0.15 * noise[0])
    biomass = np.full((years, replicates), 1000.0)
    for year, now in enumerate(biomass[:-1]):
        biomass[year + 1] = now * (1 + 0.4 * (1 - now / 1000) - harvest[year]) * np.exp(0.05 * noise[1, year])
    index = 0.01 * biomass * np.exp(0.2 * noise[2])
    return {"catch": harvest * biomass, "effort": harvest * biomass / index, "index": index}


def _eight(one: dict[str, Array]) -> StockData:
    """The same stock, with eight noisier indices that start at different times."""
    rng, years = np.random.default_rng(2), np.arange(1980, 2020)
    noisy = (one["index"][:, 0] * np.exp(0.2 * rng.standard_normal(40)) for _ in range(8))
    indices = {f"index {n}": np.where(years >= 1980 + 3 * n, values, np.nan) for n, values in enumerate(noisy)}
    return StockData(years=years, catch=one["catch"][:, 0], indices=indices)


def measure() -> Iterator[tuple[str, float, str, str]]:
    one = _stocks(40, 1)
    data = StockData(years=np.arange(1980, 2020), catch=one["catch"][:, 0], effort=one["effort"][:, 0])
    for label, options, target in (
        ("Schaefer", FitOptions(), "at most 2"),
        ("Pella-Tomlinson, free start", FitOptions(model="pella", initial_depletion="free"), "at most 2"),
        ("continuous Schaefer", FitOptions(step="continuous"), "at most 2"),
        ("continuous Fox", FitOptions(model="fox", step="continuous"), "at most 2"),
        ("Fox inertia", FitOptions(model="inertia-fox"), "at most 2"),
    ):
        start = time.process_time()
        Fit(data, options).diagnostics(replicates=1000)
        work = f"Fit to 40 years, with diagnostics and 1,000 bootstrap fits: {label}"
        yield work, time.process_time() - start, "s", target

    for label, stock, target in (("one index", data, "under 1"), ("eight indices", _eight(one), "under 10")):
        start = time.process_time()
        Fit(stock, FitOptions(method="state-space")).diagnostics()
        yield f"State-space fit to 40 years, with five refits: {label}", time.process_time() - start, "s", target

    seen, previous, start = _stocks(55, 1000), None, time.process_time()
    for years in range(25, 55):
        previous = assess("schaefer", previous=previous, **{name: values[:years] for name, values in seen.items()})
    rate = 30 * 1000 / (time.process_time() - start)
    yield "Yearly Schaefer assessments of 25 to 54 years of data", rate, "fits a second", "at least 10,000"
