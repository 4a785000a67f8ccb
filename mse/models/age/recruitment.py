"""Stock-recruitment curves. Each gives recruits R from spawning biomass S, and its equilibrium under fishing.

Most are written with the unfished recruits r0, the unfished spawning biomass b0, and the steepness, which is the share
of r0 that comes from a fifth of b0. The curves are those of Beverton and Holt (1957), Ricker (1954), Shepherd (1982)
and Taylor and others (2013), with the hockey stick and the three of ICES's EqSim.

At equilibrium S = R times the spawning biomass per recruit, and `equilibrium` solves that together with the curve for
R. `spr` is spawning biomass per recruit over its unfished value, b0/r0, and `depletion` is S/b0.

`ops.exp`, `ops.log` and `ops.minimum` are the usual functions, in a form that an optimiser can use too. It smooths the
minimum.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import TINY, Array, Parameter
from mse.numerics.ops import Ops


class Curve(ABC):
    """A stock-recruitment curve. Each parameter is one number, or an array over replicates."""

    @abstractmethod
    def recruits(self, spawners: Array, ops: Ops) -> Array:
        """Return the recruits that a spawning biomass gives, before any process error."""

    @abstractmethod
    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the recruits that just replace themselves at this spawning biomass per recruit, or 0 if none can."""


@dataclass(frozen=True)
class HockeyStick(Curve):
    """R = r_max min(1, S / ssb_min)."""

    r_max: Parameter
    ssb_min: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        return self.r_max * ops.minimum(spawners / self.ssb_min, 1.0)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return r_max where so many recruits would keep the stock on the plateau, and 0 elsewhere."""
        stays_on_plateau = self.r_max * spawners_per_recruit >= self.ssb_min
        return self.r_max * stays_on_plateau


@dataclass(frozen=True)
class Constant(Curve):
    """R = r0, whatever the spawners. Adding 0 times them gives a value for each replicate."""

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
    def _gamma(self) -> Array:
        """The constant in R = r0 x (1 + gamma) / (gamma + x^shape), with x = S/b0, that gives the steepness."""
        return np.maximum((1 - 5 * self.steepness * 0.2**self.shape) / (5 * self.steepness - 1), TINY)

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        """Return r0 x (1 + gamma) / (gamma + x^shape), where x is the spawners over their unfished level."""
        depletion = spawners / self.b0
        is_beverton_holt = isinstance(self.shape, int)  # Only the default is an int. A shape that is given is a float.
        crowding = depletion if is_beverton_holt else (depletion + TINY) ** self.shape
        return self.r0 * depletion * (self._gamma + 1) / (self._gamma + crowding)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the equilibrium recruits, r0 x / spr, where x^shape = max(spr (1 + gamma) - gamma, 0)."""
        spr = spawners_per_recruit * self.r0 / self.b0
        depletion = np.maximum(spr * (self._gamma + 1) - self._gamma, 0) ** (1 / self.shape)
        return self.r0 * depletion / spr


class CappedBevertonHolt(Shepherd):
    """Beverton and Holt's curve, held flat beyond the unfished spawning biomass."""

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        return super().recruits(ops.minimum(spawners, self.b0), ops)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        return np.minimum(super().equilibrium(spawners_per_recruit), self.r0)


@dataclass(frozen=True)
class Ricker(Curve):
    """R = r0 x (5 h)^(1.25 (1 - x)), where x = S/b0 and h is the steepness."""

    r0: Parameter
    b0: Parameter
    steepness: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        depletion = spawners / self.b0
        return self.r0 * depletion * ops.exp(1.25 * ops.log(5 * self.steepness) * (1 - depletion))

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the equilibrium recruits, r0 x / spr, where x = max(1 + ln(spr) / (1.25 ln(5 h)), 0)."""
        spr = spawners_per_recruit * self.r0 / self.b0
        depletion = np.maximum(1 + np.log(spr) / (1.25 * np.log(5 * self.steepness)), 0)
        return self.r0 * depletion / spr


@dataclass(frozen=True)
class SurvivalCurve(Curve):
    """For stocks with few young, whose survival rises as the stock falls: function 7 of Stock Synthesis.

    S counts the young. Their mortality is log(b0/r0) in the unfished stock. A smaller stock is spared a share of it,
    the *relief*: z_fraction (1 - (S/b0)^shape).
    """

    r0: Parameter
    b0: Parameter
    z_fraction: Parameter
    shape: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        """Return R = S exp(-ln(b0/r0) (1 - relief)), the young that survive."""
        relief = self.z_fraction * (1 - (spawners / self.b0 + TINY) ** self.shape)
        return spawners * ops.exp(-ops.log(self.b0 / self.r0) * (1 - relief))

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the equilibrium recruits, or 0 if the stock cannot replace itself.

        Just one of each recruit's young must survive. That fixes the relief, which gives S/b0 and so the recruits.
        """
        relief = 1 - np.log(spawners_per_recruit) / np.log(self.b0 / self.r0)
        depletion = np.maximum(1 - relief / self.z_fraction, 0) ** (1 / self.shape)
        return self.b0 * depletion / spawners_per_recruit


@dataclass(frozen=True)
class EqSim(Curve):
    """In each replicate one of three: 1 is a min(S, b), 2 is a S / (1 + b S), and 3 is a S exp(-b S).

    These are the hockey stick, Beverton and Holt's curve, and Ricker's.
    """

    curve_number: Parameter
    curve_a: Parameter
    curve_b: Parameter

    @cached_property
    def _is_hockey_stick(self) -> Array:
        """1 in the replicates of the first curve, and 0 in the others."""
        return 1.0 * (np.rint(self.curve_number) == 1)

    @cached_property
    def _beverton_holt_b(self) -> Array:
        """b in the replicates of the second curve, and 0 in the others."""
        return self.curve_b * (np.rint(self.curve_number) == 2)

    @cached_property
    def _ricker_b(self) -> Array:
        """b in the replicates of the third curve, and 0 in the others."""
        return self.curve_b * (np.rint(self.curve_number) == 3)

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        """Return the recruits by one formula for all three curves, in which the terms of the other two drop out."""
        # This is min(S, b) in the replicates of the hockey stick, and S in the others.
        counted = spawners + self._is_hockey_stick * (ops.minimum(spawners, self.curve_b) - spawners)
        return self.curve_a * counted * ops.exp(-self._ricker_b * spawners) / (1 + self._beverton_holt_b * spawners)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the recruits that just replace themselves on each replicate's own curve, or 0 if none can."""
        # The recruits that one recruit gives in a very small stock. At 1 or less, the stock dies out.
        replacement = np.maximum(self.curve_a * spawners_per_recruit, 1)
        # At equilibrium, 1 + b S equals `replacement` on Beverton and Holt's curve, and exp(b S) does on Ricker's.
        b_times_spawners = np.where(self._beverton_holt_b, replacement - 1, np.log(replacement))
        on_smooth_curve = b_times_spawners / (self.curve_b * spawners_per_recruit)
        on_hockey_stick = self.curve_a * self.curve_b * (replacement > 1)
        return np.where(self._is_hockey_stick, on_hockey_stick, on_smooth_curve)


@dataclass(frozen=True)
class ScaledCurve(Curve):
    """Another curve, with its recruits multiplied by a factor."""

    curve: Curve
    factor: Parameter

    def recruits(self, spawners: Array, ops: Ops) -> Array:
        return self.factor * self.curve.recruits(spawners, ops)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the equilibrium recruits. Each of the inner curve's recruits stands for `factor` of them.

        So the inner curve is solved at `factor` times the spawning biomass per recruit, and its result is scaled too.
        """
        return self.factor * self.curve.equilibrium(self.factor * spawners_per_recruit)


class CurveKind(NamedTuple):
    """A form of curve, and the model's keys that it takes."""

    curve: type[Curve]
    keys: tuple[str, ...]


CURVES = {
    "hockey-stick": CurveKind(HockeyStick, ("r_max", "ssb_min")),
    "beverton-holt": CurveKind(Shepherd, ("r0", "steepness")),
    "ricker": CurveKind(Ricker, ("r0", "steepness")),
    "shepherd": CurveKind(Shepherd, ("r0", "steepness", "shape")),
    "capped-beverton-holt": CurveKind(CappedBevertonHolt, ("r0", "steepness")),
    "constant": CurveKind(Constant, ("r0",)),
    "survival": CurveKind(SurvivalCurve, ("r0", "z_fraction", "shape")),
    "eqsim": CurveKind(EqSim, ("curve_number", "curve_a", "curve_b")),
}
"""The forms of curve by name. One that takes r0 is also given the unfished spawning biomass."""
CURVE_KEYS = tuple(dict.fromkeys(key for _, keys in CURVES.values() for key in keys))
