"""Whether a policy reaches a bound that belongs to the model or the solver, and not to the user."""

from mse.optimisation.answer import Answer
from mse.optimisation.scores import AT_CEILING
from mse.optimisation.trials import Trials

REMNANT = "remnant"
"""The name of the algebraic route's own floor under a yearly path."""
_JUST_BEYOND = 1.002
"""A solver stops just short of a ceiling, so that is looked for at this multiple of the controls."""


def reaches_remnant(answer: Answer) -> bool:
    """Return whether the solver's own floor under the stock binds."""
    return any(cost.constraint == REMNANT for cost in answer.costs)


def share_at_ceiling(trials: Trials, answer: Answer) -> float:
    """Return the share of the trials' replicates in which a policy meets one of the model's ceilings."""
    return float(trials.at(answer.point * _JUST_BEYOND)[AT_CEILING] @ trials.weights)
