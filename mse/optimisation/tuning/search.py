"""The method without derivatives: a scan and shrinking boxes, on trials of a rule's settings.

`mse_solvers.tuning` does the searching. It sees each setting as a column of *outputs*: the objective, the metric of
each limit and of each target, and then a *guide* to each limit on a risk. A risk moves in steps, whereas its guide,
which is made from a quantile of the stock, is continuous and is at least 0 just where the limit is met.

A *setting* is a value for each parameter that is varied. An output's *row* is its position in that order, from 0.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mse._base.arrays import ROUND_OFF, Array
from mse._base.cautions import Caution
from mse._base.errors import RunError
from mse._base.words import counted
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.optimisation.answer import Answer
from mse.optimisation.check import Check, Wording, checked
from mse.optimisation.goal import Goal
from mse.optimisation.limits import Floor, Limit
from mse.optimisation.scores import Scores
from mse.optimisation.trials import Trials
from mse.optimisation.tuning.space import Space, in_words
from mse_solvers.tuning import BestPoint, CubeSearch, RowLimit, RowTarget

_REPLICATES_AT_ONCE = 300_000
"""Settings times replicates whose scores are held in memory together."""
_RESOLUTION_DETERMINISTIC = 1e-6
_RESOLUTION_NOISY = 1e-3
"""How finely a parameter is searched, as a share of its range. With noise, further digits would only fit that."""
_TARGET_TOLERANCE = 1e-3
"""A target is met within this share of its value, or for a probability within this much."""
_WIDEST_TARGET_TOLERANCE = 0.02
"""A probability moves in steps of up to a replicate, so its tolerance is widened to that, but not beyond this."""

WORDING = Wording(
    broken_limit=(
        "on fresh futures {miss}. That is beyond Monte Carlo error: tune on more replicates, or leave a margin."
    ),
    mining="at this setting the rule {mines}. Give a limit on risk under subject_to.",
    fallback="at this setting, {fallback}.",
    shared_errors="the errors of {models} come from a table, so the fresh futures share them.",
)
"""The tuner's cautions follow a heading, so they start in lower case."""


class Tuner:
    """A search over a rule's settings for a goal. Making one runs its first scan."""

    def __init__(self, study: Study, space: Space, goal: Goal, pool: Pool, training: int | None) -> None:
        self.space = space
        self.goal = goal
        self._guided_floors = [limit for limit in goal.limits if isinstance(limit, Floor) and limit.scale]
        plan = study.plan
        metrics = [*goal.metrics, *(limit.scored for limit in self._guided_floors)]
        models = {name: study.models[name] for name in study.weights}
        replicates = range(1) if plan.deterministic else range(training or plan.size)
        self.trials = Trials(goal, space, metrics, models, plan, replicates, pool=pool)
        self._unscored_outputs = np.full(len(metrics), np.nan)
        self._start_afresh()

    # The goal, as the solver takes it

    def row_limits(self, limits: Sequence[Limit]) -> list[RowLimit]:
        """Return some of the goal's limits as limits on outputs, with one for each of their thresholds."""
        first_guide = len(self.goal.metrics)
        row_limits = []
        for limit in limits:
            # Row 0 is the objective.
            row = 1 + self.goal.limits.index(limit)
            guide = next((row for row, guided in enumerate(self._guided_floors, first_guide) if guided is limit), None)
            row_limits += [RowLimit(row, side.threshold, side.sign, guide) for side in limit.sides]
        return row_limits

    @property
    def targets(self) -> list[Limit]:
        """The goal's targets, each with the tolerance within which it can be met on these replicates."""
        return [replace(target, tolerance=self._tolerance(target)) for target in self.goal.targets]

    def _tolerance(self, target: Limit) -> float:
        """Return how near a target its metric must come, in the metric's own unit."""
        if target.metric.unit != "probability":
            return max(_TARGET_TOLERANCE * target.size, 1e-9)
        if self.trials.plan.deterministic:
            return _TARGET_TOLERANCE
        one_replicate = 1 / len(self.trials.replicates)
        return min(max(_TARGET_TOLERANCE, one_replicate), _WIDEST_TARGET_TOLERANCE)

    # Answers

    def best(self) -> BestPoint:
        """Return the best setting under all the goal's limits and targets, or else the closest."""
        limits = self.row_limits(self.goal.limits)
        targets = [
            RowTarget(row, target.sides[0].threshold, target.tolerance)
            for row, target in enumerate(self.targets, 1 + len(self.goal.limits))
        ]
        (best,) = self._confirmed(lambda: [self.search.maximise(limits, targets)])
        return best

    def frontier(self, levels: Sequence[RowLimit], others: Sequence[RowLimit]) -> list[BestPoint]:
        """Return the best setting under each of the `levels` in turn, and under all the `others`."""
        return self._confirmed(lambda: self.search.trace(levels, others))

    def _confirmed(self, solve: Callable[[], list[BestPoint]]) -> list[BestPoint]:
        """Return what `solve` finds, once each point has scored alone as it did beside others.

        If one does not, the rule cannot run side by side, and the whole search is repeated a setting at a time.
        """
        found = solve()
        if not self.trials.side_by_side:
            return found
        self.trials.side_by_side = False
        alone = self._simulated_outputs(np.column_stack([best.point for best in found]))
        if np.allclose(alone, [best.values for best in found], rtol=1e-6):
            return found
        self._start_afresh()
        return solve()

    def training_scores(self, best: BestPoint) -> Scores:
        """Return a setting's scores on the training replicates, with all that the slacks of its limits need."""
        return self.trials.replay(self.space.rule(best.point), *(limit.scored for limit in self.goal.limits))

    def check(self, best: BestPoint, limits: Sequence[Limit], wording: Wording = WORDING) -> Check:
        """Return the check of a setting against some limits. If the rule fails there, raise `RunError`."""
        answer = Answer(
            best.status,
            message="",
            point=best.point,
            objective=self.goal.sign * float(best.values[0]),
            candidate=self.space.rule(best.point),
            replayed=True,  # `_confirmed` has run it alone, and has mended any fault that a replay would refuse.
        )
        try:
            check = checked(self.trials, answer, wording, limits=limits).check
        except RunError as error:
            setting = in_words(self.space.setting(best.point))
            raise RunError(f"With {setting}, on fresh futures, the rule {error}.") from error
        assert check is not None
        return check

    def cautions(self) -> Iterator[Caution]:
        """Yield what is wrong with the search as a whole."""
        if self._failures:
            text = f"{counted(len(self._failures), 'setting')} could not be scored. {self._failures[0]}"
            yield Caution("unscored settings", text)
        objectives = self.search.values[0]
        if len(np.unique(objectives[~np.isnan(objectives)])) == 1:
            yield Caution("flat objective", f"{self.goal.objective.name} is the same at every setting that was tried.")

    # The solver's function

    def _start_afresh(self) -> None:
        """Forget every setting that has been tried, and run the first scan."""
        self._outputs_by_setting: dict[tuple[float, ...], Array] = {}
        self._failures: list[str] = []
        resolution = _RESOLUTION_DETERMINISTIC if self.trials.plan.deterministic else _RESOLUTION_NOISY
        self.search = CubeSearch(self._outputs, self.space.start, resolution)
        if np.isnan(self.search.values).any(axis=0).all():
            cause = self._failures[0] if self._failures else ""
            raise RunError(f"No setting could be scored. {cause}")

    def _outputs(self, points: Array) -> Array:
        """Return the solver's values, as (outputs, points). They are NaN for a setting that makes no rule, or fails.

        Several points may round to the same setting, which is simulated only once.
        """
        settings = [self.space.setting(point) for point in points.T]
        keys = [tuple(setting.values()) for setting in settings]
        new_positions = []
        for position, key in enumerate(keys):
            if key not in self._outputs_by_setting:
                self._outputs_by_setting[key] = self._unscored_outputs
                if self.space.allows(settings[position]):
                    new_positions.append(position)

        most = max(_REPLICATES_AT_ONCE // len(self.trials.weights), 1)
        for first in range(0, len(new_positions), most):
            positions = new_positions[first : first + most]
            for position, outputs in zip(positions, self._simulated_outputs(points[:, positions]), strict=True):
                self._outputs_by_setting[keys[position]] = outputs
        return np.array([self._outputs_by_setting[key] for key in keys]).T

    def _simulated_outputs(self, points: Array) -> list[Array]:
        """Simulate the points, and return the outputs of each. If one fails they are NaN, and the cause is noted."""
        scores, failures = self.trials.score_allowing_failures(points)
        by_point = []
        for position, point in enumerate(points.T):
            if position in failures:
                failure = f"the rule {failures[position]}"
            elif any(np.isnan(values).any() for values in scores.at(position).arrays):
                failure = "a metric is not a number"
            else:
                by_point.append(self._outputs_of(scores.at(position)))
                continue
            self._failures.append(f"With {in_words(self.space.setting(point))}, {failure}.")
            by_point.append(self._unscored_outputs)
        return by_point

    def _outputs_of(self, scores: Scores) -> Array:
        """Return the outputs of a single setting from its scores."""
        objective, *others = (scores.estimate(metric).value for metric in self.goal.metrics)
        # A guide is the share by which the lowest quantile exceeds its level, with an allowance for round-off.
        guides = [floor.reached(scores).min() / floor.level - (1 - ROUND_OFF) for floor in self._guided_floors]
        return np.array([self.goal.sign * objective, *others, *guides])


def out_of_steps(best: BestPoint) -> Iterator[Caution]:
    """Yield a caution if the search for a setting did not converge."""
    if best.status == "iteration-limit":
        text = "the search ran out of steps while it was still improving, so this may not be the best."
        yield Caution("out of steps", text)
