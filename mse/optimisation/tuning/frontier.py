"""Tracing a frontier: the `[optimise.NAME]` table, and `mse.frontier`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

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
from mse.optimisation.goal import Goal, MetricLike, limit_on, metric_of
from mse.optimisation.problem import Finding, Given, Tables
from mse.optimisation.tuning.search import OUT_OF_STEPS, Tuner, broken_line
from mse.optimisation.tuning.space import Space, in_words, space_of
from mse.optimisation.tuning.tune import Searching, rule_in
from mse_solvers.tuning import Search

_COLUMNS = ["problem", "rule", "level", "x_metric", "x", "x_se", "y_metric", "y", "y_se", "settings", "status"]
_RISK_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.4)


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
        found = Problems()
        spaces = found.attempt("", self._spaces, study) or {}
        goal = self._goal(study, found, spaces.values(), {})
        against = found.attempt("against.", metric_of, study.models, study.plan.years, self.against)
        if against and against.unit == "probability" and not all(0 <= level <= 1 for level in self.levels or ()):
            found.append(f"levels must be from 0 to 1, as {against.kind} is a probability.")
        if against and goal and against.name == goal.objective.name:
            found.append(f"against is {against.name}, as the objective is. Choose two metrics that pull apart.")
        found.refuse()
        assert goal and against
        return spaces, goal, against

    def _spaces(self, study: Study) -> dict[str, Space]:
        if self.rule is not None:
            rule = rule_in(study, "rule", self.rule)
            return {self.rule if isinstance(self.rule, str) else rule.kind: space_of(rule, self.vary)}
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
        spaces, goal, against = self.prepare(study)
        known = sorted(set(self.levels or (_RISK_LEVELS if isinstance(against, Risk) else ())))
        # Levels that must wait for the scans have a stand-in, so that the metric is scored.
        sides = [(None, level) if against.better == "lower" else (level, None) for level in known or [0.0]]
        held = [limit_on(against, low, high, "against", study.plan.years) for low, high in sides]
        whole, first = replace(goal, limits=[*goal.limits, *held]), len(goal.limits)
        tuners = {rule: Tuner(study, space, whole, pool, self.training) for rule, space in spaces.items()}
        levels = known or _spanning(list(tuners.values()), 1 + first, against)
        finding, rows = Finding(), list[tuple[object, ...]]()
        for rule, tuner in tuners.items():
            others, walls = tuner.limits(goal.limits), tuner.limits(held)
            walls = walls if known else [replace(walls[0], bound=level) for level in levels]
            found = dict(zip(levels, tuner.solved(partial(Search.trace, levels=walls, others=others)), strict=True))
            settings = {level: tuner.space.setting(b.point) for level, b in found.items() if b.status != "infeasible"}
            lines = tuner.cautions()
            for level, best in found.items():
                x = y = np.nan, np.nan
                if level in settings:
                    check = tuner.check(best)
                    x, y = ((each.value, each.se) for each in map(check.scores.estimate, (against, goal.objective)))
                    remarks = [broken_line(check, limit) for limit in goal.limits if check.breaks(limit)]
                    remarks += [f"{fallback}." for fallback in check.fallbacks]
                    remarks += [OUT_OF_STEPS] * (best.status == "iteration-limit")
                    lines += [f"at the level {number(level)}, {remark}" for remark in remarks]
                    lines += tuner.space.edges(settings[level])
                words = in_words(settings.get(level, {}))
                rows.append((name, rule, level, against.name, *x, goal.objective.name, *y, words, best.status))
            if missed := [number(level) for level in levels if level not in settings]:
                closest = found[levels[0] if against.better == "lower" else levels[-1]]
                lines.append(
                    f"no setting holds {against.name} to {listed(missed)}{' within the limits' if others else ''}. "
                    f"The closest, {in_words(tuner.space.setting(closest.point))}, gives "
                    f"{number(closest.values[1 + first])}."
                )
            finding.cautions += [
                Caution("search", line, problem=name, heading=f"Frontier {name}, rule {rule}")
                for line in dict.fromkeys(lines)
            ]
        finding.tables["frontier"] = pd.DataFrame(rows, columns=_COLUMNS)
        if all(row[-1] == "infeasible" for row in rows):
            finding.fail(name, f"The frontier {name} has no point. Widen the ranges, or ease the levels.")
        return finding


def _spanning(tuners: list[Tuner], row: int, against: Metric) -> list[float]:
    """Six levels, from near the best value that the scans saw to that which goes with the best objective."""
    values = np.hstack([tuner.search.values[[0, row]] for tuner in tuners])
    objective, seen = values[:, np.isfinite(values).all(axis=0)]
    if not seen.size:
        raise InputError(f"levels is missing, and {against.name} has no finite value to choose them by. Add it.")
    best = seen.min() if against.better == "lower" else seen.max()
    return sorted({to_digits(level, 3) for level in np.linspace(best, seen[objective.argmax()], 7)[1:]})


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
    problem = problem.replace(rule=None if isinstance(rules, Mapping) else next(iter(study.rules)))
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
