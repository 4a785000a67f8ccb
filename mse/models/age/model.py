"""An age-structured stock fished by several gears, after Brasão (2000)."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from mse._base.arrays import TINY, Array, column, weighted_sum
from mse.models.age import capped
from mse.models.age.baranov import Baranov
from mse.models.age.dynamics import FAR_F, AgeDynamics
from mse.models.age.per_recruit import PerRecruit
from mse.models.age.recruitment import Curve, HockeyStick, Ricker, Shepherd
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, Outcome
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
from mse.numerics.ops import Holds, Ops

_STOCK_OUT = 0.999
"""The share of the biomass whose catch ends the stock. Beyond it, F grows without bound."""

_CURVE_KEYS = {
    "hockey-stick": ("r_max", "ssb_min"),
    "beverton-holt": ("r0", "steepness"),
    "ricker": ("r0", "steepness"),
    "shepherd": ("r0", "steepness", "shape"),
}


class AgeStructured(Model):
    """Numbers at age, with a plus group. A gear's catch is q E B^alpha, taken by the Baranov equation."""

    kind: ClassVar[str] = "age"
    _dynamics_kind: ClassVar[type[Dynamics]] = AgeDynamics
    _dynamics: ClassVar[AgeDynamics]
    _fixed: ClassVar[frozenset[str]] = frozenset({"selectivity", "max_f", "fmsy_spr"})
    _initial: ClassVar[frozenset[str]] = frozenset({"numbers", "initial_scale"})

    weight_at_age: tuple[Positive, ...] = Field(
        min_length=2, max_length=200, description="Weight of a fish in units of catch; the last age is a plus group"
    )
    maturity: FractionByAge = Field(description="Fraction that spawns, by age")
    natural_mortality: PositiveByAge = Field(description="Natural mortality per year, by age")
    numbers: Annotated[tuple[NonNegative, ...], AfterValidator(one_per_age)] | None = Field(
        None, description="Fish at the start of the first year, by age; by default those of the unfished stock"
    )
    initial_scale: float = Field(1.0, gt=0, le=100, description="Factor on the initial numbers")
    selectivity: Annotated[
        tuple[Annotated[tuple[Fraction, ...], AfterValidator(one_per_age)], ...], AfterValidator(one_per_gear)
    ] = Field(description="Share of a gear's F that each age suffers: a row a gear")
    q: PositiveByGear = Field(description="Catchability, by gear")
    stock_elasticity: NonNegativeByGear = Field(1.0, description="Power alpha of biomass in the catch, by gear")
    catch_follows: Literal["total", "vulnerable"] = Field(
        "total", description="Biomass B in a gear's catch q E B^alpha: all of it, or the part that the gear selects"
    )

    recruitment: Literal["hockey-stick", "beverton-holt", "ricker", "shepherd"] = Field(
        description="Stock-recruitment curve"
    )
    recruitment_lag: int = Field(1, ge=0, le=50, description="Years from the spawning biomass to its recruits")
    r_max: float | None = Field(None, gt=0, description="Hockey stick: recruits on the plateau")
    ssb_min: float | None = Field(None, gt=0, description="Hockey stick: spawning biomass at which recruits fall")
    r0: float | None = Field(None, gt=0, description="Other curves: recruits of the unfished stock")
    steepness: float | None = Field(
        None, gt=0.2, le=5, description="Other curves: recruits at a fifth of unfished spawning biomass, over r0"
    )
    shape: float | None = Field(None, ge=0.1, le=10, description="Shepherd: 1 is Beverton-Holt, and more is domed")

    fmsy_spr: float | None = Field(
        None, ge=0.01, le=0.99, description="Spawning potential whose F stands for FMSY, such as 0.4 for F40%"
    )
    max_f: float = Field(3.0, gt=0, le=50, description="Cap on the F of all gears together, at any age")
    stock_out: bool = Field(
        False, description="In place of the cap on F, a catch of the whole biomass ends the stock for good"
    )

    @field_validator("selectivity", mode="before")
    @classmethod
    def _rows(cls, value: object, info: ValidationInfo) -> object:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        return [value] if isinstance(value, list | tuple) and value and isinstance(value[0], int | float) else value

    def _problems(self) -> list[str]:
        needed = _CURVE_KEYS[self.recruitment]
        found = [
            f"{key} is missing, and {self.recruitment} recruitment needs it. Add it."
            if key in needed
            else f"{key} has no part in {self.recruitment} recruitment, which takes {' and '.join(needed)}. Remove it."
            for key in ("r_max", "ssb_min", "r0", "steepness", "shape")
            if (getattr(self, key) is None) == (key in needed)
        ]
        if not np.any(self.maturity):
            found.append("maturity is 0 at every age, so nothing spawns. Give the mature ages.")
        if self.recruitment_lag == 0 and np.ravel(self.maturity)[0] > 0:
            found.append("recruitment_lag is 0, but the first age is mature and would spawn itself. Use a lag of 1.")
        if self.numbers is not None and not any(self.numbers):
            found.append("numbers is 0 at every age. Give the initial stock.")
        if not all(any(row) for row in self.selectivity):
            found.append("selectivity has a row of zeros, so that gear can catch nothing. Remove the gear.")
        if self.stock_out and not np.all(self.selectivity):
            found.append("stock_out needs every age to be open to every gear. Give selectivities above 0.")
        if not 1e-4 <= np.min(self.natural_mortality) <= np.max(self.natural_mortality) <= 10:
            found.append("natural_mortality must lie between 0.0001 and 10. Give it as a rate per year.")
        if np.max(self.stock_elasticity) > 3:
            found.append("stock_elasticity is above 3. It is a power, usually between 0 and 1.")
        return found or self._recruitment_problems()

    def _recruitment_problems(self) -> list[str]:
        curve = self._curve
        if isinstance(curve, Shepherd) and curve.steepness > (most := 0.2 ** (1 - curve.shape)):
            return [f"steepness is {self.steepness:g}, but this curve allows at most {most:.3g}. Lower it."]
        if not curve.equilibrium(self._per_recruit.unfished_spawners).all():
            return ["ssb_min is above the spawning biomass of the unfished stock, which would die out. Lower it."]
        return [] if self.fmsy_spr is None or self._fleet_problems() else self._proxy_problems()

    def _proxy_problems(self) -> list[str]:
        # The shares of several gears come from the base year, which needs no reference points.
        least = float(self._dynamics.at_shares()(np.array([FAR_F])).spr[0])
        if least >= (self.fmsy_spr or 0):
            return [f"fmsy_spr is {self.fmsy_spr:g}, but no F leaves less than {least:.3g} of the potential. Raise it."]
        if not self._dynamics.references.b_msy > 0:
            return [f"fmsy_spr is {self.fmsy_spr:g}, but the stock dies out at that spawning potential. Raise it."]
        return []

    def _bounds(self, name: str) -> dict[str, float]:
        # Steepness cannot exceed 0.2^(1 - shape), wherever either of them is drawn or changed to.
        limits = super()._bounds(name)
        if name == "steepness" and self.recruitment in ("beverton-holt", "shepherd"):
            limits["le"] = min(limits["le"], 0.2 ** (1 - (self.shape or 1.0)))
        elif name == "shape" and self.steepness:
            limits["ge"] = max(limits["ge"], 1 - np.log(self.steepness) / np.log(0.2))
        return limits

    @cached_property
    def _per_recruit(self) -> PerRecruit:
        ages = np.ones((len(self.selectivity[0]), 1))
        weight = column(self.weight_at_age)
        natural = column(self.natural_mortality) * ages
        return PerRecruit(natural, weight, weight * column(self.maturity), Baranov(np.array(self.selectivity)))

    @cached_property
    def _curve(self) -> Curve:
        if self.recruitment == "hockey-stick":
            return HockeyStick(self.r_max, self.ssb_min)
        # A later change in mortality or growth moves the stock along the curve, not the curve itself.
        b0 = self.r0 * self._dynamics.origin.life.unfished_spawners
        if self.recruitment == "ricker":
            return Ricker(self.r0, b0, self.steepness)
        return Shepherd(self.r0, b0, self.steepness, 1.0 if self.shape is None else self.shape)

    @property
    def _ages(self) -> int:
        return len(self.selectivity[0])

    def state_names(self) -> list[str]:
        past = [f"spawning biomass {years} years before" for years in range(1, self.recruitment_lag)]
        return [f"age {age + 1}" for age in range(self._ages)] + past

    def initial_state(self) -> Array:
        life = self._per_recruit
        if self.numbers is None:
            numbers = life.numbers(np.exp(-life.natural)) * self._curve.equilibrium(life.unfished_spawners)
        else:
            numbers = column(self.numbers)
        return self._with_past(numbers * self.initial_scale)

    def _with_past(self, numbers: Array) -> Array:
        """A lag of several years needs past spawning biomass in the state. It is taken to equal the first year's."""
        spawners = self.spawning_biomass(numbers)
        return np.vstack([numbers * np.ones(spawners.shape), *[spawners] * (self.recruitment_lag - 1)])

    def biomass(self, state: Array) -> Array:
        return weighted_sum(self._per_recruit.weight, state[: self._ages])

    def spawning_biomass(self, state: Array) -> Array:
        return weighted_sum(self._per_recruit.mature_weight, state[: self._ages])

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        life, numbers = self._per_recruit, state[: self._ages]
        selectivity = life.baranov.selectivity
        at_age = numbers * life.weight
        biomass = ops.keep("biomass", at_age.sum(axis=0))
        followed = biomass if self.catch_follows == "total" else ops.keep("vulnerable", selectivity @ at_age)
        catch_rate = self._catch_rate(followed, ops)
        wanted = control.catch(catch_rate)

        def baranov(f: Array) -> Array:
            return f * (selectivity @ (at_age * ops.exprel(-(life.natural + selectivity.T @ f))))

        alive: Holds = True
        cap = None if self.stock_out else self.max_f
        if self.stock_out:
            total = wanted.sum(axis=0)
            alive = ops.within("stock_out", total, _STOCK_OUT * biomass)
        f, met = ops.solve(
            "catch",
            lambda f: baranov(f) - wanted,
            numeric=lambda: life.baranov.solve(ops.where(alive, wanted, lambda: 0.0), at_age, life.natural, cap),
        )
        fishing = ops.keep("f_at_age", selectivity.T @ f)
        if self.stock_out:
            met = alive
            catch = ops.where(alive, wanted, lambda: wanted * (ops.minimum(total, biomass) / (total + TINY)))
        else:
            fishing = ops.limit("max_f", fishing, self.max_f)
            catch = ops.where(met, wanted, lambda: capped.catch(selectivity, f, at_age, life.natural, self.max_f, ops))
        effort = ops.where(met, control.effort_used(catch_rate), lambda: catch / catch_rate)

        survival = ops.exp(-(life.natural + fishing))
        following = ops.where(alive, self._aged(state, numbers * survival, noise, ops), lambda: 0.0)
        return Outcome(following, catch, effort, ops.where(alive, survival, lambda: 1 - _STOCK_OUT))

    def _catch_rate(self, biomass: Array, ops: Ops) -> Array:
        return column(self.q) * ops.exp(column(self.stock_elasticity) * ops.log(biomass + 1e-60))

    def _aged(self, state: Array, survivors: Array, noise: Array, ops: Ops) -> Array:
        """Next year's state: survivors a year older, new recruits, and the spawning biomass that is yet to recruit."""
        ages, lag = self._ages, self.recruitment_lag
        following = np.empty(state.shape, dtype=survivors.dtype)
        following[0] = 0.0
        following[1:ages] = survivors[:-1]
        following[ages - 1] += survivors[-1]
        spawners = ops.keep("spawning_biomass", self.spawning_biomass(state if lag else following))
        if lag > 1:
            following[ages], following[ages + 1 :], spawners = spawners, state[ages:-1], state[-1]
        following[0] = self._curve.recruits(spawners, ops) * noise
        return following
