"""Surplus production, in continuous time or by an annual step.

The curves are those of Schaefer (1954), Fox (1970), and Pella and Tomlinson (1969). In continuous time F is constant
through the year, and each curve has an exact solution for the biomass. The catch is F times the year's mean biomass,
which is exact for Schaefer's curve (Walter 1975) and found by Gauss-Legendre quadrature for the others.
"""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mse._base.arrays import TINY, Array, Numbers, column
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, Equilibrium, Outcome, ReferencePoints
from mse.models.fields import PositiveByGear
from mse.models.production.year import after_growth, fox_growth, largest_catch, pella_growth, schaefer_growth
from mse.numerics.ops import Holds, NumpyOps, Ops
from mse.numerics.quadrature import gauss_legendre

_LEAST_NODES = 10
"""The points of quadrature in a year. One is added for each unit of `max_f`, as a higher F bends the path more."""


class _FishedYear(NamedTuple):
    """A production model's year, before the process error."""

    biomass: Array
    """At the end of the year."""
    catch: Array
    effort: Array
    f: Array


class ProductionDynamics(Dynamics):
    """A production model's dynamics, in closed form. With an annual step, F is the harvest rate."""

    model: "Production"

    @property
    def highest_f(self) -> float:
        return self.model._highest_f

    @property
    def f_msy(self) -> Numbers:
        return self.model._peak_f()

    def equilibrium(self, f: Numbers) -> Equilibrium:
        """Return the biomass at which growth equals a constant F, and the catch there."""
        biomass = self.model.k * self.model._settles_at(f)
        return Equilibrium(biomass, f * biomass)

    def find_references(self) -> ReferencePoints:
        """Return the reference points at the peak of surplus production."""
        f = self.f_msy
        at_msy = self.equilibrium(f)
        return ReferencePoints(
            msy=at_msy.catch, f_msy=f, b_msy=at_msy.spawning_biomass, b0=self.model.k, effort_msy=f / self.index_scale()
        )

    def catch_at(self, state: Array, f: Array) -> Array:
        """Return the total catch that F, held to the model's cap, takes from a state."""
        model = self.model
        f = np.minimum(f, self.highest_f)
        if model.time_step == "annual":
            return f * state[0]
        return f * model.k * model._mean_depletion(state[0] / model.k, f, NumpyOps())

    def index_scale(self) -> Array:
        """Return the F of a unit of total effort, which is also the index's catchability."""
        unit_of_effort = 1.0 if len(self.gears) == 1 else self.baseline.effort
        return (column(self.model.q) * unit_of_effort).sum(axis=0)

    def steady_effort(self) -> Array:
        """Return the effort whose F equals the growth rate of the initial stock, held between 0 and the cap on F."""
        growth = self.model._growth(self.model.depletion, NumpyOps())
        return np.clip(growth, 0, self.highest_f) / column(self.model.q)


class Production(Model):
    """dB/dt = B growth(B/k) - F B, where F is the sum of q times effort over the gears."""

    _dynamics_kind: ClassVar[type[Dynamics]] = ProductionDynamics
    _fixed: ClassVar[frozenset[str]] = frozenset({"max_f"})
    _initial: ClassVar[frozenset[str]] = frozenset({"depletion"})

    r: float = Field(gt=0, le=10, description="Intrinsic growth rate, per year")
    k: float = Field(ge=1e-12, le=1e18, description="Unfished biomass")
    q: PositiveByGear = Field(1.0, description="Catchability, by gear; at 1, effort is F")
    depletion: float = Field(1.0, gt=0, le=3, description="Initial biomass as a fraction of unfished biomass")
    time_step: Literal["continuous", "annual"] = Field(
        "continuous", description="Growth and fishing act together all year, or both on the start-of-year biomass"
    )
    max_f: float = Field(3.0, gt=0, le=50, description="Cap on F; an annual step takes at most 1 - exp(-max_f)")

    @abstractmethod
    def _growth(self, depletion: Numbers, ops: Ops) -> Numbers:
        """Return the yearly surplus production per unit of biomass, at a depletion B/k."""

    @abstractmethod
    def _settles_at(self, f: Numbers) -> Array:
        """Return the depletion at which growth equals F, which is 0 if F is too high for the stock to last."""

    @abstractmethod
    def _peak_f(self) -> Numbers:
        """Return the F of the largest surplus production, which is FMSY."""

    @abstractmethod
    def _depletion_after(self, depletion: Array, f: Array, time: Numbers, ops: Ops) -> Array:
        """Return the depletion after `time` years under a constant F, by the exact solution in continuous time."""

    def _mean_depletion(self, depletion: Array, f: Array, ops: Ops) -> Array:
        """Return the mean of B/k over a year that opens at this depletion, under a constant F."""
        times, weights = gauss_legendre(_LEAST_NODES + int(self.max_f))
        return (weights * self._depletion_after(depletion, f, times, ops)).sum(axis=0)

    def initial_state(self) -> Array:
        return column(self.depletion * self.k)

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        fish = self._continuous if self.time_step == "continuous" else self._annual
        biomass, catch, effort, f = fish(state[0], control, ops)
        return Outcome((biomass * noise)[None], catch, effort, f)

    def _continuous(self, biomass: Array, control: Control, ops: Ops) -> _FishedYear:
        """Return a year in which growth and a constant F act together. Under a TAC, F is solved for."""
        q = column(self.q)
        depletion = biomass / self.k

        def mean_biomass(f: Array) -> Array:
            return self.k * self._mean_depletion(depletion, f, ops) + TINY

        def excess_catch(f: Array) -> Array:
            mean = mean_biomass(f)
            return f * mean - control.catch(q * mean).sum(axis=0)

        if control.tac is None:
            f = (q * control.effort).sum(axis=0)
            met = ops.within("max_f", f, self.max_f)
            f = ops.where(met, f, lambda: self.max_f)
        else:
            guess = control.catch(q * biomass).sum(axis=0) / (biomass + TINY)
            f, met = ops.solve("max_f", excess_catch, guess=guess, upper=self.max_f)
        mean = ops.keep("mean_biomass", mean_biomass(f))
        catch, effort = _shared_out(control, q * mean, f * mean, met, ops)
        return _FishedYear(self.k * self._depletion_after(depletion, f, 1.0, ops), catch, effort, f)

    def _annual(self, biomass: Array, control: Control, ops: Ops) -> _FishedYear:
        """Return a year in which growth and catch both follow the opening biomass. F is the harvest rate."""
        catch_rate = column(self.q) * (biomass + TINY)
        growth = self._growth(biomass / self.k, ops)
        grown = ops.keep("grown", after_growth(biomass, growth, ops))

        wanted = control.catch(catch_rate).sum(axis=0)
        within_cap = ops.within("max_f", wanted, self._highest_f * biomass)
        within_stock = ops.within("stock", wanted, self._highest_f * grown)
        met = within_cap & within_stock
        taken = ops.where(met, wanted, lambda: largest_catch(biomass, grown, self._highest_f, ops))
        catch, effort = _shared_out(control, catch_rate, taken, met, ops)
        return _FishedYear(grown - taken, catch, effort, f=taken / (biomass + TINY))

    @cached_property
    def _highest_f(self) -> float:
        """The cap on F, which with an annual step is the harvest rate."""
        return self.max_f if self.time_step == "continuous" else float(-np.expm1(-self.max_f))


def _shared_out(control: Control, catch_rate: Array, taken: Array, met: Holds, ops: Ops) -> tuple[Array, Array]:
    """Return the catch and the effort, each as (gears, replicates), given the total catch that was `taken`.

    Where the control was not `met`, because a ceiling bound, every gear falls short by the same fraction.
    """
    wanted = control.catch(catch_rate)
    catch = ops.where(met, wanted, lambda: wanted / (wanted.sum(axis=0) + TINY) * taken)
    effort = ops.where(met, control.effort_used(catch_rate), lambda: catch / catch_rate)
    return catch, effort


class Schaefer(Production):
    """Logistic surplus production, r B (1 - B/k), with its peak at half of k.

    Examples
    --------
    >>> stock = mse.models.Schaefer(r=0.4, k=1000, depletion=0.5)
    >>> round(stock.reference_points().msy)
    100
    """

    kind: ClassVar[str] = "schaefer"

    def _growth(self, depletion: Numbers, ops: Ops) -> Numbers:
        return schaefer_growth(depletion, self.r)

    def _settles_at(self, f: Numbers) -> Array:
        return np.maximum(1 - f / self.r, 0)

    def _peak_f(self) -> Numbers:
        return self.r / 2

    def _depletion_after(self, depletion: Array, f: Array, time: Numbers, ops: Ops) -> Array:
        # Walter (1975) eq. 9, rearranged so that it stays finite where fishing equals growth.
        net = (self.r - f) * time
        return depletion * ops.exp(net) / (1 + self.r * depletion * time * ops.exprel(net))

    def _mean_depletion(self, depletion: Array, f: Array, ops: Ops) -> Array:
        # Walter (1975) eq. 7, divided by F k.
        return ops.log1p(self.r * depletion * ops.exprel(self.r - f)) / self.r


class Fox(Production):
    """Gompertz surplus production, r B ln(k/B), with its peak at 37% of k."""

    kind: ClassVar[str] = "fox"

    def _growth(self, depletion: Numbers, ops: Ops) -> Numbers:
        return fox_growth(depletion, self.r, ops)

    def _settles_at(self, f: Numbers) -> Array:
        return np.exp(-f / self.r)

    def _peak_f(self) -> Numbers:
        return self.r

    def _depletion_after(self, depletion: Array, f: Array, time: Numbers, ops: Ops) -> Array:
        # The log of B/k decays at the rate r towards its equilibrium, -F/r.
        remaining = ops.exp(-self.r * time)
        return ops.exp(ops.log(depletion + TINY) * remaining - f * (time * ops.exprel(-self.r * time)))


class PellaTomlinson(Production):
    """Surplus production (r/p) B (1 - (B/k)^p), which is Schaefer's at p = 1 and tends to Fox's as p falls to 0."""

    kind: ClassVar[str] = "pella"

    p: float = Field(ge=1e-4, le=10, description="Shape; BMSY is (1 + p)^(-1/p) of k")

    def _growth(self, depletion: Numbers, ops: Ops) -> Numbers:
        return pella_growth(depletion, self.r, self.p)

    def _settles_at(self, f: Numbers) -> Array:
        return np.maximum(1 - self.p * f / self.r, 0) ** (1 / self.p)

    def _peak_f(self) -> Numbers:
        return self.r / (1 + self.p)

    def _depletion_after(self, depletion: Array, f: Array, time: Numbers, ops: Ops) -> Array:
        # (B/k)^p is logistic. Its root is taken through logs, which stay accurate for small p.
        net = (self.r - self.p * f) * time
        crowding = ops.log1p(self.r * (depletion + TINY) ** self.p * time * ops.exprel(net))
        return depletion * ops.exp((net - crowding) / self.p)
