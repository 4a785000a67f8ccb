"""The equations of a year: who survives, who spawns and what is caught, at a given F for each gear."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, weighted_sum
from mse.models.age.life import Life, exerted_by, gathered_by
from mse.numerics.ops import NumpyOps, Ops

Path = Sequence[Array]
"""The numbers by cell at the start of each season."""


class Fishing:
    """A year at these F, whatever the numbers that enter it.

    Where the gears together would exert more than `max_f` on an age in a season, it suffers just that, and they share
    its catch in proportion to what each exerts. So a gear that cannot find its fish holds back no other.
    """

    def __init__(self, life: Life, f: Array, max_f: float = np.inf, ops: Ops | None = None) -> None:
        self.life, self.f, self._ops = life, f, ops or NumpyOps()
        self._suffered, self._shares = zip(
            *(self._held(s.deaths, life.ceiling(max_f)) for s in life.seasons), strict=True
        )
        self.survivals: dict[int, Array] = {}
        """By season, worked out when first needed."""

    def _held(self, deaths: Array, most: float) -> tuple[Array, Numbers]:
        """What each cell suffers, and the share of what is exerted that this is."""
        ops = self._ops
        exerted = ops.keep("f_at_age", exerted_by(deaths, self.f))
        if most == np.inf:
            return exerted, 1.0
        holds = ops.within("max_f", exerted, most)
        return ops.where(holds, exerted, lambda: most), ops.where(holds, 1.0, lambda: most / (exerted + TINY))

    def _surviving(self, season: int, part: tuple[Numbers, Numbers] | None = None) -> Array:
        """The share that survives a season, or those fractions of its natural and of its fishing mortality."""
        natural, fished = self.life.seasons[season].natural, self._suffered[season]
        if part:
            natural, fished = part[0] * natural, part[1] * fished
        return self._ops.exp(-natural) * (1 - fished) if self.life.pope else self._ops.exp(-natural - fished)

    def survival(self, season: int) -> Array:
        if season not in self.survivals:
            self.survivals[season] = self._surviving(season)
        return self.survivals[season]

    def _after(self, season: int, numbers: Array) -> Array:
        """The survivors of a season, once they have moved."""
        numbers, moves = numbers * self.survival(season), self.life.seasons[season].moves
        if moves is None:
            return numbers
        by_age = numbers.reshape(-1, self.life.ages, numbers.shape[-1]).swapaxes(0, 1)
        return (moves @ by_age).swapaxes(0, 1).reshape(numbers.shape)

    def path(self, numbers: Array) -> Path:
        path = [numbers]
        for season in range(len(self.life.seasons) - 1):
            path.append(self._ops.keep("numbers", self._after(season, path[-1])))
        return path

    def survivors(self, path: Path) -> Array:
        return self._after(len(path) - 1, path[-1])

    def numbers_at(self, path: Path, time: float) -> Array:
        """At a fraction of the year."""
        ends = np.cumsum([season.length for season in self.life.seasons])
        season = min(int(np.searchsorted(ends, time + 1e-9)), len(ends) - 1)
        gone = 1 - (ends[season] - time) / self.life.seasons[season].length
        return path[season] * self._surviving(season, (gone, float(gone > 0.5) if self.life.pope else gone))

    def spawners(self, path: Path) -> Array:
        season = self.life.spawning[0]
        alive = path[season] * self._surviving(season, self.life.spawning[1:]) if self.life.spawns_late else path[0]
        return weighted_sum(self.life.fecundity, alive)

    def available(self, path: Path) -> Array:
        """By gear, the dead catch for each unit of its F."""
        return self.yields(path, landings=False)[0]

    def yields(self, path: Path, *, landings: bool = True) -> tuple[Array, Array]:
        """By gear, the dead catch and the landings for each unit of its F."""
        ops, dead, landed = self._ops, np.array(TINY), np.array(0.0)
        for season, numbers, suffered, share in zip(self.life.seasons, path, self._suffered, self._shares, strict=True):
            # Pope's fishing meets the stock at mid-season, and Baranov's meets its mean over the season.
            met = ops.exp(-season.natural / 2) if self.life.pope else ops.exprel(-season.natural - suffered)
            open_to_it = met * numbers * (season.weight if isinstance(share, float) else season.weight * share)
            dead = dead + (killed := gathered_by(season.dead, open_to_it))
            if landings:
                landed = landed + (killed if season.landed is None else gathered_by(season.landed, open_to_it))
        return dead, landed

    def per_recruit(self) -> Path:
        """The stock that one recruit a year builds up under this fishing. The last age is a plus group."""
        life, seasons = self.life, range(len(self.life.seasons))
        survivals = [self.survival(s).reshape(len(life.recruit_shares), life.ages, -1) for s in seasons]
        numbers = np.empty((*survivals[0].shape[:2], max(each.shape[-1] for each in survivals)))
        numbers[:, 0] = life.recruit_shares
        if all(season.moves is None for season in life.seasons):
            survival = reduce(np.multiply, survivals)
            if numbers.shape[-1] < 64:  # One call is quicker than one an age, but not on long rows.
                numbers[:, 1:] = survival[:, :-1]
                numbers.cumprod(axis=1, out=numbers)
            else:
                for age in range(1, life.ages):
                    np.multiply(numbers[:, age - 1], survival[:, age - 1], out=numbers[:, age])
            numbers[:, -1] /= 1 - survival[:, -1]
            return self.path(numbers.reshape(life.cells, -1))

        def year_on(age: int, alive: Array) -> Array:
            for survival, season in zip(survivals, life.seasons, strict=True):
                alive = alive * survival[:, age]
                alive = alive if season.moves is None else season.moves[age] @ alive
            return alive

        for age in range(1, life.ages):
            numbers[:, age] = year_on(age - 1, numbers[:, age - 1])
        each_group = np.eye(len(numbers))
        staying = year_on(-1, each_group[:, :, None]).T
        numbers[:, -1] = np.linalg.solve(each_group - staying, numbers[:, -1].T[..., None])[..., 0].T
        return self.path(numbers.reshape(life.cells, -1))
