"""Surveys by name, each with its own real series, timing, selectivity and error."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from mse._base.arrays import Array, Numbers
from mse._base.errors import InputError
from mse._base.settings import Settings, branch
from mse.models.conditions import MAX_SURVEY_INTERVAL, Gappy, Observation
from mse.models.fields import NonNegative, Year

DRAWN_KEYS = ("catchability", "cv", "autocorrelation", "last_error")
"""The keys that a model's `draws` may give for each replicate, as surveys.NAME.KEY."""
_LEVEL_YEARS = 3
"""The last years of a real series whose mean is its level, where the error of its last value is not known."""


def _layout(value: object) -> str:
    """Return the tag of the form that a selectivity has: a table by group, or a list by age."""
    return branch("table" if isinstance(value, Mapping) else "list")


Selectivity = Annotated[
    Annotated[tuple[NonNegative, ...], Tag(branch("list"))]
    | Annotated[dict[str, tuple[NonNegative, ...]], Tag(branch("table"))],
    Discriminator(_layout),
]


class Survey(Settings):
    """An index of abundance, which rules see as `data.indices[name]`. Its error is lognormal with mean 1."""

    years: tuple[Year, ...] = Field((), description="Calendar years of the real values, in order")
    values: tuple[Gappy, ...] = Field((), description="The real series, which rules see as it is; a gap is nan")
    catchability: float | None = Field(
        None,
        gt=0,
        description="Index over what is surveyed, raised to power; by default it continues the real values, or is 1",
    )
    power: float = Field(
        1.0, gt=0, le=5, description="The index follows what is surveyed to this power; below 1, it hides a decline"
    )
    time: float = Field(0.0, ge=0, le=1, description="Fraction of the year that has passed when the survey is made")
    cv: float | None = Field(None, ge=0, le=3, description="CV of its error; by default the study's index_cv")
    autocorrelation: float | None = Field(
        None, gt=-1, lt=1, description="Correlation of log errors a year apart; by default index_autocorrelation"
    )
    last_error: float | None = Field(
        None, ge=-10, le=10, description="Log of the last real value over its fitted one, from which errors go on"
    )
    interval: int | None = Field(
        None,
        ge=1,
        le=MAX_SURVEY_INTERVAL,
        description="Years between surveys, in step with the last real one; by default the study's survey_interval",
    )
    until: Year | None = Field(None, description="Last year in which the survey is run; by default it never ends")
    measure: Literal["biomass", "numbers", "spawning"] = Field(
        "biomass", description="What is surveyed: biomass, numbers of fish, or spawning biomass"
    )
    selectivity: Selectivity | None = Field(
        None, description="In an age model, a list by age, or a table of such lists by group; by default all fish"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.values) != len(self.years):
            raise InputError(f"values has {len(self.values)} values, but years has {len(self.years)}. Give one a year.")
        if problems := list(self._problems()):
            raise InputError(*problems)
        return self

    def _problems(self) -> Iterator[str]:
        """Yield what is wrong with the real series and the keys that rest on it. Each line starts with a key."""
        for before, after in pairwise(self.years):
            if after <= before:
                yield f"years has {after} after {before}. Give each year once, in order."
                break
        real = real_values(self)
        if self.last_error is not None and not real:
            yield "last_error is given, but there is no real value for it to belong to. Add years and values."
        if real and self.catchability is None and not last_level(self, self.last_error):
            yield "values ends at 0, which gives the simulated series no scale. Give catchability."
        if real and self.until is not None and self.until < max(real):
            yield f"until is {self.until}, but there is a value for {max(real)}. Give that year or a later one."


def real_values(survey: Survey) -> dict[int, float]:
    """Return a survey's real values by calendar year, without the gaps."""
    return {year: value for year, value in zip(survey.years, survey.values, strict=True) if value is not None}


def counts_spawners(survey: Survey) -> bool:
    """Return whether a survey is of the year's spawning biomass itself, having no time or selectivity of its own."""
    return survey.measure == "spawning" and survey.selectivity is None and not survey.time


def last_level(survey: Survey, last_error: Numbers | None) -> Numbers:
    """Return the level at which a survey's real series ends, without its error.

    That is the last value with its log error taken out or, if `last_error` is None, the mean of the last few years.
    """
    real = real_values(survey)
    last = max(real)
    if last_error is not None:
        return real[last] * np.exp(-last_error)
    return float(np.mean([value for year, value in real.items() if year > last - _LEVEL_YEARS]))


def is_made_in(survey: Survey, years: Array, first_year: int, observation: Observation) -> Array:
    """Return whether a survey is made in each of these calendar years.

    Its cycle includes the year of its last real value or, if it has none, the year before the projection.
    """
    year_in_cycle = max(real_values(survey), default=first_year - 1)
    interval = survey.interval or observation.survey_interval
    in_step = (years - year_in_cycle) % interval == 0
    return in_step if survey.until is None else in_step & (years <= survey.until)


def real_series(survey: Survey, years: Array) -> Array:
    """Return a survey's real values in these calendar years, with NaN in the gaps."""
    real = real_values(survey)
    return np.array([real.get(year, np.nan) for year in years.tolist()])


def drawn_key(name: str) -> tuple[str, str] | None:
    """Return the survey's name and its key, if a name in `draws` is of the form surveys.NAME.KEY, and else None."""
    if not name.startswith("surveys."):
        return None
    survey, _, key = name.removeprefix("surveys.").rpartition(".")
    return survey, key
