"""Running a study's tasks, and gathering their blocks into one archive."""

import hashlib
import json

import numpy as np

from mse._base.errors import InputError
from mse._base.memory import free_memory
from mse._base.progress import progress
from mse._base.settings import as_table
from mse._base.words import number as shown
from mse.evaluation.backends.pool import Pool
from mse.evaluation.checkpoint import Checkpoint
from mse.evaluation.describing import describe
from mse.evaluation.results.archive import Archive
from mse.evaluation.study import Study
from mse.evaluation.tasks import Block, Task, cut_into_tasks, run_task
from mse.loop.record import EVENTS_DTYPE, VARIABLES, Event, Record, Variable, variables
from mse.models.dynamics import Dynamics


def run_study(study: Study, pool: Pool, checkpoint: Checkpoint | None = None) -> Archive:
    check_memory(study, len(study.rules))
    gathering, tasks = _Gathering(study), cut_into_tasks(study)
    with progress("Simulating", sum(map(_work, tasks))) as advance:
        left = []
        for task in tasks:
            if checkpoint and (blocks := checkpoint.get_blocks(_key(task))):
                gathering.add(task, blocks)
                advance(_work(task))
            else:
                left.append(task)
        work = run_task if pool.parallel else lambda task: run_task(task, gathering.place_of(task))
        for number, blocks in pool.run(work, left):
            if checkpoint:
                checkpoint.put_blocks(_key(left[number]), blocks)
            gathering.add(left[number], blocks)
            advance(_work(left[number]))
    return gathering.finish()


def _work(task: Task) -> int:
    return len(task.models) * (task.stop - task.start)


def _key(task: Task) -> str:
    # The rule's table is in the key, since a solver may have found it.
    identity = [list(task.models), task.rule_name, as_table(task.rule), task.start, task.stop]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:24]


def _variables(study: Study) -> dict[str, Variable]:
    return variables(discards=any(Dynamics.of(model).has_discards for model in study.models.values()))


def check_memory(study: Study, rules: int) -> None:
    gears = len({gear for model in study.models.values() for gear in model.gears})
    runs, years = len(study.models) * rules, study.plan.years + 1
    trajectory = runs * years * 8 * sum(gears if variable.by_gear else 1 for variable in _variables(study).values())
    trajectory += runs * years * 8 * len({name for model in study.models.values() for name in model.surveys})
    scores = runs * study.plan.size * sum(years if m.statistic == "worst_year" else 8 for m in study.metrics.values())
    free, limit = free_memory()
    needed, room = trajectory * study.kept + scores, 0.8 * free
    if needed > room:
        fits = int((room - scores) / 2 / trajectory)
        remedy = "Use fewer replicates, models or rules."
        if fits >= 1:
            keep = 10 ** min(int(np.log10(fits)), 4)
            remedy = f"Set keep = {keep}: metrics then use all replicates, and trajectories the first {keep:,}."
        sizes = [shown(size / 1e9, 2) for size in (needed, room)]
        raise InputError(f"The results need about {sizes[0]} GB, but {sizes[1]} GB is free{limit}. {remedy}")


class _Gathering:
    def __init__(self, study: Study) -> None:
        about = describe(study)
        runs, years = (len(study.models), len(study.rules)), about.years + 1
        arrays = {
            name: np.empty((*runs, years, *[len(about.gears)] * variable.by_gear, study.kept))
            for name, variable in _variables(study).items()
        }
        arrays["events"] = np.zeros(arrays["events"].shape, dtype=EVENTS_DTYPE)
        if about.surveys:
            arrays["indices"] = np.full((*runs, years, len(about.surveys), study.kept), np.nan)
        scores = {
            name: np.zeros((*runs, info.window[1] - info.window[0] + 1, about.replicates), dtype=np.int8)
            if info.statistic == "worst_year"
            else np.full((*runs, about.replicates), np.nan)
            for name, info in about.metrics.items()
        }
        about.events = {model: {rule: [0] * len(Event) for rule in study.rules} for model in study.models}
        self.archive = Archive(about, arrays, scores)
        self._failures: dict[tuple[str, str], tuple[int, str]] = {}

    def place_of(self, task: Task) -> Record | None:
        """The task's own part of the archive, if it can be written there directly. NumPy then skips the copy."""
        archive, (model, *others) = self.archive, task.models
        if others or task.kept < task.stop - task.start or archive.about.models[model].gears != archive.about.gears:
            return None
        years, replicates = archive.about.years, slice(task.start, task.stop)
        return {
            name: archive.select(values, model, task.rule_name)[0, : years + VARIABLES[name].stock, ..., replicates]
            for name, values in archive.arrays.items()
            if name != "indices"
        }

    def add(self, task: Task, blocks: dict[str, Block]) -> None:
        archive, rule, about = self.archive, task.rule_name, self.archive.about
        for model, block in blocks.items():
            if block.failure:
                # Whatever order blocks arrive in, the message is that of the first.
                failure = task.start, block.failure
                self._failures[model, rule] = min(self._failures.get((model, rule), failure), failure)
                continue
            gears = [about.gears.index(gear) for gear in about.models[model].gears]
            if block.record and "landings" in archive.arrays.keys() - block.record.keys():
                block.record |= {"landings": block.record["catch"], "discards": 0 * block.record["catch"]}
            for name, values in block.record.items():
                target = archive.select(archive.arrays[name], model, rule)[0, ..., task.start : task.start + task.kept]
                if name == "indices":
                    target[:, [about.surveys.index(survey) for survey in task.models[model].surveys]] = values
                elif VARIABLES[name].by_gear and gears != list(range(len(about.gears))):
                    target[:] = np.nan
                    target[:-1, gears] = values
                else:
                    target[: len(values)] = values
                    target[len(values) :] = 0 if name == "events" else np.nan
            for name, values in block.scores.items():
                archive.select(archive.scores[name], model, rule)[0, ..., task.start : task.stop] = values
            about.events[model][rule] = [a + b for a, b in zip(about.events[model][rule], block.events, strict=True)]

    def finish(self) -> Archive:
        archive = self.archive
        for (model, rule), (_, message) in sorted(self._failures.items()):
            archive.about.failed_runs.setdefault(model, {})[rule] = message
            archive.about.events[model][rule] = [0] * len(Event)
            for values in (*archive.arrays.values(), *archive.scores.values()):
                archive.select(values, model, rule)[:] = np.nan if values.dtype == float else 0
        return archive
