"""Any variables, scored at many points side by side, in blocks that do not depend on where they run.

Every point meets the same replicates (common random numbers), so the difference between two is not blurred by noise.

A *point* is one set of values of the variables. Points run *side by side* when they share one simulation. A
constraint's *slack* is by how much it is met, and is negative where it is missed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse._base.words import counted
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.evaluation.tasks import block_size, cut_into_tasks
from mse.loop.plan import Plan
from mse.metrics import Metric
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.optimisation.batches import Batch, agrees_side_by_side, run_batch
from mse.optimisation.blocks import TrialBlock, Variables, new_token
from mse.optimisation.goal import Goal
from mse.optimisation.golden_rule import Continuation
from mse.optimisation.limits import Limit
from mse.optimisation.scores import Scores, distinct
from mse.rules.base import Rule
from mse.rules.fixed import NoFishing

_OPEN_LOOP_COLUMNS = 2048
"""The points times replicates of one open-loop run: as many as stay in the processor's cache."""
_LEAST_SLACK_SIZE = 0.01
"""A limit's slacks are scaled by at least this share of its variable's typical size, since its level may be 0."""

V = TypeVar("V", bound=Variables)


class Attempt(NamedTuple):
    """The scores of points, some of which may have failed."""

    scores: Scores
    failures: dict[int, str]
    """An error message for each point that failed, by its position. The scores of those points mean nothing."""

    def scores_or_raise(self) -> Scores:
        """Return the scores, or raise `RunError` if any point failed."""
        if self.failures:
            raise RunError(next(iter(self.failures.values())))
        return self.scores


class Shortfall(NamedTuple):
    """A limit that a point misses, and a clause that says by how much."""

    limit: Limit
    clause: str


@dataclass(frozen=True)
class _FixedRule(Variables):
    """No variables at all: every point gives the same rule."""

    given: Rule

    def rule(self, point: Array) -> Rule:
        return self.given


@dataclass
class Trials(Generic[V]):
    """A goal and its variables, set on particular replicates of the weighted models. This is the methods' black box."""

    goal: Goal
    variables: V
    metrics: Sequence[Metric]
    """The metrics that each trial scores."""
    models: Mapping[str, Model]
    plan: Plan
    replicates: range
    """The replicates of each model."""
    purpose: str = "train"
    """The stream of noise: "train", or "evaluate" for the study's own."""
    pool: Pool | None = None
    side_by_side: bool | None = None
    """Whether the rule gives the same results at several points together as at each alone. None has it tested."""
    verbose: bool = False
    token: int | None = None
    """If given, copies of these trials share their cached replicates, for a search that goes back and forth between
    them. Otherwise each copy has the cache to itself."""

    def on(self, replicates: range, purpose: str | None = None) -> Self:
        """Return the same trials on other replicates."""
        return replace(self, replicates=replicates, purpose=purpose or self.purpose)

    @cached_property
    def fresh(self) -> Self:
        """The same trials on the study's own replicates, which the search never meets."""
        return self.on(range(self.plan.size), "evaluate")

    @cached_property
    def shares(self) -> dict[str, float]:
        """Each model's share of the weight. A lone model with no weight has it all."""
        total = sum(model.weight for model in self.models.values())
        return {name: model.weight / total if total else 1.0 for name, model in self.models.items()}

    @cached_property
    def weights(self) -> Array:
        """The weight of each replicate, model after model."""
        return np.repeat(list(self.shares.values()), len(self.replicates)) / len(self.replicates)

    @cached_property
    def blocks(self) -> list[TrialBlock]:
        """The replicates, cut into blocks as those of a study are. In an open loop, each holds a single model."""
        plan = self.plan.replace(replicates=len(self.replicates))
        token = new_token() if self.token is None else hash((self.token, self.purpose))
        continuation = Continuation.of(self.goal.objective, self.models, self.plan)
        groups = [dict(self.models)]
        if self.variables.open_loop:
            groups = [{name: model} for name, model in self.models.items()]
        blocks = []
        for models in groups:
            # The study is only a means of cutting up the replicates, so any rule will do.
            for task in cut_into_tasks(Study(models, {"": NoFishing()}, plan)):
                replicates = self.replicates[task.start : task.stop]
                blocks.append(TrialBlock(token, task.models, plan, replicates, self.purpose, continuation))
        return blocks

    @property
    def first_year(self) -> int:
        """The calendar year in which the models start, or 1 if they have none in common."""
        dates = {Dynamics.of(model).date for model in self.models.values()} - {None}
        return int(dates.pop() or 0) if len(dates) == 1 else 1

    @property
    def replicates_in_words(self) -> str:
        """The number of replicates as users read it, such as "50 futures of each model"."""
        words = counted(len(self.replicates), "future")
        return f"{words} of each model" if len(self.models) > 1 else words

    # Scoring

    def score(self, points: Array) -> Scores:
        """Return the scores of points, which run along the last axis. If any fails, raise `RunError`."""
        return self.score_allowing_failures(points).scores_or_raise()

    def at(self, point: Array) -> Scores:
        """Return the scores of a single point, without an axis for points."""
        return self.score(point[..., None]).at(0)

    def replay(self, rule: Rule, *further: Metric) -> Scores:
        """Return the scores of a rule on its own in the simulator's whole loop, with some `further` metrics."""
        # A fixed rule has no variables, so one dummy point stands for it.
        attempt = self._attempt(_FixedRule(rule), np.zeros(1), [*self.metrics, *further])
        return attempt.scores_or_raise().at(0)

    def score_allowing_failures(self, points: Array) -> Attempt:
        """Return the scores, and an error message for each point that failed, by its position."""
        if self.side_by_side is None:
            self.side_by_side = self._test_side_by_side(points)
        return self._attempt(self.variables, points, self.metrics)

    def scores_from(self, metrics: Sequence[Metric], arrays: Sequence[Array]) -> Scores:
        """Return the values of metrics on these replicates as `Scores`."""
        return Scores(metrics, arrays, self.plan, np.array(list(self.shares.values())), self.weights)

    def _test_side_by_side(self, points: Array) -> bool | None:
        """Return whether two of the points give the same together as apart, or None if no two can run together."""
        group = max(self.variables.groups(points), key=len)
        if len(group) <= 1:
            return None
        block = max(self.blocks, key=self._points_at_once)
        if self._points_at_once(block) == 1:
            return False
        middle_and_last = [group[len(group) // 2 - 1], group[-1]]
        batch = Batch(block, self.variables, points[..., middle_and_last], [])
        return (self.pool or Pool()).map(agrees_side_by_side, [batch])[0]

    def _points_at_once(self, block: TrialBlock) -> int:
        """Return how many points there is room for in one run of a block."""
        first_model = next(iter(block.models.values()))
        columns = _OPEN_LOOP_COLUMNS if self.variables.open_loop else block_size(first_model)
        return max(columns // block.width, 1)

    def _batches(self, variables: Variables, points: Array, metrics: Sequence[Metric]) -> list[tuple[Batch, Array]]:
        """Return the batches that run every point on every block, each with the positions of its points."""
        groups = variables.groups(points)
        batches = []
        for block in self.blocks:
            most = self._points_at_once(block) if self.side_by_side else 1
            for group in groups:
                for first in range(0, len(group), most):
                    positions = group[first : first + most]
                    batches.append((Batch(block, variables, points[..., positions], metrics), np.array(positions)))
        return batches

    def _attempt(self, variables: Variables, points: Array, metrics: Sequence[Metric]) -> Attempt:
        """Run the points in batches, on the pool if there is one, and gather an array for each metric."""
        metrics = distinct(metrics)
        placed_batches = self._batches(variables, points, metrics)
        batches = [batch for batch, _ in placed_batches]
        all_results = self.pool.map(run_batch, batches) if self.pool else map(run_batch, batches)

        names = list(self.models)
        shape = (points.shape[-1], len(names), len(self.replicates))
        arrays: list[Array] = []
        failures: dict[int, str] = {}
        for (batch, positions), results in zip(placed_batches, all_results, strict=True):
            models = [names.index(name) for name in batch.block.models]
            first = batch.block.replicates.start - self.replicates.start
            columns = slice(first, first + len(batch.block.replicates))
            # There is one result for all of the batch's points, or one for each.
            for own_positions, result in zip(positions.reshape(len(results), -1), results, strict=True):
                if isinstance(result, str):
                    failures.setdefault(int(own_positions[0]), result)
                    continue
                if not arrays:
                    arrays = [np.zeros(values.shape[:-3] + shape, values.dtype) for values in result]
                for array, values in zip(arrays, result, strict=True):
                    array[..., own_positions[:, None], models, columns] = values
        model_after_model = [array.reshape(*array.shape[:-2], -1) for array in arrays]
        return Attempt(self.scores_from(metrics, model_after_model), failures)

    # The goal, in units of its typical sizes

    def size_of(self, variable: str) -> float:
        """Return a typical size for a variable: MSY for a mass, the revenue from MSY for profit, and otherwise 1."""
        if variable not in ("catch", "profit", "spawning_biomass"):
            return 1.0
        by_model = []
        for name, model in self.models.items():
            price = np.mean(model.price or 1.0) if variable == "profit" else 1.0
            by_model.append(self.shares[name] * price * Dynamics.of(model).references.msy)
        return float(sum(by_model))

    @cached_property
    def objective_size(self) -> float:
        """A typical size for the objective. For money it is the present value of the revenue from MSY."""
        if self.goal.objective.unit == "money":
            return self.size_of("profit") * float(self.discount.sum())
        return self.size_of(self.goal.objective.unit)

    @property
    def discount(self) -> Array:
        """The discount factor of each year."""
        return (1 + self.plan.discount_rate) ** -np.arange(1.0, self.plan.years + 1)

    @cached_property
    def limits(self) -> list[Limit]:
        """The goal's limits, each in its simplest form for these replicates."""
        return [limit.for_weights(self.weights) for limit in self.goal.limits]

    def slack_size(self, limit: Limit) -> float:
        """Return what a limit's slacks are divided by, to scale them."""
        return max(limit.size, _LEAST_SLACK_SIZE * self.size_of(limit.variable))

    def slacks(self, scores: Scores) -> list[Array]:
        """Return by how much each limit is met, as a fraction of its level, with a row for each of its constraints."""
        return [limit.slacks(scores) / self.slack_size(limit) for limit in self.limits]

    def shortfalls(self, scores: Scores, tolerance: float) -> list[Shortfall]:
        """Return the limits that a single point misses by more than the fraction `tolerance`."""
        return [
            Shortfall(limit, limit.shortfall(scores, self.first_year))
            for limit, slacks in zip(self.limits, self.slacks(scores), strict=True)
            if not slacks.min() >= -tolerance
        ]
