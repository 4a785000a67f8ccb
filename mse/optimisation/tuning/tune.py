"""Tuning a rule: the `[optimise.NAME]` table, and `mse.tune`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import pandas as pd
from pydantic import Field

from mse._base.cautions import Caution, Gravity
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
from mse.optimisation.confidence import Confidence, SafetyMargins
from mse.optimisation.fresh import FreshScores
from mse.optimisation.goal import Goal, MetricLike, goal_of
from mse.optimisation.limits import Limit
from mse.optimisation.problem import (
    NO_OPTIMUM,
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
from mse.optimisation.tuning.search import Tuner, out_of_steps
from mse.optimisation.tuning.space import Setting, Space, in_words, space_of
from mse.rules.base import Rule, as_rule
from mse.rules.procedure import rule_problems
from mse_solvers.tuning import BestPoint


class _MetricRow(NamedTuple):
    """A row of `Tuned.metrics`."""

    metric: str
    role: str
    at_least: float | None
    at_most: float | None
    target: float | None
    value: float
    value_fresh: float
    se_fresh: float
    broken: bool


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

    def _goal(self, study: Study, problems: Problems, spaces: Iterable[Space], target: Tables) -> Goal | None:
        """Return the goal, and add to `problems` what is wrong with it, the training replicates or the rules."""
        years = study.plan.years
        limits = problems.attempt("", limits_in, study, self.subject_to) or {}
        goal = problems.attempt("", goal_of, study.models, years, self.objective, limits, target)
        if goal and self.terminal_value:
            objective = problems.attempt("", carried_on, goal.objective, years)
            if objective:
                problems.attempt("", require_discounting, objective, study.plan)
                goal = replace(goal, objective=objective)

        training_plan = study.plan.replace(replicates=self.training or study.plan.replicates)
        for name in study.weights:
            problems.add(f"training, on {name}: ", training_plan.problems(study.models[name]))
        for space in spaces:
            problems.add("rule.", rule_problems(space.given, study.models))
        return goal


def rule_in(study: Study, key: str, value: Given) -> Rule:
    """Return one of the study's rules by its name, or a rule that is given in full. Errors name the `key`."""
    if isinstance(value, str):
        if value not in study.rules:
            raise InputError(f"{key} is {value}, which is not a rule of this study. {suggest(value, study.rules)}")
        return study.rules[value]
    with located(f"{key}."):
        return as_rule(value)


class _Solve(NamedTuple):
    """A search under one set of limits, and the point at which it ended."""

    tuner: Tuner
    best: BestPoint


class Tune(Searching):
    """The best setting of a rule's parameters, for the weighted models together."""

    kind: ClassVar[str] = "tune"

    rule: Given = Field(description="Name of the rule to tune, or a rule's own table")
    target: dict[str, Given] = Field({}, description="Values that metrics must equal, such as { p_green = 0.6 }")
    confidence: Confidence = None

    def metrics(self, study: Study) -> list[Metric]:
        _, goal = self.prepare(study)
        return goal.metrics

    def prepare(self, study: Study) -> tuple[Space, Goal]:
        """Return the settings that may be tried, and the goal."""
        problems = Problems()
        space = problems.attempt("", lambda: space_of(rule_in(study, "rule", self.rule), self.vary))
        goal = self._goal(study, problems, [space] if space else [], self.target)
        problems.refuse()
        assert space and goal
        return space, goal

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        """Tune the rule, and return it under the problem's name, with the tables of its setting and its metrics."""
        tuned, cautions = self.tuned(f"Tuning {name}", study, pool)
        outcome = (tuned.objective, tuned.objective_fresh, tuned.status)
        rows = [(WHOLE, name, key, None, float(value), "", *outcome) for key, value in tuned.settings.items()]
        tables = {
            "optima": pd.DataFrame(rows, columns=OPTIMA_COLUMNS).astype({"year": "Int64"}),
            "tuning": tuned.metrics.assign(problem=name, rule=name)[["problem", "rule", *tuned.metrics.columns]],
        }
        rules = {} if tuned.rule is None else {name: tuned.rule}
        finding = Finding(rules, tables, [replace(caution, problem=name, rules=tuple(rules)) for caution in cautions])
        return finding.excused() if self.subject_to == OBJECTIVES else finding

    def tuned(self, heading: str, study: Study, pool: Pool) -> tuple[Tuned, list[Caution]]:
        """Tune the rule, and return the result as users see it, with its cautions under this heading."""
        space, goal = self.prepare(study)
        (tuner, best), margin_cautions = self._solve_with_margins(space, goal, study, pool)
        setting = space.setting(best.point)
        limits_and_targets = [*goal.limits, *tuner.targets]
        check = tuner.check(best, limits_and_targets)

        if best.status == "infeasible":
            rule = None
            cautions = [_no_setting(setting, best, limits_and_targets)]
        else:
            rule = space.rule(best.point)
            cautions = [*check.broken_limits, *check.mining, *space.edge_cautions(setting), *check.fallbacks]
        cautions += [*out_of_steps(best), *tuner.cautions(), *check.shared_errors, *margin_cautions]
        cautions = [replace(caution, heading=heading) for caution in cautions]

        rows = _metric_rows(goal, tuner.targets, best, check.fresh)
        table = pd.DataFrame(rows).astype({"at_least": float, "at_most": float, "target": float})
        objective = rows[0]
        sentences = [str(caution) for caution in cautions]
        return Tuned(rule, setting, objective.value, objective.value_fresh, best.status, table, sentences), cautions

    def _solve_with_margins(self, space: Space, goal: Goal, study: Study, pool: Pool) -> tuple[_Solve, list[Caution]]:
        """Return the search, and cautions on its safety margins. With a confidence it may be run a second time."""

        def solve_for(goal_to_meet: Goal) -> _Solve:
            tuner = Tuner(study, space, goal_to_meet, pool, self.training)
            return _Solve(tuner, tuner.best())

        def is_feasible(solve: _Solve) -> bool:
            return solve.best.status != "infeasible"

        untightened = solve_for(goal)
        safety_margins = SafetyMargins(goal, self.confidence, self.training or study.plan.size)
        if is_feasible(untightened) and safety_margins.are_wanted(study.plan):
            return safety_margins.solve_again(
                untightened, untightened.tuner.training_scores(untightened.best), solve_for, is_feasible
            )
        return untightened, []


def _no_setting(closest: Setting, best: BestPoint, limits_and_targets: Sequence[Limit]) -> Caution:
    """Return the failure which says what the closest setting gives for each limit and target."""
    gives = listed(
        f"{demand.metric.name} {number(float(best.values[row]))} (wanted: {demand.demand})"
        for row, demand in enumerate(limits_and_targets, 1)
    )
    text = (
        f"no setting meets what was asked. The closest, {in_words(closest)}, gives {gives}. "
        "Widen the ranges, ease the limits, or try another rule."
    )
    return Caution(NO_OPTIMUM, text, Gravity.FAILURE)


def _metric_rows(goal: Goal, targets: Sequence[Limit], best: BestPoint, fresh: FreshScores) -> list[_MetricRow]:
    """Return a row for the objective, each limit and each of the `targets`, in training and on fresh replicates."""
    estimate = fresh.scores.estimate(goal.objective)
    # The search's values are the objective, signed to be maximised, and then the metric of each limit and target.
    objective = goal.sign * float(best.values[0])
    rows = [
        _MetricRow(goal.objective.name, "objective", None, None, None, objective, estimate.value, estimate.se, False)
    ]
    for row, demand in enumerate([*goal.limits, *targets], 1):
        is_limit = row <= len(goal.limits)
        estimate = fresh.scores.estimate(demand.metric)
        rows.append(
            _MetricRow(
                metric=demand.metric.name,
                role="limit" if is_limit else "target",
                at_least=demand.at_least if is_limit else None,
                at_most=demand.at_most if is_limit else None,
                target=None if is_limit else demand.at_least,
                value=float(best.values[row]),
                value_fresh=estimate.value,
                se_fresh=estimate.se,
                broken=fresh.breaks(demand),
            )
        )
    return rows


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
        tuned, _ = problem.tuned("Tuning", study, pool)
    for line in tuned.cautions:
        warn(line)
    return tuned
