"""The blocks into which a study is cut. They depend on the study alone, so any machine gives the same results."""

import threading
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from mse._base.arrays import Array, column
from mse._base.errors import RunError
from mse._base.memory import is_out_of_memory
from mse.evaluation.study import Study
from mse.loop.engine import simulate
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


@dataclass
class Block:
    """What a task found for one model."""

    record: Record = field(default_factory=dict)
    scores: dict[str, Array] = field(default_factory=dict)
    events: list[int] = field(default_factory=list)
    """The replicate-years with each `Event`."""
    failure: str = ""


def block_size(model: Model) -> int:
    """Replicates in a batch: enough to outweigh Python's overhead, and few enough to stay in the cache."""
    rows = len(column(model.initial_state()))
    return 8192 if rows < 4 else 5120 if rows <= 20 else 256 * max(320 // rows, 1)


def cut_into_tasks(study: Study) -> list[Task]:
    size, token = study.plan.size, np.random.SeedSequence().entropy
    families = defaultdict(list)
    for name, model in study.models.items():
        families[batch_key(model, study.plan)].append(name)
    tasks = []
    for family in families.values():
        most = block_size(study.models[family[0]])
        together = max(most // size, 1)
        for first in range(0, len(family), together):
            names = family[first : first + together]
            for start in range(0, size, most):
                stop = min(start + most, size)
                kept = min(max(study.kept - start, 0), stop - start)
                for rule_name, rule in study.rules.items():
                    shared = all(rule_for(rule, name) is rule for name in names)
                    for group in [names] if shared else [[name] for name in names]:
                        models = {name: study.models[name] for name in group}
                        own, batch = rule_for(rule, group[0]), (token, start, *group)
                        tasks.append(Task(batch, models, rule_name, own, study.plan, study.metrics, start, stop, kept))
    return tasks


_last = threading.local()
"""The replicates of the latest batch, with their reference points, which the next rule will meet too."""


def _replicates(task: Task) -> Replicates:
    if getattr(_last, "batch", None) != task.batch:
        _last.replicates = joined([draw_replicates(m, task.plan, task.start, task.stop) for m in task.models.values()])
        _last.batch = task.batch
    return _last.replicates


def run_task(task: Task, into: Record | None = None) -> dict[str, Block]:
    try:
        record = simulate(_replicates(task), task.rule, into)
    except RunError as error:
        if is_out_of_memory(error):  # That is no fault of the rule's, and must not be saved as one.
            raise MemoryError from None
        if len(task.models) == 1:
            return {name: Block(failure=str(error)) for name in task.models}
        # Find which of the models it fails on, so that the others keep their results.
        alone = (replace(task, batch=(task.batch, n), models={n: m}) for n, m in task.models.items())
        return {name: block for single in alone for name, block in run_task(single).items()}
    plan = task.plan
    size = task.stop - task.start
    blocks = {}
    for position, (name, model) in enumerate(task.models.items()):
        own = {key: values[..., position * size : (position + 1) * size] for key, values in record.items()}
        shift = Dynamics.of(model).spawning_shift
        series = Series(own, model.gears, model.nations, plan.discount_rate, 1, plan.years, spawning_shift=shift)
        blocks[name] = Block(
            record={key: values[..., : task.kept] for key, values in own.items()} if task.kept else {},
            scores={key: score(m, series, size) for key, m in task.metrics.items() if applies(m, model)},
            events=[int(np.count_nonzero(own["events"] & int(event))) for event in Event],
        )
    return blocks
