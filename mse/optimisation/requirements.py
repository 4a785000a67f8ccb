"""The floors and risk limits of a problem, in one form that both routes and the replay understand."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, suggest
from mse._base.words import number
from mse.evaluation.study import WHOLE
from mse.metrics.objectives import as_objectives
from mse.metrics.stock import Risk, below
from mse.models.base import Model
from mse.models.scales import VARIABLES, Scale, level_in_words
from mse.optimisation.statement import Statement
from mse_solvers import risk

Over = Literal["mean", "each_year", "any_year", "all_years"]
_RISKS: dict[str, Over] = {"risk_worst_year": "each_year", "risk_ever": "any_year", "risk_mean": "all_years"}


@dataclass(frozen=True)
class Requirement:
    """A series must reach a level: on average, or in all but a share of the futures.

    Its methods take the series as an array of (years, ..., futures), and the weights of the futures.
    """

    name: str
    variable: str
    """catch, profit, or the stock on one of its scales."""
    gear: str
    level: float
    years: range
    """Counted from 0."""
    over: Over = "each_year"
    share: float = 0.0

    @property
    def series(self) -> tuple[str, str]:
        return self.variable, self.gear

    @property
    def scale(self) -> Scale | None:
        """Of a limit on the stock."""
        return next((scale for scale, variable in VARIABLES.items() if variable == self.variable), None)

    @property
    def row_years(self) -> list[int | None]:
        """The year of each constraint that it makes."""
        return list(self.years) if self.over in ("mean", "each_year") else [None]

    def for_weights(self, weights: Array) -> "Requirement":
        """With too few futures for any to be excused, a constraint for each year says the same and has no corners."""
        least = weights.min() / (len(self.years) if self.over == "all_years" else 1)
        return replace(self, over="each_year", share=0.0) if self.over != "mean" and self.share < least - 1e-9 else self

    def sample(self, series: Array, weights: Array) -> tuple[Array, Array]:
        """The values whose lower tail is limited, with a row for each constraint, and their weights."""
        values = series[self.years.start : self.years.stop]
        if self.over == "any_year":
            return values.min(axis=0)[None], weights
        if self.over == "all_years":
            return np.concatenate(list(values), axis=-1)[None], np.tile(weights, len(values)) / len(values)
        return values, weights

    def reached(self, series: Array, weights: Array) -> Array:
        """The highest level that each constraint could ask for and still be met."""
        values, weights = self.sample(series, weights)
        return values @ weights if self.over == "mean" else risk.quantile(values, weights, self.share)

    def chance(self, series: Array, weights: Array) -> float:
        """Of falling below the level, in the constraint where that is likeliest."""
        values, weights = self.sample(series, weights)
        return float((below(values, self.level) @ weights).max())

    def excused(self, series: Array, weights: Array) -> Array:
        """The years and futures, among its own years, that are allowed to fall below the level."""
        chosen = risk.excused(*self.sample(series, weights), self.share)
        return np.broadcast_to(chosen.reshape(-1, len(weights)), (len(self.years), len(weights)))

    def shortfall(self, series: Array, weights: Array, first_year: int) -> str:
        """What is reached in place of what was asked, as a clause."""
        reached = self.reached(series, weights)
        year = self.row_years[int(reached.argmin())]
        if self.over == "mean":
            what = f"the mean {self.variable} of {'all gears' if self.gear == WHOLE else self.gear}"
            asked = f"{self.name} is {number(self.level)}"
            return f"{what} is {number(reached.min())} in year {first_year + (year or 0)}, where {asked}"
        when = "" if year is None else f" at the end of year {first_year + year}"
        scale = self.scale or "bmsy"
        if self.share:
            return (
                f"the chance of being below {level_in_words(self.level, scale)}{when} is "
                f"{self.chance(series, weights):.1%}, where {self.name} allows {self.share:.1%}"
            )
        worst = " in the worst future" if len(weights) > 1 else ""
        stock = level_in_words(float(f"{reached.min():.4g}"), scale)
        return f"the stock is at {stock}{when}{worst}, where {self.name} asks for {self.level:g}"


def requirements_of(statement: Statement, models: Mapping[str, Model], years: int) -> list[Requirement]:
    found, problems, every = [], [], range(years)
    if statement.min_b_ratio is not None:
        found.append(Requirement("min_b_ratio", "b_ratio", WHOLE, statement.min_b_ratio, every))
    if statement.min_final_b_ratio is not None:
        found.append(Requirement("min_final_b_ratio", "b_ratio", WHOLE, statement.min_final_b_ratio, every[-1:]))
    known = [WHOLE, *(g for g in next(iter(models.values())).gears if all(g in m.gears for m in models.values()))]
    for variable in ("catch", "profit"):
        for gear, level in getattr(statement, name := f"min_{variable}").items():
            found.append(Requirement(name, variable, gear, level, every, "mean"))
            if gear not in known:
                problems.append(f"{name}.{gear} is not a gear of every model. {suggest(gear, known)}")
    try:
        limits = as_objectives(statement.subject_to, years, models)
    except InputError as error:
        raise InputError(*problems, *(f"subject_to.{line}" for line in error.problems)) from None
    for name, limit in limits.items():
        metric = limit.metric
        if not isinstance(metric, Risk) or metric.kind not in _RISKS:
            problems.append(
                f"subject_to.{name} cannot limit a policy, which takes {', '.join(_RISKS)}. "
                "To limit another metric, tune a rule."
            )
        elif limit.at_most is None or limit.at_least is not None:
            problems.append(f"subject_to.{name} is a risk, so it takes at_most alone.")
        elif limit.at_most < 1:
            window = every[metric.window[0] - 1 : metric.window[1]] if metric.window else every
            variable = VARIABLES[metric.relative_to]
            found.append(Requirement(name, variable, WHOLE, metric.limit, window, _RISKS[metric.kind], limit.at_most))
    if problems:
        raise InputError(*problems)
    return found
