"""A production model's past, given its catches: the model's own step, without the bookkeeping by gear."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models.exchange import Control
from mse.models.production.model import Production
from mse.models.production.year import annual_year
from mse.numerics.least_squares import total
from mse.numerics.ops import NumpyOps, UncountedOps
from mse.numerics.roots import rate_that_takes

_OPS = UncountedOps()


@dataclass(frozen=True)
class Trajectory:
    """Arrays of (years, replicates), as fractions of k."""

    depletion: Array
    """At the start of each year, and of the year after the last."""
    fished: Array
    """The biomass that F acts on, and that a catch rate follows: the year's first, or its mean in continuous time."""
    shortfall: Array
    """The shares of each year's catch that the stock could not give, summed over the years."""
    headroom: Array = field(default_factory=lambda: np.ones(1))
    """The fraction by which the catch, or F in continuous time, could have been higher in the tightest year."""


def fished_year(model: Production, depletion: Array, catch: Array) -> tuple[Array, Array, Array]:
    """Next year's depletion, the biomass that F acts on, and the most that could be caught, as fractions of k."""
    if model.time_step == "annual":
        left, possible = annual_year(depletion, model._growth(depletion, _OPS), catch, model._highest_f, _OPS)
        return left, depletion, possible
    mean_at = partial(model._mean_depletion, depletion, ops=_OPS)
    f, mean = rate_that_takes(catch, mean_at, catch / (depletion + TINY), model.max_f)
    possible = np.where(f < model.max_f, catch * (model.max_f / (f + TINY)), f * mean)
    return model._depletion_after(depletion, f, 1.0, _OPS), mean, possible


def trajectory(model: Production, catch: Array) -> Trajectory:
    """Run from `model.depletion` through catches of (years, replicates), which are fractions of k."""
    if catch.shape[1] == 1 and model.time_step == "continuous":
        # The model's quadrature would round differently for a lone column than in a batch.
        return Trajectory(*(values[..., :1] for values in vars(trajectory(model, np.tile(catch, 2))).values()))
    depletion, possible = np.empty((len(catch) + 1, catch.shape[1])), np.empty(catch.shape)
    depletion[0] = model.depletion
    now, fished = depletion[0], depletion[:-1]
    if model.time_step == "annual":
        # Calls are most of this loop's cost, so it makes no more than it must.
        growth, highest_f = model._growth, model._highest_f
        for year, wanted in enumerate(catch):
            now, possible[year] = annual_year(now, growth(now, _OPS), wanted, highest_f, _OPS)
            depletion[year + 1] = now
    else:
        fished = np.empty(catch.shape)
        for year, wanted in enumerate(catch):
            depletion[year + 1], fished[year], possible[year] = fished_year(model, depletion[year], wanted)
    spare = np.subtract(possible, catch, out=possible)
    spare /= catch + TINY
    headroom = np.minimum.reduce(spare, initial=10.0, where=True if catch.all() else catch > 0)
    shortfall = -total(np.minimum(spare, 0, out=spare)) if (headroom < 0).any() else 0 * headroom
    return Trajectory(depletion, fished, shortfall, headroom)


def disturbed(model: Production, f: Array, noise: Array) -> tuple[Array, Trajectory]:
    """The catches and the past that each year's F gives under process errors of (years, replicates). q must be 1."""
    state, rows = model.initial_state() * np.ones(noise.shape[1]), []
    for year, multipliers in enumerate(noise):
        outcome = model.step(state, Control(effort=np.full(state.shape, f[year])), multipliers, NumpyOps())
        # With no fishing there is no catch rate, and any positive value will do for the biomass that it follows.
        rows.append((outcome.catch[0], state[0], outcome.catch[0] / outcome.mortality if f[year] else state[0]))
        state = outcome.state
    catch, biomass, fished = map(np.array, zip(*rows, strict=True))
    return catch, Trajectory(np.vstack([biomass, state]) / model.k, fished / model.k, np.zeros(noise.shape[1]))
