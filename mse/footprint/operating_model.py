"""From a range of F to an operating model."""

import math
from typing import TypeVar

import numpy as np

from mse._base.docstrings import documented
from mse._base.errors import InputError
from mse.models import Uncertainty
from mse.models.dynamics import Dynamics
from mse.models.production import Production

M = TypeVar("M", bound=Production)


@documented()
def with_f_range(model: M, *, low: float, high: float, log: bool = False) -> M:
    """A copy of `model` whose base-year effort gives each replicate its own F, spread evenly from `low` to `high`.

    The spread is put on catchability, `q`. A season's F is taken to be the whole year's.

    Parameters
    ----------
    model
        A production model with one gear, and a `base_effort` or a history of effort.
    low
        The lowest F, above 0.
    high
        The highest F.
    log
        Make the spread even on a log scale.
    """
    if not 0 < low <= high < math.inf:
        raise InputError(f"low is {low:g} and high is {high:g}, but F must be above 0, and low must not exceed high.")
    if not isinstance(model, Production) or len(model.gears) > 1:
        raise InputError("A range of F needs a Schaefer, Fox or Pella-Tomlinson model with one gear.")
    if model.base_effort is None and not (model.history and model.history.effort):
        raise InputError("base_effort is missing, and catchability is F over it. Give the effort that the pings show.")
    if high > model.max_f:
        raise InputError(f"high is {high:g}, but the model caps F at {model.max_f:g}. Raise max_f.")
    effort = float(np.ravel(Dynamics.of(model).baseline.effort)[0])
    if not effort > 0:
        raise InputError("base_effort is 0, but catchability is F over it. Give the effort that the pings show.")

    def catchability(f: float) -> float:
        if model.time_step == "annual":  # There q times effort is the fraction that is caught.
            return -math.expm1(-f) / effort
        return f / effort

    q_low = catchability(low)
    q_high = catchability(high)
    return model.replace(
        q=math.sqrt(q_low * q_high) if log else (q_low + q_high) / 2,
        uncertainty=model.uncertainty | {"q": Uncertainty(low=q_low, high=q_high, log=log)},
        provenance=model.provenance | {"q": f"derived: base-year effort gives an F of {low:.3g} to {high:.3g}"},
    )
