"""Stock-recruitment curves. Each gives recruits from spawning biomass, and its equilibrium under fishing."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import TINY, Array, Parameter
from mse.numerics.ops import Ops


class Curve(ABC):
    @abstractmethod
    def recruits(self, spawners: Array, ops: Ops) -> Array: ...

    @abstractmethod
    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """The recruits that replace themselves, or 0."""


@dataclass(frozen=True)
class HockeyStick(Curve):
    r_max: Parameter
    ssb_min: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        return self.r_max * ops.minimum(spawners / self.ssb_min, 1.0)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return self.r_max * (self.r_max * spawners_per_recruit >= self.ssb_min)


@dataclass(frozen=True)
class Constant(Curve):
    r0: Parameter
    b0: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        return self.r0 + 0 * spawners

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return self.r0 + 0 * spawners_per_recruit


@dataclass(frozen=True)
class Shepherd(Curve):
    """R = a S / (1 + (S/K)^shape), written with unfished levels and steepness. Shape 1 is Beverton-Holt."""

    r0: Parameter
    b0: Parameter
    steepness: Parameter
    shape: Parameter = 1

    @cached_property
    def _offset(self) -> Array:
        return np.maximum((1 - 5 * self.steepness * 0.2**self.shape) / (5 * self.steepness - 1), TINY)

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        depletion = spawners / self.b0
        crowding = depletion if isinstance(self.shape, int) else (depletion + TINY) ** self.shape
        return self.r0 * depletion * (self._offset + 1) / (self._offset + crowding)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        spr = spawners_per_recruit * self.r0 / self.b0
        return self.r0 * np.maximum(spr * (self._offset + 1) - self._offset, 0) ** (1 / self.shape) / spr


class CappedBevertonHolt(Shepherd):
    """Flat beyond the unfished spawning biomass."""

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        return super().recruits(ops.minimum(spawners, self.b0), ops)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return np.minimum(super().equilibrium(spawners_per_recruit), self.r0)


@dataclass(frozen=True)
class Ricker(Curve):
    r0: Parameter
    b0: Parameter
    steepness: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        depletion = spawners / self.b0
        return self.r0 * depletion * ops.exp(1.25 * ops.log(5 * self.steepness) * (1 - depletion))

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        spr = spawners_per_recruit * self.r0 / self.b0
        return self.r0 * np.maximum(1 + np.log(spr) / (1.25 * np.log(5 * self.steepness)), 0) / spr


@dataclass(frozen=True)
class SurvivalCurve(Curve):
    """For stocks with few young, whose survival rises as the stock falls: function 7 of Stock Synthesis."""

    r0: Parameter
    b0: Parameter
    z_fraction: Parameter
    shape: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        relief = self.z_fraction * (1 - (spawners / self.b0 + TINY) ** self.shape)
        return spawners * ops.exp(-ops.log(self.b0 / self.r0) * (1 - relief))

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        relief = 1 - np.log(spawners_per_recruit) / np.log(self.b0 / self.r0)
        return self.b0 * np.maximum(1 - relief / self.z_fraction, 0) ** (1 / self.shape) / spawners_per_recruit


@dataclass(frozen=True)
class EqSim(Curve):
    """In each replicate one of three: 1 is a min(S, b), 2 is a S / (1 + b S), and 3 is a S exp(-b S)."""

    curve_number: Parameter
    curve_a: Parameter
    curve_b: Parameter

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        """Whether it is the first curve, and b as the second and the third have it, which is 0 in the others."""
        first, second, third = (np.rint(self.curve_number) == number for number in (1, 2, 3))
        return 1.0 * first, self.curve_b * second, self.curve_b * third

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        first, second, third = self._terms
        held = spawners + first * (ops.minimum(spawners, self.curve_b) - spawners)
        return self.curve_a * held * ops.exp(-third * spawners) / (1 + second * spawners)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        (first, second, _), gain = self._terms, np.maximum(self.curve_a * spawners_per_recruit, 1)
        smooth = np.where(second, gain - 1, np.log(gain)) / (self.curve_b * spawners_per_recruit)
        return np.where(first, self.curve_a * self.curve_b * (gain > 1), smooth)


@dataclass(frozen=True)
class Scaled(Curve):
    """Another curve, with its recruits multiplied by a factor."""

    curve: Curve
    factor: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        return self.factor * self.curve.recruits(spawners, ops)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return self.factor * self.curve.equilibrium(self.factor * spawners_per_recruit)


CURVES: dict[str, tuple[type[Curve], tuple[str, ...]]] = {
    "hockey-stick": (HockeyStick, ("r_max", "ssb_min")),
    "beverton-holt": (Shepherd, ("r0", "steepness")),
    "ricker": (Ricker, ("r0", "steepness")),
    "shepherd": (Shepherd, ("r0", "steepness", "shape")),
    "capped-beverton-holt": (CappedBevertonHolt, ("r0", "steepness")),
    "constant": (Constant, ("r0",)),
    "survival": (SurvivalCurve, ("r0", "z_fraction", "shape")),
    "eqsim": (EqSim, ("curve_number", "curve_a", "curve_b")),
}
"""Each curve, and the model's keys that it takes. One that takes r0 is also given the unfished spawning biomass."""
CURVE_KEYS = tuple(dict.fromkeys(key for _, keys in CURVES.values() for key in keys))
