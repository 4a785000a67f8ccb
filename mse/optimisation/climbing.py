"""The method with slopes: IPOPT on trials, by finite differences in one batch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mse._base.arrays import Array
from mse.optimisation.goal import Floor
from mse.optimisation.scores import Scores
from mse.optimisation.trials import Trials
from mse_solvers import risk, search
from mse_solvers.ipopt import Solution

_RISK_ROUNDS = 4
_FAR = 1e4
"""Stands for an infinite figure, such as the years to a recovery that never comes, in units of the typical one."""


class Box:
    """Trials as IPOPT takes them: variables from 0 up, of which less means less fishing, and all scaled to about 1.

    `sizes` and `caps` have the shape of a point of the trials. `bounds` gives further margins from the scaled points.
    """

    def __init__(
        self, trials: Trials, sizes: Array, caps: Array, size: float, bounds: Callable[[Array], list[Array]]
    ) -> None:
        self.trials, self.upper, self._bounds = trials, (caps / sizes).ravel(), bounds
        self._sizes, self._caps = sizes[..., None], caps[..., None]
        self.size = size
        """Of the objective."""
        self._steps = bool(trials.goal.beyond_algebra)
        self._floors = {row: limit for row, limit in enumerate(trials.limits) if isinstance(limit, Floor)}
        self._smoothing: dict[int, tuple[Array, Array]] = {}

    def values(self, points: Array) -> Array:
        """In real units."""
        shaped = points.reshape(*self._sizes.shape[:-1], -1)
        return np.where(shaped == self.upper.reshape(self._sizes.shape), self._caps, shaped * self._sizes)

    def score(self, points: Array) -> Scores:
        return self.trials.score(self.values(points))

    def exact(self, points: Array) -> Array:
        return self.stacked(points, self.score(points))

    def smooth(self, points: Array, scores: Scores | None = None) -> Array:
        """With each count of replicates replaced by a smooth quantile."""
        scores = scores or self.score(points)
        margins = self.trials.margins(scores)
        for row, (width, shift) in self._smoothing.items():
            margins[row] = self._smooth_margin(self._floors[row], scores, width) + shift
        return self.stacked(points, scores, margins)

    def stacked(self, points: Array, scores: Scores, margins: list[Array] | None = None) -> Array:
        goal, margins = self.trials.goal, margins or self.trials.margins(scores)
        rows = np.vstack([goal.sign * goal.value(scores) / self.size, *margins, *self._bounds(points)])
        return np.where(rows == np.inf, _FAR, np.maximum(rows, -_FAR)) if self._steps else rows

    @property
    def counts_replicates(self) -> bool:
        return bool(self._floors) and len(self.trials.weights) > 1

    def align(self, point: Array) -> None:
        """Make the smooth quantiles agree with the exact ones at this point."""
        if self.counts_replicates:
            scores = self.score(point[:, None])
            margins = self.trials.margins(scores)
            for row, floor in self._floors.items():
                width = 0.08 * floor.sample(scores)[0].std(axis=-1) + 1e-5
                self._smoothing[row] = width, margins[row] - self._smooth_margin(floor, scores, width)

    def _smooth_margin(self, floor: Floor, scores: Scores, width: Array) -> Array:
        reached = risk.smooth_quantile(*floor.sample(scores), floor.share, width)
        return (reached - floor.level) / self.trials.margin_size(floor)

    def climb(self, start: Array, *, rough: bool = False) -> Solution:
        return search.climb(self.smooth, start, self.upper, rough=rough, **self._how)

    def _nearest(self, start: Array) -> Solution:
        return search.nearest(self.smooth, start, self.upper, **self._how)

    @property
    def _how(self) -> search.How:
        return {"steps": self._steps, "verbose": self.trials.verbose}

    def optimum(self, start: Array) -> Solution:
        """A local one that meets the exact limits, or else the nearest point to them."""
        self.align(start)
        if not search.feasible(found := self.climb(start)):
            found = self._nearest(start)
            if self.counts_replicates and not search.feasible(found):
                self.align(found.x)  # The verdict must rest on the exact quantiles.
                found = self._nearest(found.x)
            if not search.feasible(found):
                return replace(found, status="infeasible") if found.status == "optimal" else found
            found = self.climb(found.x)
        for _ in range(_RISK_ROUNDS * self.counts_replicates):
            exact = self.exact(found.x[:, None])[1:, 0]
            binding = np.minimum(exact, found.constraints) < 1e-3
            if np.abs(exact - found.constraints)[binding].max(initial=0) < 1e-3:
                break
            self.align(found.x)
            if (again := self.climb(found.x)).status != "optimal":
                break
            found = again
        return self._backed_off(found) if self._floors else found

    def _backed_off(self, found: Solution) -> Solution:
        """Fish just enough less that no replicate is counted below a floor for a miss that IPOPT would tolerate."""
        floors = np.flatnonzero([isinstance(limit, Floor) for limit in self.trials.limits for _ in limit.row_years])
        for cut in (0, *np.geomspace(1e-6, 0.1, 16)):
            x = np.where(found.x < self.upper, found.x * (1 - cut), found.x) if cut < 0.01 else found.x * (1 - cut)
            objective, margins = np.split(self.exact(x[:, None])[:, 0], [1])
            if margins[floors].min() >= 0:
                margins = np.maximum(margins, 0) if margins.min() > -1e-3 else margins
                return replace(found, x=x, objective=objective.item(), constraints=margins)
        return found
