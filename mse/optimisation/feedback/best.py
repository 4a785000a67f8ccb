"""From the keys of a feedback rule to its answer, replayed and then scored on fresh replicates."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mse._base.errors import InputError, Problems
from mse._base.memory import is_out_of_memory
from mse._base.progress import Tick
from mse._base.settings import Table
from mse._base.words import counted, listed
from mse.evaluation.backends.cluster import WorkersLost
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import WHOLE, Study
from mse.optimisation.check import Check, replayed
from mse.optimisation.feedback.curves import Curves
from mse.optimisation.feedback.keys import FeedbackKeys
from mse.optimisation.feedback.search import CurveTrials, Found, Search
from mse.optimisation.policy.controls import control_problems, controls_for, unbinding_caps
from mse.optimisation.scores import Yearly
from mse.optimisation.terminal import require_discounting
from mse.rules.feedback import Feedback
from mse.rules.following import absent_surveys

CONFIDENCE = 0.95
_QUICK_REPLICATES, _LEAST_REPLICATES = 4000, 100
"""By default it trains on at most so many replicates in all, but on at least so many of each model."""
_STILL_RISING = 3e-3


def trials_for(keys: FeedbackKeys, study: Study, pool: Pool | None = None) -> CurveTrials:
    """Of a constant policy, for the weighted models together. Bad keys raise `InputError`."""
    models, plan = {name: study.models[name] for name in study.weights}, study.plan
    # The rule will be run on the robustness tests too, so its controls must suit them.
    suited = models | study.models
    problems = Problems(control_problems(keys, suited))
    goal = problems.attempt("", keys.goal, models, plan.years)
    if goal:
        problems.attempt("", require_discounting, goal.objective, plan)
    training = 1 if plan.deterministic else keys.training
    for name, model in models.items() if training else ():
        problems.add(f"training, on {name}: ", plan.replace(replicates=training).problems(model))
    problems.refuse()
    assert goal

    controls = controls_for(keys, suited, lean=False)
    if not controls.caps.any():
        raise InputError(f"gears is unrestricted, but {controls.cap_key} is 0 for every gear. Raise one.")
    fixed: Table = {"signal": keys.signal or "status", "index": keys.index, "max_change": keys.max_change}
    caps = zip(controls.names, controls.caps.tolist(), strict=True)
    fixed["caps"] = {gear: cap for gear, cap in caps if cap < np.inf and gear != WHOLE} or None
    curves = Curves(controls, {key: value for key, value in fixed.items() if value is not None})
    Problems(absent_surveys(curves.example, suited)).refuse()
    metrics = [*goal.metrics, *(limit.scored for limit in goal.limits)]
    size = training or min(plan.size, max(_QUICK_REPLICATES // len(models), _LEAST_REPLICATES))
    return CurveTrials(goal, curves, metrics, models, plan, range(size), pool=pool, side_by_side=True)


def search_for(keys: FeedbackKeys, study: Study, pool: Pool, tick: Tick) -> Search:
    trials = trials_for(keys, study, pool)
    points = keys.points or (5 if len(trials.variables.open) == 1 else 4)
    return Search(trials, keys.confidence or CONFIDENCE, points, tick)


@dataclass(frozen=True)
class Outcome:
    """How a search ended. An infeasible one has the nearest curve as `found`, and no rule."""

    status: str
    message: str
    found: Found | None = None
    check: Check | None = None
    objective: float = np.nan
    """On the training replicates."""
    cautions: list[str] = field(default_factory=list)

    @property
    def rule(self) -> Feedback | None:
        return self.found.rule if self.found and self.status == "optimal" else None

    @property
    def objective_fresh(self) -> float:
        return self.check.objective if self.check and self.rule else np.nan


def outcome_of(search: Search, find: Callable[[], Found]) -> Outcome:
    """A model or a metric that fails gives a failed outcome."""
    try:
        return _checked(search.trials, find())
    except Exception as error:
        if isinstance(error, InputError | WorkersLost) or is_out_of_memory(error):
            raise
        return Outcome("failed", f"The search failed: {str(error).strip().rstrip('.')} ({type(error).__name__}).")


def _checked(plain: CurveTrials, found: Found) -> Outcome:
    rule, replicates = found.rule, counted(len(plain.replicates), "future") + " of each model" * (len(plain.models) > 1)
    if not found.feasible:
        missed = "; ".join(clause for _, clause in plain.shortfalls(plain.replay(rule), 0))
        what = "constant policy" if found.curves.count == 1 else "rule"
        message = f"No {what} was found that meets the limits. Under the nearest, {missed or 'one is just missed'}."
        return Outcome("infeasible", message, found, Check(plain, rule))
    objective, faults = replayed(found.trials, rule, float(plain.goal.value(found.trials.at(found.ascent.x))))
    if faults:
        return Outcome("replay-failed", f"The simulator does not bear the answer out: {'; '.join(faults)}.")
    check = Check(plain, rule)
    family = f"curve of {found.curves.count} points" if found.curves.count > 1 else "constant policy"
    cautions = found.cautions + _doubts(plain, found, check)
    return Outcome("optimal", f"The best {family} that was found, on {replicates}.", found, check, objective, cautions)


def _doubts(plain: CurveTrials, found: Found, check: Check) -> list[str]:
    lines = [
        f"On fresh futures {check.against(limit)}. That is beyond Monte Carlo error. Raise training or confidence."
        for limit in plain.goal.limits
        if plain.plan.size > 1 and not isinstance(limit.metric, Yearly) and check.breaks(limit)
    ]
    if check.mining:
        lines.append(f"The rule {check.mining}. Give a limit on risk under subject_to, or set min_final_b_ratio.")
    lines += unbinding_caps(plain.variables.controls, plain.models)
    lines += [f"Under this rule, {clause}." for clause in check.fallbacks]
    if found.ascent.gain > _STILL_RISING:
        lines.append("The search ran out of steps while it was still improving, so a better curve may exist.")
    given = [name for name, model in plain.models.items() if model.errors]
    if given and not plain.plan.deterministic:
        lines.append(f"The errors of {listed(given, most=3)} come from a table, so the fresh futures share them.")
    return lines
