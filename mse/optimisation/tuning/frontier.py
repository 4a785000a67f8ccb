"""Tracing a frontier: the `[optimise.NAME]` table, and `mse.frontier`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from mse._base.cautions import Caution, sentences
from mse._base.docstrings import documented
from mse._base.errors import InputError, Problems, warn
from mse._base.numbers import number, to_digits
from mse._base.progress import progress
from mse._base.words import listed
from mse.evaluation.backends.pool import ExecutorLike, Pool
from mse.evaluation.evaluate import STUDY_ARGUMENTS, RuleLike, StatusLike
from mse.evaluation.results.cautions import to_warn_of
from mse.evaluation.results.results import Results
from mse.evaluation.runner import run_study
from mse.evaluation.study import Study
from mse.loop.plan import Plan
from mse.metrics.base import Metric
from mse.metrics.stock import Risk
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.check import shared_errors
from mse.optimisation.goal import Goal, MetricLike, metric_of
from mse.optimisation.limits import Limit, limit_on
from mse.optimisation.problem import Finding, Given, Tables
from mse.optimisation.tuning.search import WORDING, Tuner, out_of_steps
from mse.optimisation.tuning.space import Space, in_words, space_of
from mse.optimisation.tuning.tune import Searching, rule_in
from mse_solvers.tuning import BestPoint

_RISK_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.4)
"""The default levels of a risk, which about double from each to the next."""
_LEVEL_COUNT = 6
"""The number of default levels of any other metric."""
_WORDING = replace(WORDING, mining="", fallback="{fallback}.")
"""A frontier is meant to show the settings that take risks with the stock, so it does not call them mining."""


class _FrontierPoint(NamedTuple):
    """A row of the frontier's table, on fresh replicates. x is the limited metric, and y the objective."""

    level: float
    x_metric: str
    x: float
    x_se: float
    y_metric: str
    y: float
    y_se: float
    settings: str
    status: str


class Frontier(Searching):
    """The best that a rule can do at each level of another metric, such as a risk."""

    kind: ClassVar[str] = "frontier"

    rule: Given = Field(
        None, description="Name or table of the rule; without it, vary holds a table for each of several"
    )
    against: Given = Field("risk_ever", description="Metric that is held to each level: a name, or a table")
    levels: tuple[float, ...] | None = Field(
        None, min_length=1, max_length=50, description="Worst acceptable values of that metric; by default six"
    )

    def metrics(self, study: Study) -> list[Metric]:
        _, goal, against = self.prepare(study)
        return [*goal.metrics, against]

    def prepare(self, study: Study) -> tuple[dict[str, Space], Goal, Metric]:
        """Return the settings that may be tried for each rule, the goal, and the metric that each level limits."""
        problems = Problems()
        spaces = problems.attempt("", self._spaces, study) or {}
        goal = self._goal(study, problems, spaces.values(), {})
        against = problems.attempt("against.", metric_of, study.models, study.plan.years, self.against)
        if against and against.unit == "probability" and not all(0 <= level <= 1 for level in self.levels or ()):
            problems.append(f"levels must be from 0 to 1, as {against.kind} is a probability.")
        if against and goal and against.name == goal.objective.name:
            problems.append(f"against is {against.name}, as the objective is. Choose two metrics that pull apart.")
        problems.refuse()
        assert goal and against
        return spaces, goal, against

    def _spaces(self, study: Study) -> dict[str, Space]:
        """Return the settings that may be tried for each rule to trace, by the rule's name."""
        if self.rule is not None:
            rule = rule_in(study, "rule", self.rule)
            name = self.rule if isinstance(self.rule, str) else rule.kind
            return {name: space_of(rule, self.vary)}
        if not isinstance(self.vary, Mapping) or not self.vary.keys() & study.rules.keys():
            raise InputError(
                "rule is missing. Add it, or give vary by rule, as in vary.hockey = { target = [0.2, 1] }."
            )
        spaces = {}
        for name, vary in self.vary.items():
            rule = rule_in(study, "a key of vary", name)
            try:
                spaces[name] = space_of(rule, vary)
            except InputError as error:
                raise InputError(*(line.replace("vary", f"vary.{name}", 1) for line in error.problems)) from None
        return spaces

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        """Tune each rule to each level, and return the table of the frontier. It adds no rule to the study."""
        spaces, goal, against = self.prepare(study)
        stated_levels = self._stated_levels(against)
        # Levels that must wait for the scans have a stand-in, so that the metric is scored.
        level_limits = [_no_worse_than(against, level, study.plan.years) for level in stated_levels or [0.0]]
        whole_goal = replace(goal, limits=[*goal.limits, *level_limits])
        tuners = {rule: Tuner(study, space, whole_goal, pool, self.training) for rule, space in spaces.items()}
        # A search's values are the objective in row 0, the user's limits, and then the metric `against`.
        against_row = 1 + len(goal.limits)
        levels = stated_levels or _levels_from_scans(list(tuners.values()), against_row, against)

        finding = Finding()
        rows = []
        rule_of_row = []
        for rule, tuner in tuners.items():
            row_limits = tuner.row_limits(level_limits)
            if not stated_levels:
                row_limits = [replace(row_limits[0], threshold=level) for level in levels]
            best_points = tuner.frontier(row_limits, tuner.row_limits(goal.limits))
            points, cautions = _checked_points(tuner, goal, against, dict(zip(levels, best_points, strict=True)))
            rows += points
            rule_of_row += [rule] * len(points)
            rules = (rule,) if rule in study.rules else ()
            heading = f"Frontier {name}, rule {rule}"
            finding.cautions += [replace(caution, rules=rules, problem=name, heading=heading) for caution in cautions]

        table = pd.DataFrame(rows)
        table.insert(0, "problem", name)
        table.insert(1, "rule", rule_of_row)
        finding.tables["frontier"] = table
        if (table.status == "infeasible").all():
            finding.fail(name, f"The frontier {name} has no point. Widen the ranges, or ease the levels.")
        return finding

    def _stated_levels(self, against: Metric) -> list[float]:
        """Return the levels in rising order, if they are given or the metric is a risk, and otherwise none."""
        if self.levels:
            return sorted(set(self.levels))
        return list(_RISK_LEVELS) if isinstance(against, Risk) else []


def _no_worse_than(metric: Metric, level: float, years: int) -> Limit:
    """Return the limit that a metric be no worse than a level."""
    if metric.better == "lower":
        return limit_on(metric, None, level, "against", years)
    return limit_on(metric, level, None, "against", years)


def _levels_from_scans(tuners: list[Tuner], row: int, against: Metric) -> list[float]:
    """Return levels for the metric in a `row`, from near the best that the scans saw to that at the best objective."""
    scanned = np.hstack([tuner.search.values[[0, row]] for tuner in tuners])
    objectives, values = scanned[:, np.isfinite(scanned).all(axis=0)]
    if not values.size:
        raise InputError(f"levels is missing, and {against.name} has no finite value to choose them by. Add it.")
    best = values.min() if against.better == "lower" else values.max()
    levels = np.linspace(best, values[objectives.argmax()], _LEVEL_COUNT + 1)[1:]
    return sorted({to_digits(level, 3) for level in levels})


def _checked_points(
    tuner: Tuner, goal: Goal, against: Metric, best_by_level: dict[float, BestPoint]
) -> tuple[list[_FrontierPoint], list[Caution]]:
    """Check one rule's best setting at each level, and return the points of its frontier and its cautions, each once.

    `goal` is the user's own, without the limits that hold `against` to the levels.
    """
    points = []
    cautions = [*tuner.cautions(), *shared_errors(tuner.trials, _WORDING)]
    x_name = against.name
    y_name = goal.objective.name
    for level, best in best_by_level.items():
        if best.status == "infeasible":
            points.append(_FrontierPoint(level, x_name, np.nan, np.nan, y_name, np.nan, np.nan, "", best.status))
            continue
        setting = tuner.space.setting(best.point)
        check = tuner.check(best, goal.limits, _WORDING)
        x = check.fresh.scores.estimate(against)
        y = check.fresh.scores.estimate(goal.objective)
        points.append(
            _FrontierPoint(level, x_name, x.value, x.se, y_name, y.value, y.se, in_words(setting), best.status)
        )
        for caution in (*check.broken_limits, *check.fallbacks, *out_of_steps(best)):
            cautions.append(replace(caution, text=f"at the level {number(level)}, {caution.text}"))
        cautions += tuner.space.edge_cautions(setting)
    cautions += _missed_levels(tuner, goal, against, best_by_level)
    return points, list(dict.fromkeys(cautions))


def _missed_levels(
    tuner: Tuner, goal: Goal, against: Metric, best_by_level: dict[float, BestPoint]
) -> Iterator[Caution]:
    """Yield a caution if no setting reaches some of the levels, with the closest to the strictest of them."""
    missed = [number(level) for level, best in best_by_level.items() if best.status == "infeasible"]
    if not missed:
        return
    strictest = min(best_by_level) if against.better == "lower" else max(best_by_level)
    closest = best_by_level[strictest]
    # The row of `against` follows those of the objective and the user's limits.
    reached = closest.values[1 + len(goal.limits)]
    within = " within the limits" if goal.limits else ""
    yield Caution(
        "level out of reach",
        f"no setting holds {against.name} to {listed(missed)}{within}. "
        f"The closest, {in_words(tuner.space.setting(closest.point))}, gives {number(reached)}.",
    )


@documented(Frontier, Plan, STUDY_ARGUMENTS)
def frontier(
    models: Model | Mapping[str, Model],
    rules: RuleLike | Mapping[str, RuleLike],
    *,
    vary: Tables | Sequence[str],
    objective: MetricLike = "mean_catch",
    against: MetricLike = "risk_ever",
    levels: Sequence[float] | None = None,
    subject_to: Tables | None = None,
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
    terminal_value: bool = False,
) -> Results:
    """Tune rules to each of several levels of a metric, such as a risk. The points are in `tables["frontier"]`.

    With one rule, `vary` is as in `mse.tune`. With a dict of rules, it holds such an entry for each rule to trace.
    All the rules are also evaluated as they were given, so that they can be shown beside the frontier.
    """
    problem, study = Frontier.from_call(locals())
    lone_rule = None if isinstance(rules, Mapping) else next(iter(study.rules))
    problem = problem.replace(rule=lone_rule)
    study = replace(study, metrics=study.metrics | {metric.name: metric for metric in problem.metrics(study)})
    with Pool(workers, executor) as pool:
        with progress("Tracing the frontier", None):
            finding = problem.solve("frontier", study, pool)
        archive = run_study(study, pool)
    archive.tables |= finding.tables
    archive.about.cautions += finding.cautions
    for line in to_warn_of(archive.about) + sentences(finding.notes):
        warn(line)
    return Results(archive)
