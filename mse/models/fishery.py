"""The keys that every operating model has, whatever its biology."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationInfo, field_validator, model_validator

from mse._base.arrays import Array
from mse._base.cautions import old_objection
from mse._base.docstrings import documented
from mse._base.errors import Problems, suggest
from mse._base.settings import bounds, describe_range, labels_of
from mse.models.conditions import History, Management, Observation
from mse.models.fields import (
    DRAWN_ERRORS,
    MAX_YEARS,
    Fraction,
    NonNegative,
    NonNegativeByGear,
    ShareByGear,
    TextByGear,
    Year,
    check_gears,
)
from mse.models.naming import Kinded, Label
from mse.models.surveys import DRAWN_KEYS, Survey, drawn_key, real_values
from mse.models.variation import Change, Uncertainty, superseded_draws

_COMPARE = {"gt": np.greater, "ge": np.greater_equal, "lt": np.less, "le": np.less_equal}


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
        """A model that an earlier release fitted has its objections only among its cautions."""
        if not isinstance(keys, dict) or "objections" in keys or not isinstance(keys.get("cautions"), list | tuple):
            return keys
        reasons = [old_objection(line) for line in keys["cautions"] if isinstance(line, str)]
        if any(reasons):
            return keys | {"objections": [reason for reason in reasons if reason]}
        return keys

    @field_validator("gears")
    @classmethod
    def _distinct_gears(cls, gears: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(gears)) < len(gears) or "all" in gears or not all(g.strip() and g.isprintable() for g in gears):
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
            if abs(sum(shares.values()) - 1) > 1e-6:
                raise ValueError(f"has shares of {gear} that add up to {sum(shares.values()):g}. Make them add up to 1")
        return nations

    @field_validator("errors")
    @classmethod
    def _rectangular(cls, rows: tuple[tuple[float, ...], ...] | None) -> Any:
        if rows and len({len(row) for row in rows}) > 1:
            raise ValueError("has rows of different lengths. Give each replicate an error for every year")
        if rows and np.abs(rows).max(initial=0) > 20:
            raise ValueError("has a value beyond 20 in size. Give errors on a log scale")
        return rows

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = [*self._fleet_problems(), *self._variation_problems(), *self._problems(), *self._survey_problems()]
        Problems([*problems, *self._label_problems()]).refuse()
        return self

    @documented({"changes": "The keys to change, with their new values."})
    def replace(self, **changes: object) -> Self:
        """A copy with some values changed. A key with a new value is no longer drawn, unless `draws` is new too."""
        changed = [key for key in self.draws if key in changes and np.any(changes[key] != getattr(self, key, None))]
        if changed and "draws" not in changes:
            gone = superseded_draws(self.draws, changed)
            changes["draws"] = {key: values for key, values in self.draws.items() if key not in gone}
        return super().replace(**changes)

    def _problems(self) -> list[str]:
        """A subclass's checks across its own keys."""
        return []

    def _label_problems(self) -> Iterator[str]:
        nations = sorted({nation for shares in self.nations.values() for nation in shares})
        for noun, known in (("gear", self.gears), ("nation", nations)):
            for name in labels_of(self).get(key := f"{noun}_labels", ()):
                if name not in known:
                    yield f"{key} names the {noun} {name}, which the model does not have. {suggest(name, known)}"

    def _selection_problems(self, survey: Survey) -> Iterator[str]:
        """Why the model cannot give what a survey selects. Each line starts with a key of the survey."""
        if survey.selectivity is not None:
            yield "selectivity is given, but only an age model has ages to select. Remove it."
        if survey.measure == "numbers":
            yield 'measure is "numbers", but only an age model counts fish. Use "biomass" or "spawning".'

    def _survey_problems(self) -> Iterator[str]:
        start = self.history.last_year + 1 if self.history else self.first_year
        for name, survey in self.surveys.items():
            if not (name.strip() and name.isprintable()):
                yield f"surveys has the name {name!r}. Give each survey a printable name."
            yield from (f"surveys.{name}.{line}" for line in self._selection_problems(survey))
            if (real := real_values(survey)) and start is None:
                yield f"surveys.{name}.years are dates, but the model has none. Give it a history or a first_year."
            elif real and start is not None and max(real) > start:
                yield (
                    f"surveys.{name}.years goes on to {max(real)}, but the projection starts in {start}. "
                    "Leave out the later values."
                )
            elif start is None and (survey.until or 0) > MAX_YEARS:
                yield f"surveys.{name}.until is {survey.until}, but the model counts from 1. Give it a first_year."
        for key, values in self.draws.items():
            if drawn := drawn_key(key):
                yield from self._survey_draw_problems(f"draws.{key}", *drawn, values)

    def _survey_draw_problems(self, key: str, name: str, part: str, values: tuple[float, ...]) -> Iterator[str]:
        if name not in self.surveys:
            yield f"{key}: the model has no survey {name}. {suggest(name, self.surveys)}"
        elif part not in DRAWN_KEYS:
            yield f"{key}: {part} is not a key of a survey that can vary. {suggest(part, DRAWN_KEYS)}"
        elif part == "last_error" and not real_values(self.surveys[name]):
            yield f"{key}: the survey has no real value for it to belong to. Add years and values."
        else:
            yield from _outside(key, part, values, bounds(Survey, part))

    def _fleet_problems(self) -> list[str]:
        found = []
        if len(self.gears) > 1 and self.base_effort is None:
            found.append("base_effort is missing, and a total is split among several gears by it. Add it.")
        for name in ("base_effort", "base_catch"):
            if len(self.gears) > 1 and getattr(self, name) is not None and np.min(getattr(self, name)) <= 0:
                found.append(f"{name} has a 0, but each of several gears needs some. Give a small value.")
        if self.price is None and (np.any(self.effort_cost) or np.any(self.crew_share)):
            found.append("price is missing, but costs are given. Add it, or remove effort_cost and crew_share.")
        if self.history and self.first_year not in (None, self.history.last_year + 1):
            found.append(
                f"first_year is {self.first_year}, but the history ends in {self.history.last_year}. "
                "The projection must start in the year after its last data."
            )
        return found

    def _variable_parameters(self) -> list[str]:
        """The parameters that may differ by replicate or change over time."""
        own = [name for name in type(self).model_fields if name not in Fishery.model_fields and name not in self._fixed]
        names = [*own, "price", "effort_cost", "crew_share"]
        return [name for name in names if np.asarray(getattr(self, name)).dtype == float]

    def _variation_problems(self) -> list[str]:
        own = {name: values for name, values in self.draws.items() if not drawn_key(name) and name not in DRAWN_ERRORS}
        uses: list[tuple[str, str, Any]] = [(f"draws.{name}", name, values) for name, values in own.items()]
        for name, spread in self.uncertainty.items():
            uses.append((f"uncertainty.{name}", name, None if spread.cv is not None else (spread.low, spread.high)))
        uses += [(f"changes[{n}]", change.parameter, change.to) for n, change in enumerate(self.changes, 1)]
        found = [
            f"changes[{n}]: {change.parameter} sets only the initial state, so it cannot change later. Set it directly."
            for n, change in enumerate(self.changes, 1)
            if change.parameter in self._initial
        ]
        owners: tuple[type[BaseModel], ...] = (Fishery, Fishery, Observation)
        for name, kind in zip(DRAWN_ERRORS, owners, strict=True):
            found += _outside(f"draws.{name}", name, self.draws.get(name, ()), bounds(kind, name))
        if self.errors and (self.process_start is not None or "process_start" in self.draws):
            found.append("process_start is given, but so are errors, which fix every year's deviation. Keep one.")
        if "index_cv" in self.draws and not (self.history and self.history.index_cv):
            found.append(
                "draws.index_cv needs history.index_cv, the error that managers take the index to have. Add it."
            )
        for key, name, values in uses:
            if name not in (allowed := self._variable_parameters()):
                found.append(f"{key}: {name} is not a parameter of this model that can vary. {suggest(name, allowed)}")
            elif values is not None and np.size(getattr(self, name)) > 1:
                found.append(f"{key}: {name} is a list, which one number cannot replace. Use cv, multiply or drift.")
            elif values is not None:
                found += self._out_of_range(key, name, values)
        if len({len(values) for values in self.draws.values()}) > 1 or () in self.draws.values():
            found.append("draws has lists of different lengths, or none. Give each parameter a value a replicate.")
        found += [
            f"{name} is in both draws and uncertainty. Keep one." for name in self.draws.keys() & self.uncertainty
        ]
        return found

    def _out_of_range(self, key: str, name: str, values: Any) -> list[str]:
        return _outside(key, name, values, self._bounds(name))


def _outside(key: str, name: str, values: Array | tuple[float, ...], limits: dict[str, float]) -> list[str]:
    values = np.asarray(values, dtype=float)
    for side, limit in limits.items():
        if not (inside := _COMPARE[side](values, limit)).all():
            return [f"{key} takes {name} to {values[~inside][0]:g}, but it must be {describe_range(limits)}."]
    return []
