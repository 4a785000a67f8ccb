"""The objective of one answer beside that of another, paired on the study's own replicates."""

from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse.metrics.estimates import Estimate
from mse.optimisation.answer import Answer
from mse.optimisation.scores import weighted_estimate
from mse.optimisation.trials import Trials
from mse_solvers import risk


class Comparison(NamedTuple):
    """A row of the ladder's table, or of that on monitoring. What is not known is NaN."""

    objective_name: str
    value: float
    se: float
    gain: float
    """The paired difference from the best rule."""
    gain_se: float
    replicates: int
    status: str
    description: str


def compared(trials: Trials, answer: Answer, best: Answer) -> Comparison:
    """Return an answer's objective on fresh replicates, and its gain over the `best` rule."""
    description = answer.rule.describe() if answer.rule else f"{answer.message}."
    value = se = gain = gain_se = np.nan
    own_values = fresh_objectives(trials, answer)
    if own_values is not None:
        own = objective_estimate(trials, own_values)
        value = own.value
        se = own.se
        best_values = fresh_objectives(trials, best)
        if best_values is not None:
            difference = own.minus(objective_estimate(trials, best_values), exact=trials.plan.deterministic)
            gain = difference.value
            gain_se = difference.se
    return Comparison(trials.goal.name, value, se, gain, gain_se, trials.plan.size, answer.status, description)


def fresh_objectives(trials: Trials, answer: Answer) -> Array | None:
    """Return an optimum's objective in each fresh replicate, or None if the answer is no optimum."""
    if answer.check and answer.rule:
        return answer.check.fresh.scores[trials.goal.objective]
    return None


def objective_estimate(trials: Trials, values: Array) -> Estimate:
    """Return the objective with its Monte Carlo error, from its value in equally many replicates of each model."""
    goal = trials.goal
    shares = np.array(list(trials.shares.values()))
    if goal.tail:
        # The mean of the tail is the plain mean of these values (Rockafellar and Uryasev's form), so it can be paired.
        per_model = len(values) // len(shares)
        threshold = risk.quantile(values, np.repeat(shares, per_model) / per_model, goal.tail)
        values = threshold + np.minimum(values - threshold, 0) / goal.tail
    return weighted_estimate(goal.objective, values, shares, trials.plan)
