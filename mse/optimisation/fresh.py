"""A rule's scores on the study's own replicates, which no search has trained on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mse._base.arrays import Array
from mse.loop.record import Event
from mse.metrics import Series
from mse.metrics.objectives import meets
from mse.metrics.scoring import events_in
from mse.models.dynamics import Dynamics
from mse.optimisation.limits import Limit
from mse.optimisation.scores import B_RATIO, Scores, SearchMetric
from mse.optimisation.trials import Trials
from mse.rules.base import Rule

MINED = 0.8
"""A stock that ends below this share of an earlier level has been mined, and has not just wandered."""
_FALLBACKS = (Event.CEILING, Event.INVALID_ADVICE, Event.NEGATIVE_ADVICE, Event.FAILED_ASSESSMENT)


class _FallbackShares(SearchMetric):
    """The share of years in which each of `_FALLBACKS` was used, as (fallbacks, replicates)."""

    def values(self, series: Series) -> Array:
        events = events_in(series)
        return np.array([((events & int(event)) > 0).mean(axis=0) for event in _FALLBACKS])


@dataclass(frozen=True)
class FreshScores:
    """The goal's metrics, the stock and the fallbacks under one rule. Each B/BMSY is a mean over the replicates."""

    scores: Scores
    objective: float
    first_b_ratio: float
    """At the start, before the rule has acted."""

    @classmethod
    def of(cls, trials: Trials, rule: Rule) -> Self:
        """Run a rule on the fresh replicates of the trials' models. If it fails, raise `RunError`."""
        scores = trials.fresh.replay(rule, *trials.goal.metrics, _FallbackShares(), B_RATIO)
        first_b_ratios = [_first_b_ratio(Dynamics.of(model)) for model in trials.models.values()]
        return cls(scores, float(trials.goal.value(scores)), np.dot(scores.shares, first_b_ratios))

    def breaks(self, limit: Limit) -> bool:
        """Return whether even the kinder end of the 95% interval misses a limit. Without one, the value decides."""
        estimate = self.scores.estimate(limit.metric)
        low = estimate.value if np.isnan(estimate.low) else estimate.low
        high = estimate.value if np.isnan(estimate.high) else estimate.high
        high_enough = meets(high + limit.tolerance, limit.at_least, None)
        low_enough = meets(low - limit.tolerance, None, limit.at_most)
        return not (high_enough and low_enough)

    @property
    def late_peak_b_ratio(self) -> float:
        """The highest B/BMSY in the second half of the years."""
        by_year = self.scores.figure(B_RATIO)
        return by_year[(len(by_year) - 1) // 2 :].max()

    @property
    def last_b_ratio(self) -> float:
        return self.scores.figure(B_RATIO)[-1]

    @property
    def fallback_shares(self) -> dict[Event, float]:
        """The share of all years in which the simulator used each of its fallbacks."""
        shares = self.scores[_FallbackShares()] @ self.scores.weights
        return dict(zip(_FALLBACKS, shares, strict=True))


def _first_b_ratio(dynamics: Dynamics) -> float:
    return float(np.mean(dynamics.model.spawning_biomass(dynamics.first_state) / dynamics.references.b_msy))
