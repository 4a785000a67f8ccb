"""One piece of the work of trials, which a worker can take: a few points, run side by side on one block.

A *point* is one set of values of the search's variables, and a *block* is a range of replicates. Points run *side by
side* when one simulation holds a copy of the block for each, point after point along its last axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse._base.memory import is_out_of_memory
from mse.loop.record import Record
from mse.metrics import Metric
from mse.optimisation.blocks import TrialBlock, Variables
from mse.optimisation.scores import values_of

BatchResult = list[Array] | str
"""An array for each metric, as (..., points, models, replicates), or else why the rule or the model failed."""


@dataclass(frozen=True)
class Batch:
    """Points to simulate on a block, and the metrics to score them on."""

    block: TrialBlock
    variables: Variables
    points: Array
    metrics: Sequence[Metric]

    def singly(self) -> list["Batch"]:
        """Return a batch for each of its points alone."""
        return [replace(self, points=self.points[..., [position]]) for position in range(self.points.shape[-1])]

    def record(self) -> Record | str:
        """Return the record of the simulation, or else why the rule or the model failed."""
        try:
            return self.block.continued(self.variables.record(self.block, self.points))
        except RunError as error:
            if is_out_of_memory(error):
                raise
            return str(error)


def agrees_side_by_side(batch: Batch) -> bool:
    """Return whether the points give the same catches together as one at a time. A user's rule may not."""
    catches = []
    for record in [each.record() for each in (batch, *batch.singly())]:
        if isinstance(record, str):
            return False
        catches.append(record["catch"])
    together, *alone = catches
    return bool(np.allclose(together, np.concatenate(alone, axis=-1), rtol=1e-6, atol=1e-9 * together.max()))


def run_batch(batch: Batch) -> list[BatchResult]:
    """Return one result for all the points together or, if that run fails, one for each point alone."""
    record = batch.record()
    if not isinstance(record, str):
        return [_metric_arrays(batch, record)]
    if batch.points.shape[-1] == 1:
        return [record]
    return [run_batch(single)[0] for single in batch.singly()]


def _metric_arrays(batch: Batch, record: Record) -> list[Array]:
    """Return the values of each of the batch's metrics, as (..., points, models, replicates)."""
    block = batch.block
    point_count = batch.points.shape[-1]
    # The record is cut into equal parts. A user's metric sees one point and one model at a time, as it does in a
    # study, whereas our own can take all the points of an open-loop run at once.
    model_of_part = list(block.models.values())
    if not batch.variables.open_loop:
        model_of_part *= point_count
    part_width = point_count * block.width // len(model_of_part)

    by_part = []
    for part, model in enumerate(model_of_part):
        columns = slice(part * part_width, (part + 1) * part_width)
        series = block.series({key: values[..., columns] for key, values in record.items()}, model)
        with np.errstate(all="ignore"):
            by_part.append([values_of(metric, series, part_width) for metric in batch.metrics])
    by_metric = [np.concatenate(parts, axis=-1) for parts in zip(*by_part, strict=True)]
    return [values.reshape(*values.shape[:-1], point_count, len(block.models), -1) for values in by_metric]
