"""Tuning a rule: the `[optimise.NAME]` table, and `mse.tune`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import pandas as pd
from pydantic import Field

from mse._base.cautions import Caution
from mse._base.docstrings import documented
from mse._base.errors import InputError, Problems, located, suggest, warn
from mse._base.notebook import as_html
from mse._base.numbers import number
from mse._base.progress import progress
from mse._base.words import listed
from mse.evaluation.backends.pool import ExecutorLike, Pool
from mse.evaluation.evaluate import STUDY_ARGUMENTS, RuleLike, StatusLike
from mse.evaluation.study import WHOLE, Study
from mse.loop.plan import MAX_REPLICATES, Plan
from mse.metrics.base import Metric
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.confidence import Confidence, Margins
from mse.optimisation.goal import Goal, MetricLike, goal_of
from mse.optimisation.problem import (
    OBJECTIVES,
    OPTIMA_COLUMNS,
    Finding,
    Given,
    Problem,
    SubjectTo,
    Tables,
    limits_in,
)
from mse.optimisation.terminal import TERMINAL_VALUE, carried_on, require_discounting
from mse.optimisation.tuning.search import OUT_OF_STEPS, Tuner, broken_line
from mse.optimisation.tuning.space import Setting, Space, in_words, space_of
from mse.rules.base import Rule, as_rule
from mse.rules.procedure import rule_problems
from mse_solvers.tuning import Best

_COLUMNS = ["metric", "role", "at_least", "at_most", "target", "value", "value_fresh", "se_fresh", "broken"]


@dataclass(frozen=True, repr=False)
class Tuned:
    """A tuned rule. Where `status` is "infeasible" there is none, and the rest is of the closest setting.

    Attributes
    ----------
    rule
        The rule at the best setting.
    settings
        The values that were varied.
    objective
        On the training replicates.
    objective_fresh
        On the replicates that `mse.evaluate` draws with the same seed.
    status
        optimal, infeasible or iteration-limit.
    metrics
        The objective, limits and targets, on the training replicates (`value`) and on fresh ones.
    cautions
        What a reader must know about it.
    """

    rule: Rule | None
    settings: Setting
    objective: float
    objective_fresh: float
    status: str
    metrics: pd.DataFrame
    cautions: list[str]

    def _repr_html_(self) -> str:
        table = self.metrics.dropna(axis=1, how="all").set_index("metric")
        return as_html(f"{self.status}: {in_words(self.settings)}", table, notes=self.cautions)

    def __repr__(self) -> str:
        table = self.metrics.dropna(axis=1, how="all").to_string(index=False, na_rep="", float_format=number)
        return "\n".join([f"{self.status}: {in_words(self.settings)}", table, *(f"- {line}" for line in self.cautions)])


class Searching(Problem):
    """The keys that tuning and a frontier share."""

    vary: Given = Field(description="Range of each parameter to vary, or a list of those to vary over their bounds")
    objective: Given = Field("mean_catch", description="Metric to make as good as it can be: a name, or a table")
    subject_to: SubjectTo = Field({})
    training: int | None = Field(
        None, ge=1, le=MAX_REPLICATES, description="Training futures of each model; by default the study's number"
    )
    terminal_value: bool = Field(False, description=TERMINAL_VALUE)

    def _goal(self, study: Study, found: Problems, spaces: Iterable[Space], target: Tables) -> Goal | None:
        """It adds what is wrong with the goal, the training replicates or the rules to `found`."""
        limits = found.attempt("", limits_in, study, self.subject_to) or {}
        goal = found.attempt("", goal_of, study.models, study.plan.years, self.objective, limits, target)
        if goal and self.terminal_value and (metric := found.attempt("", carried_on, goal.objective, study.plan.years)):
            found.attempt("", require_discounting, metric, study.plan)
            goal = replace(goal, objective=metric)
        plan = study.plan.replace(replicates=self.training or study.plan.replicates)
        for name in study.weights:
            found.add(f"training, on {name}: ", plan.problems(study.models[name]))
        for space in spaces:
            found.add("rule.", rule_problems(space.given, study.models))
        return goal


def rule_in(study: Study, key: str, value: Given) -> Rule:
    """One of the study's rules by its name, or a rule that is given in full."""
    if isinstance(value, str):
        if value not in study.rules:
            raise InputError(f"{key} is {value}, which is not a rule of this study. {suggest(value, study.rules)}")
        return study.rules[value]
    with located(f"{key}."):
        return as_rule(value)


class Tune(Searching):
    """The best setting of a rule's parameters, for the weighted models together."""

    kind: ClassVar[str] = "tune"

    rule: Given = Field(description="Name of the rule to tune, or a rule's own table")
    target: dict[str, Given] = Field({}, description="Values that metrics must equal, such as { p_green = 0.6 }")
    confidence: Confidence = None

    def metrics(self, study: Study) -> list[Metric]:
        return self.prepare(study)[1].metrics

    def prepare(self, study: Study) -> tuple[Space, Goal]:
        found = Problems()
        space = found.attempt("", lambda: space_of(rule_in(study, "rule", self.rule), self.vary))
        goal = self._goal(study, found, [space] if space else [], self.target)
        found.refuse()
        assert space and goal
        return space, goal

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        tuned = self.tuned(f"Tuning {name}", study, pool)
        outcome = tuned.objective, tuned.objective_fresh, tuned.status
        rows = [(WHOLE, name, key, None, float(value), "", *outcome) for key, value in tuned.settings.items()]
        tables = {
            "optima": pd.DataFrame(rows, columns=OPTIMA_COLUMNS).astype({"year": "Int64"}),
            "tuning": tuned.metrics.assign(problem=name, rule=name)[["problem", "rule", *_COLUMNS]],
        }
        cautions = [Caution("search", line, problem=name) for line in tuned.cautions]
        if tuned.rule is None:
            finding = Finding({}, tables, cautions[1:])
            finding.fail(name, tuned.cautions[0])
            return finding.excused() if self.subject_to == OBJECTIVES else finding
        return Finding({name: tuned.rule}, tables, cautions)

    def tuned(self, heading: str, study: Study, pool: Pool) -> Tuned:
        space, goal = self.prepare(study)

        def solved(held: Goal) -> tuple[Tuner, Best]:
            tuner = Tuner(study, space, held, pool, self.training)
            return tuner, tuner.solved(lambda search: [search.maximise(tuner.limits(held.limits), tuner.targets())])[0]

        (tuner, best), doubts = solved(goal), list[str]()
        margins = Margins(goal, self.confidence, self.training or study.plan.size)
        if best.status != "infeasible" and margins.wanted(study.plan):
            (tuner, best), doubts = margins.again(
                (tuner, best), tuner.scores(best), solved, lambda found: found[1].status != "infeasible"
            )
        setting, check, demands = space.setting(best.point), tuner.check(best), [*goal.limits, *goal.targets]
        values = [goal.sign * float(best.values[0]), *best.values[1 : 1 + len(demands)].tolist()]
        slack = [0.0] * len(goal.limits) + [target.tolerance for target in tuner.targets()]
        broken = list(map(check.breaks, demands, slack))

        if best.status == "infeasible":
            reached = zip(demands, values[1:], strict=True)
            gives = listed(f"{limit.metric.name} {number(value)} (wanted: {limit.demand})" for limit, value in reached)
            lines = [
                f"no setting meets what was asked. The closest, {in_words(setting)}, gives {gives}. "
                "Widen the ranges, ease the limits, or try another rule."
            ]
        else:
            lines = [broken_line(check, limit) for limit, bad in zip(demands, broken, strict=True) if bad]
            if check.mining:
                lines.append(f"at this setting the rule {check.mining}. Give a limit on risk under subject_to.")
            lines += space.edges(setting) + [f"at this setting, {fallback}." for fallback in check.fallbacks]
        lines += [OUT_OF_STEPS] * (best.status == "iteration-limit") + tuner.cautions() + doubts

        roles = [
            ("objective", None, None, None),
            *(("limit", limit.at_least, limit.at_most, None) for limit in goal.limits),
            *(("target", None, None, target.at_least) for target in goal.targets),
        ]
        fresh, flags = [check.scores.estimate(metric) for metric in goal.metrics], [False, *broken]
        rows = [
            (metric.name, *role, value, found.value, found.se, bad)
            for metric, role, value, found, bad in zip(goal.metrics, roles, values, fresh, flags, strict=True)
        ]
        table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:5], float))
        rule = None if best.status == "infeasible" else space.rule(best.point)
        return Tuned(rule, setting, values[0], fresh[0].value, best.status, table, [f"{heading}: {n}" for n in lines])


@documented(Tune, Plan, STUDY_ARGUMENTS)
def tune(
    models: Model | Mapping[str, Model],
    rule: RuleLike,
    *,
    vary: Tables | Sequence[str],
    objective: MetricLike = "mean_catch",
    subject_to: Tables | None = None,
    target: Tables | None = None,
    training: int | None = None,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    observation: Observation | None = None,
    management: Management | None = None,
    status: StatusLike | None = None,
    workers: int = 1,
    executor: ExecutorLike = None,
    confidence: float | None = None,
    terminal_value: bool = False,
) -> Tuned:
    """Find the setting of a rule that does best on the weighted models, within limits or at a target.

    The search trains on replicates of its own, and its answer is scored on those that `mse.evaluate` uses with the same
    arguments. If no setting meets the limits, there is a warning, and the result has no `rule` but the closest
    `settings`.

    Parameters
    ----------
    rule
        The rule to tune. The parameters of a plain function are its arguments with defaults.

    Examples
    --------
    >>> stock = mse.models.Schaefer(r=0.4, k=1000, q=0.001, depletion=0.5)
    >>> rule, green = mse.rules.ConstantEffort(effort=1), {"p_green": {"at_least": 0.9}}
    >>> tuned = mse.tune(stock, rule, vary={"effort": [0, 500]}, subject_to=green, deterministic=True)
    >>> print(tuned.status, round(tuned.settings["effort"]), round(tuned.objective))
    optimal 200 100
    """
    problem, study = Tune.from_call(locals())
    with Pool(workers, executor) as pool, progress("Tuning", None):
        tuned = problem.tuned("Tuning", study, pool)
    for line in tuned.cautions:
        warn(line)
    return tuned
