"""Parameters that differ between replicates, or that change over the years."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array, Numbers, Parameter, column
from mse._base.settings import Settings
from mse.models.fields import DRAWN_ERRORS, Year
from mse.models.surveys import drawn_key

if TYPE_CHECKING:
    from mse.models.fishery import Fishery

_DRAWN_TOGETHER = ("curve_number", "curve_a", "curve_b")
"""Each form of curve has its own meaning of a and b, so one of these cannot be joined to draws of the others."""


def parameter_draws(model: "Fishery") -> dict[str, tuple[float, ...]]:
    """Return those of a model's `draws` that are of its own parameters, and not of its surveys or errors."""
    return {name: values for name, values in model.draws.items() if not drawn_key(name) and name not in DRAWN_ERRORS}


def drawn_parameters(model: "Fishery", replicates: range, normal: Callable[[str, int], Array]) -> dict[str, Numbers]:
    """Return these replicates' values of each parameter that is in the model's `draws` or `uncertainty`.

    `normal(source, rows)` gives standard normal draws, as (rows, replicates). Too few `draws` are reused in turn.
    """
    values: dict[str, Numbers] = {}
    for name, draws in parameter_draws(model).items():
        values[name] = np.take(draws, replicates, mode="wrap")
    for name, spread in model.uncertainty.items():
        values[name] = spread._sample(getattr(model, name), normal(f"parameter {name}", 1)[0])
    return values


def changed_parameters(model: "Fishery", stages: Sequence[int]) -> dict[str, Numbers]:
    """Return the parameters that the model's `changes` have moved, given the `Change._stage` that each has reached.

    Several changes to one parameter act in the order in which they are listed.
    """
    values: dict[str, Numbers] = {}
    for change, stage in zip(model.changes, stages, strict=True):
        if stage:
            name = change.parameter
            before = values.get(name, getattr(model, name))
            values[name] = change._apply(before, stage)
    return values


def superseded_draws(draws: Collection[str], given: Collection[str]) -> set[str]:
    """Return the names in `draws` that no longer hold once the user sets the `given` keys.

    They are the draws of those keys and of the keys inside them, and any draws that make sense only together with one
    of these.
    """
    superseded = {name for name in draws if name in given or name.rpartition(".")[0] in given}
    if superseded & set(_DRAWN_TOGETHER):
        superseded |= set(_DRAWN_TOGETHER)
    # `curve_ssb0` is the spawning biomass that gives r0 recruits, so its draws belong to those of r0.
    if "r0" in superseded:
        superseded.add("curve_ssb0")
    # A larger starting stock has given the same real values, so it was drawn with a lower catchability.
    if "initial_scale" in superseded:
        superseded |= {name for name in draws if name.endswith(".catchability")}
    if "surveys" in given:
        superseded |= {name for name in draws if name.startswith("surveys.")}
    return superseded & set(draws)


def log_sd(cv: float) -> float:
    """Return the standard deviation of the log of a lognormal variable with this CV."""
    return math.sqrt(math.log1p(cv * cv))


def mean_over_median(sd: Numbers, cut: float | None = None) -> Numbers:
    """Return the mean of exp(sd z), whose median is 1, where z is standard normal and is clipped at ±`cut`.

    Without a cut it is exp(sd² / 2). With one, it adds the part between the cuts to the two tails, which are moved onto
    the cuts. `ndtr` is the normal distribution function.
    """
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
        ends_needed = 2 if self.cv is None else 0
        if sum(end is not None for end in (self.low, self.high)) != ends_needed:
            raise ValueError("cv, or else both low and high, must be given")
        if self.low is None or self.high is None:
            return self
        if self.low > self.high or (self.log and self.low <= 0):
            raise ValueError(f"low is {self.low:g}, but must not exceed high, and must be above 0 on a log scale")
        return self

    def _sample(self, value: Numbers | tuple[float, ...], normal: Array) -> Numbers:
        """Return a value of the parameter for each standard normal draw. `value` is its declared value.

        With `cv`, that value is multiplied by a lognormal error of mean 1. Otherwise the draw is turned into a uniform
        share of the way from `low` to `high`, on a log scale if `log` is set.
        """
        if self.low is None or self.high is None:
            sd = log_sd(self.cv or 0.0)
            return scaled(value, np.exp(sd * normal - sd * sd / 2))
        from scipy.special import ndtr

        share = ndtr(normal)
        if self.log:
            return self.low * (self.high / self.low) ** share
        return self.low + (self.high - self.low) * share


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
        """Return how far the change has got in a calendar year, in a projection that starts in `first_year`.

        That is 0 while it has no effect, 1 while a shift holds, and for a drift the years that it has run.
        """
        start = first_year if self.year is None else self.year
        end = year if self.until is None else min(year, self.until)
        if self.drift is not None:
            return max(end - start + 1, 0)
        return int(start <= year <= end)

    def _apply(self, value: Numbers | tuple[float, ...], stage: int) -> Numbers:
        """Return what a parameter's value becomes at a stage of the change that is above 0."""
        if self.to is not None:
            return self.to
        factor = self.multiply if self.drift is None else (1 + self.drift) ** stage
        return scaled(value, factor)


def scaled(value: Numbers | tuple[float, ...], factor: Parameter) -> Numbers:
    """Return a parameter times a factor. A list by age or gear becomes (rows, replicates)."""
    return (column(value) if isinstance(value, tuple) else value) * factor
