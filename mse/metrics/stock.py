"""Metrics of the stock's status, safety and recovery. B is spawning biomass after the year's fishing."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mse._base.arrays import ROUND_OFF, Array
from mse.metrics.base import BadOutcome, Metric, ScoredModel, Statistic
from mse.metrics.series import Series
from mse.models.scales import VARIABLES, RelativeTo, Scaled


def below(ratio: Array, level: float) -> Array:
    """Return where values are below a level by more than round-off, so that a stock held at it is not below it."""
    return ratio < level * (1 - ROUND_OFF)


def overfishing(f_ratio: Array) -> Array:
    """Return where F is above FMSY by more than round-off."""
    return f_ratio > 1 + ROUND_OFF


class PGreen(Metric):
    """Share of years with B at or above BMSY and F at or below FMSY."""

    kind: ClassVar[str] = "p_green"
    label: ClassVar[str] = "Years in the green"
    unit: ClassVar[str] = "probability"

    def values(self, series: Series) -> Array:
        is_green = ~below(series.b_ratio, 1) & ~overfishing(series.f_ratio)
        return is_green.mean(axis=0)


class POverfished(BadOutcome):
    """Share of years with B below BMSY."""

    kind: ClassVar[str] = "p_overfished"
    label: ClassVar[str] = "Years overfished"

    def values(self, series: Series) -> Array:
        return below(series.b_ratio, 1).mean(axis=0)


class POverfishing(BadOutcome):
    """Share of years with F above FMSY."""

    kind: ClassVar[str] = "p_overfishing"
    label: ClassVar[str] = "Years of overfishing"

    def values(self, series: Series) -> Array:
        return overfishing(series.f_ratio).mean(axis=0)


class AgainstLevel(Metric, Scaled):
    """Compares the stock with a level."""

    def _stock(self, series: Series) -> Array:
        """Return the spawning biomass on the scale of `relative_to`, as (years, replicates)."""
        return getattr(series, VARIABLES[self._scale])

    def _applies_to(self, model: ScoredModel) -> bool:
        return model.has_biomass or self._scale != "absolute"


class Risk(BadOutcome, AgainstLevel):
    """The chance that spawning biomass is below a limit. Subclasses differ in the years that they count."""

    _when: ClassVar[str]
    """Those years, in words that end the metric's definition."""
    _levels: ClassVar[Mapping[str, float]] = {"limit": 10}
    _labels: ClassVar[tuple[str, ...]] = ("limit_name",)

    limit: float = Field(0.4, gt=0, le=1e18, description="Limit on spawning biomass")
    relative_to: RelativeTo = "bmsy"
    limit_name: str = Field(
        "", description='Name of the limit, such as "Blim". The standard risks use the first limit an objective names'
    )

    def describe(self) -> str:
        level = self._in_words(self.limit)
        if self.limit_name:
            level = f"{self.limit_name} ({level})"
        return f"Chance that B is below {level} {self._when}."


class RiskMean(Risk):
    """Mean over years of the chance that B is below the limit (ICES Prob1)."""

    kind: ClassVar[str] = "risk_mean"
    label: ClassVar[str] = "Risk in an average year"
    _when: ClassVar[str] = "in an average year"

    def values(self, series: Series) -> Array:
        return below(self._stock(series), self.limit).mean(axis=0)


class RiskWorstYear(Risk):
    """Highest chance in any one year that B is below the limit (ICES Prob3)."""

    kind: ClassVar[str] = "risk_worst_year"
    label: ClassVar[str] = "Risk in the worst year"
    statistic: ClassVar[Statistic] = "worst_year"
    _when: ClassVar[str] = "in the year when that chance is highest"

    def values(self, series: Series) -> Array:
        return below(self._stock(series), self.limit)


class RiskEver(Risk):
    """Chance that B is below the limit in at least one year (ICES Prob2)."""

    kind: ClassVar[str] = "risk_ever"
    label: ClassVar[str] = "Risk in any year"
    _when: ClassVar[str] = "in at least one year"

    def values(self, series: Series) -> Array:
        return below(self._stock(series).min(axis=0), self.limit)


class LowestBiomass(Metric):
    """A percentile over replicates of the lowest B/BMSY (ICCAT LD*)."""

    kind: ClassVar[str] = "lowest_biomass"
    label: ClassVar[str] = "Lowest B/BMSY"
    unit: ClassVar[str] = "ratio"
    statistic: ClassVar[Statistic] = "quantile"

    percentile: float = Field(15.0, gt=0, lt=100, description="Percentile over replicates")

    @property
    def quantile(self) -> float:
        return self.percentile / 100

    def values(self, series: Series) -> Array:
        return series.b_ratio.min(axis=0)

    def describe(self) -> str:
        return f"The lowest B/BMSY of a future, at the level that {self.percentile:g}% of futures fall below."


class FinalBiomass(Metric):
    """Median B/BMSY after the last year."""

    kind: ClassVar[str] = "final_biomass"
    label: ClassVar[str] = "Final B/BMSY"
    unit: ClassVar[str] = "ratio"
    statistic: ClassVar[Statistic] = "quantile"

    def values(self, series: Series) -> Array:
        return series.b_ratio[-1]


class Recovery(AgainstLevel):
    """Compares the stock with a target that it is to reach."""

    _levels: ClassVar[Mapping[str, float]] = {"target": 10}

    target: float = Field(1.0, gt=0, le=1e18, description="Spawning biomass to reach")
    relative_to: RelativeTo = "bmsy"


class YearsToRecover(Recovery):
    """Median years until B first reaches the target; infinite when under half of the futures get there."""

    kind: ClassVar[str] = "years_to_recover"
    label: ClassVar[str] = "Years to recover"
    unit: ClassVar[str] = "years"
    better: ClassVar[Literal["higher", "lower"]] = "lower"
    statistic: ClassVar[Statistic] = "quantile"

    def values(self, series: Series) -> Array:
        reached = ~below(self._stock(series), self.target)
        return np.where(reached.any(axis=0), series.first + reached.argmax(axis=0), np.inf)

    def describe(self) -> str:
        return f"Median number of years until B is first at or above {self._in_words(self.target)}."


class PRecovered(Recovery):
    """Share of futures in which B reaches the target."""

    kind: ClassVar[str] = "p_recovered"
    label: ClassVar[str] = "Chance of recovery"
    unit: ClassVar[str] = "probability"

    def values(self, series: Series) -> Array:
        return ~below(self._stock(series).max(axis=0), self.target)

    def describe(self) -> str:
        return f"Chance that B is at or above {self._in_words(self.target)} in at least one year."
