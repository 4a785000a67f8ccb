"""The sole owner's best TAC or effort: the default `[optimise.NAME]` table, and `mse.optimise`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

import pandas as pd
from pydantic import Field

from mse._base.cautions import Caution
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
from mse.optimisation.answer import Answer
from mse.optimisation.confidence import SafetyMargins
from mse.optimisation.feedback.best import curve_trials_for
from mse.optimisation.feedback.keys import Controlled, LadderKeys
from mse.optimisation.feedback.ladder import foresight_trials
from mse.optimisation.feedback.result import best_rule
from mse.optimisation.goal import Goal, MetricLike
from mse.optimisation.limits import is_risk
from mse.optimisation.policy.by_model import ByModel
from mse.optimisation.policy.cautions import checked_policy
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import Edit, Gears, Instrument, Route
from mse.optimisation.policy.optimum import Optimum
from mse.optimisation.policy.routes import by_route, solve, trials_for
from mse.optimisation.problem import OBJECTIVES, Finding, Problem, Tables, resolved
from mse.rules.feedback import Signal


class Policy(Problem, LadderKeys):
    """The TAC or effort, constant, yearly or by a feedback rule, that a sole owner would choose."""

    kind: ClassVar[str] = "policy"

    per_model: bool = Field(False, description="Find a policy for each model, as if managers knew which is true")

    def prepare(self, study: Study) -> dict[str, PolicyTrials]:
        """Return the trials by model, or under `WHOLE`. For a feedback rule they are only those of its foresight."""
        keys = resolved(self, study)
        if self.controls == "feedback":
            if self.per_model:
                raise InputError("per_model has no part with feedback controls. Give each model a study of its own.")
            curve_trials_for(keys, study)  # This refuses bad keys.
            return foresight_trials(keys, study) if self.foresight else {}
        if self.per_model:
            return {name: trials_for(keys, study, name) for name in study.models}
        return {WHOLE: trials_for(keys, study)}

    def metrics(self, study: Study) -> list[Metric]:
        """Return the objective and the metrics in `subject_to`, with the risks only for a feedback rule."""
        keys = resolved(self, study)
        goal = keys.goal({name: study.models[name] for name in study.weights}, study.plan.years)
        limits = [limit for limit in goal.limits if limit.name in keys.subject_to]
        if self.controls != "feedback":
            limits = [limit for limit in limits if not is_risk(limit)]
        return [goal.objective, *(limit.metric for limit in limits)]

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        """Find the feedback rule, the policy of each model, or the one policy for all, and return what it adds."""
        trials_by_model = self.prepare(study)
        if self.controls == "feedback":
            with progress(f"Finding {name}", None) as tick:
                finding = best_rule(resolved(self, study), study, pool, tick, ladder_by_default=True)._finding(name)
        elif self.per_model:
            finding = self._solve_per_model(name, trials_by_model, pool)
        else:
            finding = _optimum(trials_by_model[WHOLE], self.confidence)._finding(name)
        no_solve_failed = set(finding.tables["policies"].status) <= {"optimal", "infeasible"}
        return finding.excused() if no_solve_failed and self.subject_to == OBJECTIVES else finding

    def _solve_per_model(self, name: str, trials_by_model: dict[str, PolicyTrials], pool: Pool) -> Finding:
        """Return the findings of all the models as one. It has a rule only if every model has an optimum."""
        rule = f"{name} (knowing the truth)"
        tasks = [_ModelTask(trials, self.confidence, name, model, rule) for model, trials in trials_by_model.items()]
        findings = pool.map(_solve_for_model, tasks)

        parts = defaultdict(list)
        whole = Finding()
        for finding in findings:
            whole.cautions += finding.cautions
            for key, table in finding.tables.items():
                parts[key].append(table)
        whole.tables = {key: pd.concat(tables, ignore_index=True) for key, tables in parts.items()}
        if whole.failures:
            whole.tables["policies"]["rule"] = ""
            whole.cautions = [replace(caution, rules=()) for caution in whole.cautions]
        else:
            by_model = {task.model: finding.rules[rule] for task, finding in zip(tasks, findings, strict=True)}
            whole.rules[rule] = ByModel(rules=by_model)
        return whole


class _ModelTask(NamedTuple):
    """The solve for one model, which a worker can take."""

    trials: PolicyTrials
    confidence: float | None
    problem: str
    model: str
    rule: str


def _solve_for_model(task: _ModelTask) -> Finding:
    return _optimum(task.trials, task.confidence)._finding(task.problem, task.model, task.rule)


def _optimum(trials: PolicyTrials, confidence: float | None, edit: Edit | None = None) -> Optimum:
    """Return the checked optimum. With a `confidence`, it is solved again if it leaves too little slack on a limit."""

    def solve_for(goal: Goal) -> Answer:
        return solve(replace(trials, goal=goal), partial(by_route, edit=edit))

    answer = solve_for(trials.goal)
    safety_margins = SafetyMargins(trials.goal, confidence, len(trials.replicates))
    margin_cautions: list[Caution] = []
    if answer.rule and safety_margins.are_wanted(trials.plan):
        scores = trials.replay(answer.rule, *trials.goal.metrics)
        answer, margin_cautions = safety_margins.solve_again(
            answer, scores, solve_for, lambda tight: tight.status == "optimal"
        )
    answer = checked_policy(trials, answer)
    return Optimum._of(trials, replace(answer, cautions=[*answer.cautions, *margin_cautions]))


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
    if edit and not route:
        route = "algebraic"
    if edit is not None and controls == "feedback":
        raise InputError("edit has no part with feedback controls, which have no Pyomo model. Remove it.")
    keys, study = Policy.from_call(locals())
    trials_by_model = keys.prepare(study)
    optimum: Optimum
    with Pool() as pool:
        if controls == "feedback":
            with progress("Finding the best rule", None) as tick:
                optimum = best_rule(keys, study, pool, tick, ladder_by_default=False)
        else:
            with unseen() if verbose else progress("Optimising", None):
                optimum = _optimum(replace(trials_by_model[WHOLE], verbose=verbose), confidence, edit)
    for line in optimum._warnings:
        warn(line)
    return optimum
