"""How a stock has been and will be observed, and how closely its fleet follows advice."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from mse._base.arrays import Numbers
from mse._base.errors import Problems
from mse._base.settings import Settings
from mse.models.fields import NonNegative, Year

MAX_SURVEY_INTERVAL = 10


class Observation(Settings):
    """The errors in what a rule sees. Each is a lognormal multiplier with mean 1, times 1 + its bias."""

    index_cv: float = Field(0.0, ge=0, le=3, description="CV of the survey index")
    index_autocorrelation: float = Field(0.0, gt=-1, lt=1, description="Lag-1 correlation of the index's log error")
    index_bias: float = Field(0.0, gt=-1, le=9, description="Fraction by which the index reads too high")
    index_bias_from: Year | None = Field(
        None, description="First year of that bias, which is then a step; by default it holds for the past too"
    )
    index_drift: float = Field(
        0.0, ge=-0.5, le=0.5, description="Fraction by which the index's catchability grows each year"
    )
    hyperstability: float = Field(
        1.0, gt=0, le=3, description="Power of biomass in the index; below 1, the index hides a decline"
    )
    survey_interval: int = Field(
        1, ge=1, le=MAX_SURVEY_INTERVAL, description="Years between surveys; the index is NaN in between"
    )
    catch_cv: float = Field(0.0, ge=0, le=3, description="CV of the reported catch")
    catch_bias: float = Field(0.0, gt=-1, le=9, description="Fraction by which catch is over-reported, in the past too")
    effort_cv: float = Field(0.0, ge=0, le=3, description="CV of the reported effort, and so of the catch rate")
    lag: int = Field(1, ge=0, le=9, description="Advice for year t sees data up to t - lag")


class Management(Settings):
    """How often advice is given, and how far the fleet strays from it."""

    interval: int = Field(1, ge=1, le=100, description="Years for which each piece of advice stands")
    implementation_cv: float = Field(0.0, ge=0, le=3, description="CV of catch about a TAC, or effort about its limit")
    overshoot: float = Field(0.0, gt=-1, le=3, description="Fraction by which catch exceeds a TAC on average")
    unreported: float = Field(
        0.0, ge=0, le=3, description="Catch beyond what is reported, as a fraction of that, from the first year on"
    )
    first_tacs: tuple[Annotated[float, Field(ge=0, le=1e18)], ...] = Field(
        (), description="TACs that are already set for the first years, after which each rule starts"
    )


def catch_over_tac(management: Management) -> float:
    """Return the catch that the fleet goes for on average, reported or not, as a multiple of the TAC."""
    return (1 + management.overshoot) * (1 + management.unreported)


def index_bias_in(years: Numbers, bias: float, first_biased_year: int | None) -> Numbers:
    """Return the factor by which an index reads too high in these calendar years."""
    if first_biased_year is None:
        return 1 + bias
    is_biased = years >= first_biased_year
    return 1 + bias * is_biased


def _gap_as_none(value: object) -> object:
    """Return None for NaN, which marks a gap in a series, and any other value as it is."""
    return None if isinstance(value, float) and math.isnan(value) else value


Gappy = Annotated[NonNegative | None, BeforeValidator(_gap_as_none)]
"""A value of a series, or None in a year that has none."""


class History(Settings):
    """Real data from the years before the projection, which rules see without further noise. A gap is nan."""

    last_year: Year = Field(description="Year of the last values; the projection starts in the next")
    catch: tuple[NonNegative, ...] = Field(min_length=1, description="Total catch in each year")
    effort: tuple[Gappy, ...] | None = Field(None, description="Total effort in each year")
    index: tuple[Gappy, ...] | None = Field(
        None, description="Index in each year, on the model's scale; by default catch over effort"
    )
    next_index: NonNegative | None = Field(
        None, description="Index at the start of the projection, if that survey is in; by default it is simulated"
    )
    index_cv: float | None = Field(None, ge=0, le=3, description="Error of this index; the default for future years")
    effort_cv: float | None = Field(None, ge=0, le=3, description="Error of this effort; the default for future years")

    @model_validator(mode="after")
    def _same_years(self) -> Self:
        problems = [
            f"{name} has {len(values)} values, but catch has {len(self.catch)}. Give one for each year."
            for name, values in (("effort", self.effort), ("index", self.index))
            if values is not None and len(values) != len(self.catch)
        ]
        Problems(problems).refuse()
        return self
