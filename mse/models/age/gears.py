"""How hard an age model's gears fish: their catch rates, their base-year mix of F, and their ceilings.

With split = "f", a total TAC or effort is met by one *multiple* of the base year's F by gear. Such limits are *pooled*.

*Directed* gears follow such a total, whereas *bycatch* gears keep their base-year F. A *level* of F is the highest F at
any age, or the mean over the model's `f_ages`.

`ops.exp`, `ops.log` and `ops.minimum` are the usual functions, though an optimiser smooths the minimum. `ops.keep(name,
value)` returns the value, which an optimiser makes a variable to keep its expressions small.
"""

from functools import cached_property

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, column
from mse.models.age.keys import AgeKeys
from mse.models.age.life import Life, sum_over_cells, sum_over_gears
from mse.numerics.ops import NumpyOps, Ops

_BYCATCH_RAMP = 1e-3
"""The multiple of the base year below which bycatch falls away too, so that no fishing means none."""
_LEAST_BIOMASS = 1e-60
"""Added to a biomass before its log is taken. Raised to the highest `stock_elasticity`, it is still above 0."""


class GearMix:
    """The gears of an age model. Arrays by gear are (gears, replicates), or one column."""

    def __init__(self, model: AgeKeys, life: Life) -> None:
        self._model = model
        self._life = life

    @property
    def is_fixed(self) -> bool:
        """Whether several gears keep their base-year mix of F, and not their shares of the catch."""
        return self._model.split == "f" and len(self._model.gears) > 1

    @cached_property
    def directed(self) -> Array:
        """1 for each gear that follows a total, and 0 for each that is bycatch."""
        return column([gear not in self._model.bycatch for gear in self._model.gears])

    @cached_property
    def base_f(self) -> Array:
        """F by gear under the base year's effort."""
        return column(self._model.q) * column(self._model.base_effort) * np.ones((self._life.gears, 1))

    def catch_rate(self, numbers: Array, biomass: Array, ops: Ops) -> Array:
        """Return each gear's catch per unit of effort, q B^alpha. B is `biomass`, or the part that the gear selects."""
        model = self._model
        if model.catch_follows == "vulnerable":
            biomass = ops.keep("vulnerable", sum_over_cells(self._life.selectivity, numbers * self._life.weight))
        return column(model.q) * ops.exp(column(model.stock_elasticity) * ops.log(biomass + _LEAST_BIOMASS))

    def at_multiple(self, multiple: Array, ops: Ops) -> Array:
        """Return F by gear at a multiple of the base year."""
        return self.base_f * self._multiple_by_gear(multiple, ops)

    def at_multiple_in(self, multiple: Array, replicates: Array) -> Array:
        """Return F by gear at a multiple of the base year, in only the replicates at these positions."""
        differs_by_replicate = self.base_f.shape[1] > 1
        base_f = self.base_f[:, replicates] if differs_by_replicate else self.base_f
        return base_f * self._multiple_by_gear(multiple, NumpyOps())

    def at_level(self, f: Numbers) -> Array:
        """Return F by gear, in the base year's mix, at which the directed gears together exert this level of F."""
        base_level = self._life.level(self.base_f * self.directed)
        return self.at_multiple(f / base_level, NumpyOps())

    def _multiple_by_gear(self, multiple: Array, ops: Ops) -> Array:
        """Return each gear's own multiple of its base-year F, as (gears, replicates) or as one row for all.

        A directed gear takes `multiple`. A bycatch gear takes 1, falling to 0 as `multiple` falls from `_BYCATCH_RAMP`
        to 0.
        """
        if not self._model.bycatch:
            return multiple
        return self.directed * multiple + (1 - self.directed) * ops.minimum(multiple / _BYCATCH_RAMP, 1.0)

    @property
    def max_f(self) -> float:
        """The cap on the F of any age, of which a model with stock-outs has none."""
        return np.inf if self._model.stock_out else self._model.max_f

    def ceiling(self, *, pooled: bool) -> Array:
        """Return the F at which each gear alone reaches the cap on some age or, if `pooled`, that multiple of all."""
        return self._highest_multiple if pooled else self._highest_by_gear

    @cached_property
    def _highest_by_gear(self) -> Array:
        """The F at which each gear alone reaches the cap on the age that it selects most, as (gears, replicates)."""
        life = self._life
        return life.ceiling(self.max_f) / life.selectivity.max(axis=1).reshape(life.gears, -1)

    @cached_property
    def _highest_multiple(self) -> Array:
        """The multiple of the base year at which the directed gears reach the cap on their most heavily fished age.

        It is all but infinite if the gears keep no mix of F.
        """
        life = self._life
        highest_base_f: Numbers = 0.0
        if self.is_fixed:
            highest_base_f = sum_over_gears(life.selectivity, self.base_f * self.directed).max(axis=0)[None]
        return np.asarray(life.ceiling(self.max_f) / (highest_base_f + TINY))

    @property
    def highest_level(self) -> float:
        """The cap on F as a level of F, which can be compared with FMSY. A model with stock-outs has no cap."""
        if self._model.stock_out:
            return np.inf
        if self._life.f_ages is None:
            return self._life.ceiling(self._model.max_f)
        return float(self._life.level(self.ceiling(pooled=False)).max())
