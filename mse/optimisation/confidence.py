"""Limits that hold afterwards: each is tightened by the Monte Carlo error of the training and the fresh replicates.

A search presses against its limits, so on fresh replicates it would miss each about half the time. A metric's values
on the two sets of replicates differ with a standard error of s sqrt(1/training + 1/fresh), where s is the standard
deviation of one replicate. Each threshold is moved inwards by that error, times the normal quantile of the confidence.
That distance is the limit's *safety margin*.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from mse._base.cautions import Caution
from mse._base.words import counted, listed
from mse.loop.plan import Plan
from mse.optimisation.goal import Goal
from mse.optimisation.limits import Floor, Limit, Side
from mse.optimisation.scores import Scores, Yearly

Confidence = Annotated[
    float | None,
    Field(ge=0.5, lt=1, description="Chance that each limit holds on fresh futures; 0.95 for feedback, else no margin"),
]
T = TypeVar("T")
_FEWEST_REPLICATES = 10
"""With fewer of each model, an error cannot be told."""
_FEWEST_EVENTS = 5
"""With fewer replicates in which an event happens, or does not, its observed variance is not trusted."""


@dataclass(frozen=True)
class SafetyMargins:
    """How a goal's limits are tightened.

    The methods take `scores` of a single point near the answer, which must hold the metric of every limit.
    """

    goal: Goal
    confidence: float | None
    training: int
    """The number of replicates of each model that the search trains on."""
    waived: Collection[int] = ()
    """The positions of limits that cannot be met with their margins, and are left as they were stated."""

    def are_wanted(self, plan: Plan) -> bool:
        """Return whether there is anything to tighten. A confidence of a half needs no margin."""
        return bool(self.goal.limits) and (self.confidence or 0) > 0.5 and not plan.deterministic

    def solve_again(
        self, untightened: T, scores: Scores, solve: Callable[[Goal], T], is_solved: Callable[[T], bool]
    ) -> tuple[T, list[Caution]]:
        """Return the answer under the tightened limits, and cautions, given the `untightened` one and its scores.

        The untightened answer stands if it meets the tightened limits already, or if `solve` finds nothing that does.
        """
        tight_goal = self.tightened(scores)
        waived = self.waiving_missed(tight_goal, scores)
        if waived is None:
            return untightened, self.cautions(scores)
        tight = solve(tight_goal)
        if is_solved(tight):
            return tight, self.cautions(scores)
        return untightened, waived.cautions(scores)

    def tightened(self, scores: Scores) -> Goal:
        """Return the goal with a margin on each limit that can have one."""
        limits = []
        for position, limit in enumerate(self.goal.limits):
            tight = None if position in self.waived else self._tightened_limit(limit, scores)
            limits.append(tight or limit)
        return replace(self.goal, limits=limits)

    def waiving_missed(self, tight_goal: Goal, scores: Scores) -> "SafetyMargins | None":
        """Return these margins without those that a point misses, or None if it misses none of them."""
        missed = []
        for position, (tight, stated) in enumerate(zip(tight_goal.limits, self.goal.limits, strict=True)):
            has_margin = tight is not stated
            if has_margin and not tight.slacks(scores).min() >= 0:
                missed.append(position)
        return replace(self, waived=[*self.waived, *missed]) if missed else None

    def cautions(self, scores: Scores) -> list[Caution]:
        """Return a caution for each reason why some limits have no safety margin.

        A limit may allow no exception, so that no margin is enough. The replicates may be so few that the margin would
        leave no value possible. Or the limit is `waived`: it has a margin, but no answer was found within that.
        """
        cautions = []
        consequence = "The plain limit is used, so fresh futures may well miss it."
        # `_tightened_limit` gives None where no margin can be set.
        untightened = [limit for limit in self.goal.limits if self._tightened_limit(limit, scores) is None]

        without_exceptions = [limit.name for limit in untightened if _allows_no_exception(limit)]
        if without_exceptions:
            text = (
                f"No number of futures can give confidence in {listed(without_exceptions)}, which allows no exception. "
                "It holds in every training future, but fresh ones may miss it."
            )
            cautions.append(Caution("limit without exceptions", text))

        on_too_few = [limit.name for limit in untightened if not _allows_no_exception(limit)]
        if on_too_few:
            text = (
                f"{counted(self.training, 'training future')} and {scores.plan.size:,} fresh are too few to hold "
                f"{listed(on_too_few)} with a confidence of {self.confidence:g}. {consequence} Raise replicates and "
                "training, or ease the limit."
            )
            cautions.append(Caution("too few for a margin", text))

        if self.waived:
            names = listed(self.goal.limits[position].name for position in self.waived)
            text = f"There is no room for a margin of error on {names}. {consequence}"
            cautions.append(Caution("no room for a margin", text))
        return cautions

    def _tightened_limit(self, limit: Limit, scores: Scores) -> Limit | None:
        """Return a limit with its thresholds moved inwards, or None if the replicates are too few for that."""
        if not self.are_wanted(scores.plan):
            return limit
        if min(self.training, scores.plan.size, scores.replicates_per_model) < _FEWEST_REPLICATES:
            return None
        thresholds = {}
        for side in limit.sides:
            threshold = self._tightened_threshold(limit, side, scores)
            if threshold is None:
                return None
            thresholds[side.sign] = threshold

        at_least = thresholds.get(1)
        at_most = thresholds.get(-1)
        if at_least is not None and at_most is not None and at_least > at_most:
            return None
        tight = replace(limit, at_least=at_least, at_most=at_most)
        # A floor also holds its threshold as the share that may fall below its level. The keys 1 and -1 are the signs
        # of the lower and the upper threshold.
        if isinstance(tight, Floor):
            return replace(tight, share=thresholds[-1] if at_least is None else 1 - at_least)
        return tight

    def _tightened_threshold(self, limit: Limit, side: Side, scores: Scores) -> float | None:
        """Return one threshold of a limit moved inwards by its margin, or None if no value could then meet it."""
        is_probability = limit.metric.unit == "probability"
        always_met = 0 if side.sign > 0 else 1
        if is_probability and side.threshold == always_met:
            return side.threshold
        z = NormalDist().inv_cdf(self.confidence or 0.5)
        deviations = z * (1 / self.training + 1 / scores.plan.size) ** 0.5
        threshold = side.threshold + side.sign * deviations * _replicate_sd(limit, side.threshold, scores)
        possible = 0 < threshold < 1 if is_probability else np.isfinite(threshold)
        return threshold if possible else None


def _allows_no_exception(limit: Limit) -> bool:
    return limit.metric.unit == "probability" and (limit.at_most == 0 or limit.at_least == 1)


def _replicate_sd(limit: Limit, threshold: float, scores: Scores) -> float:
    """Return the standard deviation of one replicate's part in a limit's metric, when that is at the threshold."""
    replicates = scores.replicates_per_model
    if isinstance(limit.metric, Yearly):
        lowest_year = scores.figure(limit.metric).argmin()
        by_model = scores[limit.metric][lowest_year].reshape(-1, replicates)
        return float((scores.shares @ by_model).std(ddof=1))
    estimate = scores.estimate(limit.metric)
    if limit.metric.unit != "probability":
        return estimate.se * replicates**0.5

    # A single event has the binomial variance p (1 - p), and a mean over years or models has less. By how much can be
    # told only where events are not rare.
    binomial_here = estimate.value * (1 - estimate.value)
    binomial_at_threshold = threshold * (1 - threshold)
    reduction = 1.0
    if binomial_here > binomial_at_threshold / 4 and binomial_here * len(scores.weights) >= _FEWEST_EVENTS:
        reduction = min(estimate.se**2 * replicates / binomial_here, 1.0)
    return (binomial_at_threshold * reduction) ** 0.5
