"""Scoring many settings of a rule on the weighted models, in blocks that do not depend on where they run."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.evaluation.tasks import Task, block_size, cut_into_tasks
from mse.loop.engine import simulate
from mse.loop.futures import Futures, draw_futures, joined
from mse.metrics.base import Metric
from mse.metrics.scoring import in_window, score
from mse.metrics.series import Series
from mse.optimisation.tuning_space import Setting, Space

Scores = list[Array]
"""For each metric, its values as (models, [years,] replicates)."""

_KEPT_REPLICATES = 60_000
_kept = threading.local()
"""The futures of the latest search. Their reference points can cost more than a simulation."""


@dataclass(frozen=True)
class _Trial:
    block: Task
    purpose: str
    space: Space
    settings: Sequence[Setting]
    metrics: Sequence[Metric]


class Trials:
    """Runs settings side by side where the rule gives the same results that way, and else one at a time."""

    def __init__(self, study: Study, space: Space, metrics: Sequence[Metric], pool: Pool, purpose: str) -> None:
        self._space, self._metrics, self._pool, self._purpose = space, metrics, pool, purpose
        self._names = list(study.weights)
        models = {name: study.models[name] for name in self._names}
        self._blocks = cut_into_tasks(replace(study, models=models, rules={"": space.rule}, metrics={}))
        self.side_by_side: bool | None = None

    def run(self, settings: Sequence[Setting]) -> list[Scores | str]:
        """Each setting's scores, or why it failed."""
        alike = defaultdict(list)
        for position, setting in enumerate(settings):
            alike[tuple(setting[name] for name, span in self._space.ranges.items() if span.whole)].append(position)
        largest = max(alike.values(), key=len, default=[])
        if self.side_by_side is None and len(largest) > 1:
            self.side_by_side = self._copes([settings[largest[len(largest) // 2 - 1]], settings[largest[-1]]])
        trials, places = [], []
        for block in self._blocks:
            most = self._room(block) if self.side_by_side else 1
            for group in alike.values():
                for first in range(0, len(group), most):
                    places.append(group[first : first + most])
                    trials.append(self._trial(block, [settings[position] for position in places[-1]]))
        parts: list[list[tuple[Task, Any]]] = [[] for _ in settings]
        for trial, positions, results in zip(trials, places, self._pool.map(_run, trials), strict=True):
            for position, result in zip(positions, results, strict=True):
                parts[position].append((trial.block, result))
        return [self._gathered(part) for part in parts]

    def _trial(self, block: Task, settings: Sequence[Setting]) -> _Trial:
        return _Trial(block, self._purpose, self._space, settings, self._metrics)

    def _room(self, block: Task) -> int:
        return max(block_size(next(iter(block.models.values()))) // _width(block), 1)

    def _copes(self, settings: Sequence[Setting]) -> bool:
        block = max(self._blocks, key=self._room)
        return self._room(block) > 1 and self._pool.map(_agrees, [self._trial(block, settings)])[0]

    def _gathered(self, parts: list[tuple[Task, Any]]) -> Scores | str:
        by_model = defaultdict(list)
        for block, result in parts:
            if isinstance(result, str):
                return result
            for name, scores in zip(block.models, result, strict=True):
                by_model[name].append(scores)
        return [
            np.array([np.concatenate([scores[row] for scores in by_model[name]], axis=-1) for name in self._names])
            for row in range(len(self._metrics))
        ]


def _width(block: Task) -> int:
    return len(block.models) * (block.stop - block.start)


def _futures(trial: _Trial, times: int) -> Futures:
    block = trial.block
    if getattr(_kept, "search", None) != block.batch[0]:
        _kept.search, _kept.futures = block.batch[0], {}
    if (futures := _kept.futures.get((block.batch, times))) is None:
        if times > 1:
            futures = _futures(trial, 1).repeated(times)
        else:
            which = block.plan, block.start, block.stop
            futures = joined([draw_futures(model, *which, purpose=trial.purpose) for model in block.models.values()])
        if sum(kept.size for kept in _kept.futures.values()) < _KEPT_REPLICATES:
            _kept.futures[block.batch, times] = futures
    return futures


def _simulated(trial: _Trial) -> dict[str, Array]:
    space, settings = trial.space, trial.settings
    rule = space.rule_over(settings, _width(trial.block)) if len(settings) > 1 else space.rule_at(settings[0])
    return simulate(_futures(trial, len(settings)), rule)


def _singly(trial: _Trial) -> list[_Trial]:
    return [replace(trial, settings=[setting]) for setting in trial.settings]


def _agrees(trial: _Trial) -> bool:
    try:
        together, apart = _simulated(trial)["catch"], [_simulated(single)["catch"] for single in _singly(trial)]
    except RunError:
        return False
    return bool(np.allclose(together, np.concatenate(apart, axis=-1), rtol=1e-6, atol=1e-9 * together.max()))


def _run(trial: _Trial) -> list[Any]:
    """For each setting, the scores of each model, or why it failed."""
    try:
        record = _simulated(trial)
    except RunError as error:
        return [str(error)] if len(trial.settings) == 1 else [_run(single)[0] for single in _singly(trial)]
    block, scores = trial.block, []
    size, models = block.stop - block.start, list(block.models.values())
    for position, model in enumerate(models * len(trial.settings)):
        own = {key: values[..., position * size : (position + 1) * size] for key, values in record.items()}
        series = Series(own, model.gears, model.nations, block.plan.discount_rate, 1, block.plan.years)
        scores.append([_values(metric, series, size) for metric in trial.metrics])
    return [scores[first : first + len(models)] for first in range(0, len(scores), len(models))]


class Internal(Metric):
    """Values that the search itself needs, which may have a row for each year."""


def _values(metric: Metric, series: Series, size: int) -> Array:
    return (
        np.array(metric.values(in_window(metric, series)))
        if isinstance(metric, Internal)
        else score(metric, series, size)
    )
