"""The sole owner's best TAC or effort: the default `[optimise.NAME]` table, and `mse.optimise`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import pandas as pd
from pydantic import Field

from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse._base.progress import progress, unseen
from mse.evaluation.backends.pool import Pool
from mse.evaluation.evaluate import STUDY_ARGUMENTS, StatusLike
from mse.evaluation.study import WHOLE, Study
from mse.loop.plan import Plan
from mse.metrics.base import Metric
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.confidence import Margins
from mse.optimisation.feedback import best
from mse.optimisation.feedback.keys import Controlled, LadderKeys
from mse.optimisation.feedback.ladder import foresight_trials
from mse.optimisation.feedback.result import best_rule
from mse.optimisation.goal import Goal, MetricLike, is_risk
from mse.optimisation.policy.answer import Answer, Edit
from mse.optimisation.policy.by_model import ByModel
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import Gears, Instrument, Route
from mse.optimisation.policy.optimum import Optimum, checked
from mse.optimisation.policy.routes import by_route, solve, trials_for
from mse.optimisation.problem import OBJECTIVES, Finding, Problem, Tables, resolved
from mse.rules.feedback import Signal


class Policy(Problem, LadderKeys):
    """The TAC or effort, constant, yearly or by a feedback rule, that a sole owner would choose."""

    kind: ClassVar[str] = "policy"

    per_model: bool = Field(False, description="Find a policy for each model, as if managers knew which is true")

    def prepare(self, study: Study) -> dict[str, PolicyTrials]:
        keys = resolved(self, study)
        if self.controls == "feedback":
            if self.per_model:
                raise InputError("per_model has no part with feedback controls. Give each model a study of its own.")
            best.trials_for(keys, study)
            return foresight_trials(keys, study) if self.foresight else {}
        if self.per_model:
            return {name: trials_for(keys, study, name) for name in study.models}
        return {WHOLE: trials_for(keys, study)}

    def metrics(self, study: Study) -> list[Metric]:
        keys = resolved(self, study)
        goal = keys.goal({name: study.models[name] for name in study.weights}, study.plan.years)
        stated = (limit for limit in goal.limits if limit.name in keys.subject_to)
        limits = (limit for limit in stated if self.controls == "feedback" or not is_risk(limit))
        return [goal.objective, *(limit.metric for limit in limits)]

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        finding = self._solved(name, study, pool)
        unmet = set(finding.tables["policies"].status) <= {"optimal", "infeasible"}
        return finding.excused() if unmet and self.subject_to == OBJECTIVES else finding

    def _solved(self, name: str, study: Study, pool: Pool) -> Finding:
        each = self.prepare(study)
        if self.controls == "feedback":
            with progress(f"Finding {name}", None) as tick:
                return best_rule(resolved(self, study), study, pool, tick, rungs=True)._finding(WHOLE, name, name, name)
        if not self.per_model:
            return _solve((each[WHOLE], self.confidence, WHOLE, name, name))
        rule, whole = f"{name} (knowing the truth)", Finding()
        findings = pool.map(_solve, [(trials, self.confidence, model, name, rule) for model, trials in each.items()])
        for key in dict.fromkeys(key for finding in findings for key in finding.tables):
            whole.tables[key] = pd.concat([f.tables[key] for f in findings if key in f.tables], ignore_index=True)
        for finding in findings:
            whole.cautions += finding.cautions
        if whole.failures:
            whole.tables["policies"]["rule"] = ""
        else:
            whole.rules[rule] = ByModel(rules={model: f.rules[rule] for model, f in zip(each, findings, strict=True)})
        return whole


def _solve(task: tuple[PolicyTrials, float | None, str, str, str]) -> Finding:
    trials, confidence, model, problem, rule = task
    label = problem if model == WHOLE else f"{problem}, on {model}"
    return _optimum(trials, confidence)._finding(model, problem, rule, label)


def _optimum(trials: PolicyTrials, confidence: float | None, edit: Edit | None = None) -> Optimum:
    def solved(goal: Goal) -> Answer:
        return solve(replace(trials, goal=goal), partial(by_route, edit=edit))

    answer, margins, cautions = (
        solved(trials.goal),
        Margins(trials.goal, confidence, len(trials.replicates)),
        list[str](),
    )
    if answer.status == "optimal" and margins.wanted(trials.plan):
        scores = trials.replay(trials.variables.rule(answer.values), *trials.goal.metrics)
        answer, cautions = margins.again(answer, scores, solved, lambda found: found.status == "optimal")
    optimum = checked(trials, answer)
    return replace(optimum, cautions=[*optimum.cautions, *cautions])


@documented(Policy, Plan, STUDY_ARGUMENTS)
def optimise(
    models: Model | Mapping[str, Model],
    *,
    objective: MetricLike = "npv",
    tail: float | None = None,
    instrument: Instrument = "effort",
    gears: Gears = "restricted",
    controls: Controlled = "constant",
    min_b_ratio: float | None = None,
    min_final_b_ratio: float | None = None,
    max_change: float | None = None,
    min_catch: Mapping[str, float] | None = None,
    min_profit: Mapping[str, float] | None = None,
    subject_to: Tables | None = None,
    route: Route | None = None,
    training: int | None = None,
    edit: Edit | None = None,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    management: Management | None = None,
    verbose: bool = False,
    signal: Signal | None = None,
    index: str | Mapping[str, float] | None = None,
    points: int | None = None,
    confidence: float | None = None,
    ladder: bool | None = None,
    foresight: int | None = None,
    observation: Observation | None = None,
    status: StatusLike | None = None,
    terminal_value: bool = False,
) -> Optimum:
    """Find the TAC or effort, or the feedback rule for one, that does best over the weighted models.

    A solve that fails or is infeasible is warned of, and gives an `Optimum` with that status and no rule.

    Parameters
    ----------
    objective
        What to make as good as it can be: any metric, as its name, its table, a `Metric` or a function of a `Series`;
        or "cvar", the mean NPV of the worst replicates.
    edit
        Is called with the Pyomo model before it is solved, and may add constraints.
    verbose
        Lets IPOPT print.

    Examples
    --------
    >>> stock = mse.models.Schaefer(r=0.4, k=1000, q=0.001, depletion=0.5)
    >>> green = {"p_green": {"at_least": 0.9}}
    >>> best = mse.optimise(stock, objective="mean_catch", subject_to=green, deterministic=True)
    >>> print(best.status, round(best.controls["all"]), round(best.objective))
    optimal 200 100
    """
    if edit is not None and (route in ("simulation", "gradient") or not callable(edit)):
        raise InputError("edit must be a function of the Pyomo model, which only the algebraic route has.")
    route = route or ("algebraic" if edit else None)
    if edit is not None and controls == "feedback":
        raise InputError("edit has no part with feedback controls, which have no Pyomo model. Remove it.")
    keys, study = Policy.from_call(locals())
    each = keys.prepare(study)
    optimum: Optimum
    with Pool() as pool:
        if controls == "feedback":
            with progress("Finding the best rule", None) as tick:
                optimum = best_rule(keys, study, pool, tick, rungs=False)
        else:
            with unseen() if verbose else progress("Optimising", None):
                optimum = _optimum(replace(each[WHOLE], verbose=verbose), confidence, edit)
    for line in optimum._warnings:
        warn(line)
    return optimum
