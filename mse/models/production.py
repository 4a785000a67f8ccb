"""Surplus production: Schaefer, Fox and Pella-Tomlinson, in continuous time or by an annual step."""

from abc import abstractmethod
from functools import cache
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse._base.arrays import TINY, Array, column
from mse.models.base import Model
from mse.models.exchange import Control, Equilibrium, Outcome, ReferencePoints
from mse.models.fields import PositiveByGear
from mse.models.ops import NumpyOps, Ops


@cache
def _gauss_legendre(count: int) -> tuple[Array, Array]:
    """Times within a year, as a column, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


class Production(Model):
    """dB/dt = B growth(B/k) - F B, where F is the sum of q times effort over the gears."""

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
    def _growth(self, depletion: Any, ops: Ops) -> Any:
        """Surplus production per unit of biomass."""

    @abstractmethod
    def _settles_at(self, f: Any) -> Any:
        """The depletion at which growth equals F."""

    @abstractmethod
    def _peak_f(self) -> Any:
        """The F of the largest surplus."""

    @abstractmethod
    def _depletion_after(self, depletion: Any, f: Any, time: Any, ops: Ops) -> Any:
        """The exact solution within a year."""

    def _mean_depletion(self, depletion: Any, f: Any, ops: Ops) -> Any:
        times, weights = _gauss_legendre(10 + int(self.max_f))
        return (weights * self._depletion_after(depletion, f, times, ops)).sum(axis=0)

    def initial_state(self) -> Array:
        return column(self.depletion * self.k)

    def step(self, state: Any, control: Control, noise: Any, ops: Ops) -> Outcome:
        year = self._continuous if self.time_step == "continuous" else self._annual
        biomass, catch, effort, f = year(state[0], control, ops)
        return Outcome((biomass * noise)[None], catch, effort, f)

    def _continuous(self, biomass: Any, control: Control, ops: Ops) -> tuple[Any, Any, Any, Any]:
        q, depletion = column(self.q), biomass / self.k

        def mean_biomass(f: Any) -> Any:
            return self.k * self._mean_depletion(depletion, f, ops) + TINY

        def excess(f: Any) -> Any:
            mean = mean_biomass(f)
            return f * mean - control.catch(q * mean).sum(axis=0)

        if control.tac is None:
            f = (q * control.effort).sum(axis=0)
            met = ops.within("max_f", f, self.max_f)
            f = ops.where(met, f, lambda: self.max_f)
        else:
            guess = control.catch(q * biomass).sum(axis=0) / (biomass + TINY)
            f, met = ops.solve("max_f", excess, guess=guess, upper=self.max_f)
        mean = ops.keep("mean_biomass", mean_biomass(f))
        catch, effort = _shared_out(control, q * mean, f * mean, met, ops)
        return self.k * self._depletion_after(depletion, f, 1.0, ops), catch, effort, f

    def _annual(self, biomass: Any, control: Control, ops: Ops) -> tuple[Any, Any, Any, Any]:
        rate = column(self.q) * (biomass + TINY)
        # Far above k, the step would overshoot to a negative biomass.
        decline = ops.limit("overshoot", -self._growth(biomass / self.k, ops), 0.99)
        grown = ops.keep("grown", biomass * (1 - decline))
        wanted = control.catch(rate).sum(axis=0)
        met = ops.within("max_f", wanted, self._highest_f * biomass) & ops.within(
            "stock", wanted, self._highest_f * grown
        )
        taken = ops.where(met, wanted, lambda: self._highest_f * np.minimum(biomass, grown))
        catch, effort = _shared_out(control, rate, taken, met, ops)
        return grown - taken, catch, effort, taken / (biomass + TINY)

    @property
    def _highest_f(self) -> float:
        """The cap on F, which with an annual step is the harvest rate."""
        return self.max_f if self.time_step == "continuous" else float(-np.expm1(-self.max_f))

    def _equilibrium(self, f: Any) -> Equilibrium:
        biomass = self.k * self._settles_at(f)
        return Equilibrium(biomass, f * biomass)

    def reference_points(self) -> ReferencePoints:
        f = self._peak_f()
        best = self._equilibrium(f)
        effort = f / self._f_per_effort()
        return ReferencePoints(msy=best.catch, f_msy=f, b_msy=best.spawning_biomass, b0=self.k, effort_msy=effort)

    def _catch_at(self, state: Array, f: Any) -> Array:
        f = np.minimum(f, self._highest_f)
        if self.time_step == "annual":
            return f * state[0]
        return f * self.k * self._mean_depletion(state[0] / self.k, f, NumpyOps())

    def _index_scale(self) -> Any:
        return self._f_per_effort()

    def _steady_effort(self) -> Any:
        return np.clip(self._growth(self.depletion, NumpyOps()), 0, self._highest_f) / column(self.q)

    def _f_per_effort(self) -> Array:
        unit = 1.0 if len(self.gears) == 1 else self._baseline.effort
        return (column(self.q) * unit).sum(axis=0)


def _shared_out(control: Control, catch_rate: Any, taken: Any, met: Any, ops: Ops) -> tuple[Any, Any]:
    """Catch and effort by gear. Where a ceiling bound, every gear falls short by the same fraction."""
    wanted = control.catch(catch_rate)
    catch = ops.where(met, wanted, lambda: wanted / (wanted.sum(axis=0) + TINY) * taken)
    return catch, ops.where(met, control.effort_used(catch_rate), lambda: catch / catch_rate)


class Schaefer(Production):
    """Logistic surplus production, r B (1 - B/k), with its peak at half of k."""

    kind: ClassVar[str] = "schaefer"

    def _growth(self, depletion: Any, ops: Ops) -> Any:
        return self.r * (1 - depletion)

    def _settles_at(self, f: Any) -> Any:
        return np.maximum(1 - f / self.r, 0)

    def _peak_f(self) -> Any:
        return self.r / 2

    def _depletion_after(self, depletion: Any, f: Any, time: Any, ops: Ops) -> Any:
        # Walter (1975) eq. 9, rearranged so that it stays finite where fishing equals growth.
        net = (self.r - f) * time
        return depletion * ops.exp(net) / (1 + self.r * depletion * time * ops.exprel(net))

    def _mean_depletion(self, depletion: Any, f: Any, ops: Ops) -> Any:
        # Walter (1975) eq. 7, divided by F k.
        return ops.log1p(self.r * depletion * ops.exprel(self.r - f)) / self.r


class Fox(Production):
    """Gompertz surplus production, r B ln(k/B), with its peak at 37% of k."""

    kind: ClassVar[str] = "fox"

    def _growth(self, depletion: Any, ops: Ops) -> Any:
        return -self.r * ops.log(depletion + TINY)

    def _settles_at(self, f: Any) -> Any:
        return np.exp(-f / self.r)

    def _peak_f(self) -> Any:
        return self.r

    def _depletion_after(self, depletion: Any, f: Any, time: Any, ops: Ops) -> Any:
        remaining = ops.exp(-self.r * time)
        return ops.exp(ops.log(depletion + TINY) * remaining - f * (time * ops.exprel(-self.r * time)))


class PellaTomlinson(Production):
    """Surplus production (r/p) B (1 - (B/k)^p), which is Schaefer's at p = 1 and tends to Fox's as p falls to 0."""

    kind: ClassVar[str] = "pella"

    p: float = Field(ge=1e-4, le=10, description="Shape; BMSY is (1 + p)^(-1/p) of k")

    def _growth(self, depletion: Any, ops: Ops) -> Any:
        return self.r / self.p * (1 - (depletion + TINY) ** self.p)

    def _settles_at(self, f: Any) -> Any:
        return np.maximum(1 - self.p * f / self.r, 0) ** (1 / self.p)

    def _peak_f(self) -> Any:
        return self.r / (1 + self.p)

    def _depletion_after(self, depletion: Any, f: Any, time: Any, ops: Ops) -> Any:
        # (B/k)^p is logistic. Its root is taken through logs, which stay accurate for small p.
        net = (self.r - self.p * f) * time
        crowding = ops.log1p(self.r * (depletion + TINY) ** self.p * time * ops.exprel(net))
        return depletion * ops.exp((net - crowding) / self.p)
