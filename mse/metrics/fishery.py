"""Metrics of yield, profit and stability."""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array
from mse._base.errors import suggest
from mse.metrics.base import BadOutcome, Metric, ScoredModel
from mse.metrics.series import Series


class Npv(Metric):
    """Mean of the discounted sum of profit, with no value for the stock that is left."""

    kind: ClassVar[str] = "npv"
    label: ClassVar[str] = "Net present value"
    unit: ClassVar[str] = "money"

    gear: str | None = Field(None, description="Count this gear alone")
    nation: str | None = Field(None, description="Count this nation's shares of the gears alone")

    @model_validator(mode="after")
    def _one_part(self) -> Self:
        if self.gear is not None and self.nation is not None:
            raise ValueError("gear and nation are both given. Choose one")
        return self

    def values(self, series: Series) -> Array:
        if self.gear is not None:
            profit = series.profit_by_gear[:, series.gears.index(self.gear)]
        elif self.nation is not None:
            shares = np.array([series.nations[gear].get(self.nation, 0.0) for gear in series.gears])
            profit = np.einsum("g,ygr->yr", shares, series.profit_by_gear)
        else:
            profit = series.profit
        return np.einsum("y,yr->r", series.discount[:, 0], profit)

    def _title(self) -> str:
        part = self.gear or self.nation
        return f"{self.label}: {part}" if part else self.label

    def _applies_to(self, model: ScoredModel) -> bool:
        """Return whether a model has prices, and any gear or nation that is to be counted alone."""
        has_gear = self.gear is None or self.gear in model.gears
        has_nation = self.nation is None or self.nation in nations_of(model)
        return model.price is not None and has_gear and has_nation

    def _problems(self, years: int, models: Mapping[str, ScoredModel]) -> list[str]:
        """Return the problems of any metric, and one more if no model has a price, or this gear or nation."""
        found = super()._problems(years, models)
        if not models:
            return found
        if not any(model.price is not None for model in models.values()):
            found.append("kind is npv, but no model has a price. Add price and effort_cost to the models.")
        elif not any(self._applies_to(model) for model in models.values()):
            if self.nation is None:
                gears = {gear for model in models.values() for gear in model.gears}
                found.append(f"gear is {self.gear}, which no model has. {suggest(self.gear, sorted(gears))}")
            else:
                nations = {nation for model in models.values() for nation in nations_of(model)}
                found.append(f"nation is {self.nation}, which no model has. {suggest(self.nation, sorted(nations))}")
        return found


def nations_of(model: ScoredModel) -> list[str]:
    """Return the nations that have a share of any of a model's gears, in the order in which they first appear."""
    return list(dict.fromkeys(nation for shares in model.nations.values() for nation in shares))


class MeanCatch(Metric):
    """Mean yearly catch."""

    kind: ClassVar[str] = "mean_catch"
    label: ClassVar[str] = "Mean catch"
    unit: ClassVar[str] = "catch"

    def values(self, series: Series) -> Array:
        return series.catch.mean(axis=0)


class CatchVariation(Metric):
    """How much the catch changes from year to year, as a fraction of the catch."""

    kind: ClassVar[str] = "catch_variation"
    label: ClassVar[str] = "Catch variation"
    unit: ClassVar[str] = "ratio"
    better: ClassVar[Literal["higher", "lower"]] = "lower"

    over: Literal["total", "earlier", "later"] = Field(
        "total", description="Divide all changes by all catches, or each by its earlier (ICCAT) or later (MSEtool) year"
    )

    def values(self, series: Series) -> Array:
        catch = series.catch
        if len(catch) < 2:
            return np.zeros(catch.shape[-1])
        change = np.abs(np.diff(catch, axis=0))
        if self.over == "total":
            return _fraction(change.sum(axis=0), catch[1:].sum(axis=0))
        divisor = catch[:-1] if self.over == "earlier" else catch[1:]
        return _fraction(change, divisor).mean(axis=0)

    def describe(self) -> str:
        if self.over == "total":
            return "Sum of the yearly changes in catch, up or down, over the sum of catches from the second year on."
        return f"Mean of the yearly changes in catch, up or down, each over the catch of the {self.over} year."


def _fraction(change: Array, catch: Array) -> Array:
    """Return a change in catch over a catch. A change that has no catch to be divided by counts as 100%."""
    return np.divide(change, catch, out=(change > 0).astype(float), where=catch > 0)


class PClosed(BadOutcome):
    """Share of years with no catch."""

    kind: ClassVar[str] = "p_closed"
    label: ClassVar[str] = "Years closed"

    def values(self, series: Series) -> Array:
        return (series.catch == 0).mean(axis=0)


class PShortfall(BadOutcome):
    """Share of years with a TAC that could not be caught."""

    kind: ClassVar[str] = "p_shortfall"
    label: ClassVar[str] = "Years short of the TAC"

    def values(self, series: Series) -> Array:
        return (series.shortfall > 0).mean(axis=0)
