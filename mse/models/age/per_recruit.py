"""Equilibrium quantities of an age-structured stock, for one recruit. The last age is a plus group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models.age.baranov import Baranov
from mse.numerics.roots import fixed_point


@dataclass(frozen=True)
class PerRecruit:
    natural: Array
    weight: Array
    mature_weight: Array
    baranov: Baranov

    def survival(self, f: Array) -> Array:
        return np.exp(-(self.natural + self.baranov.selectivity.T @ f))

    def numbers(self, survival: Array) -> Array:
        numbers = np.ones(survival.shape)
        for age in range(1, len(survival)):
            np.multiply(numbers[age - 1], survival[age - 1], out=numbers[age])
        numbers[-1] /= 1 - survival[-1]
        return numbers

    def spawners(self, survival: Array) -> Array:
        total = self.mature_weight[-1] / (1 - survival[-1])
        for age in reversed(range(len(survival) - 1)):
            total *= survival[age]
            total += self.mature_weight[age]
        return total

    @cached_property
    def unfished_spawners(self) -> Array:
        return self.spawners(np.exp(-self.natural))

    def spr(self, survival: Array) -> Array:
        return self.spawners(survival) / self.unfished_spawners

    def available(self, f: Array) -> Array:
        """The yield of each gear for each unit of its F."""
        return self.baranov.available(f, self.numbers(self.survival(f)) * self.weight, self.natural)

    def apical(self, f: Array) -> Array:
        """The F of the most heavily fished age."""
        return (self.baranov.selectivity.T @ f).max(axis=0)

    def pattern(self, apical: Array, shares: Array, start: Array) -> Array:
        """F by gear, for each unit of apical F, that gives the gears their shares of the equilibrium catch."""

        def rebalance(pattern: Array) -> Array:
            wanted = shares / self.available(pattern * apical)
            return wanted / self.apical(wanted)

        return rebalance(start) if len(shares) == 1 else fixed_point(rebalance, start, tolerance=1e-10)

    def matching(self, f: Array, shares: Array, biomass: Array, natural: Array) -> Array:
        """F by gear that leaves the spawning potential of `f`, and splits the catch from `biomass` by the shares."""
        wanted = -np.log(self.spr(self.survival(f)))
        fished = wanted > 1e-9
        f = np.where(fished, f, 0.1)
        wanted = -np.log(self.spr(self.survival(f)))

        def rebalance(trial: Array) -> Array:
            mix = shares / self.baranov.available(trial, biomass, natural)
            level = trial.sum(axis=0) * wanted / (TINY - np.log(self.spr(self.survival(trial))))
            return mix * (level / mix.sum(axis=0))

        return fixed_point(rebalance, f * np.ones(biomass.shape[-1]), tolerance=1e-9 + 1e-14 / wanted) * fished
