"""What a search aims at: an objective, limits and targets, each on any metric."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, Problems
from mse._base.numbers import number, to_digits
from mse.evaluation.study import WHOLE
from mse.metrics.base import Metric, as_metric
from mse.metrics.objectives import Objective, as_objectives, unscored
from mse.metrics.scoring import metric_problems
from mse.metrics.series import Series
from mse.metrics.stock import below
from mse.metrics.thresholds import Over, threshold_of
from mse.models.base import Model
from mse.models.scales import VARIABLES, Scale, level_in_words
from mse.optimisation.problem import Given, Tables
from mse.optimisation.scores import Scores, Standing, Yearly, is_linear
from mse_solvers import risk

MetricLike = str | Mapping[str, Given] | Metric | Callable[[Series], Array]


@dataclass(frozen=True)
class Limit(Objective):
    """Bounds on a metric's figure. It makes one or more constraints, which are the rows of its margins."""

    name: str
    years: range
    """Of the metric's window, counted from 0."""

    @cached_property
    def scored(self) -> Metric:
        """What its margins are made from."""
        return self.metric

    @property
    def sides(self) -> list[tuple[float, int]]:
        """Each bound, with 1 if the figure must be above it and -1 if below."""
        return [(bound, sign) for bound, sign in ((self.at_least, 1), (self.at_most, -1)) if bound is not None]

    @property
    def size(self) -> float:
        return max(abs(bound) for bound, _ in self.sides)

    @property
    def variable(self) -> str:
        """What its margins are measured in."""
        if isinstance(self.metric, Yearly):
            return self.metric.variable
        return {"money": "profit", "catch": "catch"}.get(self.metric.unit, self.metric.name)

    @property
    def gear(self) -> str:
        return self.metric.gear if isinstance(self.metric, Yearly) else WHOLE

    @property
    def row_years(self) -> Sequence[int | None]:
        return self.years if isinstance(self.metric, Yearly) else [None] * len(self.sides)

    @property
    def demand(self) -> str:
        """As it reads in a sentence."""
        if self.at_least == self.at_most:
            return number(self.sides[0][0])
        return " and ".join(f"at {'least' if sign > 0 else 'most'} {number(bound)}" for bound, sign in self.sides)

    def for_weights(self, weights: Array) -> "Limit":
        """The simplest form that says the same on replicates with these weights."""
        return self

    def margins(self, scores: Scores) -> Array:
        """By how much each constraint is met."""
        rows = [sign * (scores.figure(self.metric) - bound) for bound, sign in self.sides]
        return rows[0] if isinstance(self.metric, Yearly) else np.stack(rows)

    def shortfall(self, scores: Scores, first_year: int) -> str:
        """What is reached in place of what was asked, as a clause."""
        figure = scores.figure(self.metric)
        if not isinstance(self.metric, Yearly):
            return f"{self.metric.name} is {number(float(figure))}, where {self.name} asks for {self.demand}"
        what = f"the mean {self.variable} of {'all gears' if self.gear == WHOLE else self.gear}"
        asked = f"{self.name} is {number(self.sides[0][0])}"
        return f"{what} is {number(figure.min())} in year {first_year + int(figure.argmin())}, where {asked}"


@dataclass(frozen=True)
class Floor(Limit):
    """A limit on a share of years or replicates, restated: its standing must reach a level in all but a share."""

    level: float
    over: Over
    scale: Scale | None
    """Of the stock, if the metric is a risk."""
    share: float

    @cached_property
    def scored(self) -> Metric:
        return Standing(share=self.metric)

    @property
    def size(self) -> float:
        return self.level

    @property
    def variable(self) -> str:
        return VARIABLES[self.scale] if self.scale else f"the threshold of {self.metric.name}"

    @property
    def row_years(self) -> Sequence[int | None]:
        return self.years if self.over == "each_year" else [None]

    def for_weights(self, weights: Array) -> "Floor":
        """With too few replicates for any to be excused, a constraint for each year is the same, and is smooth."""
        strict = self.share < weights.min() / (len(self.years) if self.over == "all_years" else 1) - 1e-9
        return replace(self, over="each_year", share=0.0) if strict and self.over != "every_year" else self

    def sample(self, scores: Scores) -> tuple[Array, Array]:
        """The values whose lower tail is limited, with a row for each constraint, and their weights."""
        values, weights = scores[self.scored], scores.weights
        if self.over == "all_years":
            return np.concatenate(list(values), axis=-1)[None], np.tile(weights, len(values)) / len(values)
        if self.over != "each_year":
            values = (np.min if self.over == "any_year" else np.max)(values, axis=0)[None]
        return values, weights

    def reached(self, scores: Scores) -> Array:
        """The highest level that each constraint could ask for and still be met."""
        return risk.quantile(*self.sample(scores), self.share)

    def margins(self, scores: Scores) -> Array:
        return self.reached(scores) - self.level

    def shortfall(self, scores: Scores, first_year: int) -> str:
        values, weights = self.sample(scores)
        chance, reached = float((below(values, self.level) @ weights).max()), self.reached(scores)
        if not self.scale:
            figure = chance if self.metric.better == "lower" else round(1 - chance, 12)
            return f"{self.metric.name} is {number(figure)}, where {self.name} asks for {self.demand}"
        year = self.row_years[int(reached.argmin())]
        when = "" if year is None else f" at the end of year {first_year + year}"
        if self.share:
            level = level_in_words(self.level, self.scale)
            return f"the chance of being below {level}{when} is {chance:.1%}, where {self.name} allows {self.share:.1%}"
        worst = " in the worst future" if len(weights) > 1 else ""
        stock = level_in_words(to_digits(reached.min(), 4), self.scale)
        return f"the stock is at {stock}{when}{worst}, where {self.name} asks for {self.level:g}"


def limit_on(metric: Metric, at_least: float | None, at_most: float | None, name: str, years: int) -> Limit:
    """A `Floor` if the metric has a threshold and is bounded on its bad side alone."""
    window = range(metric.window[0] - 1, metric.window[1]) if metric.window else range(years)
    bound, other = (at_most, at_least) if metric.better == "lower" else (at_least, at_most)
    if (threshold := threshold_of(metric)) is None or bound is None or other is not None:
        return Limit(metric, at_least, at_most, name, window)
    return Floor(metric, at_least, at_most, name, window, *threshold, bound if metric.better == "lower" else 1 - bound)


def is_risk(limit: Limit) -> bool:
    return isinstance(limit, Floor) and limit.scale is not None


@dataclass(frozen=True)
class Goal:
    objective: Metric
    limits: Sequence[Limit] = ()
    targets: Sequence[Limit] = ()
    """In these, at_least and at_most are both the target."""
    tail: float | None = None
    """If given, the objective is the mean over this share of the replicates, from the worst."""

    @property
    def metrics(self) -> list[Metric]:
        return [self.objective, *(limit.metric for limit in (*self.limits, *self.targets))]

    @property
    def name(self) -> str:
        """Of the objective."""
        return self.objective.name.replace("npv", "cvar", 1) if self.tail else self.objective.name

    @property
    def sign(self) -> int:
        """Times the objective, it gives what is maximised."""
        return 1 if self.objective.better == "higher" else -1

    @cached_property
    def beyond_algebra(self) -> list[Metric]:
        """Its metrics that are neither sums of catch or profit nor risks under a limit. These may move in steps."""
        wanted = [self.objective, *(limit.metric for limit in self.limits if not is_risk(limit))]
        return [metric for metric in wanted if not is_linear(metric)]

    def value(self, scores: Scores) -> Array:
        """Of the objective, at each point."""
        if self.tail:
            return risk.tail_mean(scores[self.objective], scores.weights, self.tail)
        return scores.figure(self.objective)


def goal_of(
    models: Mapping[str, Model], years: int, objective: MetricLike, subject_to: Tables, target: Tables | None = None
) -> Goal:
    """From the keys of a table. Each problem starts with the key at fault."""
    found = Problems()
    metric = found.attempt("objective.", metric_of, models, years, objective)
    limits = found.attempt("subject_to.", _limits, models, years, subject_to)
    targets = found.attempt("target.", _targets, models, years, target or {})
    found.refuse()
    assert metric is not None and limits is not None and targets is not None
    return Goal(metric, limits, targets)


def metric_of(models: Mapping[str, Model], years: int, value: MetricLike) -> Metric:
    metric = as_metric(value)
    Problems(metric_problems(metric, years, models) or unscored(metric, models)).refuse()
    return metric


def _limits(models: Mapping[str, Model], years: int, tables: Tables) -> list[Limit]:
    named = as_objectives(tables, years, models)
    return [limit_on(each.metric, each.at_least, each.at_most, name, years) for name, each in named.items()]


def _targets(models: Mapping[str, Model], years: int, tables: Tables) -> list[Limit]:
    limits = {}
    for name, table in tables.items():
        options = dict(table) if isinstance(table, Mapping) else {"value": table}
        if not is_number(value := options.pop("value", None)) or options.keys() & {"at_least", "at_most"}:
            raise InputError(f"{name} must be a number, or a table such as {{ value = 0.6, window = [16, 25] }}.")
        limits[name] = options | {"at_least": value}
    try:
        return [Limit(t.metric, t.at_least, t.at_least, t.name, t.years) for t in _limits(models, years, limits)]
    except InputError as error:
        raise InputError(*(line.replace(".at_least ", ".value ") for line in error.problems)) from None


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(abs(value) < 1e300)  # type: ignore[operator]
