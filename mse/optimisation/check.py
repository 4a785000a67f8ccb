"""No optimum is taken on trust: each is replayed in the simulator, and then scored on fresh futures."""

import numpy as np

from mse._base.arrays import Array
from mse._base.words import number, with_error
from mse.loop.record import EVENT_MEANINGS, Event
from mse.metrics import Metric, Series
from mse.metrics.objectives import meets
from mse.metrics.scoring import events_in
from mse.optimisation.goal import Limit
from mse.optimisation.scores import Probe
from mse.optimisation.trials import Trials
from mse.rules.base import Rule

REPLAY_TOLERANCE = 1e-3
_FALLBACKS = (Event.CEILING, Event.INVALID_ADVICE, Event.NEGATIVE_ADVICE, Event.FAILED_ASSESSMENT)


def differs(trials: Trials, ours: float, theirs: float) -> bool:
    """Whether two values of the objective are further apart than a replay may be."""
    return not (ours == theirs or abs(ours - theirs) <= REPLAY_TOLERANCE * max(abs(ours), 1e-3 * trials.size))


def replayed(trials: Trials, rule: Rule, claimed: float) -> tuple[float, list[str]]:
    """A rule's objective on the training futures, and clauses on where the simulator disagrees with the method."""
    scores = trials.replay(rule)
    objective = float(trials.goal.value(scores))
    faults = [clause for _, clause in trials.shortfalls(scores, REPLAY_TOLERANCE)]
    if differs(trials, objective, claimed):
        faults.append(f"the objective is {number(objective, 6)}, where the solver had {number(claimed, 6)}")
    return objective, faults


class _Fallbacks(Probe):
    def values(self, series: Series) -> Array:
        return np.array([(events_in(series) & int(event) > 0).mean(axis=0) for event in _FALLBACKS])


class Check:
    """A rule on fresh futures, scored on the goal's metrics and any further ones. If it fails, that is `RunError`."""

    def __init__(self, trials: Trials, rule: Rule, *further: Metric) -> None:
        self.scores = trials.fresh.replay(rule, *trials.goal.metrics, _Fallbacks(), *further)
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
    def fallbacks(self) -> list[str]:
        """Clauses on those that were used in 1% of years or more."""
        shares = zip(_FALLBACKS, self.scores[_Fallbacks()] @ self.scores.weights, strict=True)
        return [f"in {share:.0%} of years {EVENT_MEANINGS[event]}" for event, share in shares if share >= 0.01]
