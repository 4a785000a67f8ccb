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
        """The number of replicates that keep their trajectories."""
        return min(self.plan.size, self.keep or self.plan.size)

    @property
    def weights(self) -> dict[str, float]:
        """The share of each model in the weighted whole. Robustness tests are left out."""
        total = sum(model.weight for model in self.models.values())
        return {name: model.weight / total for name, model in self.models.items() if model.weight > 0}

    def with_rules(self, rules: Mapping[str, Rule]) -> "Study":
        """Return this study with further rules."""
        return replace(self, rules=self.rules | dict(rules))


def build_study(
    models: Any, rules: object, plan: Plan, *, metrics: Any = (), objectives: Any = None, keep: int | None = None
) -> Study:
    """Return a study from its parts as a user gave them, or raise `InputError` with all that is wrong with them.

    `models` is one model or a dict of them, and so is `rules`. The standard metrics are added to those given.
    """
    problems = Problems()
    named_models = _checked_models(models, plan, problems)
    named_rules = _checked_rules(rules, named_models, problems)

    if not isinstance(objectives, Mapping | None):
        raise InputError(*problems, "objectives must be a table, such as { p_green = { at_least = 0.6 } }.")
    named_objectives = problems.attempt("objectives.", as_objectives, objectives or {}, plan.years, named_models) or {}
    named_metrics = _checked_metrics(metrics, named_objectives, named_models, plan, problems)

    is_whole_number = isinstance(keep, int | np.integer) and not isinstance(keep, bool)
    if keep is not None and not (is_whole_number and keep >= 1):
        problems.append(f"keep is {keep!r}, but must be a number of replicates, at least 1.")
    problems.refuse()
    return Study(named_models, named_rules, plan, named_metrics, named_objectives, keep)


def _checked_models(given: Any, plan: Plan, problems: Problems) -> dict[str, Model]:
    """Return the models by name, and add their faults to `problems`. A lone model is named for its kind."""
    models = dict(given) if isinstance(given, Mapping) else {getattr(given, "kind", "model"): given}
    for name, model in models.items():
        if not isinstance(model, Model):
            raise InputError(f"models.{name} must be an operating model. Give a dict such as {{'cod': Schaefer(...)}}.")
        problems.add(f"models.{name}.", plan.problems(model))
    problems += _name_problems("models", models, MAX_MODELS)
    problems += _pooling_problems(models)
    return models


def _checked_rules(given: object, models: dict[str, Model], problems: Problems) -> dict[str, Rule]:
    """Return the rules by name, and add their faults to `problems`. A lone rule is named for its kind or function."""
    if not isinstance(given, Mapping):
        function_name = getattr(given, "__name__", "rule")
        given = {getattr(given, "kind", function_name): given}
    rules = {}
    for name, value in given.items():
        rule = problems.attempt(f"rules.{name}.", as_rule, value)
        if rule is not None:
            rules[name] = rule
            problems.add(f"rules.{name}.", rule_problems(rule, models))
    problems += _name_problems("rules", given, MAX_RULES)
    return rules


def _checked_metrics(
    given: Any, objectives: dict[str, Objective], models: dict[str, Model], plan: Plan, problems: Problems
) -> dict[str, Metric]:
    """Return the standard metrics, the objectives' and those given, by name, and add their faults to `problems`."""
    metrics = standard_metrics(models.values(), [objective.metric for objective in objectives.values()])
    for name, objective in objectives.items():
        if clashes(objective.metric, metrics):
            problems.append(f"objectives.{name}.metric is called {objective.metric.name}, as another is. Rename it.")
        metrics.append(objective.metric)

    if given is None:
        given = []
    elif isinstance(given, str | Metric | Mapping) or not isinstance(given, Iterable):
        given = [given]
    for number, value in enumerate(given, 1):
        metric = problems.attempt(f"metrics[{number}].", as_metric, value)
        if metric is None:
            continue
        problems.add(f"metrics[{number}].", metric_problems(metric, plan.years, models))
        if clashes(metric, metrics):
            problems.append(f"metrics[{number}] is called {metric.name}, as another is. Rename it.")
        metrics.append(metric)
    return {metric.name: metric for metric in metrics}


def _name_problems(section: str, named: Collection[object], most: int) -> list[str]:
    """Return what is wrong with the names in a section of a study, or with their number."""
    found = [
        f"{section} has the name {name!r}, but a name must be printable text. Rename it."
        for name in named
        if not (isinstance(name, str) and name.strip() and name.isprintable())
    ]
    if len(named) > most:
        found.append(f"{section} has {len(named):,} entries, but the limit is {most:,}. Split the study.")
    return found


def _pooling_problems(models: Mapping[str, Model]) -> list[str]:
    """Return why these models cannot be weighted into one whole."""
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
