"""The equilibrium and the reference points of an age-structured stock."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, column
from mse.models import proxies
from mse.models.age.per_recruit import PerRecruit
from mse.models.dynamics import Dynamics
from mse.models.exchange import Equilibrium, Outcome, ProxyPoints, ReferencePoints
from mse.numerics.ops import NumpyOps
from mse.numerics.roots import maximise

if TYPE_CHECKING:
    from mse.models.age.model import AgeStructured

FAR_F = 50.0
"""The highest apical F at which a peak in yield, or a level of spawning potential, is looked for."""


class AgeDynamics(Dynamics):
    """F is that of the most heavily fished age."""

    model: "AgeStructured"
    origin: "AgeDynamics"
    yardstick: "AgeDynamics"
    noise_at_start: ClassVar[bool] = True

    @property
    def life(self) -> PerRecruit:
        return self.model._per_recruit

    def start(self, errors: Array, noise: Array) -> Array:
        numbers = (self.model.initial_state() * errors)[: self.model._ages]
        numbers[0] *= noise
        return self.model._with_past(numbers)

    @property
    def highest_f(self) -> float:
        return np.inf if self.model.stock_out else self.model.max_f

    def limitations(self) -> list[str]:
        life, found = self.life, super().limitations()
        at_age = column(self.model.initial_state())[: self.model._ages] * life.weight
        shares = np.where(column(self.model.stock_elasticity) > 0, life.baranov.selectivity @ at_age / at_age.sum(), 1)[
            :, 0
        ]
        shares = shares / life.baranov.selectivity.max(axis=1)
        if "catch_follows" not in self.model.model_fields_set and shares.min() < 0.75:
            gear = "the gear" if len(self.gears) == 1 else self.gears[int(shares.argmin())]
            found.append(
                f"The catch of a unit of effort follows the total biomass, though {gear} can catch only "
                f"{shares.min():.0%} of it, so fish that it cannot catch raise its catch. Set catch_follows to "
                '"vulnerable" to count only the rest, or to "total" if this is meant.'
            )
        return found

    def f_ratio(self, outcome: Outcome) -> Array:
        life, yardstick = self.life, self.yardstick
        if len(self.gears) == 1:
            f = -np.log(outcome.mortality + TINY) - life.natural
            return np.where(outcome.catch[0] > 0, f.max(axis=0), 0) / self.references.f_msy
        survival = outcome.mortality
        if yardstick is not self:
            survival = survival * np.exp(life.natural - yardstick.life.natural)
        lost = np.where(outcome.catch.any(axis=0), 1 - yardstick.life.spr(survival), 0)
        return lost / (1 - yardstick._spr_at_msy)

    @cached_property
    def _spr_at_msy(self) -> Array:
        return self.equilibrium(self.references.f_msy).spr

    @property
    def _shares(self) -> Array:
        return np.ones((1, 1)) if len(self.gears) == 1 else self.baseline.shares

    def at_shares(self) -> Callable[[Array], Equilibrium]:
        """Where each apical F leads, when gears keep their base-year shares of the catch."""
        pattern = np.ones((len(self.gears), self.width))

        def settled(f: Array) -> Equilibrium:
            nonlocal pattern
            pattern = self.life.pattern(f, self._shares, pattern)
            return self._settled(pattern * f)

        return settled

    @cached_property
    def _msy_fishing(self) -> tuple[Array, Array, Array]:
        """The apical F of MSY or its proxy, F by gear for each unit of it, and where yield has no peak."""
        settled, far = self.at_shares(), np.full(self.width, FAR_F)
        peakless = np.zeros(self.width, dtype=bool)

        def peak(top: Array, span: float, steps: int) -> tuple[Array, Array]:
            """The F of the highest yield below `top`, and whether it lies on an end of the search."""
            low, high = np.log(top) - span, np.log(top)
            log_f = maximise(lambda log_f: settled(np.exp(log_f)).catch, low, high, steps=steps)
            return np.exp(log_f), np.minimum(log_f - low, high - log_f) < 1e-3

        if self.model.fmsy_spr is not None:
            f = proxies.f_leaving(lambda f: settled(f).spr, self.model.fmsy_spr, far)
        else:
            # The cap bounds a first, quick search. What lies beyond it must not depend on it.
            f, on_end = peak(np.full(self.width, self.model.max_f), 9, 36)
            if on_end.any():
                wide, on_far_end = peak(far, 22, 38)
                f, peakless = np.where(on_end, wide, f), on_end & on_far_end & (wide > 1)
            if peakless.any():
                f = np.where(peakless, proxies.f01(lambda f: settled(f).catch, far * 1e-9, far), f)
        if np.isnan(f).any():
            raise ValueError("no F gives the proxy for FMSY in some of its replicates or years")
        return f, self.life.pattern(f, self._shares, np.ones((len(self.gears), self.width))), peakless

    def _settled(self, f: Array) -> Equilibrium:
        life = self.life
        spawners = life.spawners(life.survival(f)) + TINY
        recruits = self.model._curve.equilibrium(spawners)
        catch = recruits * (f * life.available(f)).sum(axis=0)
        return Equilibrium(recruits * spawners, catch, spawners / life.unfished_spawners)

    def equilibrium(self, f: Numbers) -> Equilibrium:
        return self._settled(self._msy_fishing[1] * f)

    def _steady(self, f: Array) -> tuple[Array, Array]:
        """The biomass at which F by gear settles, and the effort by gear that exerts it there."""
        life = self.life
        recruits = self.model._curve.equilibrium(life.spawners(life.survival(f)))
        at_age = recruits * life.numbers(life.survival(f)) * life.weight
        followed = at_age.sum(axis=0) if self.model.catch_follows == "total" else life.baranov.selectivity @ at_age
        return at_age.sum(axis=0), recruits * f * life.available(f) / self.model._catch_rate(followed, NumpyOps())

    def find_references(self) -> ReferencePoints:
        apical, pattern, peakless = self._msy_fishing
        best, effort = self.equilibrium(apical), self._steady(pattern * apical)[1]
        effort = effort if len(self.gears) == 1 else self.baseline.total_effort(effort)
        levels = best.catch, apical, best.spawning_biomass, self.equilibrium(0.0).spawning_biomass, effort
        if self.model.fmsy_spr is not None:
            return ProxyPoints(*levels, f"F{100 * self.model.fmsy_spr:g}%")
        return ProxyPoints(*levels, proxies.F01, peakless) if peakless.any() else ReferencePoints(*levels)

    def steady_effort(self) -> Array:
        start, pattern = self.model.biomass(self.first_state), self._msy_fishing[1]
        most = np.full(self.width, min(self.highest_f, FAR_F))
        f = proxies.f_leaving(lambda f: self._steady(pattern * f)[0] / start, 1 + 1e-12, most)
        effort = self._steady(pattern * np.nan_to_num(f))[1][0] * (f > most * 1e-11)
        return np.where(np.isnan(f), self.references.effort_msy, effort)

    def catch_at(self, state: Array, f: Array) -> Array:
        life = self.life
        biomass = state[: self.model._ages] * life.weight
        by_gear = self.yardstick._msy_fishing[1] * np.minimum(f, self.model.max_f)
        if len(self.gears) > 1:
            by_gear = self.yardstick.life.matching(by_gear, self.baseline.shares, biomass, life.natural)
        by_gear = by_gear * np.ones(state.shape[-1])
        return (by_gear * life.baranov.available(by_gear, biomass, life.natural)).sum(axis=0)
