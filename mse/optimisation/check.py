"""No optimum is taken on trust: each is replayed in the simulator, and then scored on fresh replicates."""

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number, with_error
from mse.loop.record import EVENT_MEANINGS, Event
from mse.metrics import Series
from mse.metrics.objectives import meets
from mse.metrics.scoring import events_in
from mse.models.dynamics import Dynamics
from mse.optimisation.goal import Limit
from mse.optimisation.scores import STOCK, Probe
from mse.optimisation.trials import Trials
from mse.rules.base import Rule

REPLAY_TOLERANCE = 1e-3
MINED = 0.8
"""A stock that ends below this share of an earlier level has been mined, and has not just wandered."""
_OVERFISHED = 0.5
"""The B/BMSY below which a stock is commonly called overfished."""
_FALLBACKS = (Event.CEILING, Event.INVALID_ADVICE, Event.NEGATIVE_ADVICE, Event.FAILED_ASSESSMENT)


def differs(trials: Trials, ours: float, theirs: float) -> bool:
    """Whether two values of the objective are further apart than a replay may be."""
    return not (ours == theirs or abs(ours - theirs) <= REPLAY_TOLERANCE * max(abs(ours), 1e-3 * trials.size))


def replayed(trials: Trials, rule: Rule, claimed: float) -> tuple[float, list[str]]:
    """A rule's objective on the training replicates, and clauses on where the simulator disagrees with the method."""
    scores = trials.replay(rule)
    objective = float(trials.goal.value(scores))
    faults = [clause for _, clause in trials.shortfalls(scores, REPLAY_TOLERANCE)]
    if differs(trials, objective, claimed):
        faults.append(f"the objective is {number(objective, 6)}, where the solver had {number(claimed, 6)}")
    return objective, faults


def _first_b_ratio(dynamics: Dynamics) -> float:
    return float(np.mean(dynamics.model.spawning_biomass(dynamics.first_state) / dynamics.references.b_msy))


class _Fallbacks(Probe):
    def values(self, series: Series) -> Array:
        return np.array([(events_in(series) & int(event) > 0).mean(axis=0) for event in _FALLBACKS])


class Check:
    """A rule on fresh replicates, scored on the goal's metrics and on the stock. If it fails, that is `RunError`."""

    def __init__(self, trials: Trials, rule: Rule) -> None:
        self._models = trials.models
        self.scores = trials.fresh.replay(rule, *trials.goal.metrics, _Fallbacks(), STOCK)
        self.objective = float(trials.goal.value(self.scores))

    def breaks(self, limit: Limit, slack: float = 0.0) -> bool:
        """Whether even the kinder end of the 95% interval fails. Where there is no interval, the value decides."""
        found = self.scores.estimate(limit.metric)
        low, high = (end if end == end else found.value for end in (found.low, found.high))
        return not (meets(high + slack, limit.at_least, None) and meets(low - slack, None, limit.at_most))

    def against(self, limit: Limit) -> str:
        """The metric beside what was asked of it, as a clause."""
        found = self.scores.estimate(limit.metric)
        shown = " ± ".join(filter(None, with_error(found.value, found.se)))
        return f"{limit.metric.name} is {shown}, but should be {limit.demand}"

    @property
    def late_fall(self) -> tuple[float, float]:
        """The highest mean B/BMSY in the second half of the years, and the last."""
        stock = self.scores.figure(STOCK)
        return stock[(len(stock) - 1) // 2 :].max(), stock[-1]

    @property
    def mining(self) -> str:
        """A clause that says how the rule mines the stock, or nothing if it does not.

        It does so if it takes the stock down to an overfished level, or leaves it below BMSY and falling.
        """
        start = np.dot(self.scores.shares, [_first_b_ratio(Dynamics.of(model)) for model in self._models.values()])
        high, end = self.late_fall
        if end < _OVERFISHED and end < MINED * start:
            return f"mines the stock, from {start:.2f} BMSY at the start to {end:.2f} at the end"
        if round(end, 2) < 1 and end < MINED * high:
            return f"mines the stock in the later years, from {high:.2f} to {end:.2f} BMSY"
        return ""

    @property
    def fallbacks(self) -> list[str]:
        """Clauses on those that were used in 1% of years or more."""
        shares = zip(_FALLBACKS, self.scores[_Fallbacks()] @ self.scores.weights, strict=True)
        return [f"in {share:.0%} of years {EVENT_MEANINGS[event]}" for event, share in shares if share >= 0.01]
