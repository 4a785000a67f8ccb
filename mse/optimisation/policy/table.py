"""The sole owner's best TAC or effort: the default `[optimise.NAME]` table, and `mse.optimise`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import pandas as pd
from pydantic import Field

from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse.evaluation.backends.pool import Pool
from mse.evaluation.evaluate import STUDY_ARGUMENTS
from mse.evaluation.study import WHOLE, Study
from mse.loop.plan import Plan
from mse.metrics.base import Metric
from mse.models.base import Model
from mse.models.conditions import Management
from mse.optimisation.goal import MetricLike, is_risk
from mse.optimisation.policy.answer import Edit
from mse.optimisation.policy.by_model import ByModel
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import Gears, Instrument, PolicyKeys, Route, Timing
from mse.optimisation.policy.optimum import Optimum, checked
from mse.optimisation.policy.routes import by_route, solve, trials_for
from mse.optimisation.problem import Finding, Problem, Tables


class Policy(Problem, PolicyKeys):
    """The TAC or effort, constant or yearly, that a sole owner would choose."""

    kind: ClassVar[str] = "policy"

    per_model: bool = Field(False, description="Find a policy for each model, as if managers knew which is true")

    def prepare(self, study: Study) -> dict[str, PolicyTrials]:
        if self.per_model:
            return {name: trials_for(self, study, name) for name in study.models}
        return {WHOLE: trials_for(self, study)}

    def metrics(self, study: Study) -> list[Metric]:
        goal = self.goal({name: study.models[name] for name in study.weights}, study.plan.years)
        limits = (limit for limit in goal.limits if limit.name in self.subject_to and not is_risk(limit))
        return [goal.objective, *(limit.metric for limit in limits)]

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        each = self.prepare(study)
        if not self.per_model:
            return _solve((each[WHOLE], WHOLE, name, name))
        rule, whole = f"{name} (knowing the truth)", Finding()
        findings = pool.map(_solve, [(trials, model, name, rule) for model, trials in each.items()])
        for key in dict.fromkeys(key for finding in findings for key in finding.tables):
            whole.tables[key] = pd.concat([f.tables[key] for f in findings if key in f.tables], ignore_index=True)
        for finding in findings:
            whole.cautions += finding.cautions
            whole.failures += finding.failures
        if whole.failures:
            whole.tables["policies"]["rule"] = ""
        else:
            whole.rules[rule] = ByModel(rules={model: f.rules[rule] for model, f in zip(each, findings, strict=True)})
        return whole


def _solve(task: tuple[PolicyTrials, str, str, str]) -> Finding:
    trials, model, problem, rule = task
    label = problem if model == WHOLE else f"{problem}, on {model}"
    return checked(trials, solve(trials))._finding(model, problem, rule, label)


@documented(Policy, Plan, STUDY_ARGUMENTS)
def optimise(
    models: Model | Mapping[str, Model],
    *,
    objective: MetricLike = "npv",
    tail: float | None = None,
    instrument: Instrument = "effort",
    gears: Gears = "restricted",
    controls: Timing = "constant",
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
) -> Optimum:
    """Find the TAC or effort that does best over the weighted models.

    A solve that fails or is infeasible is warned of, and gives an `Optimum` with that status and no rule.

    Parameters
    ----------
    objective
        What to make as good as it can be: any metric, as its name, its table, a `Metric` or a function of a `Series`;
        or "cvar", the mean NPV of the worst futures.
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
    if edit is not None and (route == "simulation" or not callable(edit)):
        raise InputError("edit must be a function of the Pyomo model, which only the algebraic route has.")
    route = route or ("algebraic" if edit else None)
    trials = replace(trials_for(*Policy.from_call(locals())), verbose=verbose)
    with Pool():
        best = checked(trials, solve(trials, partial(by_route, edit=edit)))
    for line in best._warnings:
        warn(line)
    return best
