"""The keys that every operating model has, whatever its biology."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from mse._base.cautions import old_objection
from mse._base.docstrings import documented
from mse._base.errors import Problems
from mse._base.settings import bounds
from mse.models import checks
from mse.models.conditions import History, Management, Observation
from mse.models.fields import (
    Fraction,
    NonNegative,
    NonNegativeByGear,
    ShareByGear,
    TextByGear,
    Year,
    check_gears,
)
from mse.models.naming import Kinded, Label
from mse.models.surveys import Survey
from mse.models.variation import Change, Uncertainty, superseded_draws

_SHARES_WITHIN = 1e-6
"""How far from 1 the nations' shares of a gear may add up, since they are typed as rounded decimals."""
_LARGEST_LOG_ERROR = 20
"""A larger error would multiply the stock by over 400 million, so it cannot be meant as a log."""


class Fishery(Kinded):
    """The fleet, its economics, the sources of variation, and labels."""

    _fixed: ClassVar[frozenset[str]] = frozenset()
    """A subclass's numeric keys that can neither differ by replicate nor change."""
    _initial: ClassVar[frozenset[str]] = frozenset()
    """A subclass's keys that set only the initial state, so that a later change in them would do nothing."""
    _labels: ClassVar[tuple[str, ...]] = ("label", "gear_labels", "nation_labels")

    weight: float = Field(1.0, ge=0, le=1e12, description="Plausibility among models; 0 makes it a robustness test")
    first_year: Year | None = Field(None, description="Calendar year in which the projection starts")
    history: History | None = Field(None, description="Real data that rules see; by default ten years standing still")
    surveys: dict[str, Survey] = Field({}, description="Further indices by name, each with its own timing and error")

    gears: tuple[str, ...] = Field(("fleet",), min_length=1, max_length=100, description="Names of the gears")
    base_effort: NonNegativeByGear | None = Field(
        None, description="Effort in the base year, by gear; by default the last in the history, else a steady one"
    )
    base_catch: NonNegativeByGear | None = Field(
        None, description="Catch in the base year, by gear, whose shares split a TAC; by default that of base_effort"
    )
    last_tac: NonNegativeByGear | None = Field(
        None, description="TAC in force before the first year, in total or by gear; by default the last catch"
    )
    max_catch: dict[str, NonNegative] = Field(
        {},
        description="Largest quota that an unrestricted optimum may give to a gear; it does not bind a restricted one",
    )
    max_effort_multiple: dict[str, NonNegative] = Field(
        {},
        description="Largest multiple of base-year effort that an unrestricted optimum may give to a gear; "
        "it does not bind a restricted one",
    )
    nations: dict[str, dict[str, Fraction]] = Field({}, description="For each gear, the nations' shares of it")

    price: NonNegativeByGear | None = Field(None, description="Price of a unit of catch, by gear")
    effort_cost: NonNegativeByGear = Field(0.0, description="Cost of a unit of effort, by gear")
    crew_share: ShareByGear = Field(0.0, description="Fraction of revenue that is paid to the crew, by gear")
    effort_adjustment: ShareByGear = Field(0.1, description="Open access: fraction by which effort moves in a year")
    profit_bound: NonNegativeByGear = Field(0.0, description="Open access: smallest profit or loss that moves effort")
    exit_threshold: NonNegativeByGear = Field(
        0.5, description="Open access: loss, as a fraction of revenue, beyond which a gear leaves for good"
    )
    first_effort_multiple: NonNegativeByGear = Field(1.0, description="Open access: first year's effort over the base")

    process_sd: float = Field(0.0, ge=0, le=3, description="Standard deviation of the yearly log process error")
    process_autocorrelation: float = Field(0.0, gt=-1, lt=1, description="Lag-1 correlation of the process error")
    process_start: float | None = Field(
        None,
        ge=-10,
        le=10,
        description="Log deviation in the year before the projection, from which autocorrelated process error goes on",
    )
    process_cut: float | None = Field(
        None, gt=0, le=10, description="Standard deviations within which the log process error is held"
    )
    bias_correction: bool = Field(True, description="Give the errors a mean of 1; otherwise their median is 1")
    initial_sd: float = Field(0.0, ge=0, le=3, description="Standard deviation of the log error in the initial state")
    errors: tuple[tuple[float, ...], ...] | None = Field(
        None, min_length=1, description="Log process errors in place of drawn ones: a row a replicate, a column a year"
    )
    uncertainty: dict[str, Uncertainty] = Field({}, description="Parameters that are drawn for each replicate")
    draws: dict[str, tuple[float, ...]] = Field(
        {},
        description="Joint values of parameters, process_sd, process_start or index_cv, one for each replicate; "
        "reused if too few",
    )
    changes: tuple[Change, ...] = Field((), description="Shifts and drifts in parameters")
    reference_regime: Literal["current", "start"] = Field(
        "current", description="Reference points follow the changes year by year, or stay as they were before any"
    )

    observation: Observation | None = Field(None, description="Keys that override the study's, for this model")
    management: Management | None = Field(None, description="Keys that override the study's, for this model")

    label: Label = Field("", description="What the report calls it; by default its name, with spaces for underscores")
    gear_labels: dict[str, Label] = Field({}, description="What the report calls each gear, by its name")
    nation_labels: dict[str, Label] = Field({}, description="What the report calls each nation, by its name")
    catch_unit: str | None = Field(None, description="Label for catch and biomass")
    effort_unit: TextByGear | None = Field(None, description="Label for effort, by gear")
    currency: str | None = Field(None, description="Label for money")
    description: str = Field("", description="The hypothesis, in a sentence for the report")
    cautions: tuple[str, ...] = Field((), description="What readers must know, shown wherever results are")
    objections: tuple[str, ...] = Field(
        (), description="Why the fit behind it cannot be defended. While there is any, no rule is called best"
    )
    provenance: dict[str, str] = Field({}, description="Where each parameter came from, such as 'printed: Table 2'")

    @model_validator(mode="before")
    @classmethod
    def _with_old_objections(cls, keys: Any) -> Any:
        """Return the keys with `objections` added, if an earlier release wrote those only among the cautions."""
        if not isinstance(keys, dict) or "objections" in keys or not isinstance(keys.get("cautions"), list | tuple):
            return keys
        reasons = [old_objection(line) for line in keys["cautions"] if isinstance(line, str)]
        if any(reasons):
            return keys | {"objections": [reason for reason in reasons if reason]}
        return keys

    @field_validator("gears")
    @classmethod
    def _distinct_gears(cls, gears: tuple[str, ...]) -> tuple[str, ...]:
        distinct = len(set(gears)) == len(gears)
        printable = all(gear.strip() and gear.isprintable() for gear in gears)
        if not (distinct and printable) or "all" in gears:
            raise ValueError("must have distinct, printable names, and none may be 'all', which stands for the total")
        return gears

    @field_validator("max_catch", "max_effort_multiple", "nations")
    @classmethod
    def _known_gears(cls, named: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if named and "gears" in info.data:
            check_gears(named, info.data["gears"], complete=info.field_name == "nations")
        return named

    @field_validator("nations")
    @classmethod
    def _whole_shares(cls, nations: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        for gear, shares in nations.items():
            if abs(sum(shares.values()) - 1) > _SHARES_WITHIN:
                raise ValueError(f"has shares of {gear} that add up to {sum(shares.values()):g}. Make them add up to 1")
        return nations

    @field_validator("errors")
    @classmethod
    def _rectangular(cls, rows: tuple[tuple[float, ...], ...] | None) -> tuple[tuple[float, ...], ...] | None:
        if rows and len({len(row) for row in rows}) > 1:
            raise ValueError("has rows of different lengths. Give each replicate an error for every year")
        if rows and np.abs(rows).max(initial=0) > _LARGEST_LOG_ERROR:
            raise ValueError(f"has a value beyond {_LARGEST_LOG_ERROR} in size. Give errors on a log scale")
        return rows

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """Refuse a model whose keys do not agree with each other, giving all of its problems at once."""
        problems = [
            *checks.fleet_problems(self),
            *checks.variation_problems(self),
            *self._problems(),
            *checks.survey_problems(self),
            *checks.label_problems(self),
        ]
        Problems(problems).refuse()
        return self

    @documented({"changes": "The keys to change, with their new values."})
    def replace(self, **changes: object) -> Self:
        """A copy with some values changed. A key with a new value is no longer drawn, unless `draws` is new too."""
        changed_drawn_keys = [
            key for key in self.draws if key in changes and np.any(changes[key] != getattr(self, key, None))
        ]
        if changed_drawn_keys and "draws" not in changes:
            superseded = superseded_draws(self.draws, changed_drawn_keys)
            changes["draws"] = {key: values for key, values in self.draws.items() if key not in superseded}
        return super().replace(**changes)

    def _problems(self) -> list[str]:
        """Return what is wrong across a subclass's own keys. Each line starts with a key."""
        return []

    def _selection_problems(self, survey: Survey) -> Iterator[str]:
        """Yield why the model cannot give what a survey selects. Each line starts with a key of the survey."""
        if survey.selectivity is not None:
            yield "selectivity is given, but only an age model has ages to select. Remove it."
        if survey.measure == "numbers":
            yield 'measure is "numbers", but only an age model counts fish. Use "biomass" or "spawning".'

    def _variable_parameters(self) -> list[str]:
        """Return the names of the parameters that may differ by replicate or change over time.

        They are the subclass's own keys, apart from those in `_fixed`, and the prices and costs. Of these, only the
        ones that hold floats count, which leaves out any that is None.
        """
        own = [name for name in type(self).model_fields if name not in Fishery.model_fields and name not in self._fixed]
        names = [*own, "price", "effort_cost", "crew_share"]
        return [name for name in names if np.asarray(getattr(self, name)).dtype == float]

    @staticmethod
    def _bounds_of_error(name: str) -> dict[str, float]:
        """Return the range of a process or index error that `draws` may give for each replicate."""
        return bounds(Observation if name == "index_cv" else Fishery, name)
