"""The goal and the models that a policy's keys ask about, which fixed plans and feedback rules read alike."""

from collections.abc import Iterable
from typing import NamedTuple

from mse._base.errors import Problems
from mse.evaluation.study import Study
from mse.models.base import Model
from mse.optimisation.goal import Goal
from mse.optimisation.policy.controls import control_problems
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.terminal import require_discounting


class Question(NamedTuple):
    goal: Goal
    models: dict[str, Model]
    """The models on which the goal is scored."""
    must_suit: dict[str, Model]
    """The models that the answer will be run on, which include the tests of robustness. Its controls must suit all."""


def question_of(keys: PolicyKeys, study: Study, further_problems: Iterable[str], only: str | None = None) -> Question:
    """Return what the keys ask of the weighted models together, or `only` of one.

    Whatever is wrong with the keys is raised as one `InputError`, together with the caller's `further_problems`.
    """
    if only:
        models = {only: study.models[only]}
        must_suit = models
    else:
        models = {name: study.models[name] for name in study.weights}
        must_suit = models | study.models
    problems = Problems(control_problems(keys, must_suit))
    goal = problems.attempt("", keys.goal, models, study.plan.years)
    if goal:
        problems.attempt("", require_discounting, goal.objective, study.plan)
    problems.extend(further_problems)
    problems.refuse()
    assert goal
    return Question(goal, models, must_suit)
