"""Rules that set a TAC from the last catch rate: Walter (1975), and Lleonart, Salat and Roel (1985)."""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array, Parameter
from mse._base.numbers import number
from mse.models.base import Model
from mse.models.inertia import F01_OVER_FMSY, InertiaDynamics, inertia_dynamics
from mse.models.production import Fox
from mse.rules.advice import Tac
from mse.rules.base import Curve, Rule
from mse.rules.data import Data, latest
from mse.rules.fixed import absolute_effort_problems

_TARGETS = {"msy": "the effort of MSY", "f0.1": "the more cautious effort f0.1"}


def _line(at_zero: float, slope: float) -> Curve:
    """Return the straight line of a rule's TAC against the catch rate, both over the rule's estimates at MSY."""
    return Curve([0.0, 2.0], [at_zero, at_zero + 2 * slope], "Catch rate (× at MSY)", "TAC (× estimated MSY)")


def _last_catch_rate(data: Data) -> Array:
    """Return the catch rate of the latest year fished or closed. A closed year has none, so the index stands in."""
    # With a lag of 0 the latest row is the advice year, which has no catch yet.
    recent = slice(-2, None) if data.years[-1] == data.year else slice(-1, None)
    rate = latest(data.catch_rate[recent])
    return np.where(np.isnan(rate), latest(data.index) * data._rate_per_index, rate)


class CorrectiveTac(Rule):
    """The catch that the effort of MSY would take at the last catch rate (Walter 1975, eq. 31)."""

    kind: ClassVar[str] = "corrective-tac"

    effort_msy: float | None = Field(None, gt=0, description="Estimate of the effort of MSY; by default the status's")

    def advise(self, data: Data) -> Tac:
        effort = data.status.effort_msy if self.effort_msy is None else self.effort_msy
        return Tac(self._fraction(data) * effort * _last_catch_rate(data))

    def _fraction(self, data: Data) -> float:
        """Return the target effort as a fraction of the effort of MSY."""
        return 1.0

    def response(self) -> Curve | None:
        return _line(0.0, 1.0)

    def describe(self) -> str:
        return f"The TAC is the last catch rate times the effort of MSY{self._estimate}."

    @property
    def _estimate(self) -> str:
        """A clause on the rule's own estimate of the effort of MSY, which is empty if it has none."""
        return "" if self.effort_msy is None else f", with the effort of MSY put at {number(self.effort_msy)}"

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        return [] if self.effort_msy is None else absolute_effort_problems("effort_msy", models, total=False)


class GullandTac(CorrectiveTac):
    """The catch that a target effort would take if the catch rate stayed as it last was."""

    kind: ClassVar[str] = "gulland-tac"

    target: Literal["msy", "f0.1"] = Field("msy", description="Effort to aim at")
    curve: Literal["schaefer", "fox"] | None = Field(
        None, description="Curve that sets f0.1; by default Fox where the status rests on one, and else Schaefer"
    )

    def _fraction(self, data: Data) -> float:
        """Return the target effort over that of MSY. For f0.1 it depends on the rule's curve, or else the status's."""
        if self.target == "msy":
            return 1.0
        if self.curve is not None:
            return F01_OVER_FMSY[self.curve]
        model = data.status._dynamics.model
        curve = "fox" if isinstance(model, Fox) else getattr(model, "curve", "schaefer")
        return F01_OVER_FMSY[curve]

    def response(self) -> Curve | None:
        if self.target == "msy":
            return super().response()
        return _line(0.0, F01_OVER_FMSY[self.curve]) if self.curve else None

    def describe(self) -> str:
        return f"Gulland's method: the TAC is the last catch rate times {_TARGETS[self.target]}{self._estimate}."


class InertiaTac(Rule):
    """The catch that a target effort would take, as the catch rate moves part of the way to its equilibrium."""

    kind: ClassVar[str] = "inertia-tac"

    target: Literal["msy", "f0.1"] = Field("msy", description="Effort to aim at")
    curve: Literal["schaefer", "fox"] | None = Field(
        None, description="Estimated curve; without it and the next three, the status must rest on an inertia model"
    )
    a: float | None = Field(None, gt=0, description="Estimated catch rate without fishing")
    b: float | None = Field(None, lt=0, description="Estimated effect of a unit of effort on the catch rate")
    inertia: float | None = Field(None, ge=0, lt=1, description="Estimated weight G of last year's catch rate")

    @model_validator(mode="after")
    def _all_or_none(self) -> Self:
        if len({value is None for value in self._estimates.values()}) > 1:
            raise ValueError("curve, a, b and inertia go together. Give all four, or none")
        return self

    @property
    def _estimates(self) -> dict[str, Parameter]:
        return {"curve": self.curve, "a": self.a, "b": self.b, "inertia": self.inertia}

    @property
    def _believed(self) -> InertiaDynamics:
        """The inertia model of the rule's own estimates."""
        return inertia_dynamics(**self._estimates)

    def advise(self, data: Data) -> Tac:
        believed = data.status._dynamics if self.curve is None else self._believed
        if not isinstance(believed, InertiaDynamics):
            raise ValueError("it needs curve, a, b and inertia, since the status does not rest on an inertia model")
        effort = believed.references.f_msy * self._fraction(believed)
        inertia = believed.model.inertia
        return Tac(inertia * effort * _last_catch_rate(data) + (1 - inertia) * believed.equilibrium(effort).catch)

    def _fraction(self, believed: InertiaDynamics) -> float:
        """Return the target effort as a fraction of the effort of MSY."""
        return 1.0 if self.target == "msy" else F01_OVER_FMSY[believed.model.curve]

    def response(self) -> Curve | None:
        if self.curve is None:
            return None
        believed = self._believed
        fraction = self._fraction(believed)
        points = believed.references
        inertia = believed.model.inertia
        settled = believed.equilibrium(fraction * points.f_msy).catch / points.msy
        return _line((1 - inertia) * float(settled), inertia * fraction)

    def describe(self) -> str:
        curve = f" on a {self.curve.title()} curve" if self.curve else ""
        return (
            f"The TAC is what {_TARGETS[self.target]} would catch, allowing for the catch rate to move "
            f"part of the way to its long-run level{curve}."
        )

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        return [] if self.curve is None else absolute_effort_problems("b", models, total=False)
