"""The method with derivatives: IPOPT on trials, by finite differences in one batch.

A limit on a risk counts replicates, and a count has no derivatives. So IPOPT sees a smooth quantile in its place, which
is shifted to agree with the exact one at a chosen point. After each climb the two are compared, and if they have
drifted apart they are matched at the new point and the climb is repeated.

A constraint's *slack* is by how much it is met, and is negative where it is missed. A *floor* is a limit on a risk,
restated as a level that a quantile must reach.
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

_MOST_REMATCHES = 4
"""Each costs a whole climb. What drift is left after them is removed by fishing a little less."""
_SMOOTHING_WIDTH = 0.08
"""The width over which a smooth quantile spreads each replicate, in standard deviations of all of them."""
_NEGLIGIBLE = 1e-3
"""A scaled slack below this binds, and two that differ by less agree."""
_INFINITY_STAND_IN = 1e4
"""Stands for an infinite figure, such as the years to a recovery that never comes, in units of the typical one."""
_BACK_OFF_CUTS = (0, *np.geomspace(1e-6, 0.1, 16))
"""The shares by which fishing is cut, in turn, until every floor is met exactly."""
_LARGEST_CUT_AT_CAPS = 0.01
"""Under a smaller cut than this, a variable that is at its cap stays there."""


class _Smoothing(NamedTuple):
    """How a floor's quantiles are smoothed, with an item for each of its constraints."""

    width: Array
    shift: Array
    """It is added to the smooth slack, to make it the exact one at the point where they were matched."""


class ScaledTrials:
    """Trials as a solver's black box: variables from 0 up, of which less means less fishing, all scaled to about 1.

    A batch of scaled points is (variables, points). Its *outputs* are (1 + constraints, points): the scaled objective
    in row 0, the slacks of the limits, and then any slacks that `linear_slacks` gives from the points. `sizes` and
    `caps` are in real units, and have the shape of a point of the trials.
    """

    def __init__(
        self,
        trials: Trials,
        sizes: Array,
        caps: Array,
        objective_size: float,
        linear_slacks: Callable[[Array], list[Array]] = lambda points: [],
    ) -> None:
        self.trials = trials
        self.upper = (caps / sizes).ravel()
        self.objective_size = objective_size
        self._sizes = sizes[..., None]
        self._caps = caps[..., None]
        self._linear_slacks = linear_slacks
        self._moves_in_steps = bool(trials.goal.non_algebraic_metrics)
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

    def exact_outputs(self, points: Array) -> Array:
        """Simulate the points, and return their outputs with the exact slacks."""
        return self.outputs(points, self.score(points))

    def smooth_outputs(self, points: Array, scores: Scores | None = None) -> Array:
        """Return the points' outputs with a smooth slack for each floor that has been matched."""
        scores = scores or self.score(points)
        slacks = self.trials.slacks(scores)
        for position, (width, shift) in self._smoothing.items():
            slacks[position] = self._smooth_slack(self._floors[position], scores, width) + shift
        return self.outputs(points, scores, slacks)

    def outputs(self, points: Array, scores: Scores, slacks: list[Array] | None = None) -> Array:
        """Return the outputs of points that have been scored, with the exact slacks unless others are given."""
        goal = self.trials.goal
        objective = goal.sign * goal.value(scores) / self.objective_size
        slacks = slacks or self.trials.slacks(scores)
        outputs = np.vstack([objective, *slacks, *self._linear_slacks(points)])
        if self._moves_in_steps:
            return np.where(outputs == np.inf, _INFINITY_STAND_IN, np.maximum(outputs, -_INFINITY_STAND_IN))
        return outputs

    @property
    def counts_replicates(self) -> bool:
        """Whether some limit is on a quantile of several replicates."""
        return bool(self._floors) and len(self.trials.weights) > 1

    def match_quantiles_at(self, point: Array) -> None:
        """Set each floor's smoothing so that its smooth slack equals its exact slack at this point.

        That costs one simulation, and does nothing unless some limit is on a quantile of several replicates.
        """
        if not self.counts_replicates:
            return
        scores = self.score(point[:, None])
        slacks = self.trials.slacks(scores)
        for position, floor in self._floors.items():
            width = _SMOOTHING_WIDTH * floor.sample(scores).values.std(axis=-1) + 1e-5
            shift = slacks[position] - self._smooth_slack(floor, scores, width)
            self._smoothing[position] = _Smoothing(width, shift)

    def _smooth_slack(self, floor: Floor, scores: Scores, width: Array) -> Array:
        """Return by how much a floor's smooth quantile exceeds its level, scaled but not yet shifted."""
        reached = risk.smooth_quantile(*floor.sample(scores), floor.share, width)
        return (reached - floor.level) / self.trials.slack_size(floor)

    @property
    def _climb_options(self) -> ClimbOptions:
        return ClimbOptions(moves_in_steps=self._moves_in_steps, verbose=self.trials.verbose)

    def climb(self, start: Array, *, rough: bool = False) -> Solution:
        """Return a local maximum under the smooth limits, as they were last matched."""
        return search.climb(self.smooth_outputs, start, self.upper, self._climb_options, rough=rough)

    def optimum(self, start: Array) -> Solution:
        """Return a local maximum that meets the exact limits, or else the nearest point to them.

        If the climb from `start` ends outside the limits, a feasible point is sought and the climb is repeated from
        there. Any gap between the smooth and the exact quantiles is then closed.
        """
        self.match_quantiles_at(start)
        solution = self.climb(start)
        if not is_feasible(solution):
            nearest = self._nearest_to_feasible(start)
            if not is_feasible(nearest):
                return replace(nearest, status="infeasible") if nearest.status == "optimal" else nearest
            solution = self.climb(nearest.x)
        if self.counts_replicates:
            solution = self._with_quantiles_matched(solution)
        if self._floors:
            solution = self._backed_off(solution)
        return solution

    def _nearest_to_feasible(self, start: Array) -> Solution:
        """Return a point that meets the limits, or else the one that misses them least."""
        nearest = search.nearest_to_feasible(self.smooth_outputs, start, self.upper, self._climb_options)
        if self.counts_replicates and not is_feasible(nearest):
            self.match_quantiles_at(nearest.x)  # The verdict must rest on the exact quantiles.
            nearest = search.nearest_to_feasible(self.smooth_outputs, nearest.x, self.upper, self._climb_options)
        return nearest

    def _with_quantiles_matched(self, solution: Solution) -> Solution:
        """Match the quantiles and climb again, a few times at most, until the binding slacks agree with the exact."""
        for _ in range(_MOST_REMATCHES):
            # Row 0 is the objective, and there is one column for the one point.
            exact_slacks = self.exact_outputs(solution.x[:, None])[1:, 0]
            binding = np.minimum(exact_slacks, solution.constraints) < _NEGLIGIBLE
            drift = np.abs(exact_slacks - solution.constraints)[binding].max(initial=0)
            if drift < _NEGLIGIBLE:
                break
            self.match_quantiles_at(solution.x)
            again = self.climb(solution.x)
            if again.status != "optimal":
                break
            solution = again
        return solution

    def _backed_off(self, solution: Solution) -> Solution:
        """Fish just enough less that no replicate is counted below a floor for a miss that IPOPT would tolerate."""
        is_floor = [isinstance(limit, Floor) for limit in self.trials.limits for _ in limit.constraint_years]
        floor_constraints = np.flatnonzero(is_floor)
        for cut in _BACK_OFF_CUTS:
            x = solution.x * (1 - cut)
            if cut < _LARGEST_CUT_AT_CAPS:
                x = np.where(solution.x < self.upper, x, solution.x)
            outputs = self.exact_outputs(x[:, None])[:, 0]
            slacks = outputs[1:]
            if slacks[floor_constraints].min() >= 0:
                if slacks.min() > -_NEGLIGIBLE:  # The cut may have cost another limit a little.
                    slacks = np.maximum(slacks, 0)
                return replace(solution, x=x, objective=outputs[0].item(), constraints=slacks)
        return solution
