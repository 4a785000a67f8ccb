"""The method with derivatives: IPOPT on trials, by finite differences in one batch.

A limit on a risk counts replicates, and a count has no derivatives. So IPOPT sees a smooth quantile in its place, which
is shifted to agree with the exact one at a chosen point. After each climb the two are compared, and if they have
drifted apart they are aligned at the new point and the climb is repeated.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse.optimisation.limits import Floor
from mse.optimisation.scores import Scores
from mse.optimisation.trials import Trials
from mse_solvers import risk, search
from mse_solvers.black_box import is_feasible
from mse_solvers.ipopt import Solution
from mse_solvers.search import ClimbOptions

_MOST_REALIGNMENTS = 4
"""Each costs a whole climb. What drift is left after them is removed by fishing a little less."""
_SMOOTHING_WIDTH = 0.08
"""The width over which a smooth quantile spreads each replicate, in standard deviations of all of them."""
_NEGLIGIBLE = 1e-3
"""A scaled margin below this binds, and two that differ by less agree."""
_FAR = 1e4
"""Stands for an infinite figure, such as the years to a recovery that never comes, in units of the typical one."""
_BACK_OFF_CUTS = (0, *np.geomspace(1e-6, 0.1, 16))
"""The shares by which fishing is cut, in turn, until every floor is met exactly."""
_LARGEST_CUT_AT_CAPS = 0.01
"""Under a smaller cut than this, a variable that is at its cap stays there."""


class _Smoothing(NamedTuple):
    """How a floor's quantiles are smoothed, with an item for each of its constraints."""

    width: Array
    shift: Array
    """It is added to the smooth margin, to make it the exact one at the point where they were aligned."""


class ScaledTrials:
    """Trials as a solver's black box: variables from 0 up, of which less means less fishing, all scaled to about 1.

    A batch of scaled points is (variables, points). The black box's *rows* are the scaled objective, the margins of the
    limits, and then any margins that `linear_margins` gives from the points. `sizes` and `caps` are in real units, and
    have the shape of a point of the trials.
    """

    def __init__(
        self,
        trials: Trials,
        sizes: Array,
        caps: Array,
        objective_size: float,
        linear_margins: Callable[[Array], list[Array]] = lambda points: [],
    ) -> None:
        self.trials = trials
        self.upper = (caps / sizes).ravel()
        self.objective_size = objective_size
        self._sizes = sizes[..., None]
        self._caps = caps[..., None]
        self._linear_margins = linear_margins
        self._moves_in_steps = bool(trials.goal.beyond_algebra)
        self._floors = {position: limit for position, limit in enumerate(trials.limits) if isinstance(limit, Floor)}
        self._smoothing: dict[int, _Smoothing] = {}
        """By the floor's position among the limits."""

    def unscaled(self, points: Array) -> Array:
        """Return scaled points as those of the trials, in real units. A variable at its bound is exactly its cap."""
        shaped = points.reshape(*self._sizes.shape[:-1], -1)
        at_cap = shaped == self.upper.reshape(self._sizes.shape)
        return np.where(at_cap, self._caps, shaped * self._sizes)

    def score(self, points: Array) -> Scores:
        return self.trials.score(self.unscaled(points))

    def exact(self, points: Array) -> Array:
        """Simulate the points, and return their rows with the exact margins."""
        return self.rows(points, self.score(points))

    def smooth(self, points: Array, scores: Scores | None = None) -> Array:
        """Return the points' rows with a smooth margin for each floor that has been aligned."""
        scores = scores or self.score(points)
        margins = self.trials.margins(scores)
        for position, (width, shift) in self._smoothing.items():
            margins[position] = self._smooth_margin(self._floors[position], scores, width) + shift
        return self.rows(points, scores, margins)

    def rows(self, points: Array, scores: Scores, margins: list[Array] | None = None) -> Array:
        """Return the rows of points that have been scored, with the exact margins unless others are given."""
        goal = self.trials.goal
        objective = goal.sign * goal.value(scores) / self.objective_size
        margins = margins or self.trials.margins(scores)
        rows = np.vstack([objective, *margins, *self._linear_margins(points)])
        if self._moves_in_steps:
            return np.where(rows == np.inf, _FAR, np.maximum(rows, -_FAR))
        return rows

    @property
    def counts_replicates(self) -> bool:
        """Whether some limit is on a quantile of several replicates."""
        return bool(self._floors) and len(self.trials.weights) > 1

    def align(self, point: Array) -> None:
        """Make the smooth quantiles agree with the exact ones at this point."""
        if not self.counts_replicates:
            return
        scores = self.score(point[:, None])
        margins = self.trials.margins(scores)
        for position, floor in self._floors.items():
            width = _SMOOTHING_WIDTH * floor.sample(scores).values.std(axis=-1) + 1e-5
            shift = margins[position] - self._smooth_margin(floor, scores, width)
            self._smoothing[position] = _Smoothing(width, shift)

    def _smooth_margin(self, floor: Floor, scores: Scores, width: Array) -> Array:
        reached = risk.smooth_quantile(*floor.sample(scores), floor.share, width)
        return (reached - floor.level) / self.trials.margin_size(floor)

    @property
    def _climb_options(self) -> ClimbOptions:
        return ClimbOptions(moves_in_steps=self._moves_in_steps, verbose=self.trials.verbose)

    def climb(self, start: Array, *, rough: bool = False) -> Solution:
        """Return a local maximum under the smooth limits, as they were last aligned."""
        return search.climb(self.smooth, start, self.upper, self._climb_options, rough=rough)

    def optimum(self, start: Array) -> Solution:
        """Return a local maximum that meets the exact limits, or else the nearest point to them."""
        self.align(start)
        solution = self.climb(start)
        if not is_feasible(solution):
            nearest = self._nearest_to_feasible(start)
            if not is_feasible(nearest):
                return replace(nearest, status="infeasible") if nearest.status == "optimal" else nearest
            solution = self.climb(nearest.x)
        if self.counts_replicates:
            solution = self._realigned(solution)
        if self._floors:
            solution = self._backed_off(solution)
        return solution

    def _nearest_to_feasible(self, start: Array) -> Solution:
        """Return a point that meets the limits, or else the one that misses them least."""
        nearest = search.nearest_to_feasible(self.smooth, start, self.upper, self._climb_options)
        if self.counts_replicates and not is_feasible(nearest):
            self.align(nearest.x)  # The verdict must rest on the exact quantiles.
            nearest = search.nearest_to_feasible(self.smooth, nearest.x, self.upper, self._climb_options)
        return nearest

    def _realigned(self, solution: Solution) -> Solution:
        """Align and climb again until the smooth margins that bind agree with the exact ones, or a few times."""
        for _ in range(_MOST_REALIGNMENTS):
            exact_margins = self.exact(solution.x[:, None])[1:, 0]
            binding = np.minimum(exact_margins, solution.constraints) < _NEGLIGIBLE
            drift = np.abs(exact_margins - solution.constraints)[binding].max(initial=0)
            if drift < _NEGLIGIBLE:
                break
            self.align(solution.x)
            again = self.climb(solution.x)
            if again.status != "optimal":
                break
            solution = again
        return solution

    def _backed_off(self, solution: Solution) -> Solution:
        """Fish just enough less that no replicate is counted below a floor for a miss that IPOPT would tolerate."""
        is_floor = [isinstance(limit, Floor) for limit in self.trials.limits for _ in limit.row_years]
        floor_rows = np.flatnonzero(is_floor)
        for cut in _BACK_OFF_CUTS:
            x = solution.x * (1 - cut)
            if cut < _LARGEST_CUT_AT_CAPS:
                x = np.where(solution.x < self.upper, x, solution.x)
            rows = self.exact(x[:, None])[:, 0]
            margins = rows[1:]
            if margins[floor_rows].min() >= 0:
                if margins.min() > -_NEGLIGIBLE:  # The cut may have cost another limit a little.
                    margins = np.maximum(margins, 0)
                return replace(solution, x=x, objective=rows[0].item(), constraints=margins)
        return solution
