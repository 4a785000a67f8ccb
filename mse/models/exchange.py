"""What goes into a model's step and what comes out. Arrays by gear have the shape (gears, replicates)."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import cast

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter, weighted_sum
from mse._base.docstrings import documented


@documented()
@dataclass(frozen=True)
class Control:
    """A year's limits by gear. Each gear fishes until it meets the first; infinity or None sets no limit.

    An optimiser gives only one of the two.

    Parameters
    ----------
    tac
        The most that each gear may catch, as (gears, replicates).
    effort
        The most effort that each gear may use, in the same shape.
    """

    tac: Array | None = None
    effort: Array | None = None

    def catch(self, catch_rate: Array) -> Array:
        """The catch that the fleet goes for.

        Parameters
        ----------
        catch_rate
            The catch of a unit of effort, as (gears, replicates).
        """
        if self.effort is None:
            return cast(Array, self.tac)
        possible = self.effort * (catch_rate + TINY)
        return possible if self.tac is None else np.minimum(self.tac, possible)

    def effort_used(self, catch_rate: Array) -> Array:
        """The effort that goes with `catch`.

        Parameters
        ----------
        catch_rate
            The catch of a unit of effort, as (gears, replicates).
        """
        if self.tac is None:
            return cast(Array, self.effort)
        needed = self.tac / (catch_rate + TINY)
        return needed if self.effort is None else np.minimum(self.effort, needed)


@documented()
@dataclass(frozen=True)
class Outcome:
    """One year's result.

    Parameters
    ----------
    state
        The stock at the start of the next year, as (rows, replicates).
    catch
        The catch, as (gears, replicates).
    effort
        The effort that took it, in the same shape.
    mortality
        F, on the scale of the model's `f_msy`. Total effort stands in when it is None. The age model gives survival.
    landings
        The part of the catch that is sold, if that is not all of it. The rest is dead discards.
    """

    state: Array
    catch: Array
    effort: Array
    mortality: Parameter = None
    landings: Array | None = None

    def __post_init__(self) -> None:
        """Give a single row, which a model may return as a flat array, the shape (1, replicates)."""
        for name in ("state", "catch", "effort"):
            if np.ndim(getattr(self, name)) < 2:
                object.__setattr__(self, name, np.atleast_2d(getattr(self, name)))


@dataclass(frozen=True)
class ReferencePoints:
    """Floats, or arrays over replicates. Biomass is spawning biomass at the start of the year.

    Parameters
    ----------
    msy
        The maximum sustainable yield.
    f_msy
        The fishing mortality that gives it.
    b_msy
        The biomass that it leaves in the long run.
    b0
        The unfished biomass.
    effort_msy
        The effort that gives MSY, in total: absolute with one gear, and a multiple of the base year with several.
    """

    msy: Parameter
    f_msy: Parameter
    b_msy: Parameter
    b0: Parameter
    effort_msy: Parameter

    def __post_init__(self) -> None:
        """Make each level a float if it has one value, and otherwise a flat array over replicates."""
        for level in fields(ReferencePoints):
            value = np.ravel(getattr(self, level.name))
            object.__setattr__(self, level.name, float(value[0]) if value.size == 1 else value)


@dataclass(frozen=True)
class ProxyPoints(ReferencePoints):
    """Reference points in which a proxy stands for FMSY."""

    proxy: str
    """Its name, such as F0.1 or F40%."""
    peakless: Array | bool = field(default=False, repr=False)
    """The replicates in which it stands in unasked, since yield has no peak."""


@dataclass(frozen=True)
class Equilibrium:
    """Where a constant F leads."""

    spawning_biomass: Array
    catch: Array
    spr: Parameter = None
    """Spawning biomass per recruit over its unfished level, in a model that has recruits."""
    biomass: Parameter = None
    """In total, in a model where that differs from spawning biomass."""


@dataclass(frozen=True)
class Baseline:
    """The base year's catch and effort by gear, by which totals are split and summed."""

    catch: Array
    effort: Array
    directed: Array | None = None
    """Where the model itself splits a total by a mix of F: 1 for the gears that follow the total, and 0 for bycatch."""

    @cached_property
    def shares(self) -> Array:
        """Each gear's share of the base year's catch, as (gears, replicates) or as one column."""
        if len(self.catch) == 1:
            return np.ones((1, 1))
        return self.catch / self.catch.sum(axis=0)

    def total_effort(self, effort: Array) -> Array:
        """Return the total of an effort by gear, for each replicate. That of a single gear is its own.

        Several gears differ in their units, so their total is a multiple of the base year, weighted by base-year catch.
        """
        return effort[0] if len(self.effort) == 1 else weighted_sum(self._effort_weights, effort)

    @cached_property
    def _effort_weights(self) -> Array:
        """What a unit of each gear's effort adds to the total: its share of the base catch, over its base effort.

        Bycatch gears add nothing, and the shares of the others are then scaled to add up to 1.
        """
        if self.directed is None:
            return self.shares / self.effort
        shares = self.shares * self.directed
        return shares / shares.sum(axis=0) / self.effort

    def pooled(self, control: Control) -> Control:
        """Return the control to give the model, for limits by gear that were set as totals.

        A model that splits totals by its own mix of F gets them back as a single row. Others get the limits by gear.
        """
        if self.directed is None:
            return control
        tac = None if control.tac is None else control.tac.sum(axis=0, keepdims=True)
        effort = None if control.effort is None else self.total_effort(control.effort)[None]
        return Control(tac, effort)

    def split_effort(self, total: Numbers) -> Array:
        """Return the effort by gear that makes up a total in the base year's mix. It undoes `total_effort`."""
        per_unit_of_total = np.ones((1, 1)) if len(self.effort) == 1 else self.effort
        return per_unit_of_total * total
