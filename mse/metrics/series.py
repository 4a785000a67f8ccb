"""The years of a run that a metric scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.loop.record import VARIABLES, Record


def _variable(name: str) -> Any:
    """Return a property of `Series` that gives a recorded variable, cut to the window."""
    variable = VARIABLES[name]

    def values(self: "Series") -> Array:
        if name not in self._record:
            raise InputError(f"{name} is not in these results, which an earlier release saved. Run the study again")
        # A stock is recorded at the start of each year, so what a year's fishing leaves is in the next row.
        shift = self.spawning_shift if variable.of_spawners else int(variable.stock)
        return self._record[name][self.first - 1 + shift : self.last + shift]

    return property(values, doc=variable.meaning)


@dataclass(frozen=True)
class Series:
    """Arrays of (years, replicates), or (years, gears, replicates). Stock values are those after the year's fishing.

    Attributes
    ----------
    gears
        The names of the gears.
    nations
        For each gear, the nations' shares of it.
    discount_rate
        The study's yearly discount rate.
    first
        The first year of the window, counted from 1.
    last
        Its last year.
    spawning_shift
        1 if a year's spawning biomass is that of the next year. It is 0 if the fish spawn after half or more of the
        year's fishing, and a year's spawning biomass is then its own.
    """

    _record: Record = field(repr=False)
    gears: tuple[str, ...]
    nations: Mapping[str, Mapping[str, float]]
    discount_rate: float
    first: int
    last: int
    spawning_shift: int = field(default=1, kw_only=True)

    biomass = _variable("biomass")
    spawning_biomass = _variable("spawning_biomass")
    b_ratio = _variable("b_ratio")
    depletion = _variable("depletion")
    f_ratio = _variable("f_ratio")
    tac = _variable("tac")
    shortfall = _variable("shortfall")
    catch = _variable("total_catch")
    effort = _variable("total_effort")
    profit = _variable("total_profit")
    catch_by_gear = _variable("catch")
    effort_by_gear = _variable("effort")
    profit_by_gear = _variable("profit")

    @property
    def years(self) -> Array:
        """Years of the projection, counted from 1, as a column."""
        return np.arange(self.first, self.last + 1)[:, None]

    @property
    def discount(self) -> Array:
        """The discount factor of each year, as a column. The first year is discounted once."""
        return (1 + self.discount_rate) ** -self.years.astype(float)
