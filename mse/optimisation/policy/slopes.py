"""The exact slopes of a policy's objective and limits, by a sweep back through the models' own `step`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse._base.memory import is_out_of_memory
from mse._base.progress import Tick
from mse.metrics import Metric
from mse.numerics.ops import NumpyOps
from mse.optimisation.climbing import Box
from mse.optimisation.goal import Floor
from mse.optimisation.scores import HELD, Scores, values_of
from mse.optimisation.trials import Block
from mse_solvers import risk, search
from mse_solvers.tape import Tape, value_of
from mse_solvers.taping import TapeOps

_TAPED = 800_000
"""Rows of the state times replicates times years that are on tape at once. Each takes some 200 to 400 bytes."""
_SWEPT = 40_000
"""Rows of slopes times rows of the state times replicates in one sweep: as many as stay in the cache."""


class _Run:
    """A block's years under some controls, on tape."""

    def __init__(self, box: "SlopedBox", block: Block, controls: Array) -> None:
        self._tape = tape = Tape()
        self._controls, self._width = tape.note(controls), block.drawn().start.size
        ops, (model,) = TapeOps(NumpyOps(), tape), block.models.values()
        record = box.trials.variables.project(block, self._controls, ops)
        series = block.series(block.continued(record, ops), model)
        self.results = [values_of(metric, series, 0) for metric in box.metrics]

    def __del__(self) -> None:
        self._tape.clear()

    def slopes(self, weights: list[Array]) -> Array:
        """Of sums of the results, whose weights have a row for each sum."""
        found, most = np.zeros((len(weights[0]), self._controls.size)), max(_SWEPT // self._width, 1)
        for first in range(0, len(found), most):
            rows = slice(first, first + most)
            seeds = zip(self.results, (each[rows] for each in weights), strict=True)
            if (slopes := self._tape.slopes(seeds, self._controls)) is not None:
                found[rows] = slopes.reshape(len(slopes), -1)
        return found


class SlopedBox(Box):
    """For a goal that algebra can express, on the controls of a policy."""

    tick: Tick | None = None
    """Is told of each gradient."""
    _latest: tuple[bytes, Scores, list[_Run]] | None = None

    @cached_property
    def metrics(self) -> list[Metric]:
        wanted = [metric for metric in self.trials.metrics if metric != HELD]
        return [metric for row, metric in enumerate(wanted) if metric not in wanted[:row]]

    @cached_property
    def _blocks(self) -> list[Block]:
        """The trials' own, cut so that each fits on a tape."""
        found = []
        for block in self.trials.blocks:
            most = max(_TAPED * block.width // self._load(block), 1)
            found += [replace(block, replicates=block.replicates[at : at + most]) for at in range(0, block.width, most)]
        return found

    def _load(self, block: Block) -> int:
        return block.drawn().start.size * block.years

    def _scored(self, point: Array) -> tuple[Scores, list[_Run]]:
        """And the runs, if they fit in memory together."""
        if self._latest is None or self._latest[0] != point.tobytes():
            self._latest = None
            if sum(map(self._load, self._blocks)) > _TAPED:
                self._latest = point.tobytes(), self.score(point[:, None]), []
            else:
                runs = list(self._runs(point))
                by_metric = zip(*(map(value_of, run.results) for run in runs), strict=True)
                arrays = [np.concatenate(parts, axis=-1)[..., None, :] for parts in by_metric]
                self._latest = point.tobytes(), self.trials.scores(self.metrics, arrays), runs
        return self._latest[1:]

    def _runs(self, point: Array) -> Iterator[_Run]:
        return (_Run(self, block, self.values(point[:, None])) for block in self._blocks)

    def smooth(self, points: Array, scores: Scores | None = None) -> Array:
        return super().smooth(points, self._scored(points[:, 0])[0] if points.shape[1] == 1 else scores)

    @property
    def _how(self) -> search.How:
        limits = np.ones((sum(len(limit.row_years) for limit in self.trials.limits), len(self.upper)))
        return super()._how | {"slopes": self.slopes, "pattern": np.vstack([limits, *self._bound_slopes]) != 0}

    def slopes(self, point: Array) -> Array:
        """Of each row of `smooth`, as (rows, variables)."""
        if self.tick:
            self.tick(1)
        scores, runs = self._scored(point)
        weights, found, first = self._weights(scores), np.zeros(()), 0
        with np.errstate(all="ignore"):
            for block, run in zip(self._blocks, runs or self._runs(point), strict=True):
                found = found + run.slopes([each[..., 0, first : first + block.width] for each in weights])
                first += block.width
        return np.vstack([found * self._sizes.ravel(), *self._bound_slopes])

    @cached_property
    def _bound_slopes(self) -> list[Array]:
        """The further margins are linear."""
        return self._bounds(np.eye(len(self.upper)))

    def _weights(self, scores: Scores) -> list[Array]:
        """For each metric, how much the objective and each constraint rise with each of its values."""
        trials, goal, tape = self.trials, self.trials.goal, Tape()
        inputs = [tape.note(scores[metric]) for metric in self.metrics]
        traced = trials.scores(self.metrics, inputs)  # type: ignore[arg-type]
        weights = risk.tail_weights(scores[goal.objective], scores.weights, goal.tail) if goal.tail else scores.weights
        rows = [(traced[goal.objective] * weights).sum(axis=-1)[None] / self.size]
        for row, limit in enumerate(trials.limits):
            if isinstance(limit, Floor):
                values, weights = limit.sample(traced)
                width = self._smoothing[row][0] if row in self._smoothing else None
                margins = (values * risk.quantile_weights(value_of(values), weights, limit.share, width)).sum(axis=-1)
            else:
                margins = limit.margins(traced)
            rows.append(margins / trials.margin_size(limit))
        whole = np.concatenate(rows)
        found = (tape.slopes([(whole, np.eye(len(whole))[..., None])], each) for each in inputs)
        return [np.zeros((len(whole), *x.shape)) if g is None else g for g, x in zip(found, inputs, strict=True)]


def untraceable(box: SlopedBox) -> str:
    """Why the slopes cannot be had or trusted, from a trial under light fishing. Empty if they can."""
    mix = box.trials.variables.mix
    point = np.minimum(np.tile(0.4 * mix + 0.01, len(box.upper) // len(mix)), box.upper / 2)
    direction = 1e-6 * point * np.cos(np.arange(len(point)))
    low, middle, high = box.exact(np.column_stack([point - direction, point, point + direction])).T
    try:
        rise, values = box.slopes(point) @ direction, box.smooth(point[:, None])[:, 0]
    except Exception as error:
        if is_out_of_memory(error):
            raise
        return str(error).strip().split("\n")[0][:160] or type(error).__name__
    # At a corner, the slope is that of one side.
    sides, slack = np.array([middle - low, high - middle]), 1e-3 * np.abs(rise) + 1e-10 * (1 + np.abs(middle))
    agrees = (rise >= sides.min(axis=0) - slack) & (rise <= sides.max(axis=0) + slack)
    return "" if agrees.all() and np.allclose(values, middle) else "traced, it gives other results"
