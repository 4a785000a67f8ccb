"""The equations of a year: who survives, who spawns and what is caught, at a given F for each gear.

By Baranov's equation, fishing and natural mortality act together: of N fish, N exp(-Z) survive a season, where
Z = M + F, and the catch is F N (1 - exp(-Z)) / Z. By the approximation of Pope (1972), F is a fraction that is taken
at once in the middle of the season.

A *cell* is one age of one group, such as a sex or an area. `numbers_by_season` holds the numbers at the start of each
season, each as (cells, replicates), so its first item is the start of the year. The *dead catch* is landings plus dead
discards, in weight.

The equations use `ops`, so that they serve both a simulation and an optimiser's algebraic model:

- `ops.exp` is the exponential, and `ops.exprel(x)` is (exp(x) - 1) / x, so exprel(-Z) = (1 - exp(-Z)) / Z.
- `ops.keep(name, value)` returns the value. An optimiser makes it a variable, which keeps expressions small.
- `ops.within(name, value, ceiling)` tests value <= ceiling in each replicate. An optimiser makes it a constraint.
- `ops.where(holds, value, otherwise)` is `value` where that test held, and `otherwise()` elsewhere. An optimiser always
  gets `value`.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, weighted_sum
from mse.models.age.life import Life, sum_over_cells, sum_over_gears
from mse.numerics.ops import NumpyOps, Ops

NumbersBySeason = Sequence[Array]
"""The numbers at the start of each season, each as (cells, replicates)."""

_LONG_ROW = 64
"""With fewer replicates than this, one cumulative product over the ages is quicker than a product for each age."""


class Yields(NamedTuple):
    """Each gear's catch in weight for each unit of its F, as (gears, replicates)."""

    dead: Array
    """Landings and dead discards together."""
    landed: Array


class _CappedF(NamedTuple):
    """A season's fishing mortality by cell, once it is held to the cap."""

    suffered: Array
    share: Numbers
    """`suffered` over what the gears exert. It is the float 1 if the cap binds nowhere."""


class Fishing:
    """A year at these F by gear, whatever the numbers that enter it.

    Where the gears together would exert more than `max_f` on an age in a season, it suffers just that, and they share
    its catch in proportion to what each exerts. So a gear that cannot find its fish holds back no other.

    `f` is (gears, replicates). The F that the gears *exert* on a cell is the sum of their F times their selectivity.
    The F that the cell *suffers* is that sum after the cap.
    """

    def __init__(self, life: Life, f: Array, max_f: float = np.inf, ops: Ops | None = None) -> None:
        self.life = life
        self.f = f
        self._ops = ops or NumpyOps()
        self._capped_by_season = [self._capped_f(life.ceiling(max_f), season.deaths) for season in life.seasons]
        self.survivals: dict[int, Array] = {}
        """The results of `survival`, by season, which are worked out when first needed."""

    def _capped_f(self, ceiling: float, f_per_unit: Array) -> _CappedF:
        """Return a season's F by cell, summed over the gears and held to a ceiling, and the share that this leaves.

        `f_per_unit` is, by gear and cell, the season's fishing mortality for each unit of a gear's F.
        """
        ops = self._ops
        exerted = ops.keep("f_at_age", sum_over_gears(f_per_unit, self.f))
        if ceiling == np.inf:
            return _CappedF(exerted, 1.0)
        is_within_cap = ops.within("max_f", exerted, ceiling)
        suffered = ops.where(is_within_cap, exerted, lambda: ceiling)
        share = ops.where(is_within_cap, 1.0, lambda: ceiling / (exerted + TINY))
        return _CappedF(suffered, share)

    def _survival_under(self, natural_mortality: Array, fishing_mortality: Array) -> Array:
        """Return the share of fish that survives: exp(-M - F), or exp(-M) (1 - F) by Pope's approximation."""
        if self.life.pope:
            return self._ops.exp(-natural_mortality) * (1 - fishing_mortality)
        return self._ops.exp(-natural_mortality - fishing_mortality)

    def _survival_part_way(self, season: int, fraction_of_m: Numbers, fraction_of_f: Numbers) -> Array:
        """Return the share of each cell that survives these fractions of a season's natural and fishing mortality."""
        natural_mortality = fraction_of_m * self.life.seasons[season].natural
        return self._survival_under(natural_mortality, fraction_of_f * self._capped_by_season[season].suffered)

    def survival(self, season: int) -> Array:
        """Return the share of each cell that survives a whole season, as (cells, replicates)."""
        if season not in self.survivals:
            self.survivals[season] = self._survival_under(
                self.life.seasons[season].natural, self._capped_by_season[season].suffered
            )
        return self.survivals[season]

    def _numbers_after_season(self, season: int, numbers: Array) -> Array:
        """Return the survivors of a season that opens with these numbers, once they have moved between groups."""
        survivors = numbers * self.survival(season)
        moves = self.life.seasons[season].moves
        if moves is None:
            return survivors
        by_age = survivors.reshape(-1, self.life.ages, survivors.shape[-1]).swapaxes(0, 1)  # (ages, groups, replicates)
        return (moves @ by_age).swapaxes(0, 1).reshape(survivors.shape)

    def path(self, opening_numbers: Array) -> NumbersBySeason:
        """Return the numbers at the start of each season, from those at the start of the year."""
        numbers_by_season = [opening_numbers]
        for season in range(len(self.life.seasons) - 1):
            numbers_by_season.append(
                self._ops.keep("numbers", self._numbers_after_season(season, numbers_by_season[-1]))
            )
        return numbers_by_season

    def survivors(self, numbers_by_season: NumbersBySeason) -> Array:
        """Return the numbers by cell at the end of the year, before they grow a year older."""
        return self._numbers_after_season(len(numbers_by_season) - 1, numbers_by_season[-1])

    def numbers_at(self, numbers_by_season: NumbersBySeason, time: float) -> Array:
        """Return the numbers by cell when a fraction of the year has passed."""
        seasons = self.life.seasons
        season_ends = np.cumsum([season.length for season in seasons])
        # The nudge puts a time on the boundary of two seasons in the later one, whatever the round-off.
        season = min(int(np.searchsorted(season_ends, time + 1e-9)), len(season_ends) - 1)
        fraction_of_season = 1 - (season_ends[season] - time) / seasons[season].length
        # By Pope's approximation, none of the catch is taken before mid-season and all of it after.
        fraction_of_f = float(fraction_of_season > 0.5) if self.life.pope else fraction_of_season
        return numbers_by_season[season] * self._survival_part_way(season, fraction_of_season, fraction_of_f)

    def spawners(self, numbers_by_season: NumbersBySeason) -> Array:
        """Return the year's spawning biomass, counted when the fish spawn."""
        if not self.life.spawns_late:
            return weighted_sum(self.life.fecundity, numbers_by_season[0])
        season, fraction_of_m, fraction_of_f = self.life.spawning
        alive = numbers_by_season[season] * self._survival_part_way(season, fraction_of_m, fraction_of_f)
        return weighted_sum(self.life.fecundity, alive)

    def catch(self, numbers_by_season: NumbersBySeason) -> Array:
        """Return the dead catch in weight, as (gears, replicates)."""
        return self.f * self.catch_per_f(numbers_by_season)

    def catch_per_f(self, numbers_by_season: NumbersBySeason) -> Array:
        """Return each gear's dead catch for each unit of its F, as (gears, replicates).

        That is the mean biomass that is *available* to the gear, or open to it, during the year.
        """
        return self.yields(numbers_by_season, landings=False).dead

    def yields(self, numbers_by_season: NumbersBySeason, *, landings: bool = True) -> Yields:
        """Return each gear's dead catch and landings for each unit of its F, summed over the cells and seasons.

        A cell gives selectivity × weight × N × the share of N that is present to be fished. That share is (1 - exp(-Z))
        / Z by Baranov's equation, and exp(-M/2) by Pope's. If `landings` is False, the landings are left at 0 to save
        time.
        """
        ops = self._ops
        # Just above 0, since callers divide by it.
        dead = np.array(TINY)
        landed = np.array(0.0)
        for season, numbers, (suffered, share_after_cap) in zip(
            self.life.seasons, numbers_by_season, self._capped_by_season, strict=True
        ):
            # Pope's fishing meets the stock at mid-season, and Baranov's meets its mean over the season.
            share_present = ops.exp(-season.natural / 2) if self.life.pope else ops.exprel(-season.natural - suffered)
            # The share is the float 1 if the cap binds nowhere, and a multiplication of arrays can then be saved.
            is_uncapped = isinstance(share_after_cap, float)
            biomass = share_present * numbers * (season.weight if is_uncapped else season.weight * share_after_cap)
            dead_in_season = sum_over_cells(season.dead, biomass)
            dead = dead + dead_in_season
            if landings:
                landed = landed + (dead_in_season if season.landed is None else sum_over_cells(season.landed, biomass))
        return Yields(dead, landed)

    def per_recruit(self) -> NumbersBySeason:
        """Return the equilibrium numbers at the start of each season, with one recruit a year under this fishing."""
        life = self.life
        survivals = [self.survival(season).reshape(life.groups, life.ages, -1) for season in range(len(life.seasons))]
        replicates = max(survival.shape[-1] for survival in survivals)
        numbers = np.empty((life.groups, life.ages, replicates))
        numbers[:, 0] = life.recruit_shares
        if all(season.moves is None for season in life.seasons):
            _fill_older_ages(numbers, reduce(np.multiply, survivals))
        else:
            _fill_older_ages_with_movement(numbers, survivals, life)
        return self.path(numbers.reshape(life.cells, -1))


def _fill_older_ages(numbers: Array, survival: Array) -> None:
    """Fill in equilibrium `numbers` from their first age and the yearly survival, both (groups, ages, replicates).

    N[a] = N[a - 1] survival[a - 1], and the last age, a plus group, is then divided by 1 - its own survival.
    """
    _, ages, replicates = numbers.shape
    if replicates < _LONG_ROW:
        numbers[:, 1:] = survival[:, :-1]
        numbers.cumprod(axis=1, out=numbers)
    else:
        for age in range(1, ages):
            np.multiply(numbers[:, age - 1], survival[:, age - 1], out=numbers[:, age])
    numbers[:, -1] /= 1 - survival[:, -1]  # The plus group is the sum of a geometric series.


def _fill_older_ages_with_movement(numbers: Array, survivals: Sequence[Array], life: Life) -> None:
    """Fill in equilibrium `numbers` from their first age, where fish move between groups after each season.

    `numbers`, and the survival of each season, are (groups, ages, replicates).
    """

    def a_year_later(age: int, alive: Array) -> Array:
        for survival, season in zip(survivals, life.seasons, strict=True):
            alive = alive * survival[:, age]
            if season.moves is not None:
                alive = season.moves[age] @ alive
        return alive

    for age in range(1, life.ages):
        numbers[:, age] = a_year_later(age - 1, numbers[:, age - 1])

    # The plus groups N solve N = entering + T N. A column of T is what a year makes of one fish of a group.
    identity = np.eye(life.groups)
    transition = a_year_later(-1, identity[:, :, None]).T  # (replicates, to, from)
    entering = numbers[:, -1].T[..., None]
    numbers[:, -1] = np.linalg.solve(identity - transition, entering)[..., 0].T
