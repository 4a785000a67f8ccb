"""The method without slopes: a scan and shrinking boxes, on trials of a rule's settings."""

from collections.abc import Callable, Sequence

import numpy as np

from mse._base.arrays import ROUND_OFF, Array
from mse._base.errors import RunError
from mse._base.words import counted, listed
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.optimisation.check import Check
from mse.optimisation.goal import Floor, Goal, Limit
from mse.optimisation.scores import Scores
from mse.optimisation.trials import Trials
from mse.optimisation.tuning.space import Space, in_words
from mse_solvers import tuning
from mse_solvers.tuning import Best, Search, Target

_REPLICATES_AT_ONCE = 300_000
OUT_OF_STEPS = "the search ran out of steps while it was still improving, so this may not be the best."


class Tuner:
    """The solver's rows are the objective, the metric of each limit and target, and then the guides to the risks."""

    def __init__(self, study: Study, space: Space, goal: Goal, pool: Pool, training: int | None) -> None:
        self.space, self.goal, plan = space, goal, study.plan
        self._guided = [limit for limit in goal.limits if isinstance(limit, Floor) and limit.scale]
        metrics = [*goal.metrics, *(limit.scored for limit in self._guided)]
        models, size = {name: study.models[name] for name in study.weights}, 1 if plan.deterministic else training
        self._trials = Trials(goal, space, metrics, models, plan, range(size or plan.size), pool=pool)
        self._scan()

    def limits(self, limits: Sequence[Limit]) -> list[tuning.Limit]:
        """Some of the goal's, as the solver takes them."""
        found = []
        for limit in limits:
            guides = [row for row, each in enumerate(self._guided, len(self.goal.metrics)) if each is limit]
            found += [tuning.Limit(1 + self.goal.limits.index(limit), *side, *guides) for side in limit.sides]
        return found

    def targets(self) -> list[Target]:
        found = []
        for row, target in enumerate(self.goal.targets, 1 + len(self.goal.limits)):
            tolerance, trials = max(1e-3 * target.size, 1e-9), self._trials
            if target.metric.unit == "probability":
                # A share moves in steps, which may be a whole replicate wide.
                tolerance = 1e-3 if trials.plan.deterministic else min(max(1e-3, 1 / len(trials.replicates)), 0.02)
            found.append(Target(row, target.sides[0][0], tolerance))
        return found

    def solved(self, solve: Callable[[Search], list[Best]]) -> list[Best]:
        """What `solve` finds, once each answer has scored alone as it did beside others. Else it is solved singly."""
        found, trials = solve(self.search), self._trials
        if not trials.side_by_side:
            return found
        trials.side_by_side = False
        alone = self._rows(np.column_stack([best.point for best in found]))
        if np.allclose(alone, [best.values for best in found], rtol=1e-6):
            return found
        self._scan()
        return solve(self.search)

    def scores(self, best: Best) -> Scores:
        """On the training replicates."""
        return self._trials.replay(self.space.rule(best.point), *(limit.scored for limit in self.goal.limits))

    def check(self, best: Best) -> Check:
        try:
            return Check(self._trials, self.space.rule(best.point))
        except RunError as error:
            setting = in_words(self.space.setting(best.point))
            raise RunError(f"With {setting}, on fresh futures, the rule {error}.") from error

    def cautions(self) -> list[str]:
        """What is wrong with the search as a whole, as clauses."""
        found, values = [], self.search.values
        if self._failures:
            found.append(f"{counted(len(self._failures), 'setting')} could not be scored. {self._failures[0]}")
        if len(np.unique(values[0, ~np.isnan(values[0])])) == 1:
            found.append(f"{self.goal.objective.name} is the same at every setting that was tried.")
        given = [name for name, model in self._trials.models.items() if model.errors]
        if given and not self._trials.plan.deterministic:
            found.append(f"the errors of {listed(given, most=3)} come from a table, so the fresh futures share them.")
        return found

    def _scan(self) -> None:
        self._known, self._failures = dict[tuple[float, ...], Array](), list[str]()
        self._nothing = np.full(len(self._trials.metrics), np.nan)
        self.search = Search(self._evaluate, self.space.start, 1e-6 if self._trials.plan.deterministic else 1e-3)
        if np.isnan(self.search.values).any(axis=0).all():
            raise RunError(f"No setting could be scored. {''.join(self._failures[:1])}")

    def _evaluate(self, points: Array) -> Array:
        settings, new = [self.space.setting(point) for point in points.T], []
        keys = [tuple(setting.values()) for setting in settings]
        for position, key in enumerate(keys):
            if key not in self._known:
                self._known[key] = self._nothing
                new += [position] * self.space.allows(settings[position])
        most = max(_REPLICATES_AT_ONCE // len(self._trials.weights), 1)
        for some in (new[first : first + most] for first in range(0, len(new), most)):
            self._known.update(zip((keys[position] for position in some), self._rows(points[:, some]), strict=True))
        return np.array([self._known[key] for key in keys]).T

    def _rows(self, points: Array) -> list[Array]:
        """For each point. Those of one that fails are NaN, and its failure is noted."""
        (scores, failures), found = self._trials.attempt(points), []
        for position, point in enumerate(points.T):
            failure = f"the rule {failures[position]}" if position in failures else ""
            if not failure and any(np.isnan(values).any() for values in scores.at(position).arrays):
                failure = "a metric is not a number"
            self._failures += [f"With {in_words(self.space.setting(point))}, {failure}."] * bool(failure)
            found.append(self._nothing if failure else self._summed(scores.at(position)))
        return found

    def _summed(self, scores: Scores) -> Array:
        objective, *others = (scores.estimate(metric).value for metric in self.goal.metrics)
        guides = (floor.reached(scores).min() / floor.level - (1 - ROUND_OFF) for floor in self._guided)
        return np.array([self.goal.sign * objective, *others, *guides])


def broken_line(check: Check, limit: Limit) -> str:
    return (
        f"on fresh futures {check.against(limit)}. That is beyond Monte Carlo error: tune on more replicates, or leave "
        "a margin."
    )
