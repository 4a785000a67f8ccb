"""The exact Jacobian of a policy's objective and limits, by a sweep back through the models' own `step`.

It is reverse-mode differentiation in two stages. A small tape gives the derivative of each output with respect to each
replicate's metrics. Those are then the weights for a sweep along the tape of each block's simulation.

The *outputs* are the scaled objective and then each constraint's *slack*, which is at least 0 where that is met. A
*tape* is a record of the operations of a calculation, and a *sweep* goes back along it to take derivatives.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.memory import is_out_of_memory
from mse._base.progress import Tick
from mse.metrics import Metric
from mse.numerics.ops import NumpyOps
from mse.optimisation.blocks import TrialBlock
from mse.optimisation.climbing import ScaledTrials
from mse.optimisation.limits import Floor
from mse.optimisation.scores import AT_CEILING, Scores, distinct, values_of
from mse_solvers import risk
from mse_solvers.search import ClimbOptions
from mse_solvers.tape import Tape, value_of
from mse_solvers.taping import TapeOps

_MOST_ON_TAPE = 800_000
"""Rows of the state times replicates times years that are on tape at once. Each takes some 200 to 400 bytes."""
_MOST_IN_SWEEP = 40_000
"""Rows of the Jacobian times rows of the state times replicates in one sweep: as many as stay in the cache."""


class _TapedRun:
    """A block's years under some controls, on a tape of their own."""

    def __init__(self, taped: "TapedTrials", block: TrialBlock, controls: Array) -> None:
        self._tape = Tape()
        self._controls = self._tape.note(controls)
        self._state_size = block.drawn().start.size
        ops = TapeOps(NumpyOps(), self._tape)
        (model,) = block.models.values()
        record = taped.trials.variables.project(block, self._controls, ops)
        series = block.series(block.continued(record, ops), model)
        self.results = [values_of(metric, series) for metric in taped.metrics]
        """The traced values of each metric."""

    def __del__(self) -> None:
        self._tape.clear()

    def gradients(self, weights: list[Array]) -> Array:
        """Return the gradients of weighted sums of the results, as (sums, controls).

        `weights` has an array for each result, with a row for each sum.
        """
        gradients = np.zeros((len(weights[0]), self._controls.size))
        sums_at_once = max(_MOST_IN_SWEEP // self._state_size, 1)
        for first in range(0, len(gradients), sums_at_once):
            sums = slice(first, first + sums_at_once)
            weighted_results = zip(self.results, (each[sums] for each in weights), strict=True)
            swept = self._tape.gradients(weighted_results, self._controls)
            if swept is not None:
                gradients[sums] = swept.reshape(len(swept), -1)
        return gradients


class _Evaluation(NamedTuple):
    point_bytes: bytes
    scores: Scores
    runs: list[_TapedRun]
    """One for each block, or none if they do not fit in memory together."""


class TapedTrials(ScaledTrials):
    """Scaled trials of a policy that have an exact Jacobian. The goal must be one that algebra can express."""

    tick: Tick | None = None
    """It is told of each Jacobian."""
    _latest: _Evaluation | None = None
    """IPOPT asks for the Jacobian where it has just asked for the values, so those tapes are kept."""

    @cached_property
    def metrics(self) -> list[Metric]:
        """The metrics that go on tape."""
        return distinct(metric for metric in self.trials.metrics if metric != AT_CEILING)

    @cached_property
    def _blocks(self) -> list[TrialBlock]:
        """The trials' own blocks, cut so that each fits on a tape."""
        blocks = []
        for block in self.trials.blocks:
            most = max(_MOST_ON_TAPE * block.width // _size_on_tape(block), 1)
            for first in range(0, block.width, most):
                blocks.append(replace(block, replicates=block.replicates[first : first + most]))
        return blocks

    def _evaluation(self, point: Array) -> _Evaluation:
        """Return a point's scores, with its runs on tape if they fit in memory together."""
        if self._latest is not None and self._latest.point_bytes == point.tobytes():
            return self._latest
        self._latest = None  # This frees the old tapes before new ones are made.
        if sum(map(_size_on_tape, self._blocks)) > _MOST_ON_TAPE:
            runs = []
            scores = self.score(point[:, None])
        else:
            runs = list(self._runs(point))
            # Join the blocks along the replicates, and add an axis for the single point.
            by_run = [map(value_of, run.results) for run in runs]
            arrays = [np.concatenate(parts, axis=-1)[..., None, :] for parts in zip(*by_run, strict=True)]
            scores = self.trials.scores_from(self.metrics, arrays)
        self._latest = _Evaluation(point.tobytes(), scores, runs)
        return self._latest

    def _runs(self, point: Array) -> Iterator[_TapedRun]:
        """Yield each block's run on tape, making it only when it is asked for."""
        for block in self._blocks:
            yield _TapedRun(self, block, self.unscaled(point[:, None]))

    def smooth_outputs(self, points: Array, scores: Scores | None = None) -> Array:
        """Return the smooth outputs. A single point is run on tape, ready for its Jacobian."""
        if points.shape[1] == 1:
            scores = self._evaluation(points[:, 0]).scores
        return super().smooth_outputs(points, scores)

    @property
    def _climb_options(self) -> ClimbOptions:
        """The options with the exact Jacobian. A limit may depend on any control, and a change on only two."""
        limit_constraint_count = sum(len(limit.constraint_years) for limit in self.trials.limits)
        of_limits = np.ones((limit_constraint_count, len(self.upper)))
        sparsity = np.vstack([of_limits, *self._linear_jacobian]) != 0
        return replace(super()._climb_options, jacobian=self.jacobian, sparsity=sparsity)

    def jacobian(self, point: Array) -> Array:
        """Return the derivatives of each output of `smooth_outputs` at a scaled point, as (outputs, variables)."""
        if self.tick:
            self.tick(1)
        evaluation = self._evaluation(point)
        weights = self._output_gradients_by_metric(evaluation.scores)
        in_real_units = np.zeros(())
        first = 0
        with np.errstate(all="ignore"):
            for block, run in zip(self._blocks, evaluation.runs or self._runs(point), strict=True):
                # Take the single point, and this block's replicates.
                own_weights = [each[..., 0, first : first + block.width] for each in weights]
                in_real_units = in_real_units + run.gradients(own_weights)
                first += block.width
        return np.vstack([in_real_units * self._sizes.ravel(), *self._linear_jacobian])

    @cached_property
    def _linear_jacobian(self) -> list[Array]:
        """The derivatives of the linear slacks, which are their values at the unit vectors."""
        return self._linear_slacks(np.eye(len(self.upper)))

    def _output_gradients_by_metric(self, scores: Scores) -> list[Array]:
        """Return, for each metric, the derivatives of the objective and the limits with respect to each of its values.

        Each array is (outputs, *the shape of the metric's scores).
        """
        tape = Tape()
        inputs = [tape.note(scores[metric]) for metric in self.metrics]
        outputs = self._linearised_outputs(scores, self.trials.scores_from(self.metrics, inputs))  # type: ignore[arg-type]
        each_output_alone = np.eye(len(outputs))[..., None]
        by_metric = []
        for values in inputs:
            derivatives = tape.gradients([(outputs, each_output_alone)], values)
            by_metric.append(np.zeros((len(outputs), *values.shape)) if derivatives is None else derivatives)
        return by_metric

    def _linearised_outputs(self, scores: Scores, traced: Scores) -> Array:
        """Return traced outputs that have the derivatives of the objective and the limits, though not their values.

        Sorting cannot be traced, so a tail mean or a quantile is replaced by a sum that is weighted by its gradient.
        """
        trials = self.trials
        goal = trials.goal
        weights = scores.weights
        if goal.tail:
            weights = risk.tail_mean_gradient(scores[goal.objective], scores.weights, goal.tail)
        outputs = [(traced[goal.objective] * weights).sum(axis=-1)[None] / self.objective_size]
        for position, limit in enumerate(trials.limits):
            if isinstance(limit, Floor):
                sample = limit.sample(traced)
                width = self._smoothing[position].width if position in self._smoothing else None
                gradient = risk.quantile_gradient(value_of(sample.values), sample.weights, limit.share, width)
                slacks = (sample.values * gradient).sum(axis=-1)
            else:
                slacks = limit.slacks(traced)
            outputs.append(slacks / trials.slack_size(limit))
        return np.concatenate(outputs)


def _size_on_tape(block: TrialBlock) -> int:
    return block.drawn().start.size * block.years


def why_untraceable(taped: TapedTrials) -> str:
    """Return why the Jacobian cannot be had or trusted, or nothing if it can.

    Under light fishing, the rise that it predicts for a small step is compared with that of the simulator.
    """
    mix = taped.trials.variables.mix
    years = len(taped.upper) // len(mix)
    point = np.minimum(np.tile(0.4 * mix + 0.01, years), taped.upper / 2)
    step = 1e-6 * point * np.cos(np.arange(len(point)))  # Each variable moves by a different amount.
    behind, here, ahead = taped.exact_outputs(np.column_stack([point - step, point, point + step])).T
    try:
        predicted_rise = taped.jacobian(point) @ step
        traced_here = taped.smooth_outputs(point[:, None])[:, 0]
    except Exception as error:
        if is_out_of_memory(error):
            raise
        return first_line_of(error) or type(error).__name__

    # At a corner, the derivative is that of one side.
    rises = np.array([here - behind, ahead - here])
    tolerance = 1e-3 * np.abs(predicted_rise) + 1e-10 * (1 + np.abs(here))
    agrees = (predicted_rise >= rises.min(axis=0) - tolerance) & (predicted_rise <= rises.max(axis=0) + tolerance)
    return "" if agrees.all() and np.allclose(traced_here, here) else "traced, it gives other results"


def first_line_of(error: Exception) -> str:
    """Return the start of an error's message. One from tracing can go on to quote a whole expression."""
    return str(error).strip().split("\n")[0][:160]
