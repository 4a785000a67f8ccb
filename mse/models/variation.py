"""Parameters that differ between replicates, or that change over the years."""

import math
from collections.abc import Collection
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array, Numbers, Parameter, column
from mse._base.settings import Settings
from mse.models.fields import Year

_DRAWN_TOGETHER = ("curve_number", "curve_a", "curve_b")
"""Each form of curve has its own meaning of a and b, so one of these cannot be joined to draws of the others."""


def superseded_draws(draws: Collection[str], given: Collection[str]) -> set[str]:
    """Return the draws that must go once these keys are given: their own, and those that were made with them."""
    gone = {name for name in draws if name in given or name.rpartition(".")[0] in given}
    if gone & set(_DRAWN_TOGETHER):
        gone |= set(_DRAWN_TOGETHER)
    if "r0" in gone:
        gone.add("curve_ssb0")
    # A larger starting stock has given the same real values, so it was drawn with a lower catchability.
    if "initial_scale" in gone:
        gone |= {name for name in draws if name.endswith(".catchability")}
    if "surveys" in given:
        gone |= {name for name in draws if name.startswith("surveys.")}
    return gone & set(draws)


def log_sd(cv: float) -> float:
    """The standard deviation of the log of a lognormal variable."""
    return math.sqrt(math.log1p(cv * cv))


def mean_over_median(sd: Numbers, cut: float | None = None) -> Numbers:
    """Return the mean of a lognormal error whose median is 1, and whose log is held within `cut` deviations."""
    if cut is None:
        return np.exp(sd * sd / 2)
    from scipy.special import ndtr

    inside = np.exp(sd * sd / 2) * (ndtr(cut - sd) - ndtr(-cut - sd))
    at_the_cuts = 2 * ndtr(-cut) * np.cosh(cut * sd)
    return inside + at_the_cuts


class Uncertainty(Settings):
    """The spread of one parameter over replicates: `cv`, or `low` and `high`."""

    cv: float | None = Field(None, ge=0, le=3, description="CV of a lognormal multiplier with mean 1")
    low: float | None = Field(None, description="Lowest value of a uniform spread")
    high: float | None = Field(None, description="Highest value of a uniform spread")
    log: bool = Field(False, description="Spread evenly between low and high on a log scale")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if not ((self.low is None) == (self.high is None) == (self.cv is not None)):
            raise ValueError("cv, or else both low and high, must be given")
        if self.low is not None and self.high is not None and (self.low > self.high or (self.log and self.low <= 0)):
            raise ValueError(f"low is {self.low:g}, but must not exceed high, and must be above 0 on a log scale")
        return self

    def _sample(self, value: Numbers | tuple[float, ...], normal: Array) -> Numbers:
        """One value for each standard normal draw."""
        if self.low is None or self.high is None:
            sd = log_sd(self.cv or 0.0)
            return scaled(value, np.exp(sd * normal - sd * sd / 2))
        from scipy.special import ndtr

        share = ndtr(normal)
        return self.low * (self.high / self.low) ** share if self.log else self.low + (self.high - self.low) * share


class Change(Settings):
    """A shift or a drift in one parameter: give `to`, `multiply` or `drift`."""

    parameter: str = Field(description="Name of the parameter")
    year: Year | None = Field(None, description="First year that is affected; by default the first of the projection")
    to: float | None = Field(None, description="New value")
    multiply: float | None = Field(None, ge=0, description="Factor on the old value")
    drift: float | None = Field(None, gt=-1, le=1, description="Fraction by which the value grows in each year")
    until: Year | None = Field(None, description="Last year that is affected; a drift then stays where it has got to")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(value is not None for value in (self.to, self.multiply, self.drift)) != 1:
            raise ValueError("to, multiply or drift must be given, and only one of them")
        if self.year is not None and self.until is not None and self.until < self.year:
            raise ValueError(f"until is {self.until}, but must not be before year, {self.year}")
        return self

    def _stage(self, year: int, first_year: int) -> int:
        """0 while it has no effect, then 1 for a shift, or the years that a drift has run."""
        start = first_year if self.year is None else self.year
        end = year if self.until is None else min(year, self.until)
        return max(end - start + 1, 0) if self.drift is not None else int(start <= year == end)

    def _apply(self, value: Numbers | tuple[float, ...], stage: int) -> Numbers:
        if self.to is not None:
            return self.to
        return scaled(value, self.multiply if self.drift is None else (1 + self.drift) ** stage)


def scaled(value: Numbers | tuple[float, ...], factor: Parameter) -> Numbers:
    return (column(value) if isinstance(value, tuple) else value) * factor
