"""A search over one rule's settings: the bridge between a study and the solver."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mse._base.arrays import ROUND_OFF, Array
from mse._base.errors import RunError
from mse._base.words import counted, listed
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.loop.record import EVENT_MEANINGS, Event
from mse.metrics.base import Metric
from mse.metrics.estimates import Estimate, Mixture, estimate
from mse.metrics.objectives import Objective
from mse.metrics.scoring import info_of
from mse.metrics.series import Series
from mse.metrics.stock import RiskEver, RiskMean, RiskWorstYear
from mse.models.scales import VARIABLES
from mse.optimisation.tuning_goals import Goals
from mse.optimisation.tuning_space import Setting, Space, in_words
from mse.optimisation.tuning_trials import Internal, Scores, Trials
from mse.rules.procedure import rule_problems
from mse_solvers.tuning import Best, Limit, Search, Target

RISKS = (RiskEver, RiskMean, RiskWorstYear)
_REPLICATES_AT_ONCE = 300_000
_FAULTS = (Event.CEILING, Event.INVALID_ADVICE, Event.NEGATIVE_ADVICE, Event.FAILED_ASSESSMENT)


class _Clearance(Internal):
    """How far the stock is above a limit. A risk is at most p just where the p quantile of this is at least 0."""

    limit: float
    variable: str
    ever: bool

    def values(self, series: Series) -> Array:
        stock = getattr(series, self.variable)
        return (stock.min(axis=0) if self.ever else stock) / self.limit - (1 - ROUND_OFF)


class _Faults(Internal):
    def values(self, series: Series) -> Array:
        return np.array([(series._record["events"] & int(event) > 0).mean(axis=0) for event in _FAULTS])


class Tuner:
    """The solver's rows are the objective, the metric of each limit and target, and then the guides to the risks."""

    def __init__(self, study: Study, space: Space, goals: Goals, pool: Pool, replicates: int | None) -> None:
        self.study, self.space, self.goals, self._pool = study, space, goals, pool
        self._training = replace(study, plan=study.plan.replace(replicates=replicates or study.plan.replicates))
        self._weights = np.array(list(study.weights.values()))
        self._guided = [goal for goal in goals.limits if type(goal.metric) in RISKS and goal.at_most is not None]
        needed = [*goals.metrics, *(_clearance(goal.metric) for goal in self._guided)]
        self._distinct = [metric for row, metric in enumerate(needed) if metric not in needed[:row]]
        self._rows = [self._distinct.index(metric) for metric in needed]
        self._trials = Trials(self._training, space, self._distinct, pool, "train")
        self._failures: list[str] = []
        self._known: dict[tuple[float, ...], Array] = {}
        self.search = self._scan()

    def limits(self, position: int) -> list[Limit]:
        """One of the goals' limits, as the solver takes it."""
        goal, row = self.goals.limits[position], 1 + position
        guide = len(self.goals.metrics) + self._guided.index(goal) if goal in self._guided else None
        sides = (goal.at_least, 1, None), (goal.at_most, -1, guide)
        return [Limit(row, bound, sign, smooth) for bound, sign, smooth in sides if bound is not None]

    def targets(self) -> list[Target]:
        found = []
        for row, goal in enumerate(self.goals.targets, 1 + len(self.goals.limits)):
            value, plan = goal.at_least or 0.0, self._training.plan
            tolerance = max(1e-3 * abs(value), 1e-9)
            if goal.metric.unit == "probability":
                # A share moves in steps, which may be a whole replicate wide.
                tolerance = 1e-3 if plan.deterministic else min(max(1e-3, 1 / plan.size), 0.02)
            found.append(Target(row, value, tolerance))
        return found

    def solved(self, solve: Callable[[Search], list[Best]]) -> list[Best]:
        """What `solve` finds, once each answer has scored alone as it did beside others. Else it is solved singly."""
        found, trials = solve(self.search), self._trials
        if not trials.side_by_side:
            return found
        trials.side_by_side = False
        for best, alone in zip(found, trials.run([self.space.setting(best.point) for best in found]), strict=True):
            if isinstance(alone, str) or not np.allclose(self._summed(alone), best.values, rtol=1e-6):
                self._known, self._failures = {}, []
                self.search = self._scan()
                return solve(self.search)
        return found

    def fresh(self, settings: Sequence[Setting]) -> list[tuple[list[Estimate], list[str]]]:
        """The goals' metrics on the study's own futures, which the search never met, and the fallbacks used there."""
        metrics, found = self.goals.metrics, []
        trials = Trials(self.study, self.space, [*metrics, _Faults()], self._pool, "evaluate")
        trials.side_by_side = False
        for setting in settings:
            if isinstance(scores := trials.run([setting])[0], str):
                raise RunError(f"With {in_words(setting)}, on fresh futures, the rule {scores}.")
            shares = zip(_FAULTS, self._weights @ scores[-1].mean(axis=-1), strict=True)
            faults = [f"in {share:.0%} of years {EVENT_MEANINGS[event]}" for event, share in shares if share >= 0.01]
            found.append(([self._estimate(*pair) for pair in zip(metrics, scores, strict=False)], faults))
        return found

    def cautions(self) -> list[str]:
        """What is wrong with the search as a whole, as clauses."""
        found, values = [], self.search.values
        if self._failures:
            found.append(f"{counted(len(self._failures), 'setting')} could not be scored. {self._failures[0]}")
        if len(np.unique(values[0, ~np.isnan(values[0])])) == 1:
            found.append(f"{self.goals.objective.name} is the same at every setting that was tried.")
        given = [name for name in self.study.weights if self.study.models[name].errors]
        if given and not self.study.plan.deterministic:
            found.append(f"the errors of {listed(given, most=3)} come from a table, so the fresh futures share them.")
        return found

    def _scan(self) -> Search:
        search = Search(self._evaluate, self.space.start, 1e-6 if self.study.plan.deterministic else 1e-3)
        if np.isnan(search.values).any(axis=0).all():
            raise RunError(f"No setting could be scored. {''.join(self._failures[:1])}")
        return search

    def _evaluate(self, points: Array) -> Array:
        settings = [self.space.setting(point) for point in points.T]
        new = {}
        for setting in settings:
            if (key := tuple(setting.values())) not in self._known:
                self._known[key] = np.full(len(self._rows), np.nan)
                if self.space.allows(setting):
                    new[key] = setting
        keys, most = list(new), max(_REPLICATES_AT_ONCE // (len(self._weights) * self._training.plan.size), 1)
        for some in (keys[first : first + most] for first in range(0, len(keys), most)):
            for key, scores in zip(some, self._trials.run([new[key] for key in some]), strict=True):
                if isinstance(scores, str):
                    self._failures.append(f"With {in_words(new[key])}, the rule {scores}.")
                elif any(np.isnan(values).any() for values in scores):
                    self._failures.append(f"With {in_words(new[key])}, a metric is not a number.")
                else:
                    self._known[key] = self._summed(scores)
        return np.array([self._known[tuple(setting.values())] for setting in settings]).T

    def _summed(self, scores: Scores) -> Array:
        count = len(self.goals.metrics)
        figures = {row: self._estimate(self._distinct[row], scores[row]).value for row in set(self._rows[:count])}
        values = [figures[row] for row in self._rows[:count]]
        values[0] *= 1 if self.goals.objective.better == "higher" else -1
        guides = zip(self._guided, self._rows[count:], strict=True)
        return np.array([*values, *(self._guide(goal, scores[row]) for goal, row in guides)])

    def _guide(self, goal: Objective, clearance: Array) -> float:
        if isinstance(goal.metric, RiskMean):
            clearance = clearance.reshape(len(clearance), -1)
        return float(Mixture(clearance, self._weights).quantiles([(goal.at_most or 0.0) + 1e-10]).min())

    def _estimate(self, metric: Metric, values: Array) -> Estimate:
        plan = self.study.plan
        return estimate(info_of(metric, plan.years), values, self._weights, exact=plan.deterministic)


def _clearance(risk: Metric) -> _Clearance:
    assert isinstance(risk, RISKS)
    return _Clearance(
        window=risk.window, limit=risk.limit, variable=VARIABLES[risk.relative_to], ever=isinstance(risk, RiskEver)
    )


def training_problems(study: Study, spaces: Sequence[Space], replicates: int | None) -> list[str]:
    plan = study.plan.replace(replicates=replicates or study.plan.replicates)
    lines = [f"training, on {name}: {line}" for name in study.weights for line in plan.problems(study.models[name])]
    return lines + [f"rule.{line}" for space in spaces for line in rule_problems(space.rule, study.models)]
