"""Any variables, scored at many points side by side, in blocks that do not depend on where they run."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse._base.memory import is_out_of_memory
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.evaluation.tasks import block_size, cut_into_tasks
from mse.loop.engine import simulate
from mse.loop.plan import Plan
from mse.loop.record import Record
from mse.loop.replicates import Replicates, draw_replicates, joined
from mse.metrics import Metric, Series
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.numerics.ops import NumpyOps, Ops
from mse.optimisation.goal import Goal, Limit
from mse.optimisation.scores import Scores, values_of
from mse.optimisation.terminal import Carry, Continued, Onward, as_series
from mse.rules.base import Rule
from mse.rules.fixed import NoFishing

_LEAN_COLUMNS = 2048
"""As many as stay in the cache."""
_KEPT_REPLICATES = 60_000
_kept = threading.local()
"""The replicates of the latest trials. Their reference points can cost more than a simulation."""


@dataclass(frozen=True)
class Block:
    """A range of the replicates of one model, or of several that are alike."""

    trials: int
    """A token that the blocks of the same trials share."""
    models: Mapping[str, Model]
    plan: Plan
    replicates: range
    purpose: str
    onward: Onward | None = None
    """If the objective has a terminal value."""

    @property
    def width(self) -> int:
        return len(self.models) * len(self.replicates)

    @property
    def years(self) -> int:
        """That its models step through, with those of a terminal value."""
        return self.plan.years + (self.onward.years(list(self.models)) if self.onward else 0)

    def drawn(self, times: int = 1) -> Replicates:
        """Laid end to end so many times."""
        if getattr(_kept, "trials", None) != self.trials:
            _kept.trials, _kept.once, _kept.repeated = self.trials, {}, {}
        kept, key = _kept.repeated if times > 1 else _kept.once, (*self.models, self.replicates, times)
        if (replicates := kept.get(key)) is None:
            which = self.plan, self.replicates.start, self.replicates.stop
            drawn = (draw_replicates(model, *which, purpose=self.purpose) for model in self.models.values())
            replicates = self.drawn().repeated(times) if times > 1 else joined(list(drawn))
            if sum(each.size for each in kept.values()) < _KEPT_REPLICATES:
                kept[key] = replicates
        return replicates

    def run(self, rule: Rule, times: int) -> Record:
        """In the simulator's whole loop, on its replicates laid end to end so many times."""
        return simulate(self.drawn(times), rule, with_state=self.onward is not None)

    def continued(self, record: Record, ops: Ops | None = None, carry: Carry = lambda state: state) -> Record:
        """With the present value of each gear's profit after the last year, if that counts."""
        if self.onward is None:
            return record
        replicates = self.drawn(record["state"].shape[-1] // self.width)
        which = list(self.models), len(self.replicates), replicates
        with np.errstate(all="ignore"):
            return record | {"after": self.onward.profit(*which, record["state"], ops or NumpyOps(), carry)}

    def series(self, record: Record, model: Model) -> Series:
        whole = record, model.gears, model.nations, self.plan.discount_rate, 1, self.plan.years
        shift = Dynamics.of(model).spawning_shift
        if self.onward:
            return Continued(*whole, as_series(record["after"], model), spawning_shift=shift)
        return Series(*whole, spawning_shift=shift)


class Variables(ABC):
    """What a search chooses. A point is an array of their values, and the last axis of `points` runs over several."""

    lean = False
    """Whether `record` takes a short cut, for one model at a time and for our own metrics alone."""

    @abstractmethod
    def rule(self, point: Array) -> Rule: ...

    def rule_over(self, points: Array, width: int) -> Rule:
        """One rule for several points side by side, each over so many replicates."""
        raise NotImplementedError

    def groups(self, points: Array) -> list[list[int]]:
        """The positions of the points that can run side by side."""
        return [list(range(points.shape[-1]))]

    def record(self, block: Block, points: Array) -> Record:
        count = points.shape[-1]
        rule = self.rule_over(points, block.width) if count > 1 else self.rule(points[..., 0])
        return block.run(rule, count)


@dataclass(frozen=True)
class _Settled(Variables):
    given: Rule

    def rule(self, point: Array) -> Rule:
        return self.given


V = TypeVar("V", bound=Variables)


@dataclass
class Trials(Generic[V]):
    """A goal and its variables, set on particular replicates of the weighted models. This is the methods' black box."""

    goal: Goal
    variables: V
    metrics: Sequence[Metric]
    """Those that each trial scores."""
    models: Mapping[str, Model]
    plan: Plan
    replicates: range
    purpose: str = "train"
    pool: Pool | None = None
    side_by_side: bool | None = None
    """Whether the rule gives the same results that way as at one point at a time. None has it tested."""
    verbose: bool = False

    def on(self, replicates: range, purpose: str | None = None) -> Self:
        return replace(self, replicates=replicates, purpose=purpose or self.purpose)

    @cached_property
    def fresh(self) -> Self:
        """On the study's own replicates, which the search never meets."""
        return self.on(range(self.plan.size), "evaluate")

    @cached_property
    def shares(self) -> dict[str, float]:
        total = sum(model.weight for model in self.models.values())
        return {name: model.weight / total if total else 1.0 for name, model in self.models.items()}

    @cached_property
    def weights(self) -> Array:
        return np.repeat(list(self.shares.values()), len(self.replicates)) / len(self.replicates)

    @cached_property
    def blocks(self) -> list[Block]:
        """Cut as a study is."""
        plan, token = self.plan.replace(replicates=len(self.replicates)), hash(np.random.SeedSequence().entropy)
        groups = [{name: model} for name, model in self.models.items()] if self.variables.lean else [dict(self.models)]
        tasks = [task for models in groups for task in cut_into_tasks(Study(models, {"": NoFishing()}, plan))]
        onward = Onward.of(self.goal.objective, self.models, self.plan)
        return [Block(token, t.models, plan, self.replicates[t.start : t.stop], self.purpose, onward) for t in tasks]

    @property
    def first_year(self) -> int:
        starts = {Dynamics.of(model).date for model in self.models.values()} - {None}
        return int(starts.pop() or 0) if len(starts) == 1 else 1

    # Scoring

    def score(self, points: Array) -> Scores:
        """A point that fails raises `RunError`."""
        return _whole(*self.attempt(points))

    def at(self, point: Array) -> Scores:
        return self.score(point[..., None]).at(0)

    def replay(self, rule: Rule, *further: Metric) -> Scores:
        """A rule on its own, in the simulator's whole loop."""
        return _whole(*self._scored(_Settled(rule), np.zeros(1), [*self.metrics, *further])).at(0)

    def attempt(self, points: Array) -> tuple[Scores, dict[int, str]]:
        """And by their positions, why points failed. Their scores mean nothing."""
        if self.side_by_side is None and len(group := max(self.variables.groups(points), key=len)) > 1:
            block = max(self.blocks, key=self._room)
            pair = _Job(block, self.variables, points[..., [group[len(group) // 2 - 1], group[-1]]], [])
            self.side_by_side = self._room(block) > 1 and (self.pool or Pool()).map(_agrees, [pair])[0]
        return self._scored(self.variables, points, self.metrics)

    def _room(self, block: Block) -> int:
        columns = _LEAN_COLUMNS if self.variables.lean else block_size(next(iter(block.models.values())))
        return max(columns // block.width, 1)

    def _scored(self, variables: Variables, points: Array, wanted: Sequence[Metric]) -> tuple[Scores, dict[int, str]]:
        metrics = [metric for row, metric in enumerate(wanted) if metric not in wanted[:row]]
        groups, jobs, places = variables.groups(points), [], []
        for block in self.blocks:
            most = self._room(block) if self.side_by_side else 1
            for some in (group[first : first + most] for group in groups for first in range(0, len(group), most)):
                places.append(np.array(some))
                jobs.append(_Job(block, variables, points[..., some], metrics))
        names, arrays, failures = list(self.models), list[Array](), dict[int, str]()
        shape = points.shape[-1], len(names), len(self.replicates)
        results = self.pool.map(_run, jobs) if self.pool else map(_run, jobs)
        for job, place, parts in zip(jobs, places, results, strict=True):
            models, first = [names.index(name) for name in job.block.models], job.block.replicates.start
            columns = slice(first - self.replicates.start, job.block.replicates.stop - self.replicates.start)
            for positions, part in zip(place.reshape(len(parts), -1, 1), parts, strict=True):
                if isinstance(part, str):
                    failures.setdefault(int(positions[0, 0]), part)
                    continue
                arrays = arrays or [np.zeros(values.shape[:-3] + shape, values.dtype) for values in part]
                for array, values in zip(arrays, part, strict=True):
                    array[..., positions, models, columns] = values
        return self.scores(metrics, [array.reshape(*array.shape[:-2], -1) for array in arrays]), failures

    def scores(self, metrics: Sequence[Metric], arrays: Sequence[Array]) -> Scores:
        return Scores(metrics, arrays, self.plan, np.array(list(self.shares.values())), self.weights)

    # The goal, in units of its typical sizes

    def size_of(self, variable: str) -> float:
        """The typical size of a year's catch, profit or spawning biomass. Anything else counts as a ratio."""
        if variable not in ("catch", "profit", "spawning_biomass"):
            return 1.0
        prices = {name: np.mean(m.price or 1.0) if variable == "profit" else 1.0 for name, m in self.models.items()}
        return float(sum(self.shares[n] * prices[n] * Dynamics.of(m).references.msy for n, m in self.models.items()))

    @cached_property
    def size(self) -> float:
        """Of the objective."""
        if self.goal.objective.unit == "money":
            return self.size_of("profit") * float(self.discount.sum())
        return self.size_of(self.goal.objective.unit)

    @property
    def discount(self) -> Array:
        return (1 + self.plan.discount_rate) ** -np.arange(1.0, self.plan.years + 1)

    @cached_property
    def limits(self) -> list[Limit]:
        return [limit.for_weights(self.weights) for limit in self.goal.limits]

    def margin_size(self, limit: Limit) -> float:
        return max(limit.size, 0.01 * self.size_of(limit.variable))

    def margins(self, scores: Scores) -> list[Array]:
        """By how much each limit is met, as a fraction of its level, with a row for each of its constraints."""
        return [limit.margins(scores) / self.margin_size(limit) for limit in self.limits]

    def shortfalls(self, scores: Scores, slack: float) -> list[tuple[Limit, str]]:
        """The limits that a single point misses, each with a clause that says by how much."""
        pairs = zip(self.limits, self.margins(scores), strict=True)
        return [(limit, limit.shortfall(scores, self.first_year)) for limit, rows in pairs if not rows.min() >= -slack]


def _whole(scores: Scores, failures: dict[int, str]) -> Scores:
    if failures:
        raise RunError(next(iter(failures.values())))
    return scores


@dataclass(frozen=True)
class _Job:
    block: Block
    variables: Variables
    points: Array
    metrics: Sequence[Metric]

    def singly(self) -> list["_Job"]:
        return [replace(self, points=self.points[..., [at]]) for at in range(self.points.shape[-1])]

    def record(self) -> Record | str:
        """Or why the rule or the model failed."""
        try:
            return self.block.continued(self.variables.record(self.block, self.points))
        except RunError as error:
            if is_out_of_memory(error):
                raise
            return str(error)


def _agrees(job: _Job) -> bool:
    records = [each.record() for each in (job, *job.singly())]
    catches = [record["catch"] for record in records if not isinstance(record, str)]
    return len(catches) == len(records) and bool(
        np.allclose(catches[0], np.concatenate(catches[1:], axis=-1), rtol=1e-6, atol=1e-9 * catches[0].max())
    )


def _run(job: _Job) -> list[list[Array] | str]:
    """Each metric as (..., points, models, replicates). After a failure, that or its cause for each point in turn."""
    block, count = job.block, job.points.shape[-1]
    if isinstance(record := job.record(), str):
        return [record] if count == 1 else [_run(single)[0] for single in job.singly()]
    # A user's metric sees one point and one model at a time, as it does in a study.
    models = list(block.models.values()) * (1 if job.variables.lean else count)
    size, parts = count * block.width // len(models), []
    for place, model in enumerate(models):
        series = block.series({key: v[..., place * size : (place + 1) * size] for key, v in record.items()}, model)
        with np.errstate(all="ignore"):
            parts.append([values_of(metric, series, size) for metric in job.metrics])
    arrays = [np.concatenate(values, axis=-1) for values in zip(*parts, strict=True)]
    return [[array.reshape(*array.shape[:-1], count, len(block.models), -1) for array in arrays]]
