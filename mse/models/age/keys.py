"""The keys of the age-structured model."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from mse._base.docstrings import documented
from mse._base.settings import as_table
from mse.models.age.key_checks import survey_selection_problems
from mse.models.age.record import AssessmentRecord
from mse.models.age.recruitment import CURVE_KEYS, CURVES
from mse.models.age.schedules import (
    KEYS_BY_GEAR,
    ByAge,
    ByGearAndAge,
    Group,
    Schedules,
    ShareByAge,
    ShareByGearAndAge,
)
from mse.models.base import Model
from mse.models.fields import (
    Fraction,
    FractionByAge,
    NonNegative,
    NonNegativeByGear,
    Positive,
    PositiveByAge,
    PositiveByGear,
    one_per_age,
    one_per_gear,
)
from mse.models.surveys import Survey


class AgeKeys(Model):
    """The keys of `AgeStructured`, without its equations."""

    _fixed: ClassVar[frozenset[str]] = frozenset(
        {
            "selectivity",
            "max_f",
            "fmsy_spr",
            "fmsy",
            "fmsy_at_most",
            "seasons",
            "spawning_time",
            "fished_before_spawning",
            "past_spawning_biomass",
            "groups",
            "resampled",
            "bycatch",
            "assessment",
            *KEYS_BY_GEAR,
        }
    )
    _initial: ClassVar[frozenset[str]] = frozenset({"numbers", "initial_scale"})

    weight_at_age: tuple[Positive, ...] = Field(
        min_length=2, max_length=200, description="Weight of a fish in units of catch; the last age is a plus group"
    )
    maturity: FractionByAge = Field(description="Fraction that spawns, by age")
    fecundity: ByAge | None = Field(
        None, description="Spawning output of a mature fish, by age, such as its eggs; by default its weight"
    )
    natural_mortality: PositiveByAge = Field(description="Natural mortality per year, by age")
    numbers: Annotated[tuple[NonNegative, ...], AfterValidator(one_per_age)] | None = Field(
        None, description="Fish at the start of the first year, by age; by default those of the unfished stock"
    )
    initial_scale: float = Field(1.0, gt=0, le=100, description="Factor on the initial numbers")
    past_spawning_biomass: tuple[NonNegative, ...] | None = Field(
        None, description="In the years before the first, oldest first, for a lag over 1; by default the first year's"
    )
    first_age: int = Field(1, ge=0, le=50, description="The age of recruits, by which the ages are named")

    groups: dict[str, Group] = Field({}, max_length=64, description="Sexes, growth patterns and areas, by name")
    seasons: tuple[Positive, ...] = Field((1.0,), min_length=1, max_length=24, description="Lengths, which add up to 1")
    spawning_time: float = Field(0.0, ge=0, lt=1, description="Fraction of the year that has passed at spawning")
    fished_before_spawning: ShareByAge | None = Field(
        None, description="Fraction of the spawning season's F that comes before spawning; by default as time passes"
    )
    resampled: dict[str, Annotated[tuple[Schedules, ...], Field(min_length=1)]] = Field(
        {}, description="Sets of past years. In each year, each replicate takes the keys of one year of each set"
    )

    selectivity: Annotated[
        tuple[Annotated[tuple[Fraction, ...], AfterValidator(one_per_age)], ...], AfterValidator(one_per_gear)
    ] = Field(description="Share of a gear's F that each age suffers: a row a gear")
    q: PositiveByGear = Field(description="Catchability, by gear")
    stock_elasticity: NonNegativeByGear = Field(1.0, description="Power alpha of biomass in the catch, by gear")
    catch_follows: Literal["total", "vulnerable", "mortality"] = Field(
        "total", description="A gear catches q E B^alpha, of all the biomass or of what it selects; or its F is q E"
    )
    catch_equation: Literal["baranov", "pope"] = Field(
        "baranov", description="F acts all through a season, or is a fraction that is taken in the middle of it"
    )
    split: Literal["catch", "f"] = Field(
        "catch", description="What the gears keep their base-year shares of, under a total and in reference points"
    )
    bycatch: tuple[str, ...] = Field((), description="Gears that keep their base-year F while the others share a total")
    fishing_seasons: dict[str, tuple[NonNegative, ...]] = Field(
        {}, description="For a gear, the factor on its F in each season; by default 1"
    )
    gear_areas: dict[str, str] = Field({}, description="For a gear, the one area that it fishes; by default all")
    retention: ShareByGearAndAge | None = Field(
        None, description="Fraction of the fish caught that is landed; else all"
    )
    discard_mortality: ShareByGearAndAge = Field(1.0, description="Fraction of discarded fish that dies")
    catch_weight: ByGearAndAge | None = Field(None, description="Weight of a landed fish; by default weight_at_age")
    discard_weight: ByGearAndAge | None = Field(None, description="Weight of a discarded fish; by default catch_weight")

    recruitment: Literal[
        "hockey-stick", "beverton-holt", "ricker", "shepherd", "capped-beverton-holt", "constant", "survival", "eqsim"
    ] = Field(description="Stock-recruitment curve")
    recruitment_lag: int = Field(1, ge=0, le=50, description="Years from the spawning biomass to its recruits")
    r_max: float | None = Field(None, gt=0, description="Hockey stick: recruits on the plateau")
    ssb_min: float | None = Field(None, gt=0, description="Hockey stick: spawning biomass at which recruits fall")
    r0: float | None = Field(None, gt=0, description="Other curves: recruits of the unfished stock")
    steepness: float | None = Field(
        None, gt=0.2, le=15, description="Other curves: recruits at a fifth of unfished spawning biomass, over r0"
    )
    shape: float | None = Field(
        None, ge=0.1, le=10, description="Shepherd: 1 is Beverton-Holt, and more is domed. Survival: beta"
    )
    z_fraction: float | None = Field(
        None, gt=0, le=1, description="Survival: share of the young's mortality that is gone when the stock is gone"
    )
    curve_ssb0: float | None = Field(
        None, gt=0, description="Spawning biomass that gives r0 recruits; by default that of r0 unfished recruits"
    )
    curve_number: float | None = Field(
        None, ge=1, le=3, description="EqSim: 1 for a min(S, b), 2 for a S/(1 + b S), 3 for a S exp(-b S)"
    )
    curve_a: float | None = Field(None, gt=0, description="EqSim: a")
    curve_b: float | None = Field(None, gt=0, description="EqSim: b")
    curve_factor: float = Field(
        1.0,
        gt=0,
        le=100,
        description="Mean recruits over the curve's, if that is their median; FMSY is that of the median",
    )

    fmsy_spr: float | None = Field(
        None, ge=0.01, le=0.99, description="Spawning potential whose F stands for FMSY, such as 0.4 for F40%"
    )
    fmsy: float | None = Field(None, gt=0, le=50, description="An F that is to stand for FMSY")
    fmsy_at_most: float | None = Field(
        None,
        gt=0,
        le=50,
        description="An F that stands for FMSY wherever that would be higher, such as the one in force",
    )
    msy_of: Literal["catch", "landings"] = Field(
        "catch", description="FMSY is at the peak of all dead catch, or of landings as in EqSim. MSY is the catch there"
    )
    f_ages: tuple[int, int] | None = Field(
        None, description="First and last age whose mean F is called F, in the first group; by default the highest F is"
    )
    max_f: float = Field(3.0, gt=0, le=50, description="Cap on the F of all gears together, at any age")
    stock_out: bool = Field(
        False, description="In place of the cap on F, a catch of the whole biomass ends the stock for good"
    )

    assessment: AssessmentRecord | None = Field(
        None,
        description="In a scenario, the assessment's file, relative to it. In a model, the record of what was read",
    )

    @field_validator("selectivity", mode="before")
    @classmethod
    def _rows(cls, value: object, info: ValidationInfo) -> object:
        """Return a selectivity with a row for each gear. That of a single gear may be given as one flat list."""
        if isinstance(value, np.ndarray):
            value = value.tolist()
        is_flat = isinstance(value, list | tuple) and value and isinstance(value[0], int | float)
        return [value] if is_flat else value

    @documented({"changes": "The keys to change, with their new values."})
    def replace(self, **changes: object) -> Self:
        """A copy with some values changed, and with the keys that depend on them kept in step.

        - A changed key is removed from every group and resampled past year, so that its new value holds for them all.
          If `groups` or `resampled` is itself among the changes, it is used as given.
        - A new form of `recruitment` clears the parameters that only the old curve took.
        - A model that was read from an assessment adds the keys whose values differ to `assessment.changed`.
        """

        def without_changed_keys(schedules: Schedules) -> Schedules:
            return type(schedules)(
                **{key: getattr(schedules, key) for key in schedules.model_fields_set - changes.keys()}
            )

        implied_changes: dict[str, object] = {}
        if self.groups:
            implied_changes["groups"] = {name: without_changed_keys(group) for name, group in self.groups.items()}
        if self.resampled:
            implied_changes["resampled"] = {
                name: tuple(without_changed_keys(year) for year in years) for name, years in self.resampled.items()
            }

        new_curve = changes.get("recruitment")
        if isinstance(new_curve, str) and new_curve in CURVES and new_curve != self.recruitment:
            still_needed = CURVES[new_curve].keys
            implied_changes |= {key: None for key in CURVE_KEYS if getattr(self, key) and key not in still_needed}

        if self.assessment and "assessment" not in changes:
            differing_keys = [
                key for key, value in changes.items() if as_table(value) != as_table(getattr(self, key, None))
            ]
            all_changed_keys = list(dict.fromkeys([*self.assessment.changed, *differing_keys]))
            implied_changes["assessment"] = self.assessment.replace(changed=all_changed_keys)
        # The caller's own changes override the implied ones.
        return super().replace(**implied_changes | changes)

    def _bounds(self, name: str) -> dict[str, float]:
        """Return the range of a key, by the names gt, ge, lt and le.

        Except on Ricker's curve, steepness cannot exceed 0.2^(1 - shape). That is a highest steepness for a given
        shape, and a lowest shape for a given steepness.
        """
        limits = super()._bounds(name)
        if name == "steepness" and self.recruitment != "ricker":
            limits["le"] = min(limits["le"], 0.2 ** (1 - (self.shape or 1.0)))
        elif name == "shape" and self.steepness:
            limits["ge"] = max(limits["ge"], 1 - np.log(self.steepness) / np.log(0.2))
        return limits

    def _selection_problems(self, survey: Survey) -> Iterator[str]:
        return survey_selection_problems(self, survey)
