"""Rules that are built from other rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array
from mse._base.numbers import number
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.fields import MAX_YEARS, Year
from mse.models.scales import Scale, level_in_words
from mse.rules.advice import Advice, Limits
from mse.rules.base import AnyRule, Rule
from mse.rules.data import Data
from mse.rules.following import Choice, Follower, choice_of, following, index_in_words
from mse.rules.procedure import nested
from mse.rules.ramp import on_scale, reaches
from mse.rules.readings import trend
from mse.rules.restraint import is_open, within_band


class _Wrapper(Rule):
    """A rule with other rules inside it. Only the outermost may say how the status is learnt."""

    @model_validator(mode="after")
    def _one_status(self) -> Self:
        for key, rule in self._wrapped().items():
            if rule.status is not None:
                raise ValueError(f"{key}.status is on an inner rule, where it would have no effect. Move it outward")
        return self


class ChangeLimit(_Wrapper):
    """Another rule's advice, held within a band about the last. After a closure the band does not apply."""

    kind: ClassVar[str] = "change-limit"

    rule: AnyRule = Field(description="Rule whose TAC or effort is limited")
    up: float = Field(0.2, ge=0, le=100, description="Largest rise, as a fraction of the last advice")
    down: float = Field(0.2, ge=0, le=1, description="Largest fall, as a fraction of the last advice")

    def advise(self, data: Data) -> Advice:
        def held(wanted: Array, last: Array) -> Array:
            applies = is_open(data, last) & np.isfinite(wanted)
            return within_band(data, wanted, last, self.up, self.down, applies)

        wanted = data._by_gear(self.rule.advise(data))
        if wanted.effort is not None:
            wanted = replace(wanted, effort=held(wanted.effort, data._last_effort))
        if wanted.tac is None:
            return wanted
        # The band may not lift the TAC over the inner rule's cap, unless that rule has itself gone over it.
        most = np.fmax(self._cap(data), wanted.tac.sum(axis=0, where=np.isfinite(wanted.tac)))
        return replace(wanted, tac=held(wanted.tac, data._last_tac)).capped(most)

    def describe(self) -> str:
        return (
            f"{self.rule.describe()} The advice may rise by at most {self.up:.0%} or fall by {self.down:.0%} at a time."
        )


class LeastTac(Follower, _Wrapper):
    """Another rule's TAC, with a floor under it or a way out of a closure."""

    kind: ClassVar[str] = "least-tac"

    rule: AnyRule = Field(description="Rule that sets the TAC")
    min_tac: float | None = Field(None, gt=0, le=1e18, description="Least TAC, whatever the stock does")
    reopen_tac: float | None = Field(
        None, gt=0, le=1e18, description="A TAC below this is a closure, and the rule starts again from this amount"
    )
    index: Choice | None = Field(
        None, description="Survey, or table of weights, whose trend reopens the fishery; by default the inner rule's"
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.min_tac is None and self.reopen_tac is None:
            raise ValueError("min_tac or reopen_tac must be given")
        if self.index is not None and self.reopen_tac is None:
            raise ValueError("index is given, but only reopen_tac looks at it. Give it to the inner rule")
        most = getattr(self.rule, "max_tac", None)
        if self.min_tac and most and self.min_tac > most:
            raise ValueError(f"min_tac is {self.min_tac:g}, which is above the rule's max_tac of {most:g}. Lower it")
        return self

    def advise(self, data: Data) -> Advice:
        inner = data if self.reopen_tac is None else self._with_restart(data, self.reopen_tac)
        wanted = data._by_gear(self.rule.advise(inner))
        if wanted.tac is None:
            raise ValueError("it acts on a TAC, but its inner rule sets none")
        if self.min_tac is None:
            return wanted
        least = np.minimum(self.min_tac, self._cap(data))
        total = data.step("TAC before the floor", wanted.tac.sum(axis=0))
        topped_up = wanted.tac + data._baseline.shares * (least - total)
        return replace(wanted, tac=np.where(total < least, topped_up, wanted.tac))

    def _with_restart(self, data: Data, reopen_tac: float) -> Data:
        """Return the inner rule's data, in which a closed fishery restarts wherever the index has stopped falling."""
        closed = data.step("The fishery counts as closed", data._last_tac.sum(axis=0) < reopen_tac)
        choices = [choice_of(rule) for _, rule in nested(self)]
        outermost_choice = next((choice for choice in choices if choice is not None), None)
        not_falling = reaches(trend(following(data, outermost_choice)), 1)
        return data._for_inner(_restart=np.where(closed & not_falling, reopen_tac, 0.0))

    def describe(self) -> str:
        words = self.rule.describe()
        if self.reopen_tac is not None:
            words += (
                f" A TAC under {number(self.reopen_tac)} counts as a closure: once the index has stopped falling, the "
                f"rule starts again from that amount, with no limit on change.{index_in_words(self.index)}"
            )
        if self.min_tac is not None:
            words += f" The TAC is never below {number(self.min_tac)}."
        return words


class Switch(_Wrapper):
    """One rule before a given year or below a given status, and another from there on."""

    kind: ClassVar[str] = "switch"

    before: AnyRule = Field(description="Rule before the year, or whenever the stock is below the level")
    after: AnyRule = Field(description="Rule from the year on, or whenever the stock is at or above the level")
    year: Year | None = Field(None, description="Year of the switch, on the model's calendar")
    depletion: float | None = Field(None, gt=0, le=1, description="Level, as a fraction of unfished biomass")
    b_ratio: float | None = Field(None, gt=0, le=5, description="Level, as a multiple of BMSY")
    biomass: float | None = Field(None, gt=0, le=1e18, description="Level, as an amount of spawning biomass")

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if sum(value is not None for value in (self.year, self.depletion, self.b_ratio, self.biomass)) != 1:
            raise ValueError("year, depletion, b_ratio or biomass must be given, and only one of them")
        return self

    @property
    def _level(self) -> tuple[float, Scale]:
        """The level of a switch by status, and its scale."""
        given: dict[Scale, float | None] = {"bmsy": self.b_ratio, "b0": self.depletion, "absolute": self.biomass}
        return next((level, scale) for scale, level in given.items() if level is not None)

    def _stock_over_level(self, data: Data) -> Array:
        """Return the estimated stock over the level of a switch by status."""
        level, scale = self._level
        return on_scale(data.status, scale) / level

    def advise(self, data: Data) -> Advice:
        if self.year is None:
            return self._advise_by_status(data)
        if data.year < self.year:
            return self.before.advise(data)
        return self.after.advise(_taking_over(data, self.year))

    def _advise_by_status(self, data: Data) -> Limits:
        """Return, in each replicate, the advice of the rule for its side of the level, or NaN if that is unknown."""
        ratio = self._stock_over_level(data)
        above = reaches(ratio, 1)
        # Each side has a past of its own only where it has been in force. Advice from before the start counts for both.
        at_first = np.zeros((2, data.replicates), dtype=bool) | data._advised
        before_was_used, after_was_used = data._memory.setdefault(id(self), at_first)

        def advice_of(rule: Rule, was_used: Array) -> Limits:
            return data._by_gear(rule.advise(data._for_inner(_own_past=was_used & data._advised)))

        before = advice_of(self.before, before_was_used)
        after = advice_of(self.after, after_was_used)
        before_was_used |= ~above  # These are rows of the array in the memory, which they change in place.
        after_was_used |= above

        chosen = after.where(above, before)
        is_unknown = np.isnan(ratio)
        if not is_unknown.any():
            return chosen
        no_advice = Limits(tac=np.full((len(data.gears), data.replicates), np.nan), pooled=True)
        return no_advice.where(is_unknown, chosen)

    def _cap(self, data: Data) -> Array | float:
        """Return the cap on the TAC of whichever rule is in force."""
        if self.year is not None:
            in_force = self.before if data.year < self.year else self.after
            return in_force._cap(data)
        above = reaches(self._stock_over_level(data), 1)
        return np.where(above, self.after._cap(data), self.before._cap(data))

    def _laid_down_for(self, year: int) -> bool:
        """Return whether a year is that of the switch, or one whose advice the rule then in force has laid down."""
        if self.year is None:
            return super()._laid_down_for(year)
        in_force = self.before if year < self.year else self.after
        return year == self.year or in_force._laid_down_for(year)

    def describe(self) -> str:
        if self.year is not None:
            return f"Before year {self.year}: {self.before.describe()} From then on: {self.after.describe()}"
        level = level_in_words(*self._level)
        return f"While the stock is below {level}: {self.before.describe()} Otherwise: {self.after.describe()}"

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        """Return the inner rules' problems, and any with the year of the switch on these models' calendars."""
        found = super()._problems(models)
        if self.year is None:
            return found
        dates = {name: Dynamics.of(model).date for name, model in models.items()}
        starts = [date for date in dates.values() if date is not None]
        if starts and self.year < min(starts):
            found.append(f"year is {self.year}, but the projection starts in {min(starts)}. Give a calendar year.")
        undated = [name for name, date in dates.items() if date is None]
        if undated and self.year > MAX_YEARS:
            found.append(f"year is {self.year}, but the model {undated[0]} counts years from 1. Give it a first_year.")
        return found


def _taking_over(data: Data, year: int) -> Data:
    """Return the data as a rule sees them that takes over in that year: its clock and its baselines start there."""
    delay = year - data.first_year
    if delay > 0:
        data = data._for_inner(first_year=year, reference_year=data.reference_year + delay)
    takes_over_this_year = data.year == year and delay >= 0
    if takes_over_this_year and data._previous is not None:
        return data._for_inner(_own_past=False)  # The advice in force is another rule's.
    return data


class OpenAccess(_Wrapper):
    """Effort follows profit: a gear grows while it gains, shrinks while it loses, and leaves if losses are heavy."""

    kind: ClassVar[str] = "open-access"

    rule: AnyRule | None = Field(None, description="Rule whose TAC or effort caps the fleet")

    def advise(self, data: Data) -> Advice:
        limits = Limits() if self.rule is None else data._by_gear(self.rule.advise(data))
        return replace(limits, open_access=True, pooled=False)

    def describe(self) -> str:
        if self.rule is None:
            return super().describe()
        return f"{super().describe()} The fleet stops at a limit. {self.rule.describe()}"

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        """Return the inner rule's problems, and one for each model that has no price or no fleet to start with."""
        found = super()._problems(models)
        for name, model in models.items():
            if model.price is None:
                found.append(f"kind is open-access, which follows profit, but the model {name} has no price. Add one.")
            elif not np.all(Dynamics.of(model).baseline.effort):
                found.append(f"kind is open-access, but the model {name} starts with no fleet. Give it a base_effort.")
        return found
