"""The table that traces a frontier."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from mse._base.errors import InputError, Problems
from mse._base.words import listed, number
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.metrics.base import Metric
from mse.metrics.objectives import Objective
from mse.optimisation.problem import Finding
from mse.optimisation.tables.tune import OUT_OF_STEPS, Searching, broken_line, is_broken, rule_in
from mse.optimisation.tuning_goals import Goals, goals_of, metric_of
from mse.optimisation.tuning_search import RISKS, Tuner, training_problems
from mse.optimisation.tuning_space import Space, in_words, space_of
from mse_solvers.frontier import trace

_COLUMNS = ["problem", "rule", "level", "x_metric", "x", "x_se", "y_metric", "y", "y_se", "settings", "status"]
_RISK_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.4)


class Frontier(Searching):
    """The best that a rule can do at each level of another metric, such as a risk."""

    kind: ClassVar[str] = "frontier"

    rule: Any = Field(None, description="Name or table of the rule; without it, vary holds a table for each of several")
    against: Any = Field("risk_ever", description="Metric that is held to each level: a name, or a table")
    levels: tuple[float, ...] | None = Field(
        None, min_length=1, max_length=50, description="Worst acceptable values of that metric; by default six"
    )

    def problems(self, study: Study) -> list[str]:
        found = Problems()
        found.attempt("", self._posed, study)
        return found

    def metrics(self, study: Study) -> list[Metric]:
        _, goals, against = self._posed(study)
        return [*goals.metrics, against]

    def _posed(self, study: Study) -> tuple[dict[str, Space], Goals, Metric]:
        found = Problems()
        spaces = found.attempt("", self._spaces, study) or {}
        goals = found.attempt("", goals_of, study, self.objective, self.subject_to, {})
        against = found.attempt("against.", metric_of, study, self.against)
        if against and against.unit == "probability" and not all(0 <= level <= 1 for level in self.levels or ()):
            found.append(f"levels must be from 0 to 1, as {against.kind} is a probability.")
        if against and goals and against.name == goals.objective.name:
            found.append(f"against is {against.name}, as the objective is. Choose two metrics that pull apart.")
        found += training_problems(study, list(spaces.values()), self.training)
        found.refuse()
        assert goals and against
        return spaces, goals, against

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
        import pandas as pd

        spaces, goals, against = self._posed(study)
        known = sorted(set(self.levels or (_RISK_LEVELS if type(against) in RISKS else ())))
        # Levels that must wait for the scans have a stand-in, so that the metric is scored.
        sides = [(None, level) if against.better == "lower" else (level, None) for level in known or [0.0]]
        posed = replace(goals, limits=[*goals.limits, *(Objective(against, *side) for side in sides)])
        tuners = {rule: Tuner(study, space, posed, pool, self.training) for rule, space in spaces.items()}
        first = len(goals.limits)
        levels = known or _spanning(list(tuners.values()), 1 + first, against)
        finding = Finding()
        rows: list[tuple[Any, ...]] = []
        for rule, tuner in tuners.items():
            others = [limit for position in range(first) for limit in tuner.limits(position)]
            walls = [replace(tuner.limits(first + n * bool(known))[0], bound=level) for n, level in enumerate(levels)]
            found = dict(zip(levels, tuner.solved(partial(trace, levels=walls, others=others)), strict=True))
            settings = {level: tuner.space.setting(b.point) for level, b in found.items() if b.status != "infeasible"}
            fresh = dict(zip(settings, tuner.fresh(list(settings.values())), strict=True))
            lines = tuner.cautions()
            for level, best in found.items():
                x = y = np.nan, np.nan
                if level in fresh:
                    estimates, faults = fresh[level]
                    x, y = ((estimates[row].value, estimates[row].se) for row in (1 + first, 0))
                    limits = zip(goals.limits, estimates[1:], strict=False)
                    remarks = [broken_line(*pair) for pair in limits if is_broken(*pair)] + [f"{f}." for f in faults]
                    remarks += [OUT_OF_STEPS] * (best.status == "iteration-limit")
                    lines += [f"at the level {number(level)}, {remark}" for remark in remarks]
                    lines += tuner.space.edges(settings[level])
                words = in_words(settings.get(level, {}))
                rows.append((name, rule, level, against.name, *x, goals.objective.name, *y, words, best.status))
            if missed := [number(level) for level in levels if level not in settings]:
                closest = found[levels[0] if against.better == "lower" else levels[-1]]
                lines.append(
                    f"no setting holds {against.name} to {listed(missed)}{' within the limits' if others else ''}. "
                    f"The closest, {in_words(tuner.space.setting(closest.point))}, gives "
                    f"{number(closest.values[1 + first])}."
                )
            finding.cautions += [f"Frontier {name}, rule {rule}: {line}" for line in dict.fromkeys(lines)]
        finding.tables["frontier"] = pd.DataFrame(rows, columns=_COLUMNS)
        if all(row[-1] == "infeasible" for row in rows):
            finding.failures.append(f"The frontier {name} has no point. Widen the ranges, or ease the levels.")
        return finding


def _spanning(tuners: list[Tuner], row: int, against: Metric) -> list[float]:
    """Six levels, from near the best value that the scans saw to that which goes with the best objective."""
    values = np.hstack([tuner.search.values[[0, row]] for tuner in tuners])
    objective, seen = values[:, np.isfinite(values).all(axis=0)]
    if not seen.size:
        raise InputError(f"levels is missing, and {against.name} has no finite value to choose them by. Add it.")
    best = seen.min() if against.better == "lower" else seen.max()
    return sorted({float(f"{level:.3g}") for level in np.linspace(best, seen[objective.argmax()], 7)[1:]})
