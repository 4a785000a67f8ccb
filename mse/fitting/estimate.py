"""What every kind of fit provides, so that one result class, one bootstrap and one set of figures serve them all."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mse._base.arrays import Array, Numbers
from mse.data.stock import StockData
from mse.fitting.options import FitOptions

Findings = dict[str, Any]
"""A fit's diagnostics, or a part of them, as they are saved in JSON."""
Keys = dict[str, Any]
"""A model's keys, as in a scenario file."""


@dataclass(frozen=True)
class Fitted:
    """A series beside the model's values for it, one of each a year."""

    name: str
    observed: Array
    expected: Array

    @property
    def residuals(self) -> Array:
        """Log of observed over expected; NaN where either is missing or not positive."""
        known = (self.observed > 0) & (self.expected > 0)
        return np.log(np.where(known, self.observed, np.nan) / np.where(known, self.expected, 1.0))

    @property
    def count(self) -> int:
        return int(np.isfinite(self.residuals).sum())

    @property
    def sd(self) -> float:
        return float(np.sqrt(np.nansum(self.residuals**2) / max(self.count, 1)))

    @property
    def autocorrelation(self) -> float:
        residuals = np.nan_to_num(self.residuals)
        return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-12))


class Estimate(ABC):
    """One model's best fit to one stock's data. Making it raises InputError for unfit data, RunError for no fit."""

    data: StockData
    options: FitOptions
    parameters: dict[str, float]
    reference_points: dict[str, float]
    status: dict[str, float]
    goodness: dict[str, float]
    series: list[Fitted]
    notes: list[str]
    """Which data were used, and how."""
    years: Array
    """Those of the series and the table: the years of the catch, and the next if its survey was fitted."""

    @property
    def on_bounds(self) -> list[str]:
        """The parameters whose search ended on a bound, so that their values are not estimates."""
        return []

    @abstractmethod
    def table(self) -> dict[str, Array]:
        """Columns by year."""

    @abstractmethod
    def abundance(self) -> Array:
        """The data's one best index, by year."""

    @abstractmethod
    def status_by_year(self) -> Array:
        """Biomass over BMSY up to the year after the data, or else each year's catch rate over that at MSY."""

    @abstractmethod
    def warnings(self) -> list[str]:
        """Those that are particular to this kind of fit."""

    @abstractmethod
    def objections(self) -> list[str]:
        """Why no study may rest on this fit, each with what would settle it."""

    @abstractmethod
    def curves(self) -> Findings:
        """The entries of `Fit.diagnostics` that are particular to this kind of fit."""

    @abstractmethod
    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        """The operating model's keys, with draws from a bootstrap or a posterior."""

    def up_to(self, year: int) -> Self:
        return type(self)(self.data.up_to(year), self.options)

    def __init__(self, data: StockData, options: FitOptions, seed: int = 1) -> None:
        self.data, self.options, self.seed, self.notes, self.years = data, options, seed, [], data.years

    def stated_options(self) -> Keys:
        return {name: getattr(self.options, name) for name in FitOptions.model_fields}

    @property
    def where(self) -> str:
        """What leads an error."""
        return self.data.source or self.data.name

    @property
    def values(self) -> dict[str, float]:
        return self.parameters | self.reference_points | self.status


class Resampled(Estimate):
    """A fit whose uncertainty comes from a bootstrap."""

    @abstractmethod
    def resample(
        self, seeds: np.random.SeedSequence, which: Array, process_sd: float
    ) -> tuple[dict[str, Array], Array]:
        """The estimates from the bootstrap data sets with those numbers, and whether each has any.

        Under the key `on_bound` is whether each search ended on a bound.
        """

    def too_good(self, sample: dict[str, Array]) -> Array:
        """The vast, healthy stocks that would make up a mean catch. Depleted ones stay, as they bear on risk."""
        return (sample["msy"] > 3 * self.reference_points["msy"]) & (sample["b_ratio"] >= 1)


def single(values: Mapping[str, Numbers]) -> dict[str, float]:
    """A batch of one as plain numbers."""
    return {name: float(np.ravel(value)[0]) for name, value in values.items()}
