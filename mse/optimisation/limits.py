"""Limits on metrics, and the constraints that a search makes of them.

A limit gives one or more constraints. The *slack* of each is how far it is met, and is negative where it is missed.

A limit on a share, such as a risk of at most 5% that the stock is below a level, counts replicates and so moves in
steps. A `Floor` says the same of a quantile, which is continuous: the stock's 5% quantile must reach that level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number, to_digits
from mse.evaluation.study import WHOLE
from mse.metrics.base import Metric
from mse.metrics.objectives import Objective
from mse.metrics.stock import below
from mse.metrics.thresholds import Over, threshold_of
from mse.models.scales import VARIABLES, Scale, level_in_words
from mse.optimisation.scores import ComparedQuantity, Scores, Yearly
from mse_solvers import risk

_VARIABLE_OF_UNIT = {"money": "profit", "catch": "catch"}


class Side(NamedTuple):
    """One of the thresholds of a limit."""

    threshold: float
    sign: int
    """It is 1 if the figure must be at least the threshold, and -1 if at most."""


class Sample(NamedTuple):
    """The values whose lower tail a floor limits."""

    values: Array
    """As (constraints, [points,] draws). A draw is a replicate, or a year of one."""
    weights: Array
    """Of the draws."""


@dataclass(frozen=True)
class Limit(Objective):
    """Thresholds on a metric's figure. It has a constraint for each threshold, or on a `Yearly` one for each year."""

    name: str
    years: range
    """The years of the metric's window, counted from 0."""
    tolerance: float = field(default=0.0, kw_only=True)
    """How far fresh replicates may miss it, beyond Monte Carlo error. Only a target, which is never exact, has any."""

    @cached_property
    def scored(self) -> Metric:
        """The metric that a trial must score, for `slacks`."""
        return self.metric

    @property
    def sides(self) -> list[Side]:
        """The thresholds that it has, the lower first."""
        sides = []
        if self.at_least is not None:
            sides.append(Side(self.at_least, 1))
        if self.at_most is not None:
            sides.append(Side(self.at_most, -1))
        return sides

    @property
    def size(self) -> float:
        """The size of the level that its slacks are measured from."""
        return max(abs(side.threshold) for side in self.sides)

    @property
    def variable(self) -> str:
        """The name of what its slacks are measured in, such as catch."""
        if isinstance(self.metric, Yearly):
            return self.metric.variable
        return _VARIABLE_OF_UNIT.get(self.metric.unit, self.metric.name)

    @property
    def gear(self) -> str:
        return self.metric.gear if isinstance(self.metric, Yearly) else WHOLE

    @property
    def constraint_years(self) -> Sequence[int | None]:
        """The year of each of its constraints, or None for one that is on all the years together."""
        return self.years if isinstance(self.metric, Yearly) else [None] * len(self.sides)

    @property
    def demand(self) -> str:
        """What it asks for in words, such as "at least 0.6"."""
        if self.at_least == self.at_most:
            return number(self.sides[0].threshold)
        words = {1: "at least", -1: "at most"}
        return " and ".join(f"{words[side.sign]} {number(side.threshold)}" for side in self.sides)

    def for_weights(self, weights: Array) -> "Limit":
        """Return the simplest limit that says the same on replicates with these weights."""
        return self

    def slacks(self, scores: Scores) -> Array:
        """Return by how much each constraint is met, as (constraints, [points]), in the unit of `variable`."""
        return self.metric_slacks(scores)

    def metric_slacks(self, scores: Scores) -> Array:
        """Return by how much the metric's own figure meets each threshold, even if the limit has been restated."""
        by_side = [side.sign * (scores.figure(self.metric) - side.threshold) for side in self.sides]
        return by_side[0] if isinstance(self.metric, Yearly) else np.stack(by_side)

    def shortfall(self, scores: Scores, first_year: int) -> str:
        """Return a clause on what a single point reaches in place of what was asked."""
        figure = scores.figure(self.metric)
        if not isinstance(self.metric, Yearly):
            return f"{self.metric.name} is {number(float(figure))}, where {self.name} asks for {self.demand}"
        gears = "all gears" if self.gear == WHOLE else self.gear
        worst_year = first_year + int(figure.argmin())
        return (
            f"the mean {self.variable} of {gears} is {number(figure.min())} in year {worst_year}, "
            f"where {self.name} is {number(self.sides[0].threshold)}"
        )


@dataclass(frozen=True)
class Floor(Limit):
    """A limit on a share of years or replicates, restated: a quantity must reach `level` in all but `share` of them.

    The quantity is what the metric compares with its level, such as B/BMSY.
    """

    level: float
    over: Over
    """How the years of a replicate are counted."""
    scale: Scale | None
    """The scale on which the stock is measured, if the metric is a risk."""
    share: float

    @cached_property
    def scored(self) -> Metric:
        return ComparedQuantity(share=self.metric)

    @property
    def size(self) -> float:
        return self.level

    @property
    def variable(self) -> str:
        return VARIABLES[self.scale] if self.scale else f"the threshold of {self.metric.name}"

    @property
    def constraint_years(self) -> Sequence[int | None]:
        return self.years if self.over == "each_year" else [None]

    def for_weights(self, weights: Array) -> "Floor":
        """Return a floor under every year if the share is too small to excuse any, since that is smoother."""
        lightest_draw = weights.min()
        if self.over == "all_years":
            lightest_draw = lightest_draw / len(self.years)
        excuses_none = self.share < lightest_draw - 1e-9
        if excuses_none and self.over != "every_year":
            return replace(self, over="each_year", share=0.0)
        return self

    def sample(self, scores: Scores) -> Sample:
        """Return the values whose lower tail is limited, with a row for each constraint, and their weights."""
        by_year = scores[self.scored]
        if self.over == "each_year":
            return Sample(by_year, scores.weights)
        if self.over == "any_year":
            return Sample(np.min(by_year, axis=0)[None], scores.weights)
        if self.over == "every_year":
            return Sample(np.max(by_year, axis=0)[None], scores.weights)
        years = len(by_year)
        pooled = np.concatenate(list(by_year), axis=-1)
        return Sample(pooled[None], np.tile(scores.weights, years) / years)

    def reached(self, scores: Scores) -> Array:
        """Return the highest level that each constraint could ask for and still be met."""
        return risk.quantile(*self.sample(scores), self.share)

    def slacks(self, scores: Scores) -> Array:
        return self.reached(scores) - self.level

    def shortfall(self, scores: Scores, first_year: int) -> str:
        """Return a clause on the share or the stock that a single point reaches, in place of what was asked."""
        values, weights = self.sample(scores)
        chance_below = float((below(values, self.level) @ weights).max())
        if not self.scale:
            figure = chance_below if self.metric.better == "lower" else round(1 - chance_below, 12)
            return f"{self.metric.name} is {number(figure)}, where {self.name} asks for {self.demand}"

        reached = self.reached(scores)
        worst_year = self.constraint_years[int(reached.argmin())]
        when = "" if worst_year is None else f" at the end of year {first_year + worst_year}"
        if self.share:
            level = level_in_words(self.level, self.scale)
            allowed = f"{self.name} allows {self.share:.1%}"
            return f"the chance of being below {level}{when} is {chance_below:.1%}, where {allowed}"
        in_which = " in the worst future" if len(weights) > 1 else ""
        stock = level_in_words(to_digits(reached.min(), 4), self.scale)
        return f"the stock is at {stock}{when}{in_which}, where {self.name} asks for {self.level:g}"


def limit_on(metric: Metric, at_least: float | None, at_most: float | None, name: str, years: int) -> Limit:
    """Return a limit in a study of so many years. It is a `Floor` if a share is limited on its bad side alone."""
    window = range(metric.window[0] - 1, metric.window[1]) if metric.window else range(years)
    event = threshold_of(metric)
    share = None
    if metric.better == "lower":
        if at_least is None:
            share = at_most
    elif at_most is None and at_least is not None:
        share = 1 - at_least
    if event is None or share is None:
        return Limit(metric, at_least, at_most, name, window)
    return Floor(metric, at_least, at_most, name, window, event.level, event.over, event.scale, share)


def is_risk(limit: Limit) -> bool:
    """Return whether a limit is a floor under the stock itself."""
    return isinstance(limit, Floor) and limit.scale is not None
