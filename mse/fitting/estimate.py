"""What every kind of fit provides, so that one result class, one bootstrap and one set of figures serve them all."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mse._base.arrays import Array, Numbers
from mse.data.stock import StockData
from mse.fitting.options import FitOptions

CURVE_POINTS = 101
"""The points of an equilibrium curve that is to be drawn."""
CURVE_MARGIN = 1.05
"""The factor by which that curve runs beyond the highest effort of interest."""
_VAST_MSY = 3
"""The multiple of the estimated MSY beyond which a healthy bootstrap stock counts as vast."""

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
        """The log of observed over expected. It is NaN where either is missing or not positive."""
        known = (self.observed > 0) & (self.expected > 0)
        return np.log(np.where(known, self.observed, np.nan) / np.where(known, self.expected, 1.0))

    @property
    def count(self) -> int:
        """The number of years with a residual."""
        return int(np.isfinite(self.residuals).sum())

    @property
    def sd(self) -> float:
        """The root mean square of the residuals."""
        return float(np.sqrt(np.nansum(self.residuals**2) / max(self.count, 1)))

    @property
    def autocorrelation(self) -> float:
        """The lag-1 autocorrelation of the residuals about 0, with gaps counted as 0."""
        residuals = np.nan_to_num(self.residuals)
        return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-12))


class Estimate(ABC):
    """One model's best fit to one stock's data. Making it raises InputError for unfit data, RunError for no fit."""

    data: StockData
    options: FitOptions
    parameters: dict[str, float]
    """Such as r, k and q."""
    reference_points: dict[str, float]
    status: dict[str, float]
    """The stock and the fishing at the end of the data, such as b_ratio (B/BMSY) and f_ratio (F/FMSY)."""
    goodness: dict[str, float]
    """Measures of goodness of fit, by name."""
    series: list[Fitted]
    """Each index or catch rate that was fitted, beside the model's values for it."""
    notes: list[str]
    """Which data were used, and how."""
    years: Array
    """The years of the series and the table: those of the catch, and the next if its survey was fitted."""

    def __init__(self, data: StockData, options: FitOptions, seed: int = 1) -> None:
        self.data = data
        self.options = options
        self.seed = seed
        self.notes = []
        self.years = data.years

    @property
    def on_bounds(self) -> list[str]:
        """The parameters whose search ended on a bound, so that their values are not estimates."""
        return []

    @abstractmethod
    def table(self) -> dict[str, Array]:
        """Return the data and the fitted values, as named columns with a value for each year."""

    @abstractmethod
    def abundance(self) -> Array:
        """Return the data's one best index of abundance, by year."""

    @abstractmethod
    def status_by_year(self) -> Array:
        """Return biomass over BMSY up to the year after the data, or else each year's catch rate over that at MSY."""

    @abstractmethod
    def warnings(self) -> list[str]:
        """Return the warnings that are particular to this kind of fit."""

    @abstractmethod
    def objections(self) -> list[str]:
        """Return the reasons why no study may rest on this fit, each with what would settle it."""

    @abstractmethod
    def curves(self) -> Findings:
        """Return the entries of `Fit.diagnostics` that are particular to this kind of fit."""

    @abstractmethod
    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        """Return the operating model's keys, with draws from a bootstrap or a posterior if `sample` is given."""

    def up_to(self, year: int) -> Self:
        """Return the same kind of fit to the data up to and including that year."""
        return type(self)(self.data.up_to(year), self.options)

    def stated_options(self) -> Keys:
        """Return the options of the fit by name, as its diagnostics record them."""
        return {name: getattr(self.options, name) for name in FitOptions.model_fields}

    @property
    def where(self) -> str:
        """The file or the name of the data, with which an error message begins."""
        return self.data.source or self.data.name

    @property
    def values(self) -> dict[str, float]:
        """The parameters, the reference points and the status, in one table."""
        return self.parameters | self.reference_points | self.status


class Resampled(Estimate):
    """A fit whose uncertainty comes from a bootstrap."""

    @abstractmethod
    def resample(
        self, seeds: np.random.SeedSequence, which: Array, process_sd: float
    ) -> tuple[dict[str, Array], Array]:
        """Return the estimates from the bootstrap data sets with those numbers, and a mask of those that gave a fit.

        Under the key `on_bound` is whether each search ended on a bound.
        """

    def is_vast(self, sample: dict[str, Array]) -> Array:
        """Return a mask of the replicates whose stock is at or above BMSY, with an MSY far above the estimate.

        A few of these would dominate a mean catch. Depleted stocks never count, since they bear on risk.
        """
        return (sample["msy"] > _VAST_MSY * self.reference_points["msy"]) & (sample["b_ratio"] >= 1)


def as_floats(values: Mapping[str, Numbers]) -> dict[str, float]:
    """Return the values of a batch of one as plain numbers."""
    return {name: float(np.ravel(value)[0]) for name, value in values.items()}
