"""Gathering a study's blocks: the scores into memory, and the trajectories into memory or into a file."""

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.memory import free_memory
from mse._base.numbers import number
from mse.evaluation.results.archive import About, Archive, Sink
from mse.evaluation.study import Study
from mse.evaluation.tasks import Block, Task
from mse.loop.noise import STREAM_WIDTH
from mse.loop.record import VARIABLES, Event, Record, completed, dimensions_of, dtype_of, variables
from mse.models.dynamics import Dynamics

IN_MEMORY = 100e6
"""The bytes of trajectories up to which a run holds them in memory, and `load` reads them at once."""


def shapes_of(study: Study) -> dict[str, tuple[int, ...]]:
    """For each variable that the study keeps, its shape for one model and rule."""
    models = study.models.values()
    sizes = {key[:-1]: len({name for model in models for name in getattr(model, key)}) for key in ("gears", "surveys")}
    sizes |= {"year": study.plan.years + 1, "replicate": study.kept}
    names = [*variables([Dynamics.of(model) for model in models])]
    return {
        name: tuple(sizes[dimension] for dimension in dimensions_of(name)[2:])
        for name in names + ["indices"] * bool(sizes["survey"])
    }


def trajectory_bytes(study: Study, rules: int) -> int:
    each = sum(int(np.prod(shape)) * np.dtype(dtype_of(name)).itemsize for name, shape in shapes_of(study).items())
    return each * len(study.models) * rules


def check_memory(study: Study, rules: int, *, on_disk: bool) -> None:
    """Trajectories that are on disk need room only for one model and rule, which is how they are scored afresh."""
    runs, years = len(study.models) * rules, study.plan.years + 1
    trajectories = trajectory_bytes(study, rules) / (runs if on_disk and runs else 1)
    scores = runs * study.plan.size * sum(years if m.statistic == "worst_year" else 8 for m in study.metrics.values())
    free, limit = free_memory()
    if (needed := trajectories + scores) > (room := 0.8 * free):
        fits = int((room - scores) / 2 / trajectories * study.kept)
        remedy = "Use fewer replicates, models or rules."
        if fits >= 1:
            keep = 10 ** min(int(np.log10(fits)), 4)
            remedy = f"Set keep = {keep}: metrics then use all replicates, and trajectories the first {keep:,}."
        sizes = [number(size / 1e9, 2) for size in (needed, room)]
        raise InputError(f"The results need about {sizes[0]} GB, but {sizes[1]} GB is free{limit}. {remedy}")


class Gathering:
    """With a `sink`, the trajectories go there, and the archive has none."""

    def __init__(self, study: Study, about: About, sink: Sink | None) -> None:
        self._shapes, self._sink, runs = shapes_of(study), sink, (len(study.models), len(study.rules))
        arrays: Record = {n: np.empty((*runs, *shape), dtype_of(n)) for n, shape in self._shapes.items() if not sink}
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
        about, (model, *others) = self.archive.about, task.models
        if self._sink or others or task.kept < task.stop - task.start or about.models[model].gears != about.gears:
            return None
        places = self._places(model, task.rule_name, task.start, task.kept)
        places["events"][:] = 0
        return {name: places[name][: about.years + VARIABLES[name].stock] for name in places if name != "indices"}

    def _places(self, model: str, rule: str, start: int, count: int) -> dict[str, Array]:
        """Where some replicates of a run belong, or new arrays if they are bound for the sink."""
        if self._sink:
            return {name: np.empty((*shape[:-1], count), dtype_of(name)) for name, shape in self._shapes.items()}
        cell = self.archive.position(model, rule)
        return {name: values[*cell, ..., start : start + count] for name, values in self.archive.arrays.items()}

    def add(self, task: Task, blocks: dict[str, Block]) -> None:
        archive, rule, about = self.archive, task.rule_name, self.archive.about
        for model, block in blocks.items():
            if block.failure:
                # Whatever order blocks arrive in, the message is that of the first.
                failure = task.start, block.failure
                self._failures[model, rule] = min(self._failures.get((model, rule), failure), failure)
                continue
            if block.record:
                self._put(model, rule, task.start, task.kept, completed(block.record))
            for name, values in block.scores.items():
                archive.scores[name][*archive.position(model, rule), ..., task.start : task.stop] = values
            about.events[model][rule] = [a + b for a, b in zip(about.events[model][rule], block.events, strict=True)]

    def _put(self, model: str, rule: str, start: int, count: int, record: Record) -> None:
        """Whatever the record lacks is left blank: a variable, a gear, a survey, or the last year of a flow."""
        about, places = self.archive.about, self._places(model, rule, start, count)
        own = {"gear": about.models[model].gears, "survey": list(about.models[model].table.get("surveys", ()))}
        every = {"gear": about.gears, "survey": about.surveys}
        for name, target in places.items():
            values, axis = record.get(name, target[:0]), dimensions_of(name)[3]
            blank = 0 if name == "events" else np.nan
            if own.get(axis) == every.get(axis) or not len(values):
                target[: len(values)], target[len(values) :] = values, blank
            else:
                target[:] = blank
                target[: len(values), [every[axis].index(each) for each in own[axis]]] = values
        if self._sink:
            self._sink.put(*self.archive.position(model, rule), start, places)

    def finish(self) -> Archive:
        archive, kept = self.archive, self._shapes["biomass"][-1]
        for (model, rule), (_, message) in sorted(self._failures.items()):
            archive.about.failed_runs.setdefault(model, {})[rule] = message
            archive.about.events[model][rule] = [0] * len(Event)
            for values in archive.scores.values():
                values[archive.position(model, rule)] = np.nan if values.dtype == float else 0
            for start in range(0, kept, step := 32 * STREAM_WIDTH):
                self._put(model, rule, start, min(step, kept - start), {})
        return archive
