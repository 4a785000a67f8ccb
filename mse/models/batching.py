"""Running models that are alike as one batch, in which their parameters differ by replicate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array, column
from mse.models.exchange import ProxyPoints, ReferencePoints

if TYPE_CHECKING:
    from mse.models.base import Model

_NOT_IN_THE_STEP = {
    *("weight", "description", "cautions", "objections", "provenance", "nations", "observation", "management"),
    *("process_cut", "process_start", "label", "gear_labels", "nation_labels"),
    *("process_sd", "process_autocorrelation", "bias_correction", "initial_sd", "errors", "uncertainty", "draws"),
}
"""Keys that are labels, or that have done their work once the replicates are drawn. They may differ in a batch."""


def batch_key_of(model: "Model") -> object:
    """Return a key that is equal for models that can run as one batch.

    Such models are of one class, and differ only in labels, errors, and parameters that may be arrays over replicates.
    A model of a user's own class gets a key of its own.
    """
    model_class = type(model)
    if not model_class.__module__.startswith("mse."):
        return id(model)  # A user's step need not cope with arrays of parameters.
    variable_names = model._variable_parameters()
    shared_names = [
        name for name in model_class.model_fields if name not in _NOT_IN_THE_STEP and name not in variable_names
    ]
    shared_values = [getattr(model, name) for name in shared_names]
    return repr((model_class, variable_names, shared_values))


def joined_parameters(models: Sequence["Model"], sizes: Sequence[int]) -> dict[str, Array]:
    """Return the parameters that differ within or among these models, as arrays over all their replicates.

    `sizes` holds the number of replicates of each model. A parameter by age or gear has a row for each.
    """
    joined = {}
    for name in models[0]._variable_parameters():
        values = [getattr(model, name) for model in models]
        differs = any(isinstance(value, np.ndarray) or value != values[0] for value in values)
        if differs:
            rows = max(len(column(value)) for value in values)
            blocks = [np.broadcast_to(column(value), (rows, size)) for value, size in zip(values, sizes, strict=True)]
            stacked = np.hstack(blocks)
            joined[name] = stacked[0] if rows == 1 else stacked
    return joined


def points_of_replicate(points: ReferencePoints, position: int) -> ReferencePoints | None:
    """Return the reference points of the replicate at this position, out of those of a batch.

    A batch's points are labelled F0.1 if the yield of any replicate has no peak. If this replicate's yield does have
    one, that label would be wrong, so return None.
    """
    own_values = {name: value[position] for name, value in vars(points).items() if np.size(value) > 1}
    some_have_no_peak = isinstance(points, ProxyPoints) and np.any(points.peakless)
    if some_have_no_peak and not own_values.get("peakless", True):
        return None
    return replace(points, **own_values)
