"""Array conventions. The replicate axis is always last."""

from typing import Any

import numpy as np

Array = np.ndarray
"""Its items are numbers, or a solver's expressions when a model's step is traced."""
Numbers = Array | float
"""One number for all replicates, or one for each."""
Parameter = Any
"""A float as a user declares or reads it, which a simulation may replace by an array over replicates."""

TINY = 1e-200
"""Added to a divisor that is zero once a stock is gone. It changes no other result."""

ROUND_OFF = 1e-8
"""Relative slack in comparisons with a reference level, so that a stock held exactly there counts as there."""


def column(value: Parameter) -> Array:
    """A parameter as (rows, replicates). Lists run over ages or gears; a flat array runs over replicates."""
    if isinstance(value, tuple | list):
        return np.array(value, dtype=float)[:, None]
    return np.atleast_2d(value)


def weighted_sum(weights: Array, values: Array) -> Array:
    """The sum over rows of weights times values, without a temporary where the weights are one column."""
    if weights.shape[1] == 1 and values.dtype == weights.dtype == float:
        return np.einsum("a,ar->r", weights[:, 0], values)
    return (weights * values).sum(axis=0)
