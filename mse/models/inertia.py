"""The inertia production model of Lleonart, Salat and Roel (1985).

Under an effort f, the catch rate U moves part of the way to its equilibrium Ue(f): U = G U(last year) + (1 - G) Ue(f),
where G is the inertia. The catch is f U. The model has no biomass, so its state is last year's catch rate.

The step uses `ops`, so that it serves both a simulation and an optimiser's algebraic model:

- `ops.exp` is the exponential.
- `ops.keep(name, value)` returns the value. An optimiser makes it a variable, which keeps expressions small.
- `ops.limit(name, value, ceiling)` holds the value to the ceiling. An optimiser makes that a constraint.
- `ops.solve(name, residual, upper=, numeric=)` returns a root of the residual, and where there is one. A simulation
  calls `numeric` for both. An optimiser makes the root a variable, and the residual an equation.
"""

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
_DEFAULT_EFFORT_CAP = 3
"""The cap on effort, as a multiple of the effort of MSY, in a model with neither `max_effort` nor past efforts."""


class InertiaDynamics(Dynamics):
    """The inertia model's dynamics, in closed form. F is effort, and the catch rate stands in for biomass."""

    model: "Inertia"

    def equilibrium_catch_rate(self, effort: Numbers) -> Array:
        """Return the equilibrium catch rate under an effort. A Schaefer curve takes it below zero at high effort."""
        return self.model._equilibrium_rate(effort, NumpyOps())

    def equilibrium(self, f: Numbers) -> Equilibrium:
        """Return the catch rate, in place of biomass, and the catch at which a constant effort settles."""
        rate = np.maximum(self.equilibrium_catch_rate(f), 0)
        return Equilibrium(rate, f * rate)

    def find_references(self) -> ReferencePoints:
        """Return the reference points, in which catch rates stand for biomass and effort for F."""
        effort = self.model._f_msy
        at_msy = self.equilibrium(effort)
        return ReferencePoints(
            msy=at_msy.catch, f_msy=effort, b_msy=at_msy.spawning_biomass, b0=self.model.a, effort_msy=effort
        )

    def index_scale(self) -> float:
        """Return 1, since the index is the catch rate itself."""
        return 1.0

    def steady_effort(self) -> Array:
        """Return the effort whose equilibrium catch rate is the initial one, or 0 if that is above the unfished."""
        model = self.model
        rate = np.minimum(model.initial_state()[0], model.a)
        # Solve U = a + b f, or U = a exp(b f), for f. As b is negative, `abs` only turns -0 into 0.
        if model.curve == "schaefer":
            return np.abs((rate - model.a) / model.b)
        return np.abs(np.log(rate / model.a) / model.b)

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
        """Return the catch rate at which a constant effort settles."""
        if self.curve == "schaefer":
            return self.a + self.b * effort
        return self.a * ops.exp(self.b * effort)

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        def catch_rate_at(effort: Numbers) -> Array:
            """Return this year's catch rate under an effort: part of the way from last year's to its equilibrium."""
            return (self.inertia * state[0] + (1 - self.inertia) * self._equilibrium_rate(effort, ops)) * noise

        # The model has one gear and one row of state, so `[0]` takes that row, and `[None]` puts it back.
        effort_cap = self._effort_cap
        tac = control.tac
        if tac is None:
            effort = ops.limit("max_effort", cast(Array, control.effort)[0], effort_cap)
        else:
            effort, _ = ops.solve(
                "max_effort",
                lambda effort: effort * catch_rate_at(effort) - tac[0],
                upper=effort_cap,
                numeric=lambda: self._effort_for_tac(catch_rate_at, tac[0], control.effort),
            )
        # A Schaefer curve turns negative at high effort. `ops` has only ceilings, so minus the rate is held to 0.
        catch_rate = ops.keep("catch_rate", 0 - ops.limit("zero_catch_rate", -catch_rate_at(effort), 0.0))
        return Outcome(catch_rate[None], (effort * catch_rate)[None], effort[None])

    def _effort_for_tac(
        self, catch_rate_at: Callable[[Numbers], Array], tac: Array, effort_limit: Array | None
    ) -> tuple[Array, Array]:
        """Return the least effort that takes the TAC, or else the effort that takes the most, up to `effort_limit`.

        `catch_rate_at` gives this year's catch rate from its effort. `tac` runs over replicates, and `effort_limit` is
        (1, replicates) or None. The second result is False where the model's cap or the stock kept the fleet from both
        its TAC and its limit on effort.
        """
        allowed = np.inf if effort_limit is None else effort_limit[0]
        cap = self._effort_cap + np.zeros(tac.shape)

        def catch_at(effort: Array) -> Array:
            return effort * catch_rate_at(effort)

        # Catch has at most one peak. On a Fox curve it lies below twice the MSY effort, and catch may rise again later.
        if self.curve == "schaefer":
            # The catch rate is a line in effort, so catch is a parabola that peaks halfway to that line's zero.
            effort_of_zero_rate = catch_rate_at(0.0) / (catch_rate_at(0.0) - catch_rate_at(self._f_msy)) * self._f_msy
            effort_at_peak = np.minimum(cap, effort_of_zero_rate / 2)
        else:
            effort_at_peak = maximise(catch_at, 0 * cap, np.minimum(cap, 2 * self._f_msy))
        # Search only up to the peak if the TAC is reached by then, or if the cap on effort would catch less.
        stops_at_peak = catch_at(effort_at_peak) > np.minimum(tac, catch_at(cap))
        highest_effort = np.where(stops_at_peak, effort_at_peak, cap)

        # A TAC that is far out of reach, or infinite, is replaced by a finite one that is still out of reach.
        target = np.minimum(tac, 2 * np.abs(catch_at(highest_effort)) + 1)
        effort, reached = smallest_root(lambda effort: catch_at(effort) - target, tac / self.a, highest_effort)
        effort = np.where(np.isinf(tac), cap, effort)
        return np.minimum(effort, allowed), reached | (allowed <= effort)

    @property
    def _f_msy(self) -> Numbers:
        """The effort of MSY."""
        return -self.a / (2 * self.b) if self.curve == "schaefer" else -1 / self.b

    @property
    def _effort_cap(self) -> Numbers:
        """The most effort that the fleet can use: `max_effort`, the highest of the past, or else a default."""
        if self.max_effort is not None:
            return self.max_effort
        if self.history and self.history.effort and any(self.history.effort):
            return max(effort for effort in self.history.effort if effort)
        return _DEFAULT_EFFORT_CAP * self._f_msy


def inertia_dynamics(curve: str, **values: Numbers) -> InertiaDynamics:
    """Return the dynamics of an inertia model with these parameters, which are not checked and may be arrays."""
    return InertiaDynamics(Inertia(curve=curve, a=1.0, b=-1.0, inertia=0.0)).with_values(**values)
