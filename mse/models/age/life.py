"""An age model's keys as arrays.

A *cell* is one age of one group, and the cells run group after group. Arrays by cell are (cells, replicates), or a
single column. Those by gear and cell are matrices, with replicates as a third axis only if they differ by replicate.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, weighted_sum
from mse.models.age.baranov import Baranov

_LARGEST_FRACTION = 1 - 1e-9
"""Pope's approximation takes at most this fraction of an age, so that some of it always survives."""


@dataclass(frozen=True)
class Season:
    """The rates and weights of one season."""

    length: float
    """As a fraction of the year."""
    natural: Array
    """By cell, natural mortality over the whole season."""
    deaths: Array
    """By gear and cell, the season's fishing mortality for each unit of a gear's F."""
    dead: Array
    """`deaths` times the weight of the fish that die, over `weight`. It is the same array if those weights agree."""
    landed: Array | None
    """The part of `dead` that is landed, or None if all of it is."""
    weight: Array
    """By cell, the weight of a fish in the stock."""
    moves: Array | None
    """By age, the share of each group that ends the season in each, as (ages, to, from). None if no fish move."""

    def of_replicates(self, replicates: Array) -> "Season":
        """Return the season of only the replicates at these positions."""
        return replace(
            self,
            natural=_replicates_of_array(self.natural, replicates),
            deaths=_replicates_of_matrix(self.deaths, replicates),
            dead=_replicates_of_matrix(self.dead, replicates),
            landed=None if self.landed is None else _replicates_of_matrix(self.landed, replicates),
            weight=_replicates_of_array(self.weight, replicates),
        )


class SpawningTime(NamedTuple):
    """When in the year the fish spawn."""

    season: int
    natural: float
    """The fraction of that season's natural mortality that comes before spawning."""
    fished: Numbers
    """The fraction of its fishing mortality that does, which may differ by cell."""


@dataclass(frozen=True)
class Life:
    """The life history of a stock, and how its gears select it."""

    ages: int
    seasons: tuple[Season, ...]
    weight: Array
    """By cell, the weight of a fish at the start of the year."""
    fecundity: Array
    """By cell, the mean spawning output of a fish, mature or not."""
    recruit_shares: Array
    """Each group's recruits for each of the curve's, as a column."""
    pope: bool
    """Whether F is a fraction that is taken in mid-season, by Pope's approximation, and not a rate."""
    spawning: SpawningTime
    f_ages: slice | None
    """The cells whose mean F is the level of F, if that is not the highest F of any cell."""

    @property
    def cells(self) -> int:
        return len(self.weight)

    @property
    def groups(self) -> int:
        return len(self.recruit_shares)

    @property
    def gears(self) -> int:
        return len(self.selectivity)

    @property
    def first_ages(self) -> slice:
        """The cells of each group's recruits."""
        return slice(0, self.cells, self.ages)

    @property
    def plus_groups(self) -> slice:
        """The cells of each group's last age."""
        return slice(self.ages - 1, self.cells, self.ages)

    @cached_property
    def spawns_late(self) -> bool:
        """Whether any of the year's mortality comes before spawning."""
        season, fraction_of_m, fraction_of_f = self.spawning
        return bool(season or fraction_of_m or np.any(fraction_of_f))

    @cached_property
    def share_fished_before_spawning(self) -> float:
        """The share of a year's fishing mortality that comes before spawning, with an F of 1 for every gear.

        Each cell is weighted by its fecundity, and all cells and replicates are summed.
        """
        spawning = self.spawning
        unit_f = np.ones((self.gears, 1))
        f_on_spawners_by_season = [self.fecundity * sum_over_gears(season.deaths, unit_f) for season in self.seasons]
        before = np.sum(f_on_spawners_by_season[: spawning.season]) + np.sum(
            spawning.fished * f_on_spawners_by_season[spawning.season]
        )
        return float(before / (np.sum(f_on_spawners_by_season) + TINY))

    @cached_property
    def potential_output(self) -> Array:
        """By cell, the spawning output of a fish that is alive at the start of the year, if it is not fished."""
        spawning = self.spawning
        in_earlier_seasons = sum(season.natural for season in self.seasons[: spawning.season])
        in_spawning_season = spawning.natural * self.seasons[spawning.season].natural
        return self.fecundity * np.exp(-(in_earlier_seasons + in_spawning_season))

    def potential_spawners(self, state: Array) -> Array:
        """Return the spawning biomass that a year's opening state, or its numbers alone, would give without fishing."""
        return weighted_sum(self.potential_output, state[: self.cells])

    @cached_property
    def selectivity(self) -> Array:
        """By gear and cell, a whole year's fishing mortality for each unit of a gear's F."""
        return np.sum([season.deaths for season in self.seasons], axis=0)

    @cached_property
    def baranov(self) -> Baranov | None:
        """The quick solver for F, or None where it does not apply.

        It needs Baranov's equation, one season, the stock's own weights in the catch, and one selectivity for all
        replicates.
        """
        season = self.seasons[0]
        # The two arrays of rates are one object if fish weigh the same in the catch as in the stock.
        if self.pope or len(self.seasons) > 1 or season.dead is not season.deaths or season.deaths.ndim > 2:
            return None
        return Baranov(season.deaths)

    def level(self, f: Array) -> Array:
        """Return the one F that stands for F by gear: the highest at any age, or the mean over `f_ages`."""
        at_age = sum_over_gears(self.selectivity, f)
        return at_age.max(axis=0) if self.f_ages is None else at_age[self.f_ages].mean(axis=0)

    def ceiling(self, max_f: float) -> float:
        """Return the cap on a cell's F in a season: `max_f`, or with Pope's approximation 1 - exp(-max_f)."""
        return min(float(-np.expm1(-max_f)), _LARGEST_FRACTION) if self.pope else max_f

    def of_replicates(self, replicates: Array) -> "Life":
        """Return the life history of only the replicates at these positions."""
        return replace(
            self,
            seasons=tuple(season.of_replicates(replicates) for season in self.seasons),
            weight=_replicates_of_array(self.weight, replicates),
            fecundity=_replicates_of_array(self.fecundity, replicates),
        )


def sum_over_gears(matrix: Array, f: Array) -> Array:
    """Return, as (cells, replicates), the sum over the gears of each one's F times a matrix by gear and cell."""
    return matrix.T @ f if matrix.ndim == 2 else (matrix * f[:, None]).sum(axis=0)


def sum_over_cells(matrix: Array, values: Array) -> Array:
    """Return, as (gears, replicates), the sum over the cells of their values times a matrix by gear and cell."""
    return matrix @ values if matrix.ndim == 2 else (matrix * values).sum(axis=1)


def _replicates_of_array(values: Array, replicates: Array) -> Array:
    """Return some replicates of an array by cell. A single column serves them all."""
    return values.take(replicates, axis=-1) if values.shape[-1] > 1 else values


def _replicates_of_matrix(matrix: Array, replicates: Array) -> Array:
    """Return some replicates of a matrix by gear and cell. One without a third axis serves them all."""
    return _replicates_of_array(matrix, replicates) if matrix.ndim == 3 else matrix
