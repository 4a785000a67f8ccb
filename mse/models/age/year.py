"""One year's fishing in an age model: from the limits on catch and effort to each gear's F, catch and effort."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from mse._base.arrays import TINY, Array, column
from mse.models.age.fishing import Fishing, Path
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
    path: Path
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
        dead, landed = self.fishing.yields(self.path)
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
        """Return an outcome with the year whose survival it holds, or else with the last year that was noted."""
        if not self._years:
            return outcome
        _, last = self._years[-1]
        year = next((year for survival, year in self._years if survival is outcome.mortality), last)
        return AgeOutcome(outcome.state, outcome.catch, outcome.effort, outcome.mortality, outcome.landings, year=year)


class _Solved(NamedTuple):
    """The fishing that takes a catch."""

    fishing: Fishing
    path: Path
    met: Holds
    """Whether each gear kept clear of its ceiling."""


def fish(dynamics: "AgeDynamics", numbers: Array, control: Control, ops: Ops) -> AgeYear:
    """Return how a year that opens with these numbers, as (cells, replicates), is fished under a control."""
    if dynamics.model.catch_follows == "mortality":
        return _fish_by_mortality(dynamics, numbers, control, ops)
    return _fish_by_catch_rate(dynamics, numbers, control, ops)


def _fish_by_catch_rate(dynamics: "AgeDynamics", numbers: Array, control: Control, ops: Ops) -> AgeYear:
    """Return a year in which each gear goes for its quota, or for the q E B^alpha of its effort if that is less."""
    biomass = ops.keep("biomass", dynamics.model.biomass(numbers))
    catch_rate = dynamics.gear_mix.catch_rate(numbers, biomass, ops)
    wanted = control.catch(catch_rate)
    alive: Holds = True
    if dynamics.model.stock_out:
        total = wanted.sum(axis=0)
        met = alive = ops.within("stock_out", total, STOCK_OUT * biomass)
        # No F takes the catch of a stock-out, so none is sought there. The gears then share what biomass there is.
        fishing, path, _ = _solve(dynamics, wanted, numbers, ops, sought=lambda: ops.where(met, wanted, lambda: 0.0))
        catch = ops.where(met, wanted, lambda: wanted * (ops.minimum(total, biomass) / (total + TINY)))
    else:
        fishing, path, met = _solve(dynamics, wanted, numbers, ops)
        catch = ops.where(met, wanted, lambda: fishing.catch(path))
    effort = ops.where(met, control.effort_used(catch_rate), lambda: catch / catch_rate)
    return AgeYear(fishing, path, catch, effort, alive)


def _fish_by_mortality(dynamics: "AgeDynamics", numbers: Array, control: Control, ops: Ops) -> AgeYear:
    """Return a year in which each gear's F is q E, unless its quota stops it first.

    A control with a single row for several gears is a total, whose effort is a multiple of the base year.
    """
    q = column(dynamics.model.q)
    limits = cast(Array, control.effort if control.tac is None else control.tac)
    pooled = len(limits) < len(dynamics.gears)
    allowed = None
    if control.effort is not None:
        allowed = control.effort * (1 if pooled else q)

    if control.tac is None:
        intensity = ops.limit("max_f", allowed, dynamics.gear_mix.ceiling(pooled=pooled))
        fishing = _fishing_at(dynamics, intensity, ops, pooled=pooled)
        path = fishing.path(numbers)
    else:
        fishing, path, _ = _solve(dynamics, control.tac, numbers, ops, allowed=allowed, pooled=pooled)
    return AgeYear(fishing, path, catch=fishing.catch(path), effort=fishing.f / q)


def _fishing_at(dynamics: "AgeDynamics", intensity: Array, ops: Ops, *, pooled: bool) -> Fishing:
    """Return the fishing at an intensity, which is F by gear or, if `pooled`, one multiple of the base year."""
    mix = dynamics.gear_mix
    f = mix.at_multiple(intensity, ops) if pooled else intensity
    return Fishing(dynamics.life, f, mix.max_f, ops)


def _solve(
    dynamics: "AgeDynamics",
    wanted: Array,
    numbers: Array,
    ops: Ops,
    *,
    sought: Callable[[], Array] | None = None,
    allowed: Array | None = None,
    pooled: bool = False,
) -> _Solved:
    """Return the fishing that takes the wanted catch from these numbers, or as much as its ceilings let it.

    The unknown is F by gear or, if the catch is a `pooled` total, one multiple of the base year. A simulation holds it
    to `allowed`, and seeks the catch that `sought` gives, if there is one. An optimiser gets the catch equation.
    """
    mix = dynamics.gear_mix
    traced: list[tuple[Fishing, Path]] = []

    def excess_catch(intensity: Array) -> Array:
        fishing = _fishing_at(dynamics, intensity, ops, pooled=pooled)
        path = fishing.path(numbers)
        traced.append((fishing, path))
        catch = fishing.catch(path)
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
    if traced:
        # An optimiser has built the year's equations already, and building them again would double its variables.
        fishing, path = traced[-1]
    else:
        fishing = _fishing_at(dynamics, intensity, ops, pooled=pooled)
        path = fishing.path(numbers)
    return _Solved(fishing, path, met)
