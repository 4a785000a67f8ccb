"""Stock-recruitment curves. Each gives recruits from spawning biomass, and its equilibrium under fishing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter
from mse.numerics.ops import Ops


@dataclass(frozen=True)
class HockeyStick:
    r_max: Parameter
    ssb_min: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        return self.r_max * ops.minimum(spawners / self.ssb_min, 1.0)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return self.r_max * (self.r_max * spawners_per_recruit >= self.ssb_min)


@dataclass(frozen=True)
class Shepherd:
    """R = a S / (1 + (S/K)^shape), written with unfished levels and steepness. Shape 1 is Beverton-Holt."""

    r0: Parameter
    b0: Parameter
    steepness: Parameter
    shape: Parameter

    @cached_property
    def _offset(self) -> Numbers:
        return np.maximum((1 - 5 * self.steepness * 0.2**self.shape) / (5 * self.steepness - 1), TINY)

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        depletion = spawners / self.b0
        crowding = depletion if isinstance(self.shape, float) and self.shape == 1 else (depletion + TINY) ** self.shape
        return self.r0 * depletion * (self._offset + 1) / (self._offset + crowding)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        spr = spawners_per_recruit * self.r0 / self.b0
        return self.r0 * np.maximum(spr * (self._offset + 1) - self._offset, 0) ** (1 / self.shape) / spr


@dataclass(frozen=True)
class Ricker:
    r0: Parameter
    b0: Parameter
    steepness: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        depletion = spawners / self.b0
        return self.r0 * depletion * ops.exp(1.25 * ops.log(5 * self.steepness) * (1 - depletion))

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        spr = spawners_per_recruit * self.r0 / self.b0
        return self.r0 * np.maximum(1 + np.log(spr) / (1.25 * np.log(5 * self.steepness)), 0) / spr


Curve = HockeyStick | Shepherd | Ricker
