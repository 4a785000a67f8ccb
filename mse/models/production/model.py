"""Surplus production, in continuous time or by an annual step.

The curves are those of Schaefer (1954), Fox (1970), and Pella and Tomlinson (1969). In continuous time F is constant
through the year, and each curve has an exact solution for the biomass. The catch is F times the year's mean biomass,
which is exact for Schaefer's curve (Walter 1975) and found by Gauss-Legendre quadrature for the others.

*Depletion* is B/k, and *growth* is surplus production per unit of biomass. A state has one row, the biomass. Catch,
effort and `cpue`, the catch per unit of effort, are (gears, replicates).

The equations use `ops`, so that they serve both a simulation and an optimiser's algebraic model:

- `ops.exp`, `ops.log` and `ops.log1p` are the usual functions, and `ops.exprel(x)` is (exp(x) - 1) / x.
- `ops.keep(name, value)` returns the value. An optimiser makes it a variable, which keeps expressions small.
- `ops.within(name, value, ceiling)` tests value <= ceiling in each replicate. An optimiser makes it a constraint.
- `ops.where(holds, value, otherwise)` is `value` where a test held, and `otherwise()` elsewhere. An optimiser always
  gets `value`.
- `ops.solve(name, residual, upper=)` returns the root of a rising residual between 0 and `upper`, and where there is
  one. An optimiser makes the root a variable, and the residual an equation.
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
        # With several gears, a total effort of 1 is the base year's effort of each.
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
        fish_one_year = self._continuous if self.time_step == "continuous" else self._annual
        biomass, catch, effort, f = fish_one_year(state[0], control, ops)
        # The process error acts at the end of the year. `[None]` makes the biomass the state's one row.
        return Outcome((biomass * noise)[None], catch, effort, f)

    def _continuous(self, biomass: Array, control: Control, ops: Ops) -> _FishedYear:
        """Return one year of dB/dt = B growth(B/k) - F B, in which the catch is F times the year's mean biomass.

        Under effort alone, F is the sum of q E over the gears. Under a TAC, F is solved for to take the catch that the
        fleet goes for. Either way it is held to `max_f`.
        """
        q = column(self.q)
        depletion = biomass / self.k

        def mean_biomass(f: Array) -> Array:
            return self.k * self._mean_depletion(depletion, f, ops) + TINY

        def excess_catch(f: Array) -> Array:
            mean = mean_biomass(f)
            return f * mean - control.catch(q * mean).sum(axis=0)

        if control.tac is None:
            f = (q * control.effort).sum(axis=0)
            is_within_cap = ops.within("max_f", f, self.max_f)
            f = ops.where(is_within_cap, f, lambda: self.max_f)
        else:
            guess = control.catch(q * biomass).sum(axis=0) / (biomass + TINY)
            f, is_within_cap = ops.solve("max_f", excess_catch, guess=guess, upper=self.max_f)
        mean = ops.keep("mean_biomass", mean_biomass(f))
        catch, effort = _catch_and_effort_by_gear(control, q * mean, f * mean, is_within_cap, ops)
        return _FishedYear(self.k * self._depletion_after(depletion, f, 1.0, ops), catch, effort, f)

    def _annual(self, biomass: Array, control: Control, ops: Ops) -> _FishedYear:
        """Return one year of the annual step, B(next) = B + B growth(B/k) - catch, where B is the opening biomass.

        The fleet goes for q E B, or for its TAC if that is less. It gets at most the highest harvest rate times the
        smaller of B and the biomass after growth. The F that is returned is the harvest rate, catch / B.
        """
        cpue = column(self.q) * (biomass + TINY)
        growth = self._growth(biomass / self.k, ops)
        biomass_after_growth = ops.keep("grown", after_growth(biomass, growth, ops))

        wanted_catch = control.catch(cpue).sum(axis=0)
        within_cap = ops.within("max_f", wanted_catch, self._highest_f * biomass)
        # Above k growth is negative, so a catch within the first ceiling could still exceed what is left.
        within_stock = ops.within("stock", wanted_catch, self._highest_f * biomass_after_growth)
        is_within_both = within_cap & within_stock
        total_catch = ops.where(
            is_within_both, wanted_catch, lambda: largest_catch(biomass, biomass_after_growth, self._highest_f, ops)
        )
        catch, effort = _catch_and_effort_by_gear(control, cpue, total_catch, is_within_both, ops)
        return _FishedYear(biomass_after_growth - total_catch, catch, effort, f=total_catch / (biomass + TINY))

    @cached_property
    def _highest_f(self) -> float:
        """The cap on F, which with an annual step is the harvest rate."""
        return self.max_f if self.time_step == "continuous" else float(-np.expm1(-self.max_f))


def _catch_and_effort_by_gear(
    control: Control, cpue: Array, total_catch: Array, met: Holds, ops: Ops
) -> tuple[Array, Array]:
    """Return the catch and the effort, each as (gears, replicates), given the total catch that was taken.

    Where the control was not `met`, because a ceiling bound, every gear falls short by the same fraction.
    """
    wanted_catch = control.catch(cpue)
    catch = ops.where(met, wanted_catch, lambda: wanted_catch / (wanted_catch.sum(axis=0) + TINY) * total_catch)
    effort = ops.where(met, control.effort_used(cpue), lambda: catch / cpue)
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
        """Return x(t) = x exp((r - F) t) / (1 + r x t exprel((r - F) t)), where x is the opening B/k."""
        # Walter (1975) eq. 9, rearranged so that it stays finite where fishing equals growth.
        net_growth = (self.r - f) * time
        return depletion * ops.exp(net_growth) / (1 + self.r * depletion * time * ops.exprel(net_growth))

    def _mean_depletion(self, depletion: Array, f: Array, ops: Ops) -> Array:
        """Return the year's mean B/k, which is ln(1 + r x exprel(r - F)) / r, where x is the opening B/k."""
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
        """Return x(t), where ln x(t) = exp(-r t) ln x - (F/r) (1 - exp(-r t)) and x is the opening B/k."""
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
        """Return x(t) = x (exp(g) / (1 + r x^p t exprel(g)))^(1/p), where g = (r - p F) t and x is the opening B/k."""
        # (B/k)^p is logistic. Its root is taken through logs, which stay accurate for small p.
        net_growth = (self.r - self.p * f) * time
        crowding = ops.log1p(self.r * (depletion + TINY) ** self.p * time * ops.exprel(net_growth))
        return depletion * ops.exp((net_growth - crowding) / self.p)
