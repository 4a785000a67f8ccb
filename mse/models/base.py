"""An operating model as its user declares it. `Dynamics` is its other face, which the rest of the code calls."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

from mse._base.arrays import Array, Numbers, column
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, Outcome, ReferencePoints
from mse.models.fishery import Fishery
from mse.numerics.ops import Ops


class Model(Fishery):
    """A hypothesis about the truth. A subclass declares its parameters, `initial_state` and `step`.

    A state has the shape (rows, replicates). In a simulation a parameter may be an array over replicates.
    """

    kind: ClassVar[str] = "custom"
    has_biomass: ClassVar[bool] = True
    """False where something else, such as a catch rate, stands in for biomass."""
    _dynamics_kind: ClassVar[type[Dynamics]] = Dynamics

    @abstractmethod
    def initial_state(self) -> Numbers:
        """The state at the start of the first year, before any error."""

    @abstractmethod
    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        """One year, as a pure function.

        Parameters
        ----------
        state
            The stock at the start of a year, as (rows, replicates).
        control
            The year's limits on catch and effort, by gear.
        noise
            The process error, a multiplier for each replicate.
        ops
            The operations that may be used besides arithmetic and `@`, so that the solvers work on the model too.
        """

    def biomass(self, state: Array) -> Array:
        """The total biomass in a state: by default the sum of its rows.

        Parameters
        ----------
        state
            The stock at the start of a year, as (rows, replicates).
        """
        return state.sum(axis=0)

    def spawning_biomass(self, state: Array) -> Array:
        """The part of a state by which status is judged: by default all its biomass.

        Parameters
        ----------
        state
            The stock at the start of a year, as (rows, replicates).
        """
        return self.biomass(state)

    def state_names(self) -> list[str]:
        """A name for each row of the state."""
        rows = len(column(self.initial_state()))
        return ["biomass"] if rows == 1 else [f"state {row + 1}" for row in range(rows)]

    def profit(self, catch: Array, effort: Array) -> Array:
        """By gear, in the currency of the prices.

        Parameters
        ----------
        catch
            A year's catch, as (gears, replicates).
        effort
            Its effort, in the same shape.
        """
        margin, cost = self._unit_values
        return margin * catch - cost * effort

    def reference_points(self) -> ReferencePoints:
        """MSY and its companions, from this model's own dynamics without noise."""
        return self._dynamics.find_references()

    @cached_property
    def _unit_values(self) -> tuple[Array, Array]:
        """The price of a unit of catch after the crew's share, and the cost of a unit of effort, each by gear."""
        return column(self.price) * (1 - column(self.crew_share)), column(self.effort_cost)

    @cached_property
    def _dynamics(self) -> Dynamics:
        return self._dynamics_kind(self)
