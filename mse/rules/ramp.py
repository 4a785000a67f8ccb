"""The one shape behind the status-based rules."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import ROUND_OFF, TINY, Array, Numbers
from mse.models.scales import RelativeTo, Scale, Scaled
from mse.rules.advice import Tac
from mse.rules.base import Curve, Rule
from mse.rules.data import Data
from mse.rules.restraint import Down, MaxTac, Up, capped, held, in_words, times
from mse.rules.status import Status

Limit = Annotated[float, Field(ge=0, le=3)]
Trigger = Annotated[float, Field(ge=0, le=5)]
Level = Annotated[float, Field(ge=0, le=1e18)]
Target = Annotated[float, Field(ge=0, le=5, description="F/FMSY from the trigger up")]


def ramp(x: Array, x0: Numbers, x1: Numbers, y0: Numbers, y1: Numbers) -> Array:
    """Return y0 where x is at most x0, y1 where it is at least x1, and a straight line between."""
    return y0 + (y1 - y0) * np.clip((x - x0) / np.maximum(x1 - x0, TINY), 0, 1)


def reaches(x: Array, level: Numbers) -> Array:
    """Return where x is at or above a level, allowing for round-off, so that a stock held there counts as there."""
    return x >= level * (1 - ROUND_OFF)


def on_scale(status: Status, scale: Scale) -> Array:
    """Return the estimated spawning biomass over BMSY, over its unfished level, or as an amount."""
    if scale == "bmsy":
        return status.b_ratio
    if scale == "b0":
        return status.depletion
    return status.biomass


def amount_at(status: Status, level: float, scale: Scale) -> Array:
    """Return the spawning biomass that a level on a scale stands for, in each replicate."""
    if scale == "bmsy":
        return level * status.b_msy
    if scale == "b0":
        return level * status.b0
    return level * np.ones(status.biomass.shape)


class StatusRule(Rule):
    """Read the status, look up a level of fishing, and turn that into a TAC. A subclass has `limit` and `trigger`."""

    _x_label: ClassVar[str] = "B/BMSY"
    _y_label: ClassVar[str] = "F/FMSY"

    limit: float
    trigger: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError(f"limit is {self.limit:g}, which is above the trigger of {self.trigger:g}. Lower it")
        return self

    def advise(self, data: Data) -> Tac:
        x = data.step(self._status_label, self._status(data))
        level = data.step(f"The rule's {self._y_label}", self._level(x))
        tac = self._tac(data, level)
        return Tac(self._restrained(data, tac, healthy=reaches(x, self.trigger)))

    def _status(self, data: Data) -> Array:
        """Return the estimate of the stock that the rule reads, on the scale of its limit and trigger."""
        return data.status.b_ratio

    @property
    def _status_label(self) -> str:
        return self._x_label

    @abstractmethod
    def _level(self, x: Array) -> Array:
        """Return the level of fishing at a status x. It is what `_y_label` names, which by default is F/FMSY."""

    def _tac(self, data: Data, level: Array) -> Array:
        """Return the TAC that a level of fishing gives, before any limit on it or on its change."""
        return data.status.tac(level)

    def _restrained(self, data: Data, tac: Array, healthy: Array) -> Array:
        """Return the TAC within the rule's limits on it. `healthy` marks where the stock is at or above the trigger."""
        return tac

    def response(self) -> Curve:
        corners = np.array([self.limit, self.trigger])
        end = max(1.5 * self.trigger, 2.0 if self._status_label == "B/BMSY" else 1.0)
        just_below = corners * (1 - 1e-6)  # So that a jump at a corner is drawn upright.
        x = np.unique(np.concatenate([np.linspace(0, end, 61), corners, just_below]))
        return Curve(x.tolist(), self._level(x).tolist(), self._status_label, self._y_label)


class ScaledRule(StatusRule, Scaled):
    """A status rule whose limit and trigger may be on any scale."""

    _levels: ClassVar[Mapping[str, float]] = {"limit": 3, "trigger": 5}

    def _status(self, data: Data) -> Array:
        return on_scale(data.status, self._scale)

    @property
    def _status_label(self) -> str:
        return "Spawning biomass" if self._scale == "absolute" else f"B/{self._scale.upper()}"


class Ramp(ScaledRule):
    """F rises in a straight line with the stock, from a floor at the limit to a target at the trigger.

    Examples
    --------
    >>> stock = mse.models.Schaefer(r=0.4, k=1000, depletion=0.5)
    >>> results = mse.evaluate(stock, mse.rules.Ramp(), years=10, replicates=20)
    >>> results.failures
    []
    """

    kind: ClassVar[str] = "ramp"
    _defaults_suit: ClassVar[tuple[Scale, ...]] = ("bmsy", "b0")

    limit: Level = Field(0.4, description="Status at and below which F is at its floor")
    trigger: Level = Field(1.0, description="Status from which F is at its target")
    floor: float = Field(0.0, ge=0, le=5, description="F/FMSY at and below the limit")
    target: Target = 1.0
    relative_to: RelativeTo = "bmsy"
    up: Up = None
    down: Down = None
    limit_change: Literal["always", "above-trigger"] = Field("always", description="When up and down apply")
    max_tac: MaxTac = None

    def _level(self, x: Array) -> Array:
        return ramp(x, self.limit, self.trigger, self.floor, self.target)

    def _restrained(self, data: Data, tac: Array, healthy: Array) -> Array:
        """Return the TAC held within its band about the last, where that applies, and then capped."""
        band_applies = healthy | (self.limit_change == "always")
        return capped(data, held(data, tac, self.up, self.down, band_applies), self.max_tac)

    def describe(self) -> str:
        trigger = self._in_words(self.trigger)
        limit = self._in_words(self.limit)
        floor = times(self.floor, "FMSY") if self.floor else "zero"
        when = "" if self.limit_change == "always" else f"From {trigger} up"
        return (
            f"Fish at {times(self.target, 'FMSY')} while the stock is at or above {trigger}; below that, F goes in a "
            f"straight line to {floor} at {limit}.{in_words(self.up, self.down, self.max_tac, when)}"
        )
