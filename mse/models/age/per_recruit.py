"""Per-recruit analysis: what one recruit spawns and yields under a constant F, and where the stock then settles.

The stock settles where the stock-recruitment curve meets the replacement line, whose slope is one over the spawning
biomass per recruit. Its yield is those recruits times the yield per recruit (Sissenwine and Shepherd 1987).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models.age.fishing import Fishing
from mse.models.age.life import Life
from mse.models.age.recruitment import Curve
from mse.models.exchange import Equilibrium
from mse.numerics.roots import fixed_point

_HIGHEST_F = 50.0
"""The highest F that is searched, which is also the most that `max_f` may be."""
_HIGHEST_FRACTION = 0.99
"""The same with Pope's approximation, whose F is a fraction and must stay below 1."""
_PATTERN_TOLERANCE = 1e-10
"""The relative error that is left in the gears' F at equilibrium, as in a simulated year."""
_LEAST_LOSS = 1e-9
"""A smaller loss of log spawning potential counts as no fishing, since round-off would swamp it."""
_STAND_IN_F = 0.1
"""An F that replicates with no fishing take during a search, so that it divides by no zero. Its result is dropped."""
_MATCHING_TOLERANCE = 1e-9
"""The relative error that is left in the F that match a spawning potential, apart from round-off."""
_LOSS_ROUND_OFF = 1e-14
"""The error allowed in a loss of log spawning potential, which limits how closely a small loss can be matched."""


class SettledStock(NamedTuple):
    """A stock that has settled under a constant F."""

    equilibrium: Equilibrium
    numbers: Array
    """At the start of the year, as (cells, replicates)."""
    catch: Array
    """As (gears, replicates)."""


def spawners_per_recruit(fishing: Fishing) -> Array:
    """Return the spawning biomass that one recruit a year builds up under this fishing."""
    return fishing.spawners(fishing.per_recruit())


@dataclass(frozen=True)
class PerRecruit:
    """The per-recruit analysis of a life history. F by gear is (gears, replicates), and has no cap here."""

    life: Life

    @property
    def far(self) -> float:
        """The highest F at which a peak in yield, or a level of spawning potential, is looked for."""
        return _HIGHEST_FRACTION if self.life.pope else _HIGHEST_F

    @cached_property
    def unfished(self) -> Fishing:
        """A year in which every gear's F is 0."""
        return Fishing(self.life, np.zeros((self.life.gears, 1)))

    @cached_property
    def unfished_spawners(self) -> Array:
        """The spawning biomass per recruit without fishing."""
        return spawners_per_recruit(self.unfished)

    def spr(self, fishing: Fishing) -> Array:
        """Return the spawning potential ratio: spawning biomass per recruit, over its unfished level."""
        return spawners_per_recruit(fishing) / self.unfished_spawners

    def settled(self, f: Array, curve: Curve, *, landings: bool = False) -> SettledStock:
        """Return the stock that a constant F by gear leads to. Its catch is all that dies, or only the `landings`."""
        fishing = Fishing(self.life, f)
        path = fishing.per_recruit()
        spawners = fishing.spawners(path) + TINY
        recruits = curve.equilibrium(spawners)
        yield_per_f = fishing.yields(path).landed if landings else fishing.available(path)
        catch = recruits * f * yield_per_f
        equilibrium = Equilibrium(recruits * spawners, catch.sum(axis=0), spr=spawners / self.unfished_spawners)
        return SettledStock(equilibrium, numbers=recruits * path[0], catch=catch)

    def pattern(self, level: Array, shares: Array, start: Array) -> Array:
        """Return F by gear, for each unit of a level of F, that gives the gears their shares of the equilibrium catch.

        `start` is a first guess at that pattern.
        """
        if len(shares) == 1:
            return start / self.life.level(start)

        def rebalanced(pattern: Array) -> Array:
            fishing = Fishing(self.life, pattern * level)
            unscaled = shares / fishing.available(fishing.per_recruit())
            return unscaled / self.life.level(unscaled)

        return fixed_point(rebalanced, start, tolerance=_PATTERN_TOLERANCE)

    def matching(self, f: Array, shares: Array, available: Callable[[Array], Array], size: int) -> Array:
        """Return F by gear that leaves the same spawning potential as `f`, but splits this year's catch by `shares`.

        `available` gives, from F by gear, each gear's catch this year per unit of its F. There are `size` replicates.
        """

        def loss(by_gear: Array) -> Array:
            """Return minus the log of the spawning potential ratio, which grows nearly in proportion to F."""
            return TINY - np.log(self.spr(Fishing(self.life, by_gear)))

        is_fished = loss(f) > _LEAST_LOSS
        f = np.where(is_fished, f, _STAND_IN_F)
        wanted_loss = loss(f)

        def rebalanced(trial: Array) -> Array:
            mix = shares / available(trial)
            total_f = trial.sum(axis=0) * wanted_loss / loss(trial)
            return mix * (total_f / mix.sum(axis=0))

        tolerance = _MATCHING_TOLERANCE + _LOSS_ROUND_OFF / wanted_loss
        return fixed_point(rebalanced, f * np.ones(size), tolerance=tolerance) * is_fished
