"""Other rules that follow an index, and need no assessment."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array, Numbers
from mse._base.numbers import number
from mse._base.words import counted
from mse.rules.advice import Tac
from mse.rules.base import Curve, Rule
from mse.rules.data import Data, TooFewYears
from mse.rules.following import Follower, following, index_in_words
from mse.rules.readings import baseline_mean, last_values, loess_weights, log_slope, positive, recent_mean
from mse.rules.restraint import Down, MaxTac, Up, capped, held, in_words, percent

Years = Annotated[int, Field(ge=1, le=100)]


class IndexHarvestRate(Follower, Rule):
    """A fixed share of a smoothed index, in the manner of the tuna commissions' empirical procedures."""

    kind: ClassVar[str] = "index-harvest-rate"

    multiplier: float = Field(1.0, ge=0, le=10, description="Factor on the harvest rate")
    harvest_rate: float | None = Field(
        None, gt=0, description="Catch over index; by default mean catch over mean index in the baseline years"
    )
    index_years: Years = Field(3, description="Latest index values that are averaged")
    baseline_years: Years = Field(3, description="Last historical years that set the default harvest rate")
    up: Up = 0.2
    down: Down = 0.35
    max_tac: MaxTac = None

    def advise(self, data: Data) -> Tac:
        data = following(data, self.index)
        rate: Numbers | None = self.harvest_rate
        if rate is None:
            index = positive(baseline_mean(data, "index", self.baseline_years), "the mean historical index")
            rate = baseline_mean(data, "catch", self.baseline_years) / index
        tac = data.step("Harvest rate", self.multiplier * rate) * recent_mean(data, "index", self.index_years)
        return Tac(capped(data, held(data, tac, self.up, self.down), self.max_tac))

    def describe(self) -> str:
        rate = f"{percent(self.multiplier)} of the harvest rate of the last {counted(self.baseline_years, 'past year')}"
        if self.harvest_rate is not None:
            rate = number(self.multiplier * self.harvest_rate)
        index = "last index value" if self.index_years == 1 else f"mean of the last {self.index_years} index values"
        limits = in_words(self.up, self.down, self.max_tac)
        return f"The TAC is the {index} times {rate}.{limits}{index_in_words(self.index)}"

    def response(self) -> Curve:
        if self.harvest_rate is not None:
            return Curve([0.0, 2.0], [0.0, 2 * self.multiplier * self.harvest_rate], "Index", "TAC before any limit")
        return Curve([0.0, 2.0], [0.0, 2 * self.multiplier], "Index over its baseline", "TAC over the baseline catch")


class Ismooth(Follower, Rule):
    """Scale the recent catch by the trend of a smoothed index (the US Northeast's Ismooth, or PlanBsmooth)."""

    kind: ClassVar[str] = "ismooth"

    multiplier: float = Field(1.0, ge=0, le=5, description="Factor on the advice")
    index_years: int = Field(33, ge=5, le=100, description="Most years that are smoothed")
    span: float = Field(9.9, ge=4, le=100, description="Years in each local fit of the smoother")
    catch_years: Years = Field(3, description="Latest catches that are averaged")

    def advise(self, data: Data) -> Tac:
        data = following(data, self.index)
        (end,), _ = last_values(data, "index", 1)
        rows = np.flatnonzero((data.years > end - self.index_years) & ~np.isnan(data.index).all(axis=1))
        if len(rows) < 4:
            raise TooFewYears(f"it needs 4 index values within {self.index_years} years, but the data have {len(rows)}")
        years = data.years[rows]
        share_in_each_fit = self.span / (end - years[0] + 1)
        weights = loess_weights(tuple((years - end).tolist()), share_in_each_fit, last=3)
        smoothed = np.einsum("sy,yr->sr", weights, data.index[rows])
        for year, values in zip(years[-3:], smoothed, strict=True):
            data.step(f"Smoothed index, {year}", values)
        trend = data.step("Yearly factor of the smoothed index", np.exp(log_slope(years[-3:], smoothed)))
        recent_catch = data._built_on(recent_mean(data, "catch", self.catch_years))
        return Tac(self.multiplier * trend * recent_catch)

    def describe(self) -> str:
        share = "" if self.multiplier == 1 else f"{percent(self.multiplier)} of "
        return (
            f"The TAC is {share}the mean catch of the last {counted(self.catch_years, 'year')}, scaled by the yearly "
            f"rate at which a smoothed index has lately been changing.{index_in_words(self.index)}"
        )

    def response(self) -> Curve:
        y = [0.5 * self.multiplier, 1.5 * self.multiplier]
        return Curve([0.5, 1.5], y, "Yearly factor of the smoothed index", "TAC over the recent catch")


class Islope(Follower, Rule):
    """Move the last TAC with the slope of the log index (DLMtool's Islope1)."""

    kind: ClassVar[str] = "islope"

    gain: float = Field(0.4, ge=0, le=10, description="Change in the TAC for each unit of slope")
    start: float = Field(0.8, gt=0, le=5, description="Multiple of the recent mean catch that stands for a first TAC")
    index_years: int = Field(5, ge=2, le=100, description="Latest index values in the slope, and catches in the mean")

    def advise(self, data: Data) -> Tac:
        data = following(data, self.index)
        years, index = last_values(data, "index", self.index_years)
        slope = data.step(f"Slope of the log index, {years[0]}-{years[-1]}", log_slope(years, index))
        # Where this rule has not yet advised, a share of the recent catch stands for its last TAC.
        last = data.last_tac if data.has_advised else 0.0
        if not np.all(data._advised):
            first = data._built_on(self.start * recent_mean(data, "catch", self.index_years))
            last = np.where(data._advised, last, first)
        # A slope of minus infinity means that the last index was zero, which closes the fishery.
        factor = np.where(np.isneginf(slope), 0.0, np.maximum(1 + self.gain * slope, 0))
        return Tac(data.step("Last TAC", last) * data.step("Factor on the last TAC", factor))

    def describe(self) -> str:
        return (
            f"The TAC moves by {number(self.gain, 3)} times the yearly trend of the last {self.index_years} index "
            f"values, starting from {percent(self.start)} of the recent catch.{index_in_words(self.index)}"
        )

    def response(self) -> Curve:
        reach = min(0.5, 1 / max(self.gain, 1))
        y = [1 - self.gain * reach, 1 + self.gain * reach]
        return Curve([-reach, reach], y, "Yearly slope of the log index", "TAC over the last TAC")


class Itarget(Follower, Rule):
    """Set the TAC by where the index stands between a limit and a target (DLMtool's Itarget1)."""

    kind: ClassVar[str] = "itarget"

    multiplier: float = Field(1.0, ge=0, le=5, description="TAC at the target, as a multiple of the baseline catch")
    target: float = Field(1.5, gt=0, le=10, description="Target index, as a multiple of the baseline index")
    limit: float = Field(0.8, gt=0, le=10, description="Multiple of the baseline index at which the TAC is halved")
    index_years: Years = Field(5, description="Latest index values that are averaged")
    baseline_years: Years = Field(5, description="Last historical years in the baseline catch; doubled for the index")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.limit >= self.target:
            raise ValueError(f"limit is {self.limit:g}, but must be below the target of {self.target:g}")
        return self

    def advise(self, data: Data) -> Tac:
        data = following(data, self.index)
        baseline = positive(baseline_mean(data, "index", 2 * self.baseline_years), "the mean historical index")
        level = data.step("Index over its baseline", recent_mean(data, "index", self.index_years) / baseline)
        factor = data.step("Factor on the baseline catch", self._factor(level))
        return Tac(factor * data._built_on(baseline_mean(data, "catch", self.baseline_years)))

    def _factor(self, level: Array) -> Array:
        """Return the TAC over the baseline catch, at a `level` of the index over its baseline.

        At the limit it is half of what it is at the target. It is a straight line above the limit, and a square below.
        """
        above = 1 + (level - self.limit) / (self.target - self.limit)
        return 0.5 * self.multiplier * np.where(level > self.limit, above, (level / self.limit) ** 2)

    def describe(self) -> str:
        return (
            f"The TAC is {percent(self.multiplier)} of the baseline catch when the index is at "
            f"{number(self.target, 3)} times its baseline, and half of that at {number(self.limit, 3)} times. "
            f"It falls steeply below, and goes on rising above.{index_in_words(self.index)}"
        )

    def response(self) -> Curve:
        x = np.append(np.linspace(0, self.limit, 21), [self.target, 1.5 * self.target])
        return Curve(x.tolist(), self._factor(x).tolist(), "Index over its baseline", "TAC over the baseline catch")
