"""What a search aims at: an objective, limits and targets, each on any metric."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

from mse._base.arrays import Array
from mse._base.errors import InputError, Problems
from mse.metrics.base import Metric, as_metric
from mse.metrics.objectives import as_objectives, unscored
from mse.metrics.scoring import metric_problems
from mse.metrics.series import Series
from mse.models.base import Model
from mse.optimisation.limits import Limit, is_risk, limit_on
from mse.optimisation.problem import Given, Tables
from mse.optimisation.scores import Scores, is_linear
from mse_solvers import risk

MetricLike = str | Mapping[str, Given] | Metric | Callable[[Series], Array]


@dataclass(frozen=True)
class Goal:
    """A metric to make as good as it can be, while others keep within limits or stay on targets."""

    objective: Metric
    limits: Sequence[Limit] = ()
    targets: Sequence[Limit] = ()
    """In these, at_least and at_most are both the target."""
    tail: float | None = None
    """If given, the objective is the mean over this share of the replicates, from the worst."""

    @property
    def metrics(self) -> list[Metric]:
        """The objective, and then the metric of each limit and of each target."""
        return [self.objective, *(limit.metric for limit in (*self.limits, *self.targets))]

    @property
    def name(self) -> str:
        """The name of the objective, as users see it."""
        return self.objective.name.replace("npv", "cvar", 1) if self.tail else self.objective.name

    @property
    def sign(self) -> int:
        """What the objective is multiplied by, to give something to maximise."""
        return 1 if self.objective.better == "higher" else -1

    @cached_property
    def non_algebraic_metrics(self) -> list[Metric]:
        """Its metrics that are neither sums of catch or profit nor risks under a limit. These may move in steps."""
        metrics = [self.objective, *(limit.metric for limit in self.limits if not is_risk(limit))]
        return [metric for metric in metrics if not is_linear(metric)]

    def value(self, scores: Scores) -> Array:
        """Return the objective at each point that was scored."""
        if self.tail:
            return risk.tail_mean(scores[self.objective], scores.weights, self.tail)
        return scores.figure(self.objective)


def goal_of(
    models: Mapping[str, Model], years: int, objective: MetricLike, subject_to: Tables, target: Tables | None = None
) -> Goal:
    """Return the goal that a table's keys state, or raise `InputError` with each problem under the key at fault."""
    problems = Problems()
    metric = problems.attempt("objective.", metric_of, models, years, objective)
    limits = problems.attempt("subject_to.", _limits, models, years, subject_to)
    targets = problems.attempt("target.", _targets, models, years, target or {})
    problems.refuse()
    assert metric is not None and limits is not None and targets is not None
    return Goal(metric, limits, targets)


def metric_of(models: Mapping[str, Model], years: int, value: MetricLike) -> Metric:
    """Return the metric that a user gave, or raise `InputError` if these models and years cannot score it."""
    metric = as_metric(value)
    Problems(metric_problems(metric, years, models) or unscored(metric, models)).refuse()
    return metric


def _limits(models: Mapping[str, Model], years: int, tables: Tables) -> list[Limit]:
    """Return the limits in `subject_to`, which are written as a study's objectives are."""
    objectives = as_objectives(tables, years, models)
    return [limit_on(each.metric, each.at_least, each.at_most, name, years) for name, each in objectives.items()]


def _targets(models: Mapping[str, Model], years: int, tables: Tables) -> list[Limit]:
    """Return the targets in `target`, each as a limit whose two thresholds are equal.

    They are read as lower limits, so that they get the same checks.
    """
    as_lower_limits = {}
    for name, table in tables.items():
        options = dict(table) if isinstance(table, Mapping) else {"value": table}
        value = options.pop("value", None)
        if not is_number(value) or "at_least" in options or "at_most" in options:
            raise InputError(f"{name} must be a number, or a table such as {{ value = 0.6, window = [16, 25] }}.")
        as_lower_limits[name] = options | {"at_least": value}
    try:
        limits = _limits(models, years, as_lower_limits)
    except InputError as error:
        raise InputError(*(line.replace(".at_least ", ".value ") for line in error.problems)) from None
    return [Limit(limit.metric, limit.at_least, limit.at_least, limit.name, limit.years) for limit in limits]


def is_number(value: object) -> bool:
    """Return whether a value is a finite real number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool) and bool(abs(value) < 1e300)  # type: ignore[operator]
