"""The keys of the age-structured model, and the checks across them."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from mse._base.docstrings import documented
from mse._base.errors import suggest
from mse._base.settings import as_table
from mse.models.age.record import AssessmentRecord
from mse.models.age.recruitment import CURVE_KEYS, CURVES
from mse.models.age.schedules import (
    ByAge,
    ByGearAndAge,
    Group,
    Schedules,
    ShareByAge,
    ShareByGearAndAge,
    shape_problems,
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

_BY_GEAR = ("retention", "discard_mortality", "catch_weight", "discard_weight")


class AgeKeys(Model):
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
        }
        | {"past_spawning_biomass", "groups", "resampled", "bycatch", "assessment", *_BY_GEAR}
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
        value = value.tolist() if isinstance(value, np.ndarray) else value
        return [value] if isinstance(value, list | tuple) and value and isinstance(value[0], int | float) else value

    @documented({"changes": "The keys to change, with their new values."})
    def replace(self, **changes: object) -> Self:
        """A copy with some values changed. A new value holds for every group and past year, unless they are new too."""

        def without(owner: Schedules) -> Schedules:
            return type(owner)(**{key: getattr(owner, key) for key in owner.model_fields_set - changes.keys()})

        kept: dict[str, object] = {}
        if self.groups:
            kept["groups"] = {name: without(group) for name, group in self.groups.items()}
        if self.resampled:
            kept["resampled"] = {name: tuple(map(without, years)) for name, years in self.resampled.items()}
        if (curve := changes.get("recruitment")) != self.recruitment and curve in tuple(CURVES):
            kept |= {key: None for key in CURVE_KEYS if getattr(self, key) and key not in CURVES[str(curve)][1]}
        if self.assessment and "assessment" not in changes:
            differing = [key for key, value in changes.items() if as_table(value) != as_table(getattr(self, key, None))]
            kept["assessment"] = self.assessment.replace(
                changed=list(dict.fromkeys([*self.assessment.changed, *differing]))
            )
        return super().replace(**kept | changes)

    def _bounds(self, name: str) -> dict[str, float]:
        # Steepness cannot exceed 0.2^(1 - shape), wherever either of them is drawn or changed to.
        limits = super()._bounds(name)
        if name == "steepness" and self.recruitment != "ricker":
            limits["le"] = min(limits["le"], 0.2 ** (1 - (self.shape or 1.0)))
        elif name == "shape" and self.steepness:
            limits["ge"] = max(limits["ge"], 1 - np.log(self.steepness) / np.log(0.2))
        return limits

    def _selection_problems(self, survey: Survey) -> Iterator[str]:
        by_group = survey.selectivity if isinstance(survey.selectivity, dict) else {}
        for group in by_group.keys() - self.groups.keys():
            yield f"selectivity.{group} is not a group of the model. {suggest(group, self.groups)}"
        given = {f"selectivity.{group}": row for group, row in by_group.items()}
        given |= {"selectivity": survey.selectivity} if isinstance(survey.selectivity, tuple) else {}
        for key, row in given.items():
            yield from shape_problems(key, row, len(self.weight_at_age), 1, ())
        if survey.selectivity is not None and not any(any(row) for row in given.values()):
            yield "selectivity is 0 at every age, so the survey sees nothing. Give the ages that it catches."

    def _key_problems(self) -> list[str]:
        found = list(self._shape_problems())
        return found or [*self._curve_problems(), *self._stock_problems(), *self._gear_problems()]

    def _shape_problems(self) -> Iterator[str]:
        values = {key: getattr(self, key) for key in ("fecundity", "fished_before_spawning", *_BY_GEAR)}
        for name, group in self.groups.items():
            values |= {f"groups.{name}.{key}": getattr(group, key) for key in (*Schedules.model_fields, "numbers")}
            values |= {f"groups.{name}.moves_to.{other}": shares for other, shares in group.moves_to.items()}
        for name, years in self.resampled.items():
            for number, year in enumerate(years, 1):
                values |= {f"resampled.{name}[{number}].{key}": value for key, value in year}
        for key, value in values.items():
            yield from shape_problems(key, value, len(self.weight_at_age), len(self.seasons), self.gears)

    def _curve_problems(self) -> Iterator[str]:
        curve, needed = self.recruitment, CURVES[self.recruitment][1]
        for key in (*CURVE_KEYS, *["curve_ssb0"] * ("r0" not in needed)):
            if getattr(self, key) is None and key in needed:
                yield f"{key} is missing, and {curve} recruitment needs it. Add it."
            elif getattr(self, key) is not None and key not in needed:
                yield f"{key} has no part in {curve} recruitment, which takes {' and '.join(needed)}. Remove it."
        if self.steepness and self.steepness > (most := self._bounds("steepness")["le"]):
            yield f"steepness is {self.steepness:g}, but this curve allows at most {most:.3g}. Lower it."
        if not {self.curve_number, *self.draws.get("curve_number", ())} <= {None, 1, 2, 3}:
            yield "curve_number must be 1, 2 or 3."
        past, lag = self.past_spawning_biomass, self.recruitment_lag
        if past is not None and len(past) < lag - 1:
            yield f"past_spawning_biomass has {len(past)} values, but a lag of {lag} needs {lag - 1}. Add more."

    def _stock_problems(self) -> Iterator[str]:
        groups, last = self.groups, self.first_age + len(self.weight_at_age) - 1
        if self.numbers is not None and not any(self.numbers):
            yield "numbers is 0 at every age. Give the initial stock."
        if not 1e-4 <= np.min(self.natural_mortality) <= np.max(self.natural_mortality) <= 10:
            yield "natural_mortality must lie between 0.0001 and 10. Give it as a rate per year."
        if abs(sum(self.seasons) - 1) > 1e-4:
            yield f"seasons add up to {sum(self.seasons):g}. Give their lengths as fractions of the year."
        if self.f_ages and not self.first_age <= self.f_ages[0] <= self.f_ages[1] <= last:
            yield f"f_ages is {list(self.f_ages)}, but the ages run from {self.first_age} to {last}. See first_age."
        if self.fmsy is not None and self.fmsy_spr is not None:
            yield "fmsy and fmsy_spr are both given. Keep one."
        for key in ("numbers", "recruit_share"):
            lacking = [name for name, group in groups.items() if getattr(group, key) is None]
            if 0 < len(lacking) < len(groups):
                yield f"groups.{lacking[0]}.{key} is missing, but other groups have it. Give it to all, or to none."
        if self.numbers is not None and any(group.numbers for group in groups.values()):
            yield "numbers is given for the stock and for its groups. Keep one."
        starts = np.cumsum((0, *self.seasons))
        for name, group in groups.items():
            if np.abs(starts - group.settles % 1).min() > 1e-6 or group.settles > len(self.weight_at_age) - 1:
                yield f"groups.{name}.settles is {group.settles:g}, but must be the start of a season of some age."
            for other in group.moves_to.keys() - (groups.keys() - {name}):
                yield f"groups.{name}.moves_to.{other} is not another group. {suggest(other, groups.keys() - {name})}"
            if np.max(sum(map(np.asarray, group.moves_to.values()))) > 1 + 1e-9:
                yield f"groups.{name}.moves_to adds up to more than 1. Give the fractions that leave."
        if self.resampled and len(groups) > 1:
            yield "resampled is for a stock of one group. Remove it, or the groups."
        given = [{frozenset(_named(year)) for year in years} for years in self.resampled.values()]
        named = [key for kinds in given for keys in kinds for key in keys]
        if any(len(kinds) > 1 for kinds in given) or len(set(named)) < len(named):
            yield "resampled must give the same keys in each year of a set, and no key in two sets."

    def _gear_problems(self) -> Iterator[str]:
        for key in ("bycatch", "fishing_seasons", "gear_areas"):
            for gear in (gear for gear in getattr(self, key) if gear not in self.gears):
                yield f"{key} names {gear}, which is not a gear of the model. {suggest(gear, self.gears)}"
        for gear, factors in self.fishing_seasons.items():
            if len(factors) != len(self.seasons):
                yield f"fishing_seasons.{gear} has {len(factors)} values, but seasons has {len(self.seasons)}."
        areas = {group.area for group in self.groups.values() if group.area}
        for gear, area in self.gear_areas.items():
            if area not in areas:
                yield f"gear_areas.{gear} is {area}, where no group lives. {suggest(area, sorted(areas))}"
        if np.max(self.stock_elasticity) > 3:
            yield "stock_elasticity is above 3. It is a power, usually between 0 and 1."
        if self.catch_follows == "mortality" and np.any(np.not_equal(self.stock_elasticity, 1)):
            yield "stock_elasticity has no part where catch follows mortality. Remove it."
        if self.split == "f" and self.catch_follows != "mortality":
            yield 'split is "f", whose mix is q times base_effort. Set catch_follows = "mortality".'
        if self.bycatch and (self.split != "f" or set(self.bycatch) >= set(self.gears)):
            yield 'bycatch needs split = "f", and a gear that is no bycatch.'


def _named(year: Schedules) -> Iterator[str]:
    for key, value in year:
        if value is not None:
            yield from (f"{key}.{gear}" for gear in value) if isinstance(value, dict) else [key]
