"""The blocks into which a study is cut. They depend on the study alone, so any machine gives the same results."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mse._base.arrays import Array, column
from mse._base.errors import RunError
from mse._base.memory import is_out_of_memory
from mse.evaluation.study import Study
from mse.loop.engine import simulate
from mse.loop.noise import STREAM_WIDTH
from mse.loop.plan import Plan
from mse.loop.record import Event, Record
from mse.loop.replicates import Replicates, batch_key, draw_replicates, joined
from mse.metrics.base import Metric
from mse.metrics.scoring import applies, score
from mse.metrics.series import Series
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.rules.base import Rule
from mse.rules.procedure import rule_for

# The noise streams in a block: for a state of a few rows such as one biomass, for one of up to 20 ages, and beyond.
_STREAMS_FOR_BIOMASS = 32
_STREAMS_FOR_FEW_AGES = 20
_STREAMS_TIMES_ROWS = 320


@dataclass(frozen=True)
class Task:
    """One rule on a range of replicates, of one model or of several that are alike."""

    batch: tuple[object, ...]
    """Equal for the tasks that can share their replicates."""
    models: dict[str, Model]
    rule_name: str
    rule: Rule
    plan: Plan
    metrics: dict[str, Metric]
    start: int
    stop: int
    kept: int
    """How many of these replicates keep their trajectories."""

    @property
    def size(self) -> int:
        """The replicates that it simulates, over all of its models."""
        return len(self.models) * (self.stop - self.start)


@dataclass
class Block:
    """What a task found for one model."""

    record: Record = field(default_factory=dict)
    scores: dict[str, Array] = field(default_factory=dict)
    events: list[int] = field(default_factory=list)
    """The replicate-years with each `Event`."""
    failure: str = ""
    """Why the rule failed outright on this model, if it did. The block then holds nothing else."""


def block_size(model: Model) -> int:
    """Return the replicates in a batch: enough to outweigh Python's overhead, and few enough to stay in the cache.

    It is a multiple of the width of the noise streams, so that no stream is split between two blocks.
    """
    state_rows = len(column(model.initial_state()))
    if state_rows < 4:
        streams = _STREAMS_FOR_BIOMASS
    elif state_rows <= 20:
        streams = _STREAMS_FOR_FEW_AGES
    else:
        streams = max(_STREAMS_TIMES_ROWS // state_rows, 1)
    return streams * STREAM_WIDTH


def cut_into_tasks(study: Study) -> list[Task]:
    """Return the study's tasks. Those that meet the same replicates follow one another, so that they can share them."""
    plan = study.plan
    # No other study has this token, so none takes the replicates that a worker has kept from this one.
    token = np.random.SeedSequence().entropy
    tasks = []
    for names, most in _model_batches(study):
        for start in range(0, plan.size, most):
            stop = min(start + most, plan.size)
            kept = min(max(study.kept - start, 0), stop - start)
            for rule_name, rule in study.rules.items():
                for group in _groups_sharing(rule, names):
                    task = Task(
                        batch=(token, start, *group),
                        models={name: study.models[name] for name in group},
                        rule_name=rule_name,
                        rule=rule_for(rule, group[0]),
                        plan=plan,
                        metrics=study.metrics,
                        start=start,
                        stop=stop,
                        kept=kept,
                    )
                    tasks.append(task)
    return tasks


def _model_batches(study: Study) -> Iterator[tuple[list[str], int]]:
    """Yield the names of the models that run together, each list with the most replicates that a block may have.

    Models run together if they are alike, and have so few replicates that several fit in one block.
    """
    families = defaultdict(list)
    for name, model in study.models.items():
        families[batch_key(model, study.plan)].append(name)
    for family in families.values():
        most = block_size(study.models[family[0]])
        together = max(most // study.plan.size, 1)
        for first in range(0, len(family), together):
            yield family[first : first + together], most


def _groups_sharing(rule: Rule, models: list[str]) -> list[list[str]]:
    """Return the models as one group, or as a group each if the rule has a policy of its own for every model."""
    if all(rule_for(rule, name) is rule for name in models):
        return [models]
    return [[name] for name in models]


_latest = threading.local()
"""The replicates of the latest batch, with their reference points, which the next rule will meet too."""


def _replicates(task: Task) -> Replicates:
    """Return the replicates that a task meets. They are drawn only if the task before it met others."""
    if getattr(_latest, "batch", None) != task.batch:
        by_model = [draw_replicates(model, task.plan, task.start, task.stop) for model in task.models.values()]
        _latest.replicates = joined(by_model)
        _latest.batch = task.batch
    return _latest.replicates


def run_task(task: Task, into: Record | None = None) -> dict[str, Block]:
    """Simulate and score a task, and return a block for each of its models. `into` may give the arrays to record in."""
    try:
        record = simulate(_replicates(task), task.rule, into)
    except RunError as error:
        if is_out_of_memory(error):  # That is no fault of the rule's, and must not be saved as one.
            raise MemoryError from None
        if len(task.models) == 1:
            return {name: Block(failure=str(error)) for name in task.models}
        return _run_each_model_alone(task)

    size = task.stop - task.start
    blocks = {}
    for position, (name, model) in enumerate(task.models.items()):
        own_replicates = slice(position * size, (position + 1) * size)
        own_record = {variable: values[..., own_replicates] for variable, values in record.items()}
        blocks[name] = _scored(task, model, own_record)
    return blocks


def _run_each_model_alone(task: Task) -> dict[str, Block]:
    """Run a task that failed again, a model at a time, so that the models on which it works keep their results."""
    blocks: dict[str, Block] = {}
    for name, model in task.models.items():
        blocks |= run_task(replace(task, batch=(task.batch, name), models={name: model}))
    return blocks


def _scored(task: Task, model: Model, record: Record) -> Block:
    """Return the block for one model's record: its scores, its counts of events, and the trajectories that are kept."""
    plan = task.plan
    size = task.stop - task.start
    shift = Dynamics.of(model).spawning_shift
    series = Series(record, model.gears, model.nations, plan.discount_rate, 1, plan.years, spawning_shift=shift)
    scores = {name: score(metric, series, size) for name, metric in task.metrics.items() if applies(metric, model)}
    events = [int(np.count_nonzero(record["events"] & int(event))) for event in Event]
    if not task.kept:
        return Block({}, scores, events)
    return Block({variable: values[..., : task.kept] for variable, values in record.items()}, scores, events)
