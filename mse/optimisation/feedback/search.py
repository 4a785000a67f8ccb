"""The search for the best curve, in the closed loop.

1. On a few replicates, constant policies are scanned, and the best is climbed by `mse_solvers.ascent`.
2. On the same few, ramps of each form are scanned and the best are climbed. One more climb starts from the winner with
   its idle knots moved or, if no curve beat the constant policy, from that.
3. On all the training replicates, the most promising curve is climbed again, rounded, and moved inside the limits.

Throughout, the limits are tightened by safety margins. One that cannot be met is waived, and the last step is repeated.

A *curve* is a feedback rule that gives a TAC or an effort from a signal of the stock, and is linear between a few
*knots*. A *point* is the vector of a curve's scaled parameters. A *ray* is a batch of multiples of one curve, and a
*climb* is a local search. A limit's *slack* is by how much it is met, and is negative where it is missed. A black box's
*outputs* are (1 + constraints, points): the objective, and then the slacks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mse._base.arrays import Array
from mse._base.cautions import Caution
from mse._base.errors import RunError
from mse._base.progress import Tick
from mse.optimisation.climbing import ScaledTrials
from mse.optimisation.confidence import SafetyMargins
from mse.optimisation.feedback.curves import Curves
from mse.optimisation.feedback.starts import constant_rays, curve_forms, ramp_rays, respaced
from mse.optimisation.goal import Goal
from mse.optimisation.limits import Limit
from mse.optimisation.scores import Scores, is_linear
from mse.optimisation.trials import Trials
from mse.rules.feedback import Feedback
from mse_solvers.ascent import Ascent, Region, ascend, settle

_SCOUTING_REPLICATES = 200
"""The replicates, over all the models, on which the scans and the first climbs are run."""
_LEAST_SCOUTING_REPLICATES = 32
"""Each model has at least so many of those."""
_GRADIENT_RUNS = 12_000
"""Points times replicates in a Jacobian of the last climb. Where that needs fewer replicates, it is taken on fewer."""

_CONSTANT_ITERATIONS = 10
_SCOUTING_ITERATIONS = 20
_FINISHING_ITERATIONS = 7
"""The most iterations of each kind of climb. Those on all the replicates cost most, but start near the maximum."""
_DETERMINISTIC_FACTOR = 4
"""Without noise an iteration is cheap, so a climb may take this many times as many."""

_STEP_DETERMINISTIC = 1e-3
_STEP_SMOOTH = 4e-3
_STEP_IN_STEPS = 0.02
"""The steps of the finite differences. On a metric that moves in steps, one must span several of those."""
_TOLERANCE_DETERMINISTIC = 2e-5
_TOLERANCE_NOISY = 3e-4
"""A gain in the scaled objective that is too small to be worth another iteration."""

_LESS_FISHING = np.array([0.997, 0.99, 0.97, 0.93, 0.86, 0.75, 0.55, 0.3, 0.0])
"""The multiples of a curve that are tried when it misses its limits."""
_MOST_COUNTED_SLACK = 0.02
"""No more slack on a limit than this counts in `_projected_objective`, since its multiplier holds only nearby."""
_MISS_PENALTY = 0.3
"""`_projected_objective` also falls by this much of the worst miss, since a missed limit may have no multiplier."""


@dataclass(frozen=True)
class ClimbedCurve:
    """Where a climb among some curves ended."""

    curves: Curves
    ascent: Ascent

    @property
    def rule(self) -> Feedback:
        return self.curves.rule(self.ascent.x)


@dataclass(frozen=True)
class FoundCurve(ClimbedCurve):
    """The best curve that meets the limits, or else the nearest to them."""

    tightened_trials: Trials[Curves]
    """The trials of these curves, with the limits tightened by their safety margins."""
    cautions: list[Caution]
    """On the limits that have no safety margin."""

    @property
    def feasible(self) -> bool:
        return _meets_limits(self.ascent)


class CurveSearch:
    """A search for curves with so many `knots`. `trials` are of a constant policy, on all the training replicates."""

    def __init__(self, trials: Trials[Curves], confidence: float, knots: int, tick: Tick) -> None:
        self.trials = trials
        self._knots = knots
        self._tick = tick
        self._safety_margins = SafetyMargins(trials.goal, confidence, len(trials.replicates))
        scouting_count = max(_SCOUTING_REPLICATES // len(trials.models), _LEAST_SCOUTING_REPLICATES)
        self._scouting_replicates = trials.replicates[:scouting_count]

        # The first step sets these three.
        self._constant: ClimbedCurve | None = None
        self._scouting_goal = trials.goal
        """The goal with a first estimate of the safety margins."""
        self._objective_size = trials.objective_size

    def take_constant_from(self, other: "CurveSearch") -> None:
        """Skip the first step, by taking its result from a search that differs only in what managers know."""
        self._constant = replace(other._scouted_constant(), curves=self.trials.variables)
        self._scouting_goal = other._scouting_goal
        self._objective_size = other._objective_size

    def best_constant(self) -> FoundCurve:
        """Return the best constant policy."""
        return self._finish([self._scouted_constant()])

    def best_curve(self, hints: Sequence[ClimbedCurve] = ()) -> FoundCurve:
        """Return the best curve. `hints` are curves that were found under other conditions, and compete at the end."""
        return self._finish([*self._scouted_curves(), *hints])

    # On a few replicates

    def _scouted_constant(self) -> ClimbedCurve:
        """Return the best constant policy on a few replicates, which is found only once.

        Its scan also sets the objective's size, and a first safety margin on each limit.
        """
        if self._constant is None:
            curves = self.trials.variables
            rays = constant_rays(curves)
            points = np.hstack(rays)
            black_box = self._black_box(curves, self._scouting_replicates)
            scores = black_box.score(points)
            best = int(_region(black_box).ranked(black_box.outputs(points, scores))[0])
            self._objective_size = self._size_from_scan(scores, best)
            self._scouting_goal = self._safety_margins.tightened(scores.at(best))
            start_count = 1 if len(rays) == 1 else 3
            self._constant = self._climb(curves, self._scan(curves, rays, scores)[:start_count])
        return self._constant

    def _size_from_scan(self, scores: Scores, best: int) -> float:
        """Return a size for the objective: its median in a scan, but no less than at the scan's `best` point."""
        goal = self.trials.goal
        sizes = np.abs(goal.value(scores))
        usable = sizes[np.isfinite(sizes) & (sizes > 0)]
        if not usable.size:
            return self._objective_size
        typical = float(np.median(usable))
        if is_linear(goal.objective):  # Far too much fishing can lose far more than MSY could earn.
            typical = min(typical, self._objective_size)
        return max(typical, sizes[best]) if np.isfinite(sizes[best]) else typical

    def _scouted_curves(self) -> list[ClimbedCurve]:
        """Return the best climb of each form of curve on a few replicates, and perhaps one more from the winner."""
        constant = self._scouted_constant()
        forms = curve_forms(self.trials.on(self._scouting_replicates), self._knots)
        climbs = []
        for curves in forms:
            rays = ramp_rays(curves, np.ones(1) if curves.relative else constant.ascent.x)
            starts = self._scan(curves, rays)
            climbs.append(self._climb(curves, starts[: self._start_count(curves, len(forms))]))

        winner = max(constant, *climbs, key=lambda climb: _projected_objective(climb.ascent))
        if winner is constant:
            flat = forms[0].flat(constant.ascent.x[:, None])
            climbs.append(self._climb(forms[0], flat.T))
        else:
            start = respaced(winner.curves, winner.ascent.x)
            if start is not None:
                climbs.append(self._climb(winner.curves, start[None]))
        return climbs

    def _start_count(self, curves: Curves, form_count: int) -> int:
        """Return from how many ramps to climb. The cheaper the climbs are together, the more there may be."""
        if self.trials.plan.deterministic:
            return 4
        return 2 if form_count == 1 and len(curves.open) == 1 else 1

    def _scan(self, curves: Curves, rays: Sequence[Array], scores: Scores | None = None) -> Array:
        """Return the best point of each ray, as (rays, variables), with the best ray first.

        `scores` are those of all the rays' points, if they are known. If no objective is finite, raise `RunError`.
        """
        black_box = self._black_box(curves, self._scouting_replicates)
        points = np.hstack(rays)
        outputs = black_box.outputs(points, scores or black_box.score(points))
        objectives = outputs[0]
        if not np.isfinite(objectives).any():
            raise RunError(f"{self.trials.goal.objective.name} has no finite value under any curve that was tried")
        self._tick(1)
        ranked = _region(black_box).ranked(outputs)
        # The rays are equally long, and lie end to end.
        ray_of_ranked = ranked // rays[0].shape[-1]
        _, first_of_each_ray = np.unique(ray_of_ranked, return_index=True)
        return points[:, ranked[np.sort(first_of_each_ray)]].T

    def _climb(self, curves: Curves, starts: Array) -> ClimbedCurve:
        """Climb on a few replicates from `starts`, as (starts, variables), and return the most promising end."""
        iterations = _CONSTANT_ITERATIONS if curves.is_constant else _SCOUTING_ITERATIONS
        ascents = []
        for start in starts:
            black_box = self._black_box(curves, self._scouting_replicates)
            # The climb follows smoothed quantiles, which must agree with the exact ones where it starts.
            black_box.match_quantiles_at(start)
            ascents.append(self._ascend(black_box, start, iterations))
        return ClimbedCurve(curves, max(ascents, key=_projected_objective))

    # On all of them

    def _finish(self, climbs: Sequence[ClimbedCurve]) -> FoundCurve:
        """Return the most promising of the climbs once it has been finished on all the training replicates.

        It is climbed again and moved inside the tightened limits. If that fails, the safety margins that it misses are
        waived and it is tried again. With none left to waive, the curve nearest to the limits is returned.
        """
        chosen, scores = self._most_promising(climbs)
        curves = chosen.curves
        ascent = chosen.ascent
        safety_margins = self._safety_margins
        while True:
            ascent = self._climb_on_all(curves, ascent, safety_margins.tightened(scores))
            # The safety margins were set before the climb, and a limit may have come to bind since.
            scores = self._scores_on_all(curves, ascent.x)
            goal = safety_margins.tightened(scores)
            black_box = self._black_box(curves, self.trials.replicates, goal)
            ascent = _inside_limits(black_box, ascent)
            scores = black_box.score(ascent.x[:, None]).at(0)
            if _meets_limits(ascent):
                break
            fewer_margins = safety_margins.waiving_missed(goal, scores)
            if fewer_margins is None:
                ascent = _nearest_to_limits(black_box, ascent, self.trials.goal.limits)
                break
            safety_margins = fewer_margins
        tightened_trials = replace(self.trials, variables=curves, goal=goal)
        return FoundCurve(curves, ascent, tightened_trials, safety_margins.cautions(scores))

    def _most_promising(self, climbs: Sequence[ClimbedCurve]) -> tuple[ClimbedCurve, Scores]:
        """Return the climb with the best projected objective on all the training replicates, and its scores there."""
        all_scores = []
        projected_objectives = []
        for climb in climbs:
            black_box = self._black_box(climb.curves, self.trials.replicates)
            points = climb.ascent.x[:, None]
            scores = black_box.score(points)
            all_scores.append(scores)
            projected_objectives.append(
                _projected_objective(replace(climb.ascent, values=black_box.outputs(points, scores)[:, 0]))
            )
        best = int(np.argmax(projected_objectives))
        return climbs[best], all_scores[best].at(0)

    def _scores_on_all(self, curves: Curves, point: Array) -> Scores:
        return self._black_box(curves, self.trials.replicates).score(point[:, None]).at(0)

    def _climb_on_all(self, curves: Curves, ascent: Ascent, goal: Goal) -> Ascent:
        """Go on from an ascent on all the training replicates, taking the Jacobians on as many as are affordable."""
        start = ascent.x
        on_all = self._black_box(curves, self.trials.replicates, goal)
        on_all.match_quantiles_at(start)
        affordable = _GRADIENT_RUNS // (len(start) + 1) // len(self.trials.models)
        jacobian_replicates = self.trials.replicates[: max(affordable, len(self._scouting_replicates))]
        on_some = None
        if jacobian_replicates != self.trials.replicates:
            on_some = self._black_box(curves, jacobian_replicates, goal)
            on_some.match_quantiles_at(start)
        return self._ascend(on_all, start, _FINISHING_ITERATIONS, on_some, ascent.hessian)

    # On either

    def _ascend(
        self,
        black_box: ScaledTrials,
        start: Array,
        iterations: int,
        cheaper: ScaledTrials | None = None,
        hessian: Array | None = None,
    ) -> Ascent:
        """Return the ascent from a start under the smooth limits, with steps and a tolerance that suit the noise."""
        if self.trials.plan.deterministic:
            iterations *= _DETERMINISTIC_FACTOR
            step = _STEP_DETERMINISTIC
            tolerance = _TOLERANCE_DETERMINISTIC
        else:
            step = _STEP_IN_STEPS if black_box.trials.goal.non_algebraic_metrics else _STEP_SMOOTH
            tolerance = _TOLERANCE_NOISY
        return ascend(
            black_box.smooth_outputs,
            start,
            _region(black_box),
            iterations=iterations,
            step=step,
            tolerance=tolerance,
            cheaper=cheaper.smooth_outputs if cheaper else None,
            hessian=hessian,
            tick=lambda: self._tick(1),
        )

    def _black_box(self, curves: Curves, replicates: range, goal: Goal | None = None) -> ScaledTrials:
        """Return the black box of some curves on some replicates, by default under the first safety margins.

        The points of curves are scaled already, and their caps are part of their region.
        """
        trials = replace(self.trials, variables=curves, replicates=replicates, goal=goal or self._scouting_goal)
        return ScaledTrials(
            trials, np.ones(curves.dimensions), np.full(curves.dimensions, np.inf), self._objective_size
        )


def _region(black_box: ScaledTrials) -> Region:
    """Return the region of the curves, with the constraints of each limit as a group."""
    groups = [len(limit.constraint_years) for limit in black_box.trials.limits]
    return replace(black_box.trials.variables.region, groups=groups)


def _meets_limits(ascent: Ascent) -> bool:
    return bool(ascent.slacks.min(initial=0.0) >= -1e-9)


def _projected_objective(ascent: Ascent) -> float:
    """Return the scaled objective that an ascent would have once it just met the limits, less a penalty on any miss.

    Climbs end a little inside or outside the limits, so their objectives alone cannot be compared. Each slack is priced
    at its multiplier, and `_MISS_PENALTY` times the worst miss is taken off. A NaN gives minus infinity.
    """
    slacks = np.minimum(ascent.slacks, _MOST_COUNTED_SLACK)
    # The multipliers may come from a climb on fewer replicates. There a limit on a small risk can be one constraint for
    # each year, where here it is a single quantile. If the counts differ, the multipliers are left out.
    multipliers = ascent.multipliers if len(ascent.multipliers) == len(slacks) else 0 * slacks
    projected = ascent.objective + multipliers @ slacks + _MISS_PENALTY * slacks.min(initial=0)
    return float(np.nan_to_num(projected, nan=-np.inf))


def _inside_limits(black_box: ScaledTrials, ascent: Ascent) -> Ascent:
    """Return the ascent at a tidy point within the exact limits: by the least move, or else by fishing less.

    If neither gets there, it is at whichever misses them less.
    """
    curves = black_box.trials.variables
    region = _region(black_box)
    ascent = settle(black_box.exact_outputs, ascent, region, curves.tidy)
    if _meets_limits(ascent):
        return ascent
    points = curves.multiples(ascent.x, _LESS_FISHING)
    outputs = black_box.exact_outputs(points)
    best = region.ranked(outputs)[0]
    if region.violation(outputs[:, best]) < region.violation(ascent.values):
        return replace(ascent, x=points[:, best], values=outputs[:, best])
    return ascent


def _nearest_to_limits(black_box: ScaledTrials, ascent: Ascent, limits: Sequence[Limit]) -> Ascent:
    """Return an infeasible ascent at the multiple of its curve whose metrics come nearest to the stated `limits`.

    The search followed quantiles. One far in the tail ignores most replicates, so less fishing may bring the metrics
    themselves nearer.
    """
    points = black_box.trials.variables.multiples(ascent.x, np.append(1, _LESS_FISHING))
    scores = black_box.score(points)
    misses = []
    for limit in limits:
        size = 1.0 if limit.metric.unit == "probability" else limit.size
        misses.append(-limit.metric_slacks(scores).min(axis=0, initial=0.0) / (size or 1.0))
    best = int(np.nan_to_num(np.sum(misses, axis=0), nan=np.inf).argmin())
    return replace(ascent, x=points[:, best], values=black_box.outputs(points, scores)[:, best])
