"""Simulated Schaefer stocks with their catch and an index. The dynamics are written here, apart from the product's."""

from dataclasses import dataclass

import numpy as np

from mse.data import StockData

K = 1000.0


@dataclass(frozen=True)
class Stock:
    data: StockData
    r: float
    process_sd: float
    biomass: float
    """After the last catch."""

    @property
    def msy(self) -> float:
        return self.r * K / 4

    @property
    def b_ratio(self) -> float:
        return self.biomass / (K / 2)


def year(biomass, r, catch, process_sd, normal):
    grown = biomass * np.maximum(1 + r * (1 - biomass / K), 0.01)
    return np.maximum(grown - catch, 0.05 * grown) * np.exp(process_sd * normal - process_sd**2 / 2)


def _fished(rng, r, harvest, process_sd, *, start=1.0, survey_from=0, index_sd=0.2) -> Stock:
    """`r` and `harvest` are by year."""
    normal = rng.standard_normal((3, len(harvest)))
    harvest, biomass = np.minimum(harvest * np.exp(0.1 * normal[0]), 0.8), [start * K]
    for growth, share, luck in zip(r, harvest, normal[1], strict=True):
        biomass.append(year(biomass[-1], growth, share * biomass[-1], process_sd, luck))
    index = 0.01 * np.array(biomass[:-1]) * np.exp(index_sd * normal[2])
    index[:survey_from] = np.nan
    data = StockData(years=1985 + np.arange(len(harvest)), catch=harvest * biomass[:-1], indices={"survey": index})
    return Stock(data, r[0], process_sd, biomass[-1])


def sound(number: int, process_sd: float, *, fished_before: bool = False, late_survey: bool = False) -> Stock:
    """r from 0.2 to 0.6, 30 to 35 years, an index CV of 0.2. Even numbers are one-way trips, and odd ones rebuild."""
    rng = np.random.default_rng([1, number])
    r, years, start, late = rng.uniform(0.2, 0.6), rng.integers(30, 36), rng.uniform(0.3, 0.7), rng.integers(8, 20)
    first = 2 * (1 - start) if fished_before else 0.1
    if number % 2:
        times, pressure = [0, 0.55, 0.75, 1], [first, rng.uniform(1.3, 2), *[rng.uniform(0.4, 0.8)] * 2]
    else:
        times, pressure = [0, 1], [first, rng.uniform(0.8, 1.5)]
    harvest = np.interp(np.linspace(0, 1, years), times, pressure) * r / 2
    start = start if fished_before else 1.0
    return _fished(rng, np.full(years, r), harvest, process_sd, start=start, survey_from=late * late_survey)


def collapsed(number: int) -> Stock:
    """Fished far beyond FMSY, to end at 0.005 to 0.2 BMSY.

    In two of three, productivity then falls. In three of four the survey starts late, from before the peak catch to
    long after the collapse.
    """
    rng = np.random.default_rng([2, number])
    while True:
        r, years, turn = rng.uniform(0.2, 0.6), rng.integers(35, 46), rng.integers(10, 22)
        left = rng.uniform(0, 0.4) if number % 3 else 1.0
        peak = rng.uniform(2, 3.5)
        after = rng.uniform(0.3, 1.5) if number % 3 else rng.uniform(2, 3)
        harvest = np.interp(np.arange(years), [0, turn, turn + 6, turn + 10], [0.4, peak, peak, after]) * r / 2
        growth = np.interp(np.arange(years), [turn, turn + 4], [r, left * r])
        late = rng.integers(6, years - 12) if number % 4 else 0
        stock = _fished(rng, growth, harvest, rng.uniform(0.05, 0.2), survey_from=late, index_sd=rng.uniform(0.15, 0.4))
        if 0.005 < stock.b_ratio < 0.2:
            return stock
