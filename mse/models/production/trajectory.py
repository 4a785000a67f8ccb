"""A production model's past, given its catches: the model's own step, without the bookkeeping by gear."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models.exchange import Control
from mse.models.production.model import Production
from mse.numerics.least_squares import total
from mse.numerics.ops import NumpyOps

_OPS = NumpyOps()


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


def trajectory(model: Production, catch: Array) -> Trajectory:
    """Run from `model.depletion` through catches of (years, replicates), which are fractions of k."""
    if catch.shape[1] == 1 and model.time_step == "continuous":
        # The model's quadrature would round differently for a lone column than in a batch.
        return Trajectory(*(values[..., :1] for values in vars(trajectory(model, np.tile(catch, 2))).values()))
    depletion, possible = np.empty((len(catch) + 1, catch.shape[1])), np.empty(catch.shape)
    depletion[0] = model.depletion
    if model.time_step == "annual":
        fished = depletion[:-1]
        # Most batches are small, and NumPy takes longer to convert a plain number than to work with it.
        most, one, steepest = np.array(-np.expm1(-model.max_f)), np.array(1.0), np.array(-0.99)
        years: Iterable[tuple[Any, ...]] = zip(fished, catch, possible, depletion[1:], strict=True)
        for now, wanted, cap, following in years:
            grown = now * (one + np.maximum(model._growth(now, _OPS), steepest))
            np.multiply(most, np.minimum(now, grown), cap)
            np.subtract(grown, np.minimum(wanted, cap), following)
    else:
        fished = np.empty(catch.shape)
        for year, now in enumerate(depletion[:-1]):
            f, fished[year] = _mortality(model, now, catch[year])
            possible[year] = np.where(f < model.max_f, catch[year] * (model.max_f / (f + TINY)), f * fished[year])
            depletion[year + 1] = model._depletion_after(now, f, 1.0, _OPS)
    spare = (possible - catch) / (catch + TINY)
    headroom = np.minimum.reduce(spare, initial=10.0, where=catch > 0)
    return Trajectory(depletion, fished, -total(np.minimum(spare, 0)), headroom)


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


def _mortality(model: Production, depletion: Array, catch: Array) -> tuple[Array, Array]:
    """F and mean biomass. F less catch over mean biomass is almost linear in F, so the secant method is quick."""
    f = np.minimum(catch / (depletion + TINY), model.max_f)
    before = gap_before = slope = np.ones(f.shape)
    for attempt in range(30):
        mean = model._mean_depletion(depletion, f, _OPS) + TINY
        gap = f - np.minimum(catch / mean, 2 * model.max_f)
        if attempt:
            slope = np.clip((gap - gap_before) / (f - before + TINY), 0.02, 2)
        trial = np.clip(f - gap / slope, 0, model.max_f)
        moving = (np.abs(gap) > 1e-13 * f) & (trial != f)
        if not moving.any():
            break
        before, gap_before, f = f, gap, np.where(moving, trial, f)
    return f, mean
