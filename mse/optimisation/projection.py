"""Futures under controls that are laid down in advance. The same loop runs on numbers and on Pyomo expressions."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mse._base.arrays import Array
from mse.evaluation.study import WHOLE
from mse.loop.engine import forward
from mse.loop.futures import Futures
from mse.models.exchange import Control
from mse.numerics.ops import Ops

BATCH = 2048
"""Columns that stay in the cache."""


@dataclass(frozen=True)
class Projection:
    """Arrays of (years, gears, futures), and the spawning biomass after each year as (years, futures)."""

    gears: tuple[str, ...]
    catch: Array
    effort: Array
    profit: Array
    spawning_biomass: Array

    def of(self, variable: str, gear: str) -> Array:
        values = getattr(self, variable)
        return values.sum(axis=1) if gear == WHOLE else values[:, self.gears.index(gear)]


def project(
    futures: Futures, instrument: str, amounts: Array, ops: Ops, carry: Callable[[Array], Array] = lambda state: state
) -> Projection:
    """`amounts` is the TAC or effort by year, gear and future. Each year's opening state passes through `carry`."""
    years = []
    fishing = forward(futures, lambda year, _: Control(**{instrument: amounts[year]}), ops, carry)
    for year, (dynamics, _, outcome, state) in enumerate(islice(fishing, len(amounts))):
        model, after = dynamics.model, futures.dynamics.in_year(year + 1).model
        profit = 0 * amounts[year] if model.price is None else dynamics.profit(outcome)
        years.append((outcome.catch, outcome.effort, profit, after.spawning_biomass(state)))
    return Projection(futures.model.gears, *map(np.array, zip(*years, strict=True)))


def yardsticks(futures: Futures) -> dict[str, Array]:
    """What spawning biomass is divided by on each scale, after each year, as (years, futures)."""
    with np.errstate(all="ignore"):
        points = [futures.dynamics.in_year(year + 1).references for year in range(futures.years)]
    zeros = np.zeros(futures.size)
    b_msy, b0 = np.array([[each.b_msy + zeros for each in points], [each.b0 + zeros for each in points]])
    return {"b_ratio": b_msy, "depletion": b0, "spawning_biomass": np.ones(b0.shape)}
