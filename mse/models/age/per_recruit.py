"""Per-recruit analysis: what one recruit spawns and yields under a constant F, and where the stock then settles.

The stock settles where the stock-recruitment curve meets the replacement line, whose slope is one over the spawning
biomass per recruit. Its yield is those recruits times the yield per recruit (Sissenwine and Shepherd 1987).

F by gear and catch by gear are (gears, replicates). A *cell* is one age of one group. The *spawning potential ratio*
(SPR) is spawning biomass per recruit over its unfished value. A *level* of F is the one number that stands for all
gears: the highest F at any age, or the mean over the model's `f_ages`.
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
    def highest_searched_f(self) -> float:
        """The highest F at which a peak in yield, or a level of spawning potential, is looked for."""
        return _HIGHEST_FRACTION if self.life.pope else _HIGHEST_F

    @cached_property
    def unfished(self) -> Fishing:
        """A year in which every gear's F is 0."""
        return Fishing(self.life, np.zeros((self.life.gears, 1)))

    @cached_property
    def unfished_spawners_per_recruit(self) -> Array:
        """The spawning biomass per recruit without fishing."""
        return spawners_per_recruit(self.unfished)

    def spr(self, fishing: Fishing) -> Array:
        """Return the spawning potential ratio: spawning biomass per recruit, over its unfished level."""
        return spawners_per_recruit(fishing) / self.unfished_spawners_per_recruit

    def equilibrium_at(self, f: Array, curve: Curve, *, landings: bool = False) -> SettledStock:
        """Return the equilibrium of the stock under a constant F by gear, on this stock-recruitment curve.

        The recruits R are those that just replace themselves. Spawning biomass, numbers and catch are each R times
        their value per recruit. The catch is landings plus dead discards or, with `landings`, the landings alone.
        """
        fishing = Fishing(self.life, f)
        numbers_per_recruit = fishing.per_recruit()
        ssb_per_recruit = fishing.spawners(numbers_per_recruit) + TINY
        recruits = curve.equilibrium(ssb_per_recruit)
        yield_per_recruit_per_f = (
            fishing.yields(numbers_per_recruit).landed if landings else fishing.catch_per_f(numbers_per_recruit)
        )
        catch = recruits * f * yield_per_recruit_per_f
        equilibrium = Equilibrium(
            recruits * ssb_per_recruit, catch.sum(axis=0), spr=ssb_per_recruit / self.unfished_spawners_per_recruit
        )
        # `numbers_per_recruit` is by season, so its first item is the start of the year.
        return SettledStock(equilibrium, numbers=recruits * numbers_per_recruit[0], catch=catch)

    def pattern(self, level: Array, catch_shares: Array, start: Array) -> Array:
        """Return F by gear, for each unit of a level of F, that gives the gears these shares of the equilibrium catch.

        A gear's catch is its F times its catch per unit of F, so its F must be in proportion to its share over the
        latter. That depends on F in turn, so the pattern is found by fixed-point iteration from the guess `start`.
        """
        if len(catch_shares) == 1:
            return start / self.life.level(start)

        def rebalanced(pattern: Array) -> Array:
            fishing = Fishing(self.life, pattern * level)
            relative_f = catch_shares / fishing.catch_per_f(fishing.per_recruit())
            return relative_f / self.life.level(relative_f)

        return fixed_point(rebalanced, start, tolerance=_PATTERN_TOLERANCE)

    def matching(
        self, f: Array, catch_shares: Array, catch_per_f: Callable[[Array], Array], replicate_count: int
    ) -> Array:
        """Return F by gear that has the same SPR as `f`, but gives the gears these shares of this year's catch.

        `catch_per_f` gives, from F by gear, each gear's catch this year per unit of its F. A fixed-point iteration sets
        the gears' proportions from the shares, and their total from the SPR. Where `f` is no fishing, the result is 0.
        """

        def spr_loss(by_gear: Array) -> Array:
            """Return minus the log of the spawning potential ratio, which grows nearly in proportion to F."""
            return TINY - np.log(self.spr(Fishing(self.life, by_gear)))

        is_fished = spr_loss(f) > _LEAST_LOSS
        f = np.where(is_fished, f, _STAND_IN_F)
        wanted_loss = spr_loss(f)

        def rebalanced(trial_f: Array) -> Array:
            relative_f = catch_shares / catch_per_f(trial_f)
            total_f = trial_f.sum(axis=0) * wanted_loss / spr_loss(trial_f)
            return relative_f * (total_f / relative_f.sum(axis=0))

        tolerance = _MATCHING_TOLERANCE + _LOSS_ROUND_OFF / wanted_loss
        return fixed_point(rebalanced, f * np.ones(replicate_count), tolerance=tolerance) * is_fished
