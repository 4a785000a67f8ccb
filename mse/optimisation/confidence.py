"""Limits that hold afterwards: each is tightened by the Monte Carlo error of the training and the fresh replicates."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from mse._base.words import counted, listed
from mse.loop.plan import Plan
from mse.optimisation.goal import Floor, Goal, Limit
from mse.optimisation.scores import Scores, Yearly

Confidence = Annotated[
    float | None,
    Field(ge=0.5, lt=1, description="Chance that each limit holds on fresh futures; 0.95 for feedback, else no margin"),
]
T = TypeVar("T")
_FEWEST = 10
"""Replicates from which an error can be told."""


@dataclass(frozen=True)
class Margins:
    """How a goal's limits are tightened, for a search on so many replicates of each model."""

    goal: Goal
    confidence: float | None
    training: int
    waived: Collection[int] = ()
    """The positions of limits that cannot be met with their margins."""

    def wanted(self, plan: Plan) -> bool:
        return bool(self.goal.limits) and (self.confidence or 0) > 0.5 and not plan.deterministic

    def again(
        self, plain: T, scores: Scores, solve: Callable[[Goal], T], solved: Callable[[T], bool]
    ) -> tuple[T, list[str]]:
        """From the answer under the plain limits and its scores, that under the tightened ones, and cautions."""
        waived = self.waiving(tight := self.tightened(scores), scores)
        if waived and not solved(found := solve(tight)):
            return plain, waived.cautions(scores)
        return found if waived else plain, self.cautions(scores)

    def tightened(self, scores: Scores) -> Goal:
        """`scores` are those of a single point near the answer, with the metric of every limit."""
        limits = [
            limit if at in self.waived else self._tight(limit, scores) or limit
            for at, limit in enumerate(self.goal.limits)
        ]
        return replace(self.goal, limits=limits)

    def waiving(self, tight: Goal, nearest: Scores) -> "Margins | None":
        """After a search that failed: without the margins that its nearest point misses, if there are any."""
        pairs = enumerate(zip(tight.limits, self.goal.limits, strict=True))
        missed = [at for at, (held, plain) in pairs if held is not plain and not held.margins(nearest).min() >= 0]
        return replace(self, waived=[*self.waived, *missed]) if missed else None

    def cautions(self, scores: Scores) -> list[str]:
        limits, found = self.goal.limits, []
        risk = "so fresh futures may well miss it."
        plain = [limit for limit in limits if not self._tight(limit, scores)]
        if certain := [limit.name for limit in plain if _is_certain(limit)]:
            found.append(
                f"No number of futures can give confidence in {listed(certain)}, which allows no exception. It holds "
                "in every training future, but fresh ones may miss it."
            )
        if few := [limit.name for limit in plain if not _is_certain(limit)]:
            sizes = f"{counted(self.training, 'training future')} and {scores.plan.size:,} fresh"
            found.append(
                f"{sizes} are too few to hold {listed(few)} with a confidence of {self.confidence:g}. The plain limit "
                f"is used, {risk} Raise replicates and training, or ease the limit."
            )
        if self.waived:
            names = listed(limits[at].name for at in self.waived)
            found.append(f"There is no room for a margin of error on {names}. The plain limit is used, {risk}")
        return found

    def _tight(self, limit: Limit, scores: Scores) -> Limit | None:
        """None where the replicates are too few."""
        if not self.wanted(scores.plan):
            return limit
        if min(self.training, scores.plan.size, len(scores.weights) // len(scores.shares)) < _FEWEST:
            return None
        reach = NormalDist().inv_cdf(self.confidence or 0.5) * (1 / self.training + 1 / scores.plan.size) ** 0.5
        chance, moved = limit.metric.unit == "probability", {}
        for bound, sign in limit.sides:
            idle = chance and bound == (sign < 0)
            tight = bound if idle else bound + sign * reach * _spread(limit, bound, scores)
            if not (idle or (0 < tight < 1 if chance else np.isfinite(tight))):
                return None
            moved[sign] = tight
        low, high = moved.get(1), moved.get(-1)
        if low is not None and high is not None and low > high:
            return None
        limit = replace(limit, at_least=low, at_most=high)
        return replace(limit, share=moved[-1] if low is None else 1 - low) if isinstance(limit, Floor) else limit


def _is_certain(limit: Limit) -> bool:
    return limit.metric.unit == "probability" and (limit.at_most == 0 or limit.at_least == 1)


def _spread(limit: Limit, bound: float, scores: Scores) -> float:
    """The standard deviation of one replicate's part in the metric, when the metric is at this bound."""
    size = len(scores.weights) // len(scores.shares)
    if isinstance(limit.metric, Yearly):
        leanest = scores[limit.metric][scores.figure(limit.metric).argmin()]
        return float((scores.shares @ leanest.reshape(-1, size)).std(ddof=1))
    found = scores.estimate(limit.metric)
    if limit.metric.unit != "probability":
        return found.se * size**0.5
    # A mean over years or models varies less than a coin. By how much can be told only where events are not rare.
    here, there = found.value * (1 - found.value), bound * (1 - bound)
    told = here > there / 4 and here * len(scores.weights) >= 5
    return (there * (min(found.se**2 * size / here, 1.0) if told else 1.0)) ** 0.5
