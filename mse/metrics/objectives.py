"""A council's objectives: a floor or a ceiling on a metric."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pydantic import Field

from mse._base.errors import InputError, Problems, suggest
from mse._base.settings import Settings, Table, kinds
from mse._base.words import listed
from mse.metrics.base import Metric, as_metric
from mse.models.base import Model

_SLACK = 1e-12
"""A value that misses its bound by no more than this meets it, since the miss is only round-off."""


class Bounds(Settings):
    at_least: float | None = Field(None, description="Lowest acceptable value")
    at_most: float | None = Field(None, description="Highest acceptable value")
    note: str = Field("", description="Why it is set as it is; the report shows this on its first screen")


@dataclass(frozen=True)
class Objective:
    """A metric with the lowest and the highest value that are acceptable. Either may be None."""

    metric: Metric
    at_least: float | None
    at_most: float | None
    note: str = field(default="", kw_only=True)


def meets(value: float, at_least: float | None, at_most: float | None) -> bool:
    """Return whether a value lies within the bounds that are given."""
    high_enough = at_least is None or value >= at_least - _SLACK
    low_enough = at_most is None or value <= at_most + _SLACK
    return high_enough and low_enough


def unscored(metric: Metric, models: Mapping[str, Model]) -> list[str]:
    """Return a problem if a metric has no value on a model with weight, since goals are judged on all of those."""
    names = [name for name, model in models.items() if model.weight and not metric._applies_to(model)]
    remedy = "Give it what the metric needs, or a weight of 0."
    return [f"kind is {metric.name}, which has no value on {listed(names, most=3)}. {remedy}"] if names else []


def as_objectives(tables: Mapping[str, object], years: int, models: Mapping[str, Model]) -> dict[str, Objective]:
    """Read tables such as `p_green = { at_least = 0.6, window = [16, 25] }`. Each problem starts with its key.

    The key names the metric, unless the table has a `metric` of its own.
    """
    objectives = {}
    problems = Problems()
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            problems.append(f"{name} must be a table, such as {{ at_least = 0.6 }}.")
        elif "metric" not in table and name not in kinds(Metric):  # type: ignore[type-abstract]
            problems.append(f"{name} is not a known metric. {suggest(name, kinds(Metric))}")  # type: ignore[type-abstract]
        elif objective := problems.attempt(f"{name}.", _objective, name, dict(table), years, models):
            objectives[name] = objective
    problems.refuse()
    return objectives


def _objective(name: str, options: Table, years: int, models: Mapping[str, Model]) -> Objective:
    """Return the objective of one table, whose keys are bounds or the metric's options. Raise InputError if unsound."""
    limits = Bounds(**{key: options.pop(key) for key in Bounds.model_fields if key in options})
    low = limits.at_least
    high = limits.at_most
    chosen = options.pop("metric", name)
    problems = []
    if low is None and high is None:
        problems.append("at_least or at_most must be given.")
    elif low is not None and high is not None and low > high:
        problems.append(f"at_least is {low:g}, which is above at_most. Swap them.")
    try:
        metric = as_metric(chosen).replace(**options)
    except InputError as error:
        raise InputError(*problems, *error.problems) from None
    if metric._stem == "<lambda>":
        metric = metric.replace(title=name)
    problems += metric._problems(years, models) or unscored(metric, models)
    for key, value in (("at_least", low), ("at_most", high)):
        if metric.unit == "probability" and value is not None and not 0 <= value <= 1:
            hint = f" Did you mean {value / 100:g}?" if 1 < value <= 100 else ""
            problems.append(f"{key} is {value:g}, but {metric.kind} is a probability from 0 to 1.{hint}")
    Problems(problems).refuse()
    return Objective(metric, low, high, note=limits.note)
