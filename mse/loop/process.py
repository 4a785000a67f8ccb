"""The process error: a row of multipliers for the initial state, and one for the state that follows each year.

An age model's first row scales the recruits of the first projected year. Other models use no first row, and their
second scales the first year's growth.
"""

import numpy as np

from mse._base.arrays import Array, Numbers
from mse.loop.noise import Streams, lognormal
from mse.models.base import Model
from mse.models.dynamics import Dynamics


def process_errors(dynamics: Dynamics, streams: Streams, years: int) -> Array:
    """Return each replicate's multipliers, from the model's table of `errors` or else drawn."""
    model = dynamics.model
    multipliers = np.ones((years + 1, streams.stop - streams.start))
    if model.errors:
        used = multipliers[_first_row(dynamics) :]
        by_year = np.array(model.errors[streams.start : streams.stop]).T
        given = by_year[: len(used)]
        used[: len(given)] = np.exp(given)
        return multipliers

    sd = _by_replicate(model, "process_sd", streams)
    start = _by_replicate(model, "process_start", streams)
    if start is None and not np.any(sd):
        return multipliers
    # Without a known start, even a row that is not used is drawn, since the later rows are correlated with it.
    first = 0 if start is None else _first_row(dynamics)
    multipliers[first:] = lognormal(
        streams.normal("process", years + 1)[first:],
        sd,
        model.process_autocorrelation,
        mean_one=model.bias_correction,
        cut=model.process_cut if np.any(sd) else None,
        before=start,
    )
    return multipliers


def process_without_noise(dynamics: Dynamics, years: int) -> Array:
    """Return the one column of multipliers in which `process_start` fades and no new error comes."""
    model = dynamics.model
    logs = np.zeros((years + 1, 1))
    if model.process_start is not None:
        used = logs[_first_row(dynamics) :, 0]
        used[:] = model.process_start * model.process_autocorrelation ** np.arange(1, len(used) + 1)
    if model.process_cut and model.process_sd:
        furthest = model.process_cut * model.process_sd
        logs = np.clip(logs, -furthest, furthest)
    return np.exp(logs)


def _first_row(dynamics: Dynamics) -> int:
    """Return the row that belongs to the first projected year."""
    return 0 if dynamics.noise_at_start else 1


def _by_replicate(model: Model, key: str, streams: Streams) -> Numbers:
    """Return a key's value for each replicate if the model's `draws` give them, and otherwise its one value."""
    if key in model.draws:
        return np.take(model.draws[key], range(streams.start, streams.stop), mode="wrap")
    return getattr(model, key)
