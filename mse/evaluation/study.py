"""A study: models, rules, metrics and their shared plan, checked as a whole."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse._base.errors import InputError, Problems
from mse._base.words import listed
from mse.loop.plan import Plan
from mse.metrics.base import Metric, as_metric, clashes
from mse.metrics.objectives import Objective, as_objectives
from mse.metrics.scoring import metric_problems
from mse.metrics.standard import standard_metrics
from mse.models.base import Model
from mse.rules.base import Rule, as_rule
from mse.rules.procedure import rule_problems

WHOLE = "all"
"""The name of the weighted models together, and of the sum of gears."""
MAX_MODELS = MAX_RULES = 2000


@dataclass(frozen=True)
class Study:
    models: dict[str, Model]
    rules: dict[str, Rule]
    plan: Plan
    metrics: dict[str, Metric] = field(default_factory=dict)
    objectives: dict[str, Objective] = field(default_factory=dict)
    keep: int | None = None
    """The replicates whose trajectories are kept, if not all."""

    @property
    def kept(self) -> int:
        return min(self.plan.size, self.keep or self.plan.size)

    @property
    def weights(self) -> dict[str, float]:
        """The share of each model in the weighted whole. Robustness tests are left out."""
        total = sum(model.weight for model in self.models.values())
        return {name: model.weight / total for name, model in self.models.items() if model.weight > 0}

    def with_rules(self, rules: Mapping[str, Rule]) -> "Study":
        return replace(self, rules=self.rules | dict(rules))


def build_study(
    models: Any, rules: object, plan: Plan, *, metrics: Any = (), objectives: Any = None, keep: int | None = None
) -> Study:
    """Check the parts against one another. `models` is one model or a dict of them; so is `rules`."""
    problems = Problems()
    named_models = dict(models) if isinstance(models, Mapping) else {getattr(models, "kind", "model"): models}
    for name, model in named_models.items():
        if not isinstance(model, Model):
            raise InputError(f"models.{name} must be an operating model. Give a dict such as {{'cod': Schaefer(...)}}.")
        problems.add(f"models.{name}.", plan.problems(model))
    problems += _name_problems("models", named_models, MAX_MODELS) + _pooling_problems(named_models)

    named_rules = {}
    given = rules if isinstance(rules, Mapping) else {getattr(rules, "kind", getattr(rules, "__name__", "rule")): rules}
    for name, value in given.items():
        if (rule := problems.attempt(f"rules.{name}.", as_rule, value)) is not None:
            named_rules[name] = rule
            problems.add(f"rules.{name}.", rule_problems(rule, named_models))
    problems += _name_problems("rules", given, MAX_RULES)

    if not isinstance(objectives, Mapping | None):
        raise InputError(*problems, "objectives must be a table, such as { p_green = { at_least = 0.6 } }.")
    goals = problems.attempt("objectives.", as_objectives, objectives or {}, plan.years, named_models) or {}
    chosen = standard_metrics(named_models.values(), [goal.metric for goal in goals.values()])
    for name, goal in goals.items():
        if clashes(goal.metric, chosen):
            problems.append(f"objectives.{name}.metric is called {goal.metric.name}, as another is. Rename it.")
        chosen.append(goal.metric)
    alone = isinstance(metrics, str | Metric | Mapping) or not isinstance(metrics, Iterable)
    for number, value in enumerate(() if metrics is None else [metrics] if alone else metrics, 1):
        if (metric := problems.attempt(f"metrics[{number}].", as_metric, value)) is not None:
            problems.add(f"metrics[{number}].", metric_problems(metric, plan.years, named_models))
            if clashes(metric, chosen):
                problems.append(f"metrics[{number}] is called {metric.name}, as another is. Rename it.")
            chosen.append(metric)
    if keep is not None and (isinstance(keep, bool) or not isinstance(keep, int | np.integer) or keep < 1):
        problems.append(f"keep is {keep!r}, but must be a number of replicates, at least 1.")
    problems.refuse()
    return Study(named_models, named_rules, plan, {metric.name: metric for metric in chosen}, goals, keep)


def _name_problems(section: str, named: Collection[object], most: int) -> list[str]:
    found = [
        f"{section} has the name {name!r}, but a name must be printable text. Rename it."
        for name in named
        if not (isinstance(name, str) and name.strip() and name.isprintable())
    ]
    if len(named) > most:
        found.append(f"{section} has {len(named):,} entries, but the limit is {most:,}. Split the study.")
    return found


def _pooling_problems(models: Mapping[str, Model]) -> list[str]:
    if not models:
        return ["models is empty. Add a model."]
    found = []
    if WHOLE in models:
        found.append(f"models.{WHOLE} has the name of the weighted whole. Rename it.")
    if not any(model.weight for model in models.values()):
        found.append("models all have weight 0, so there is no weighted whole. Give one a weight above 0.")
    for key in ("catch_unit", "currency"):
        labels = sorted({getattr(model, key) for model in models.values()} - {None})
        if len(labels) > 1:
            found.append(f"models differ in {key} ({listed(labels)}), and values are never rescaled. Use one unit.")
    return found
