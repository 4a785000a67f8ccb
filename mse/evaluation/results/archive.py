"""All that a finished study knows, as plain data. It needs none of the study's code, and is what `results.nc` holds.

Wherever a model is named, the name may also be `WHOLE`: all the models that have weight, pooled by their weights. The
models "behind a name" are then those, and otherwise the one model of that name.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array
from mse._base.cautions import Caution
from mse._base.settings import Table
from mse.evaluation.study import WHOLE
from mse.metrics.base import MetricInfo
from mse.metrics.estimates import Estimate, estimate
from mse.metrics.objectives import meets
from mse.models.age.record import spawning_unit

if TYPE_CHECKING:
    import pandas as pd

_PIECE = 32_000_000
"""The bytes of a variable that are read at a time."""


@dataclass(frozen=True)
class ModelInfo:
    """What saved results know of an operating model."""

    table: Table
    """The keys that were given, as in a scenario file, with `description`, `provenance` and `history` if any."""
    weight: float
    """Its share of the weighted whole; 0 for a robustness test."""
    first_year: int
    gears: list[str]
    nations: dict[str, dict[str, float]]
    has_biomass: bool
    has_prices: bool
    effort_units: list[str]
    reference_points: dict[str, float]
    """Those of the model as declared: before any changes, and without any spread over replicates."""
    observation: Table
    management: Table
    labels: Table = field(default_factory=dict)
    """Those of `label`, `gear_labels` and `nation_labels` that were given. They are not in `table`."""
    spawning_shift: int = 1
    """The years from a year's fishing to the spawning by which statistics judge it. It is 0 for autumn spawners."""

    @property
    def label(self) -> str:
        return self.labels.get("label", "")

    @property
    def spawning_unit(self) -> str | None:
        return spawning_unit(self.table)

    @property
    def price(self) -> bool | None:
        """True if the model had prices, and otherwise None. A metric reads it, as a model's, to tell if it applies."""
        return self.has_prices or None


@dataclass(frozen=True)
class RuleInfo:
    """What saved results know of a rule."""

    table: Table
    description: str
    status: str
    """How it would learn the status, in a sentence."""
    curve: Table | None
    problem: str | None = None
    """The optimisation that found it."""
    label: str = ""
    """What the report calls it. It is kept out of `table`, so that a new label does not make another rule."""


@dataclass(frozen=True)
class ObjectiveInfo:
    """What saved results know of an objective: the name of its metric, and the thresholds that it sets."""

    metric: str
    at_least: float | None
    at_most: float | None
    note: str = ""

    @property
    def thresholds(self) -> list[float]:
        return [threshold for threshold in (self.at_least, self.at_most) if threshold is not None]

    def met(self, found: Estimate | None) -> bool:
        """Return whether an estimate lies within the thresholds. One that is missing does not."""
        return found is not None and meets(found.value, self.at_least, self.at_most)

    def close(self, found: Estimate | None) -> bool:
        """Return whether Monte Carlo error could overturn the verdict."""
        return found is not None and any(found.low < threshold < found.high for threshold in self.thresholds)


@dataclass
class About:
    """All that saved results know of their study, other than arrays and tables."""

    years: int
    replicates: int
    seed: int
    discount_rate: float
    deterministic: bool
    first_year: int
    """1 when the models name no calendar year, or differ in it."""
    catch_unit: str
    currency: str
    gears: list[str]
    models: dict[str, ModelInfo]
    rules: dict[str, RuleInfo]
    metrics: dict[str, MetricInfo]
    objectives: dict[str, ObjectiveInfo]
    versions: dict[str, str]
    scenario: Table
    """The resolved scenario, with grids crossed and defaults filled in."""
    events: dict[str, dict[str, list[int]]] = field(default_factory=dict)
    """By model and rule, the replicate-years with each `Event`."""
    failed_runs: dict[str, dict[str, str]] = field(default_factory=dict)
    """By model and rule, why a run failed outright. Its values are all NaN."""
    cautions: list[Caution] = field(default_factory=list)
    """Those on each model as it was declared, and those of the optimisations. The rest follow from the results."""
    title: str = ""
    author: str = ""
    introduction: str = ""
    command: str = ""
    """How to repeat the run, if it came from a scenario."""
    details: Table = field(default_factory=dict)
    """Further plain data. `fits` holds each fitted model's diagnostics."""

    def cautions_on(self, model: str) -> list[Caution]:
        """Return the cautions on a model as it was declared."""
        return [caution for caution in self.cautions if model in caution.models and not caution.problem]

    @property
    def search_cautions(self) -> list[Caution]:
        """The cautions that the optimisations gave, failures included."""
        return [caution for caution in self.cautions if caution.problem or not caution.models]

    @property
    def surveys(self) -> list[str]:
        """The names of all the models' surveys, each once."""
        return list(dict.fromkeys(name for info in self.models.values() for name in info.table.get("surveys", ())))

    @property
    def spawning_shift(self) -> int:
        """The shift by which windows of the stock are dated. Where the models differ, a caution names the others."""
        return max(info.spawning_shift for info in self.models.values())

    @property
    def spawning_unit(self) -> str:
        """The unit of spawning biomass. It is that of the catch, unless a model counts something else, such as eggs."""
        units = {info.spawning_unit for info in self.models.values()}
        if units <= {"", self.catch_unit}:
            return self.catch_unit
        shared = units.pop() if len(units) == 1 else None
        return shared or "units of spawning output"


@dataclass
class Archive:
    """A finished study: what it was, its trajectories, and its scores."""

    about: About
    arrays: dict[str, Array]
    """Each variable as (model, rule, year, [gear,] kept replicate). Flows are NaN in the extra last year.

    Where a model has surveys there is also `indices`, as (model, rule, year, survey, kept replicate).
    Large results stay in their file, as `Stored` arrays. So slice them freely, but read them only through `select`.
    """
    scores: dict[str, Array]
    """Each metric as (model, rule, [year,] replicate), over all replicates. NaN where it does not apply."""
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    """What the optimisations found, such as `optima`."""

    @property
    def kept(self) -> int:
        """The number of replicates that have trajectories."""
        return self.arrays["biomass"].shape[-1]

    @property
    def years(self) -> Array:
        """The years of the projection, and the one after it, whose opening stock is recorded too."""
        return self.about.first_year + np.arange(self.about.years + 1)

    @property
    def start_variable(self) -> str:
        """The variable whose first value is the stock over BMSY before any rule has acted on it."""
        return "forecast_b_ratio" if "forecast_b_ratio" in self.arrays else "b_ratio"

    @property
    def groups(self) -> list[str]:
        """The weighted whole, and then each model."""
        return [WHOLE, *self.about.models]

    def members(self, model: str) -> dict[str, ModelInfo]:
        """Return the models behind a name: those that have weight for the weighted whole, or else the one named."""
        if model == WHOLE:
            return {name: info for name, info in self.about.models.items() if info.weight}
        return {model: self.about.models[model]}

    def weights(self, model: str) -> Array:
        """Return the weights of the models behind a name, which add up to 1."""
        if model == WHOLE:
            return np.array([info.weight for info in self.members(model).values()])
        return np.ones(1)

    def failed(self, model: str, rule: str) -> bool:
        """Return whether a rule failed outright on any of the models behind a name."""
        return any(rule in self.about.failed_runs.get(name, ()) for name in self.members(model))

    def select(self, values: Array, model: str, rule: str) -> Array:
        """Return one rule's part of an array by model and rule, with a row for each model behind a name."""
        positions = [self._model_positions[name] for name in self.members(model)]
        rule_position = self._rule_positions[rule]
        if len(positions) == 1:
            return values[positions[0] : positions[0] + 1, rule_position]  # A slice makes no copy.
        return values[positions, rule_position]

    def pieces(self, values: Array, model: str, rule: str) -> Iterator[Array]:
        """Yield what `select` would return, a few years at a time, so that a large study needs little memory."""
        bytes_a_year = 8 * len(self.members(model)) * math.prod(values.shape[3:])
        years_a_piece = max(_PIECE // bytes_a_year, 1)
        for first in range(0, values.shape[2], years_a_piece):
            yield self.select(values[:, :, first : first + years_a_piece], model, rule)

    def position(self, model: str, rule: str) -> tuple[int, int]:
        """Return the indices of a model and a rule along the first two axes of the arrays and the scores."""
        return self._model_positions[model], self._rule_positions[rule]

    def estimate(self, metric: str, model: str, rule: str) -> Estimate | None:
        """Return a metric's value and Monte Carlo error for a rule, on a model or on the weighted whole.

        It is None where the run failed, or where the metric has no value for one of the models or replicates.
        """
        values = self.select(self.scores[metric], model, rule)
        if self.failed(model, rule) or np.isnan(values).any():
            return None
        return estimate(self.about.metrics[metric], values, self.weights(model), exact=self.about.deterministic)

    def difference(self, metric: str, model: str, rule: str, baseline: str) -> Estimate | None:
        """Return a rule's metric less the baseline rule's, paired by replicate, or None if either has no value."""
        own = self.estimate(metric, model, rule)
        other = self.estimate(metric, model, baseline)
        if own is None or other is None:
            return None
        return own.minus(other, exact=self.about.deterministic)

    @cached_property
    def _model_positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.about.models)}

    @cached_property
    def _rule_positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.about.rules)}
