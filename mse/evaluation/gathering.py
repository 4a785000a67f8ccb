"""Gathering a study's blocks: the scores into memory, and the trajectories into memory or into a file.

A *run* is one rule on one model. A task simulates some replicates of one or more runs, and gives a *block* for each: a
`record` of trajectories, as (years, [gears,] replicates) by variable, and the `scores` of each metric by replicate.
"""

from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array
from mse.evaluation.memory import shapes_of
from mse.evaluation.results.archive import About, Archive
from mse.evaluation.results.chunks import Place
from mse.evaluation.study import Study
from mse.evaluation.tasks import Block, Task
from mse.loop.record import VARIABLES, Event, Record, completed, dimensions_of, dtype_of
from mse.metrics.base import MetricInfo

if TYPE_CHECKING:
    from mse.evaluation.results.writing import ResultsFile


class Gathering:
    """An archive that is being filled. With a `file`, the trajectories go there, and the archive has none."""

    def __init__(self, study: Study, about: About, file: "ResultsFile | None") -> None:
        self._shapes = shapes_of(study)
        self._file = file
        self._added: list[Task] = []
        self._failures: dict[tuple[str, str], tuple[int, str]] = {}
        """By model and rule, the first replicate of the earliest block that failed, and why it did."""

        runs = len(study.models), len(study.rules)
        arrays: Record = {}
        if file is None:
            arrays = {name: np.empty((*runs, *shape), dtype_of(name)) for name, shape in self._shapes.items()}
        scores = {name: _blank_scores(info, runs, about.replicates) for name, info in about.metrics.items()}
        about.events = {model: {rule: [0] * len(Event) for rule in study.rules} for model in study.models}
        self.archive = Archive(about, arrays, scores)

    def record_for(self, task: Task) -> Record | None:
        """Return the task's own part of the archive, if the simulation can write there directly and spare a copy."""
        about = self.archive.about
        model, *other_models = task.models
        keeps_all = task.kept == task.stop - task.start
        has_every_gear = about.models[model].gears == about.gears
        if self._file or other_models or not keeps_all or not has_every_gear:
            return None
        targets = self._targets(model, task.rule_name, task.start, task.kept)
        targets["events"][:] = 0
        record = {}
        for name in targets.keys() & VARIABLES.keys():
            years = about.years + 1 if VARIABLES[name].stock else about.years
            record[name] = targets[name][:years]
        return record

    def add(self, task: Task, blocks: dict[str, Block]) -> list[Place]:
        """Take in what a task found for each model. Return where its trajectories lie, if they went to the file."""
        archive = self.archive
        rule = task.rule_name
        self._added.append(task)
        places = []
        for model, block in blocks.items():
            if block.failure:
                # Whatever order blocks arrive in, the message is that of the first.
                failure = task.start, block.failure
                self._failures[model, rule] = min(self._failures.get((model, rule), failure), failure)
                continue
            if block.record:
                places += self._put(model, rule, task.start, task.kept, completed(block.record))
            for name, values in block.scores.items():
                archive.scores[name][*archive.position(model, rule), ..., task.start : task.stop] = values
            counts = archive.about.events[model][rule]
            for event, count in enumerate(block.events):
                counts[event] += count
        return places

    def finish(self) -> Archive:
        """Return the archive. A run that failed in any block is blanked in all, so that no figure rests on a part."""
        archive = self.archive
        for (model, rule), (_, message) in sorted(self._failures.items()):
            archive.about.failed_runs.setdefault(model, {})[rule] = message
            archive.about.events[model][rule] = [0] * len(Event)
            for values in archive.scores.values():
                values[archive.position(model, rule)] = _blank(values)
        for task in self._added:
            for model in task.models:
                if task.kept and (model, task.rule_name) in self._failures:
                    self._put(model, task.rule_name, task.start, task.kept, {})
        return archive

    def _targets(self, model: str, rule: str, start: int, count: int) -> dict[str, Array]:
        """Return the arrays into which `count` replicates of a run go: views of the archive, or new ones for a file."""
        if self._file:
            return {name: np.empty((*shape[:-1], count), dtype_of(name)) for name, shape in self._shapes.items()}
        run = self.archive.position(model, rule)
        return {name: values[*run, ..., start : start + count] for name, values in self.archive.arrays.items()}

    def _put(self, model: str, rule: str, start: int, count: int, record: Record) -> list[Place]:
        """Store the trajectories of `count` replicates of a run. Return where they lie, if they went to the file.

        Whatever the record lacks is left blank: a variable, a gear, a survey, or the last year of a flow.
        """
        targets = self._targets(model, rule, start, count)
        for name, target in targets.items():
            if name not in record:
                target[:] = _blank(target)
                continue
            values = record[name]
            years = len(values)
            columns = self._own_columns(model, name)
            if columns is None:
                target[:years] = values
                target[years:] = _blank(target)
            else:
                target[:] = _blank(target)
                target[:years, columns] = values
        if self._file is None:
            return []
        return self._file.write(self._file.chunks(*self.archive.position(model, rule), start, targets))

    def _own_columns(self, model: str, variable: str) -> list[int] | None:
        """Return where a model's gears or surveys stand among the study's, or None if the variable needs no placing."""
        about = self.archive.about
        dimensions = dimensions_of(variable)
        if "gear" in dimensions:
            own = about.models[model].gears
            every = about.gears
        elif "survey" in dimensions:
            own = list(about.models[model].table.get("surveys", ()))
            every = about.surveys
        else:
            return None
        return None if own == every else [every.index(name) for name in own]


def _blank_scores(info: MetricInfo, runs: tuple[int, int], replicates: int) -> Array:
    """Return the empty array for a metric, as (model, rule, replicate), or with years too for a worst year's risk."""
    if info.statistic == "worst_year":
        first, last = info.window
        return np.zeros((*runs, last - first + 1, replicates), dtype=np.int8)
    return np.full((*runs, replicates), np.nan)


def _blank(values: Array) -> float:
    """Return what stands for no value in an array: NaN, or 0 among whole numbers."""
    return np.nan if values.dtype == float else 0
