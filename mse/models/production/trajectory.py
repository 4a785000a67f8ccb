"""A production model's past, given its catches: the model's own step, without the bookkeeping by gear.

*Depletion* is B/k. `_OPS` does a simulation's arithmetic, without counting how often a ceiling binds.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models.exchange import Control
from mse.models.production.model import Production
from mse.models.production.year import annual_year
from mse.numerics.least_squares import ordered_sum
from mse.numerics.ops import NumpyOps, UncountedOps
from mse.numerics.roots import rate_that_takes

_OPS = UncountedOps()
_MOST_HEADROOM = 10.0
"""Headroom is held to this, so that it is finite even in a past without any catch."""


@dataclass(frozen=True)
class Trajectory:
    """A stock's past. Its series are (years, replicates), as fractions of k, and the rest run over replicates."""

    depletion: Array
    """At the start of each year, and of the year after the last."""
    fished: Array
    """The biomass that F acts on, and that a catch rate follows: the year's first, or its mean in continuous time."""
    shortfall: Array
    """The shares of each year's catch that the stock could not give, summed over the years."""
    headroom: Array = field(default_factory=lambda: np.ones(1))
    """The fraction by which the catch, or F in continuous time, could have been higher in the tightest year."""


def fished_year(model: Production, depletion: Array, catch: Array) -> tuple[Array, Array, Array]:
    """Return next year's depletion, the biomass that F acts on, and the largest possible catch.

    `catch` is this year's. All amounts are fractions of k, over replicates. F acts on the opening biomass in an annual
    step, and on the year's mean in continuous time. There the largest catch is taken to be catch × max_f / F or, if F
    is at its cap, what that F takes.
    """
    if model.time_step == "annual":
        next_depletion, largest_catch = annual_year(
            depletion, model._growth(depletion, _OPS), catch, model._highest_f, _OPS
        )
        return next_depletion, depletion, largest_catch
    mean_depletion_at = partial(model._mean_depletion, depletion, ops=_OPS)
    f, mean_depletion = rate_that_takes(catch, mean_depletion_at, catch / (depletion + TINY), model.max_f)
    largest_catch = np.where(f < model.max_f, catch * (model.max_f / (f + TINY)), f * mean_depletion)
    return model._depletion_after(depletion, f, 1.0, _OPS), mean_depletion, largest_catch


def trajectory(model: Production, catch: Array) -> Trajectory:
    """Return the past that leads from `model.depletion` through catches of (years, replicates), as fractions of k."""
    years, replicates = catch.shape
    if replicates == 1 and model.time_step == "continuous":
        # The model's quadrature would round differently for a lone column than in a batch.
        doubled = trajectory(model, np.tile(catch, 2))
        return Trajectory(**{name: values[..., :1] for name, values in vars(doubled).items()})

    depletion = np.empty((years + 1, replicates))
    depletion[0] = model.depletion
    possible = np.empty(catch.shape)
    if model.time_step == "annual":
        # Calls are most of this loop's cost, so it makes no more than it must.
        growth = model._growth
        highest_f = model._highest_f
        current = depletion[0]
        for year, wanted in enumerate(catch):
            current, possible[year] = annual_year(current, growth(current, _OPS), wanted, highest_f, _OPS)
            depletion[year + 1] = current
        fished = depletion[:-1]
    else:
        fished = np.empty(catch.shape)
        for year, wanted in enumerate(catch):
            depletion[year + 1], fished[year], possible[year] = fished_year(model, depletion[year], wanted)
    shortfall, headroom = _shortfall_and_headroom(catch, possible)
    return Trajectory(depletion, fished, shortfall, headroom)


def _shortfall_and_headroom(catch: Array, possible: Array) -> tuple[Array, Array]:
    """Return a `Trajectory`'s shortfall and headroom, from each year's catch and the most that could be caught.

    `possible` is overwritten, to save a copy.

    Both arguments are (years, replicates). A year's spare fraction is (possible - catch) / catch. Headroom is the least
    of these over the years with a catch, and shortfall is minus the sum of those below 0.
    """
    spare_fraction = np.subtract(possible, catch, out=possible)
    spare_fraction /= catch + TINY
    # A plain True spares NumPy a mask where every year has a catch.
    years_with_catch = True if catch.all() else catch > 0
    headroom = np.minimum.reduce(spare_fraction, initial=_MOST_HEADROOM, where=years_with_catch)
    if not (headroom < 0).any():
        return 0 * headroom, headroom
    return -ordered_sum(np.minimum(spare_fraction, 0, out=spare_fraction)), headroom


def with_process_error(model: Production, f: Array, noise: Array) -> tuple[Array, Trajectory]:
    """Return the catches and the past that each year's F gives, under process errors of (years, replicates).

    The model's q must be 1, so that effort is F. The catches are amounts, and not fractions of k.
    """
    replicates = noise.shape[1]
    state = model.initial_state() * np.ones(replicates)
    catch = np.empty(noise.shape)
    biomass = np.empty(noise.shape)
    fished = np.empty(noise.shape)
    for year, multipliers in enumerate(noise):
        control = Control(effort=np.full(state.shape, f[year]))
        outcome = model.step(state, control, multipliers, NumpyOps())
        catch[year] = outcome.catch[0]
        biomass[year] = state[0]
        # With no fishing there is no catch rate, and any positive value will do for the biomass that it follows.
        # Catch over F is the biomass that F acted on.
        fished[year] = outcome.catch[0] / outcome.mortality if f[year] else state[0]
        state = outcome.state
    depletion = np.vstack([biomass, state]) / model.k
    return catch, Trajectory(depletion, fished / model.k, shortfall=np.zeros(replicates))
