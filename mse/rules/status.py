"""An estimate of the stock, as a rule gets it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mse._base.arrays import Array, Numbers
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.models.proxies import Proxy


class Status:
    """The stock at the start of the advice year, as managers believe it to be. Every value runs over replicates.

    Parameters
    ----------
    model
        The model that managers believe in.
    state
        Their estimate of its state, as (rows, replicates).
    """

    def __init__(self, model: Model | Dynamics, state: Array, _log_sd: Callable[[], Numbers] | None = None) -> None:
        self._dynamics = Dynamics.of(model)
        self._state = state
        self._log_sd = _log_sd
        """Works out the standard deviation of the log of a predicted catch, if the source knows its own error."""

    @cached_property
    def biomass(self) -> Array:
        """Spawning biomass."""
        return self._dynamics.model.spawning_biomass(self._state)

    @property
    def b_ratio(self) -> Array:
        """Spawning biomass over its level at MSY."""
        return self.biomass / self.b_msy

    @property
    def depletion(self) -> Array:
        """Spawning biomass over its unfished level."""
        return self.biomass / self.b0

    @property
    def msy(self) -> Array:
        """The maximum sustainable yield."""
        return self._each(self._dynamics.references.msy)

    @property
    def f_msy(self) -> Array:
        """The fishing mortality that gives MSY."""
        return self._each(self._dynamics.references.f_msy)

    @property
    def b_msy(self) -> Array:
        """Spawning biomass at MSY."""
        return self._each(self._dynamics.references.b_msy)

    @property
    def b0(self) -> Array:
        """Unfished spawning biomass."""
        return self._each(self._dynamics.references.b0)

    @property
    def effort_msy(self) -> Array:
        """The total effort that gives MSY."""
        return self._each(self._dynamics.references.effort_msy)

    def tac(self, f_ratio: Numbers) -> Array:
        """The catch that a multiple of FMSY would take, through the catch equation.

        Parameters
        ----------
        f_ratio
            F over FMSY: one number, or one for each replicate.
        """
        f_ratio = self._each(f_ratio)
        usable = np.isfinite(f_ratio) & (f_ratio >= 0)
        catch = self._catch_at(np.where(usable, f_ratio, 0) * self.f_msy)
        return np.where(usable, catch, f_ratio)

    def _catch_at(self, f: Array) -> Array:
        """Return the total catch that managers expect an F to take."""
        return self._dynamics.catch_at(self._state, f)

    def _a_year_later(self, fishing: Control) -> "Status":
        """Project the estimate through a year of this fishing, without noise."""
        return Status(self._dynamics, self._dynamics.expected(self._state, fishing).state)

    def _spawners_after(self, tac: Array) -> Array:
        """Return the spawning biomass that is expected to be left, if a total TAC is caught."""
        baseline = self._dynamics.baseline
        later = self._a_year_later(baseline.pooled(Control(tac=baseline.shares * tac)))
        return self._dynamics.spawners_left(self._state, later._state)

    def _proxy(self, fraction: Numbers, *, per_recruit: bool) -> Proxy:
        """Return F/FMSY, and its equilibrium, that leaves this share of unfished spawners, in all or per recruit."""
        return self._dynamics.reference_dynamics.proxy_leaving(fraction, per_recruit=per_recruit)

    def _each(self, value: Numbers) -> Array:
        """Return a value as a new array with one for each replicate."""
        return value + np.zeros(self._state.shape[-1])


class StatusWithErrorInF(Status):
    """An estimate under which the TAC for an F exerts that F times an error, as in ICES's EqSim."""

    def __init__(
        self, dynamics: Dynamics, state: Array, *, true_state: Array, f_error: Array, log_sd: Callable[[], Numbers]
    ) -> None:
        super().__init__(dynamics, state, log_sd)
        self._true_state = true_state
        self._f_error = f_error

    def _catch_at(self, f: Array) -> Array:
        """Return the catch that takes this F, times its error, from the true stock."""
        return self._dynamics.catch_at(self._true_state, f * self._f_error)

    def _a_year_later(self, fishing: Control) -> Status:
        """Project both the estimate and the true stock through a year of this fishing, keeping the error in F."""
        assert self._log_sd
        return StatusWithErrorInF(
            self._dynamics,
            self._dynamics.expected(self._state, fishing).state,
            true_state=self._dynamics.expected(self._true_state, fishing).state,
            f_error=self._f_error,
            log_sd=self._log_sd,
        )
