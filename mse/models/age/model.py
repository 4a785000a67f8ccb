"""An age-structured stock fished by several gears, after Brasão (2000) and Methot and Wetzel (2013)."""

from collections.abc import Callable
from functools import reduce
from typing import ClassVar, cast

import numpy as np

from mse._base.arrays import TINY, Array, column, weighted_sum
from mse.models.age.dynamics import STOCK_OUT, AgeDynamics, AgeYear, Survival
from mse.models.age.fishing import Fishing, Path
from mse.models.age.keys import AgeKeys
from mse.models.age.solving import fishing_for
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, Outcome
from mse.numerics.ops import Holds, Ops


class AgeStructured(AgeKeys):
    """Numbers at age with a plus group, perhaps by sex, area and season, fished by several gears.

    A state holds the numbers, group after group. Then come the spawning biomass of earlier years, if recruits are that
    slow, and the share of last year's spawners that escaped fishing until they spawned, if spawning is not at once.

    Examples
    --------
    >>> cod = mse.models.AgeStructured(
    ...     weight_at_age=[0.5, 1.5, 3], maturity=[0, 0.5, 1], natural_mortality=0.2, selectivity=[0.3, 1, 1],
    ...     q=0.01, recruitment="beverton-holt", r0=1000, steepness=0.7,
    ... )
    >>> cod.state_names()
    ['age 1', 'age 2', 'age 3']
    """

    kind: ClassVar[str] = "age"
    _dynamics_kind: ClassVar[type[Dynamics]] = AgeDynamics
    _dynamics: ClassVar[AgeDynamics]

    def _problems(self) -> list[str]:
        return self._key_problems() or self._dynamics.problems(with_proxy=not self._fleet_problems())

    def state_names(self) -> list[str]:
        ages = range(self.first_age, self.first_age + self._dynamics.life.ages)
        cells = [f"age {age}" + f", {group}" * bool(group) for group in self.groups or [""] for age in ages]
        past = [f"spawning biomass {years} years before" for years in range(1, self.recruitment_lag)]
        return cells + past + ["share that escaped before spawning"] * self._dynamics.life.spawns_late

    def initial_state(self) -> Array:
        return self._dynamics.state_of(self._dynamics.first_numbers)

    def biomass(self, state: Array) -> Array:
        life = self._dynamics.life
        return weighted_sum(life.weight, state[: life.cells])

    def spawning_biomass(self, state: Array) -> Array:
        """The spawning output of the year that the state opens, if it is fished before spawning as the last was.

        Parameters
        ----------
        state
            The stock at the start of a year, as (rows, replicates).
        """
        life = self._dynamics.life
        potential = weighted_sum(life.potential, state[: life.cells])
        return potential * state[-1] if life.spawns_late else potential

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        life = self._dynamics.life
        fish = self._by_mortality if self.catch_follows == "mortality" else self._by_catch_rate
        year, catch, effort = fish(state[: life.cells], control, ops)
        following = ops.where(year.alive, self._aged(state, year, noise, ops), lambda: 0.0)
        survival = reduce(np.multiply, map(year.fishing.survival, range(len(life.seasons))))
        mortality = ops.where(year.alive, survival, lambda: 1 - STOCK_OUT).view(Survival)
        mortality.year = year
        if all(season.landed is None for season in life.seasons):
            return Outcome(following, catch, effort, mortality)
        dead, landed = year.fishing.yields(year.path)
        return Outcome(following, catch, effort, mortality, landings=catch * (landed / dead))

    def _by_catch_rate(self, numbers: Array, control: Control, ops: Ops) -> tuple[AgeYear, Array, Array]:
        """Each gear goes for its quota, or for q E B^alpha."""
        biomass = ops.keep("biomass", self.biomass(numbers))
        catch_rate = self._dynamics.catch_rate(numbers, biomass, ops)
        wanted = control.catch(catch_rate)
        if self.stock_out:
            total = wanted.sum(axis=0)
            met = ops.within("stock_out", total, STOCK_OUT * biomass)
            fishing, path, _ = self._taking(wanted, numbers, ops, lambda: ops.where(met, wanted, lambda: 0.0))
            catch = ops.where(met, wanted, lambda: wanted * (ops.minimum(total, biomass) / (total + TINY)))
        else:
            fishing, path, met = self._taking(wanted, numbers, ops, lambda: wanted)
            catch = ops.where(met, wanted, lambda: fishing.f * fishing.available(path))
        effort = ops.where(met, control.effort_used(catch_rate), lambda: catch / catch_rate)
        return AgeYear(fishing, path, met if self.stock_out else True), catch, effort

    def _by_mortality(self, numbers: Array, control: Control, ops: Ops) -> tuple[AgeYear, Array, Array]:
        """Each gear's F is q E, unless its quota stops it first. A single row for several gears is a total."""
        dynamics, tac = self._dynamics, control.tac
        pooled = len(cast(Array, control.effort if tac is None else tac)) < len(self.gears)
        allowed = None if control.effort is None else control.effort * (1 if pooled else column(self.q))
        if tac is None:
            x = ops.limit("max_f", allowed, dynamics.top(pooled))
            fishing = Fishing(dynamics.life, dynamics.mixed(x, ops) if pooled else x, self.max_f, ops)
            path = fishing.path(numbers)
        else:
            fishing, path, _ = self._taking(tac, numbers, ops, lambda: tac, allowed, pooled=pooled)
        return AgeYear(fishing, path), fishing.f * fishing.available(path), fishing.f / column(self.q)

    def _taking(
        self,
        wanted: Array,
        numbers: Array,
        ops: Ops,
        sought: Callable[[], Array],
        allowed: Array | None = None,
        *,
        pooled: bool = False,
    ) -> tuple[Fishing, Path, Holds]:
        """The fishing that takes a catch, and whether a gear kept clear of its ceiling. Simulations take `sought`."""
        dynamics, max_f, years = self._dynamics, np.inf if self.stock_out else self.max_f, []

        def fished(x: Array) -> tuple[Fishing, Path]:
            fishing = Fishing(dynamics.life, dynamics.mixed(x, ops) if pooled else x, max_f, ops)
            years.append((fishing, fishing.path(numbers)))
            return years[-1]

        def excess(x: Array) -> Array:
            fishing, path = fished(x)
            catch = fishing.f * fishing.available(path)
            return (catch.sum(axis=0, keepdims=True) if pooled else catch) - wanted

        def solved() -> tuple[Array, Array]:
            top, mix = dynamics.top(pooled), dynamics.mixed_for if pooled else None
            held = top if allowed is None else np.minimum(top, allowed)
            x = fishing_for(sought(), dynamics.life, numbers, max_f, held, mix)
            return x, x < top * (1 - 1e-12)

        x, met = ops.solve("catch", excess, numeric=solved)
        return *(years[-1] if years else fished(x)), met

    def _aged(self, state: Array, year: AgeYear, noise: Array, ops: Ops) -> Array:
        """Next year's state: survivors a year older, new recruits, and the spawning biomass that is yet to recruit."""
        life, lag = self._dynamics.life, self.recruitment_lag
        cells, ages, survivors = life.cells, life.ages, year.fishing.survivors(year.path)
        following = np.empty_like(survivors, shape=(len(state), survivors.shape[-1]), order="C")
        following[1:cells] = survivors[:-1]
        following[:cells:ages] = 0.0
        following[ages - 1 : cells : ages] += survivors[ages - 1 :: ages]
        spawned = year.fishing.spawners(year.path) if lag or life.spawns_late else np.zeros(1)
        if life.spawns_late:
            following[-1] = spawned / (weighted_sum(life.potential, state[:cells]) + TINY)
        spawners = ops.keep("spawning_biomass", spawned if lag else self.spawning_biomass(following))
        if lag > 1:
            end = cells + lag - 1
            following[cells], following[cells + 1 : end], spawners = spawners, state[cells : end - 1], state[end - 1]
        following[:cells:ages] = life.recruit_shares * (self._dynamics.curve.recruits(spawners, ops) * noise)
        return following
