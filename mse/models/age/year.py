"""One year's fishing in an age model: from the limits on catch and effort to each gear's F, catch and effort.

Catch, effort and F by gear are (gears, replicates). Numbers are (cells, replicates), where a *cell* is one age of one
group. Limits are *pooled* if they are one row of totals for several gears that keep their base-year mix of F. The
*intensity* of fishing is F by gear or, for pooled limits, one multiple of the base year's F. In a *stock-out* the fleet
wants nearly all the biomass, which ends the stock.

The equations use `ops`, so that they serve both a simulation and an optimiser's algebraic model:

- `ops.keep(name, value)` returns the value. An optimiser makes it a variable, which keeps expressions small.
- `ops.within(name, value, ceiling)` tests value <= ceiling in each replicate, and `ops.limit` holds the value to the
  ceiling. An optimiser makes either a constraint.
- `ops.where(holds, value, otherwise)` is `value` where a test held, and `otherwise()` elsewhere. An optimiser always
  gets `value`.
- `ops.minimum` is the smaller of two values, which an optimiser smooths.
- `ops.solve(name, residual, numeric=)` returns a root of the residual, and where there is one. A simulation calls
  `numeric` for both. An optimiser makes the root a variable, and the residual an equation.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from mse._base.arrays import TINY, Array, column
from mse.models.age.fishing import Fishing, NumbersBySeason
from mse.models.age.solving import fishing_for
from mse.models.exchange import Control, Outcome
from mse.numerics.ops import Holds, NumpyOps, Ops

if TYPE_CHECKING:
    from mse.models.age.dynamics import AgeDynamics

STOCK_OUT = 0.999
"""The share of the biomass whose catch ends the stock. Beyond it, F grows without bound."""
_AT_THE_CEILING = 1 - 1e-12
"""An F of at least this share of its ceiling is on it, which allows for round-off."""


@dataclass(frozen=True)
class AgeYear:
    """How a year was fished."""

    fishing: Fishing
    numbers_by_season: NumbersBySeason
    catch: Array
    """The dead catch, as (gears, replicates)."""
    effort: Array
    alive: Holds = True
    """False in the replicates that had a stock-out."""

    def survival(self, ops: Ops) -> Array:
        """Return the share of each cell that survives the whole year, as (cells, replicates)."""
        seasons = range(len(self.fishing.life.seasons))
        survival = reduce(np.multiply, [self.fishing.survival(season) for season in seasons])
        return ops.where(self.alive, survival, lambda: 1 - STOCK_OUT)

    def landings(self) -> Array | None:
        """Return the part of each gear's catch that is landed, or None if nothing is ever discarded."""
        if all(season.landed is None for season in self.fishing.life.seasons):
            return None
        dead, landed = self.fishing.yields(self.numbers_by_season)
        # Both are per unit of F, so their ratio is the share of the dead catch that is landed.
        return self.catch * (landed / dead)


@dataclass(frozen=True)
class AgeOutcome(Outcome):
    """An age model's outcome with the year's fishing, from which F/FMSY and surveys within the year are found."""

    year: AgeYear = field(kw_only=True)


class YearRecorder(NumpyOps):
    """Simulates as the `ops` that it is given, and also notes how the age model's step fished the year.

    The step cannot simply return that. A user's subclass may call it and then build an `Outcome` of its own from the
    parts, but it always passes `ops` on.
    """

    def __init__(self, ops: NumpyOps) -> None:
        self.bound = ops.bound
        self._years: list[tuple[Array, AgeYear]] = []

    def note(self, survival: Array, year: AgeYear) -> None:
        """Keep a year, with the survival that the step gives as its outcome's `mortality`."""
        self._years.append((survival, year))

    def with_year(self, outcome: Outcome) -> Outcome:
        """Return the outcome as an `AgeOutcome`, which also holds how the year was fished, if any year was noted.

        A subclass's step may have run the age model's step several times. The right run is the one whose survival array
        is the outcome's `mortality`. If there is none, the last run is taken.
        """
        if not self._years:
            return outcome
        _, last = self._years[-1]
        year = next((year for survival, year in self._years if survival is outcome.mortality), last)
        self._years.clear()  # A year refers back to these `ops`, and the cycle would keep its arrays in memory.
        return AgeOutcome(outcome.state, outcome.catch, outcome.effort, outcome.mortality, outcome.landings, year=year)


class _SolvedFishing(NamedTuple):
    """The fishing that takes a catch."""

    fishing: Fishing
    numbers_by_season: NumbersBySeason
    met: Holds
    """Whether each gear kept clear of its ceiling."""


def fish(dynamics: "AgeDynamics", numbers: Array, control: Control, ops: Ops) -> AgeYear:
    """Return how a year that opens with these numbers, as (cells, replicates), is fished under a control."""
    if dynamics.model.catch_follows == "mortality":
        return _fish_by_mortality(dynamics, numbers, control, ops)
    return _fish_by_catch_rate(dynamics, numbers, control, ops)


def _fish_by_catch_rate(dynamics: "AgeDynamics", numbers: Array, control: Control, ops: Ops) -> AgeYear:
    """Return a year in which each gear goes for its quota, or for the q E B^alpha of its effort if that is less.

    E is effort, B is biomass and alpha is `stock_elasticity`. F is solved for to take that catch. Where a ceiling on F
    or a stock-out cuts the catch, the effort is the smaller catch over the catch per unit of effort.
    """
    biomass = ops.keep("biomass", dynamics.model.biomass(numbers))
    cpue = dynamics.gear_mix.catch_rate(numbers, biomass, ops)
    wanted_catch = control.catch(cpue)
    alive: Holds = True
    if dynamics.model.stock_out:
        total_wanted = wanted_catch.sum(axis=0)
        met = alive = ops.within("stock_out", total_wanted, STOCK_OUT * biomass)
        # No F takes the catch of a stock-out, so none is sought there. The gears then share what biomass there is.
        fishing, numbers_by_season, _ = _solve_for_catch(
            dynamics, wanted_catch, numbers, ops, sought=lambda: ops.where(met, wanted_catch, lambda: 0.0)
        )
        catch = ops.where(
            met, wanted_catch, lambda: wanted_catch * (ops.minimum(total_wanted, biomass) / (total_wanted + TINY))
        )
    else:
        fishing, numbers_by_season, met = _solve_for_catch(dynamics, wanted_catch, numbers, ops)
        catch = ops.where(met, wanted_catch, lambda: fishing.catch(numbers_by_season))
    effort = ops.where(met, control.effort_used(cpue), lambda: catch / cpue)
    return AgeYear(fishing, numbers_by_season, catch, effort, alive)


def _fish_by_mortality(dynamics: "AgeDynamics", numbers: Array, control: Control, ops: Ops) -> AgeYear:
    """Return a year in which each gear's F is q E, unless its quota stops it first.

    A control with a single row for several gears is a total, whose effort is a multiple of the base year.
    """
    q = column(dynamics.model.q)
    limits = cast(Array, control.effort if control.tac is None else control.tac)
    pooled = len(limits) < len(dynamics.gears)
    allowed_intensity = None
    if control.effort is not None:
        # A pooled effort is already a multiple of the base year. An effort by gear becomes F = q E.
        allowed_intensity = control.effort * (1 if pooled else q)

    if control.tac is None:
        intensity = ops.limit("max_f", allowed_intensity, dynamics.gear_mix.ceiling(pooled=pooled))
        fishing = _fishing_at(dynamics, intensity, ops, pooled=pooled)
        numbers_by_season = fishing.path(numbers)
    else:
        fishing, numbers_by_season, _ = _solve_for_catch(
            dynamics, control.tac, numbers, ops, allowed=allowed_intensity, pooled=pooled
        )
    return AgeYear(fishing, numbers_by_season, catch=fishing.catch(numbers_by_season), effort=fishing.f / q)


def _fishing_at(dynamics: "AgeDynamics", intensity: Array, ops: Ops, *, pooled: bool) -> Fishing:
    """Return the fishing at an intensity, which is F by gear or, if `pooled`, one multiple of the base year."""
    mix = dynamics.gear_mix
    f = mix.at_multiple(intensity, ops) if pooled else intensity
    return Fishing(dynamics.life, f, mix.max_f, ops)


def _solve_for_catch(
    dynamics: "AgeDynamics",
    wanted: Array,
    numbers: Array,
    ops: Ops,
    *,
    sought: Callable[[], Array] | None = None,
    allowed: Array | None = None,
    pooled: bool = False,
) -> _SolvedFishing:
    """Return the fishing that takes the wanted catch from these numbers, or as much as its ceilings let it.

    The unknown is F by gear or, if the catch is a `pooled` total, one multiple of the base year. A simulation holds it
    to `allowed`, and seeks the catch that `sought` gives, if there is one. An optimiser gets the catch equation.
    """
    mix = dynamics.gear_mix
    built_by_optimiser: list[tuple[Fishing, NumbersBySeason]] = []

    def excess_catch(intensity: Array) -> Array:
        fishing = _fishing_at(dynamics, intensity, ops, pooled=pooled)
        numbers_by_season = fishing.path(numbers)
        built_by_optimiser.append((fishing, numbers_by_season))
        catch = fishing.catch(numbers_by_season)
        return (catch.sum(axis=0, keepdims=True) if pooled else catch) - wanted

    def solve_numerically() -> tuple[Array, Array]:
        """Return the intensity that takes the catch, and where it is clear of the model's ceiling."""
        ceiling = mix.ceiling(pooled=pooled)
        highest = ceiling if allowed is None else np.minimum(ceiling, allowed)
        catch = wanted if sought is None else sought()
        to_gears = mix.at_multiple_in if pooled else None
        intensity = fishing_for(catch, dynamics.life, numbers, mix.max_f, highest, to_gears)
        return intensity, intensity < ceiling * _AT_THE_CEILING

    intensity, met = ops.solve("catch", excess_catch, numeric=solve_numerically)
    if built_by_optimiser:
        # An optimiser has built the year's equations already, and building them again would double its variables.
        fishing, numbers_by_season = built_by_optimiser[-1]
    else:
        fishing = _fishing_at(dynamics, intensity, ops, pooled=pooled)
        numbers_by_season = fishing.path(numbers)
    return _SolvedFishing(fishing, numbers_by_season, met)
