"""The equations of a year: who survives, who spawns and what is caught, at a given F for each gear.

By Baranov's equation, fishing and natural mortality act together: of N fish, N exp(-Z) survive a season, where
Z = M + F, and the catch is F N (1 - exp(-Z)) / Z. By the approximation of Pope (1972), F is a fraction that is taken
at once in the middle of the season.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, weighted_sum
from mse.models.age.life import Life, exerted_by, gathered_by
from mse.numerics.ops import NumpyOps, Ops

Path = Sequence[Array]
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
    """

    def __init__(self, life: Life, f: Array, max_f: float = np.inf, ops: Ops | None = None) -> None:
        self.life = life
        self.f = f
        self._ops = ops or NumpyOps()
        self._capped = [self._held_to(life.ceiling(max_f), season.deaths) for season in life.seasons]
        self.survivals: dict[int, Array] = {}
        """The results of `survival`, by season, which are worked out when first needed."""

    def _held_to(self, ceiling: float, deaths: Array) -> _CappedF:
        """Return the F by cell of all gears together in a season with these `deaths`, held to a ceiling."""
        ops = self._ops
        exerted = ops.keep("f_at_age", exerted_by(deaths, self.f))
        if ceiling == np.inf:
            return _CappedF(exerted, 1.0)
        holds = ops.within("max_f", exerted, ceiling)
        suffered = ops.where(holds, exerted, lambda: ceiling)
        share = ops.where(holds, 1.0, lambda: ceiling / (exerted + TINY))
        return _CappedF(suffered, share)

    def _surviving(self, natural: Array, fished: Array) -> Array:
        """Return the share of fish that survives these amounts of natural and of fishing mortality."""
        if self.life.pope:
            return self._ops.exp(-natural) * (1 - fished)
        return self._ops.exp(-natural - fished)

    def _surviving_part(self, season: int, of_natural: Numbers, of_fishing: Numbers) -> Array:
        """Return the share of each cell that survives these fractions of a season's natural and fishing mortality."""
        natural = of_natural * self.life.seasons[season].natural
        return self._surviving(natural, of_fishing * self._capped[season].suffered)

    def survival(self, season: int) -> Array:
        """Return the share of each cell that survives a whole season, as (cells, replicates)."""
        if season not in self.survivals:
            self.survivals[season] = self._surviving(self.life.seasons[season].natural, self._capped[season].suffered)
        return self.survivals[season]

    def _after(self, season: int, numbers: Array) -> Array:
        """Return the survivors of a season that opens with these numbers, once they have moved between groups."""
        survivors = numbers * self.survival(season)
        moves = self.life.seasons[season].moves
        if moves is None:
            return survivors
        by_age = survivors.reshape(-1, self.life.ages, survivors.shape[-1]).swapaxes(0, 1)  # (ages, groups, replicates)
        return (moves @ by_age).swapaxes(0, 1).reshape(survivors.shape)

    def path(self, numbers: Array) -> Path:
        """Return the numbers at the start of each season, from those at the start of the year."""
        path = [numbers]
        for season in range(len(self.life.seasons) - 1):
            path.append(self._ops.keep("numbers", self._after(season, path[-1])))
        return path

    def survivors(self, path: Path) -> Array:
        """Return the numbers by cell at the end of the year, before they grow a year older."""
        return self._after(len(path) - 1, path[-1])

    def numbers_at(self, path: Path, time: float) -> Array:
        """Return the numbers by cell when a fraction of the year has passed."""
        seasons = self.life.seasons
        ends = np.cumsum([season.length for season in seasons])
        # The nudge puts a time on the boundary of two seasons in the later one, whatever the round-off.
        season = min(int(np.searchsorted(ends, time + 1e-9)), len(ends) - 1)
        elapsed = 1 - (ends[season] - time) / seasons[season].length
        fished = float(elapsed > 0.5) if self.life.pope else elapsed
        return path[season] * self._surviving_part(season, elapsed, fished)

    def spawners(self, path: Path) -> Array:
        """Return the year's spawning biomass, counted when the fish spawn."""
        if not self.life.spawns_late:
            return weighted_sum(self.life.fecundity, path[0])
        season, natural, fished = self.life.spawning
        alive = path[season] * self._surviving_part(season, natural, fished)
        return weighted_sum(self.life.fecundity, alive)

    def catch(self, path: Path) -> Array:
        """Return the dead catch in weight, as (gears, replicates)."""
        return self.f * self.available(path)

    def available(self, path: Path) -> Array:
        """Return each gear's dead catch for each unit of its F, which is the mean biomass open to it."""
        return self.yields(path, landings=False).dead

    def yields(self, path: Path, *, landings: bool = True) -> Yields:
        """Return each gear's dead catch and landings for each unit of its F. Without `landings`, those stay at 0."""
        ops = self._ops
        dead = np.array(TINY)
        landed = np.array(0.0)
        for season, numbers, (suffered, share) in zip(self.life.seasons, path, self._capped, strict=True):
            # Pope's fishing meets the stock at mid-season, and Baranov's meets its mean over the season.
            present = ops.exp(-season.natural / 2) if self.life.pope else ops.exprel(-season.natural - suffered)
            is_uncapped = isinstance(share, float)
            biomass = present * numbers * (season.weight if is_uncapped else season.weight * share)
            killed = gathered_by(season.dead, biomass)
            dead = dead + killed
            if landings:
                landed = landed + (killed if season.landed is None else gathered_by(season.landed, biomass))
        return Yields(dead, landed)

    def per_recruit(self) -> Path:
        """Return the stock that one recruit a year builds up under this fishing. The last age is a plus group."""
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
    """Fill in equilibrium `numbers` from their first age and the yearly survival, both (groups, ages, replicates)."""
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
