"""The inertia production model of Lleonart, Salat and Roel (1985)."""

from collections.abc import Callable
from typing import ClassVar, Literal, cast

import numpy as np
from pydantic import Field

from mse._base.arrays import Array, Numbers, Parameter, column
from mse._base.cautions import Caution
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, Equilibrium, Outcome, ReferencePoints
from mse.numerics.ops import NumpyOps, Ops
from mse.numerics.roots import maximise, smallest_root

F01_OVER_FMSY = {"schaefer": 0.9, "fox": 0.7815207694296}
"""Where the slope of equilibrium yield is a tenth of that at zero effort. Fox's solves (1 - x) exp(-x) = 0.1."""


class InertiaDynamics(Dynamics):
    """In closed form. F is effort, and the catch rate stands in for biomass."""

    model: "Inertia"

    def settled_rate(self, effort: Numbers) -> Array:
        """The equilibrium catch rate, which a Schaefer curve takes below zero."""
        return self.model._equilibrium_rate(effort, NumpyOps())

    def equilibrium(self, f: Numbers) -> Equilibrium:
        rate = np.maximum(self.settled_rate(f), 0)
        return Equilibrium(rate, f * rate)

    def find_references(self) -> ReferencePoints:
        best = self.equilibrium(f := self.model._f_msy)
        return ReferencePoints(msy=best.catch, f_msy=f, b_msy=best.spawning_biomass, b0=self.model.a, effort_msy=f)

    def index_scale(self) -> float:
        return 1.0

    def steady_effort(self) -> Array:
        model = self.model
        rate = np.minimum(model.initial_state()[0], model.a)
        return np.abs((rate - model.a if model.curve == "schaefer" else np.log(rate / model.a)) / model.b)

    def cautions(self) -> list[Caution]:
        text = (
            "The inertia model has no biomass: its catch rate stands in for it. The stock always recovers when "
            "fishing stops and cannot go extinct, so this model understates the risk of collapse."
        )
        return [Caution("no biomass", text), *super().cautions()]


class Inertia(Model):
    """This year's catch rate is a weighted mean of last year's and the equilibrium rate for this year's effort."""

    kind: ClassVar[str] = "inertia"
    has_biomass: ClassVar[bool] = False
    _dynamics_kind: ClassVar[type[Dynamics]] = InertiaDynamics
    _initial: ClassVar[frozenset[str]] = frozenset({"catch_rate"})

    curve: Literal["schaefer", "fox"] = Field(description="Equilibrium catch rate: a + b f, or a exp(b f)")
    a: float = Field(ge=1e-12, le=1e18, description="Equilibrium catch rate without fishing")
    b: float = Field(lt=0, description="Effect of a unit of effort on the equilibrium catch rate")
    inertia: float = Field(ge=0, lt=1, description="Weight G of last year's catch rate")
    catch_rate: float | None = Field(
        None, gt=0, description="Catch rate of the year before the first; by default the last in the history, else a"
    )
    max_effort: float | None = Field(
        None, gt=0, description="Cap on effort; by default the highest in the history, else 3 times that of MSY"
    )

    def _problems(self) -> list[str]:
        return ["gears has several names, but the inertia model has one fleet."] if len(self.gears) > 1 else []

    def state_names(self) -> list[str]:
        return ["catch rate"]

    def initial_state(self) -> Array:
        if self.catch_rate is not None:
            return column(self.catch_rate)
        if self.history and self.history.effort and self.history.effort[-1]:
            return column(self.history.catch[-1] / self.history.effort[-1])
        return column(self.a)

    def _equilibrium_rate(self, effort: Numbers, ops: Ops) -> Parameter:
        return self.a + self.b * effort if self.curve == "schaefer" else self.a * ops.exp(self.b * effort)

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        def rate(effort: Numbers) -> Array:
            return (self.inertia * state[0] + (1 - self.inertia) * self._equilibrium_rate(effort, ops)) * noise

        cap = self._effort_cap
        if (tac := control.tac) is None:
            effort = ops.limit("max_effort", cast(Array, control.effort)[0], cap)
        else:
            effort, _ = ops.solve(
                "max_effort",
                lambda effort: effort * rate(effort) - tac[0],
                upper=cap,
                numeric=lambda: self._effort_for_tac(rate, tac[0], control.effort),
            )
        # A Schaefer curve turns negative at high effort.
        catch_rate = ops.keep("catch_rate", 0 - ops.limit("zero_catch_rate", -rate(effort), 0.0))
        return Outcome(catch_rate[None], (effort * catch_rate)[None], effort[None])

    def _effort_for_tac(self, rate: Callable[[Numbers], Array], tac: Array, limit: Array | None) -> tuple[Array, Array]:
        """The least effort that takes the TAC, or else the effort that takes the most."""
        allowed = np.inf if limit is None else limit[0]
        cap = self._effort_cap + np.zeros(tac.shape)

        def catch(effort: Array) -> Array:
            return effort * rate(effort)

        # Catch has at most one peak. On a Fox curve it lies below twice the MSY effort, and catch may rise again later.
        if self.curve == "schaefer":
            peak = np.minimum(cap, rate(0.0) / (rate(0.0) - rate(self._f_msy)) * self._f_msy / 2)
        else:
            peak = maximise(catch, 0 * cap, np.minimum(cap, 2 * self._f_msy))
        top = np.where(catch(peak) > np.minimum(tac, catch(cap)), peak, cap)
        target = np.minimum(tac, 2 * np.abs(catch(top)) + 1)
        effort, reached = smallest_root(lambda effort: catch(effort) - target, tac / self.a, top)
        effort = np.where(np.isinf(tac), cap, effort)
        return np.minimum(effort, allowed), reached | (allowed <= effort)

    @property
    def _f_msy(self) -> Numbers:
        return -self.a / (2 * self.b) if self.curve == "schaefer" else -1 / self.b

    @property
    def _effort_cap(self) -> Numbers:
        if self.max_effort is not None:
            return self.max_effort
        seen = [effort for effort in (self.history and self.history.effort) or () if effort]
        return max(seen) if seen else 3 * self._f_msy


def inertia_dynamics(curve: str, **values: Numbers) -> InertiaDynamics:
    """With parameters that are not checked, and may be arrays."""
    return InertiaDynamics(Inertia(curve=curve, a=1.0, b=-1.0, inertia=0.0)).with_values(**values)
