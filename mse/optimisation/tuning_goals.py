"""What a search aims at: an objective, limits and targets, read from a scenario's tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mse._base.errors import InputError, Problems
from mse._base.words import number
from mse.evaluation.study import Study
from mse.metrics.base import Metric, as_metric
from mse.metrics.objectives import Objective, as_objectives, unscored
from mse.metrics.scoring import metric_problems
from mse.optimisation.tuning_space import is_number


@dataclass(frozen=True)
class Goals:
    objective: Metric
    limits: list[Objective]
    targets: list[Objective]
    """In these, at_least and at_most are both the target."""

    @property
    def metrics(self) -> list[Metric]:
        return [self.objective, *(goal.metric for goal in (*self.limits, *self.targets))]


def goals_of(study: Study, objective: Any, subject_to: Any, target: Any) -> Goals:
    """Each problem starts with the key at fault."""
    found = Problems()
    metric = found.attempt("objective.", metric_of, study, objective)
    limits = found.attempt("subject_to.", _limits, study, subject_to)
    targets = found.attempt("target.", _targets, study, target)
    found.refuse()
    assert metric is not None and limits is not None and targets is not None
    return Goals(metric, limits, targets)


def metric_of(study: Study, value: Any) -> Metric:
    metric = as_metric(value)
    if problems := metric_problems(metric, study.plan.years, study.models) or unscored(metric, study.models):
        raise InputError(*problems)
    return metric


def _limits(study: Study, tables: Mapping[str, Any]) -> list[Objective]:
    return list(as_objectives(tables, study.plan.years, study.models).values())


def _targets(study: Study, tables: Mapping[str, Any]) -> list[Objective]:
    limits = {}
    for name, table in tables.items():
        options = dict(table) if isinstance(table, Mapping) else {"value": table}
        if not is_number(value := options.pop("value", None)) or options.keys() & {"at_least", "at_most"}:
            raise InputError(f"{name} must be a number, or a table such as {{ value = 0.6, window = [16, 25] }}.")
        limits[name] = options | {"at_least": value}
    try:
        return [Objective(goal.metric, goal.at_least, goal.at_least) for goal in _limits(study, limits)]
    except InputError as error:
        raise InputError(*(line.replace(".at_least ", ".value ") for line in error.problems)) from None


def demand(goal: Objective) -> str:
    """A limit or a target, as it reads in a sentence."""
    sides = {"at least ": goal.at_least, "at most ": goal.at_most}
    if goal.at_least == goal.at_most:
        sides = {"": goal.at_least}
    return " and ".join(f"{words}{number(bound)}" for words, bound in sides.items() if bound is not None)
