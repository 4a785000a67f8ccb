"""All that a finished study knows, as plain data. It needs none of the study's code, and is what `results.nc` holds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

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
"""Bytes."""


@dataclass(frozen=True)
class ModelInfo:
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
        """With this it is a `Fishery`, of which a metric can tell whether it applies."""
        return self.has_prices or None


@dataclass(frozen=True)
class RuleInfo:
    table: Table
    description: str
    status: str
    """How it would learn the status, in a sentence."""
    curve: Table | None
    problem: str | None = None
    """The optimisation that found it."""
    label: str = ""
    """It is not in `table`, by which a rule is known again."""


@dataclass(frozen=True)
class ObjectiveInfo:
    metric: str
    at_least: float | None
    at_most: float | None
    note: str = ""

    @property
    def thresholds(self) -> list[float]:
        return [threshold for threshold in (self.at_least, self.at_most) if threshold is not None]

    aims = thresholds

    def met(self, found: Estimate | None) -> bool:
        return found is not None and meets(found.value, self.at_least, self.at_most)

    def close(self, found: Estimate | None) -> bool:
        """Whether Monte Carlo error could overturn the verdict."""
        return found is not None and any(found.low < threshold < found.high for threshold in self.thresholds)


@dataclass
class About:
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
        return list(dict.fromkeys(name for info in self.models.values() for name in info.table.get("surveys", ())))

    @property
    def spawning_shift(self) -> int:
        """The one by which windows of the stock are dated. Where the models differ, a caution names the others."""
        return max(info.spawning_shift for info in self.models.values())

    @property
    def spawning_unit(self) -> str:
        units = {info.spawning_unit for info in self.models.values()}
        if units <= {"", self.catch_unit}:
            return self.catch_unit
        return (len(units) == 1 and units.pop()) or "units of spawning output"


class Sink(Protocol):
    def put(self, model: int, rule: int, start: int, values: dict[str, Array]) -> None:
        """Take each variable's values for one model and rule, from the replicate `start` on."""


@dataclass
class Archive:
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
        return self.arrays["biomass"].shape[-1]

    @property
    def years(self) -> Array:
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
        """The models behind a name, which may be the whole's."""
        models = self.about.models
        return (
            {name: info for name, info in models.items() if info.weight} if model == WHOLE else {model: models[model]}
        )

    def weights(self, model: str) -> Array:
        return np.array([info.weight for info in self.members(model).values()]) if model == WHOLE else np.ones(1)

    def failed(self, model: str, rule: str) -> bool:
        return any(rule in self.about.failed_runs.get(name, ()) for name in self.members(model))

    def select(self, values: Array, model: str, rule: str) -> Array:
        """One rule's part of an array, for the models behind a name."""
        positions = [self._positions[0][name] for name in self.members(model)]
        rows = slice(positions[0], positions[0] + 1) if len(positions) == 1 else positions
        return values[rows, self._positions[1][rule]]

    def pieces(self, values: Array, model: str, rule: str) -> Iterator[Array]:
        """The same, a few years at a time, so that the memory needed does not grow with the study."""
        year = 8 * len(self.members(model)) * math.prod(values.shape[3:])
        step = max(_PIECE // year, 1)
        return (
            self.select(values[:, :, first : first + step], model, rule) for first in range(0, values.shape[2], step)
        )

    def position(self, model: str, rule: str) -> tuple[int, int]:
        return self._positions[0][model], self._positions[1][rule]

    def estimate(self, metric: str, model: str, rule: str) -> Estimate | None:
        """None where the run failed, or where the metric has no value for one of the models or replicates."""
        values = self.select(self.scores[metric], model, rule)
        if self.failed(model, rule) or np.isnan(values).any():
            return None
        return estimate(self.about.metrics[metric], values, self.weights(model), exact=self.about.deterministic)

    def difference(self, metric: str, model: str, rule: str, baseline: str) -> Estimate | None:
        """A rule less another, paired by replicate."""
        one, other = (self.estimate(metric, model, name) for name in (rule, baseline))
        return one and other and one.minus(other, exact=self.about.deterministic)

    @cached_property
    def _positions(self) -> tuple[dict[str, int], ...]:
        return tuple({name: n for n, name in enumerate(names)} for names in (self.about.models, self.about.rules))
